"""Newton's method for a stage's equation, in all lanes at once.

An affine equation takes one correction. Otherwise the method is damped. Where that fails, or finds
a root that is not the one continuing from h = 0, h is raised gradually. A lane that is still
unsolved is retired.
"""

import math
from dataclasses import dataclass

import numpy as np

from randeuler.native.kernels import Call, Kernel, Routine, compiled, packs, routine, run
from randeuler.native.lanes import (
    Integers,
    Mask,
    Pack,
    Packs,
    any_lane,
    finite,
    largest,
    splat,
    where,
)
from randeuler.native.records import Record
from randeuler.solver.block import NOT_FINITE, UNSOLVED, Block, LinearSolver, Problem

#: The error that may be left in a solution, relative to its size. Iterations on a field gain
#: fewer digits each, and its mesh hides the last ones.
TOLERANCE, FIELD_TOLERANCE = 1e-13, 1e-12
#: Corrections below this that have stopped shrinking are rounding noise.
NOISE = 1e-9
ITERATIONS, HALVINGS = 60, 40


@dataclass(frozen=True, eq=False)
class Equation(Record):
    nodes: int
    mass_norm: float
    stiffness_norm: float
    residual: Routine
    factor: Routine


@dataclass(frozen=True, eq=False)
class Newton(Record):
    block: Block
    affine: bool
    steady: bool
    field: bool
    solve: Routine
    factored: Integers
    # Over (pack, row).
    origin: Packs
    direction: Packs
    weights: Packs
    peak: Packs
    anchor: Packs
    # Over packs. Sizes are weighted maximum norms, and `plain` is an unweighted one.
    size: Packs
    last_size: Packs
    plain: Packs
    defect: Packs
    scale: Packs
    damping: Packs
    rejected: Packs
    stuck: Packs
    full_h: Packs
    reached: Packs
    stride: Packs
    last_resort: Packs

    @staticmethod
    def allocate(problem: Problem, block: Block, linear: LinearSolver, steady: bool) -> "Newton":
        return Newton(
            block,
            problem.is_affine,
            steady,
            problem.is_field,
            routine([linear.solve]),
            np.zeros(1, np.int64),
            *packs(5, block.packs, block.rows),
            *packs(12, block.packs),
        )

    def reset(self) -> None:
        """Forget the last block, so that no sample's result depends on it."""
        self.factored[:] = self.peak[:] = 0


@dataclass(frozen=True, eq=False)
class _Task(Record):
    newton: Newton
    equation: Equation


def solve_stage(newton: Newton, equation: Equation) -> Call:
    """The call that starts from v = u and leaves the pending lanes' solution in v.

    Each strategy is a kernel of its own, so that a problem compiles only the one that it uses.
    """
    return (_affine if newton.affine else _damped)(_Task(newton, equation))


@compiled
def retire(block: Block, pack: int, lanes: Mask, status: Pack) -> None:
    """Stop these lanes for good. Their values become NaN, so that none passes for a result."""
    block.status[pack] = where(lanes, status, block.status[pack])
    block.stopped_at[pack] = where(lanes, block.clock[1], block.stopped_at[pack])
    block.pending[pack] = where(lanes, 0.0, block.pending[pack])
    for i in range(pack * block.rows, (pack + 1) * block.rows):
        block.u[i] = where(lanes, math.nan, block.u[i])
        block.v[i] = where(lanes, math.nan, block.v[i])


@compiled
def evaluate(block: Block, equation: Equation) -> None:
    run(equation.residual)
    evaluations, pending, nodes = block.evaluations, block.pending, equation.nodes
    for pack in range(block.packs):
        evaluations[pack] += nodes * pending[pack]


@compiled
def small_residual(equation: Equation, h: Pack) -> Pack:
    """Relative to v. A Jacobian that is too stiff, as on one side of a kink, gives small
    corrections far from the root. So the residual must be small too, or be rounding noise."""
    return NOISE * equation.mass_norm + 1e-14 * equation.stiffness_norm * abs(h)


@compiled
def _largest_in(vector: Packs, block: Block, pack: int) -> Pack:
    result = splat(0.0)
    for i in range(pack * block.rows, pack * block.rows + block.free):
        result = largest(result, vector[i])
    return result


@Kernel
def _affine(task: _Task) -> None:
    newton, equation, block = task.newton, task.equation, task.newton.block
    evaluate(block, equation)
    if not (newton.steady and newton.factored[0]):
        run(equation.factor)
        newton.factored[0] = 1
    run(newton.solve)
    v, correction, rows, free = block.v, block.correction, block.rows, block.free
    for pack in range(block.packs):
        intact = pending = block.pending[pack] > 0
        for i in range(pack * rows, pack * rows + free):
            change = correction[i]
            v[i] -= change
            intact &= finite(change)
        block.iterations[pack] += block.pending[pack]
        lost = pending & ~intact
        if any_lane(lost):
            singular = _largest_in(block.residual, block, pack) < 1e290
            retire(block, pack, lost, where(singular, UNSOLVED, NOT_FINITE))


@Kernel
def _damped(task: _Task) -> None:
    block, pending = task.newton.block, False
    for pack in range(block.packs):
        pending |= any_lane(block.pending[pack] > 0)
    if pending and _solve_damped(task.newton, task.equation, ITERATIONS, HALVINGS, True):
        _continue_in_h(task.newton, task.equation)


@compiled
def _solve_damped(
    newton: Newton, equation: Equation, iterations: int, halvings: int, first_try: bool
) -> bool:
    """Iterate on the pending lanes. Marks those that stay unsolved, and says if there are any."""
    block = newton.block
    evaluate(block, equation)
    for pack in range(block.packs):
        newton.stuck[pack], newton.size[pack] = 0.0, math.inf
        if first_try:
            newton.stride[pack], newton.last_resort[pack] = 1.0, 0.0
        lost = (block.pending[pack] > 0) & ~finite(_largest_in(block.residual, block, pack))
        if first_try and any_lane(lost):
            retire(block, pack, lost, splat(NOT_FINITE))
    for remaining in range(iterations - 1, -1, -1):
        run(equation.factor)
        run(newton.solve)
        for pack in range(block.packs):
            _take_full_step(newton, pack)
        for _ in range(halvings):
            evaluate(block, equation)
            run(newton.solve)
            shortened = False
            for pack in range(block.packs):
                shortened |= _shorten_step(newton, pack)
            if not shortened:
                break
        busy = False
        for pack in range(block.packs):
            busy |= _settle(newton, equation, pack, remaining == 0)
        if not busy:
            break
    stuck = False
    for pack in range(block.packs):
        stuck |= any_lane(newton.stuck[pack] > 0)
    return stuck


@compiled
def _weighted(newton: Newton, vector: Packs, pack: int) -> Pack:
    result, first, weights = splat(0.0), pack * newton.block.rows, newton.weights
    for i in range(first, first + newton.block.free):
        result = largest(result, vector[i] * weights[i])
    return result


@compiled
def _take_full_step(newton: Newton, pack: int) -> None:
    """Each component is measured against its own size, or 1e-4 of the largest that it has had."""
    block = newton.block
    pending, first = block.pending[pack] > 0, pack * block.rows
    scale = splat(0.0)
    for i in range(first, first + block.free):
        old, change = block.v[i], block.correction[i]
        newton.origin[i], newton.direction[i] = old, change
        newton.peak[i] = largest(newton.peak[i], block.u[i])
        block.v[i] = where(pending, old - change, old)
        own = largest(largest(old, old - change), largest(1e-4 * newton.peak[i], 1e-290))
        newton.weights[i] = 1 / own
        scale = largest(scale, own)
    if newton.field:
        for i in range(first, first + block.free):
            newton.weights[i] = 1 / scale
    newton.scale[pack], newton.damping[pack] = scale, 1.0
    newton.last_size[pack] = newton.size[pack]
    newton.size[pack] = _weighted(newton, block.correction, pack)
    newton.defect[pack] = _weighted(newton, block.residual, pack)
    newton.plain[pack] = _largest_in(block.correction, block, pack)
    block.iterations[pack] += block.pending[pack]


@compiled
def _shorten_step(newton: Newton, pack: int) -> bool:
    """Halve the step where the next correction, with the same Jacobian, is no smaller."""
    block = newton.block
    plain, gain = _largest_in(block.correction, block, pack), 1 - 0.25 * newton.damping[pack]
    better = (_weighted(newton, block.correction, pack) <= gain * newton.size[pack]) | (
        plain <= gain * newton.plain[pack]
    )
    accepted = finite(plain) & (better | (newton.size[pack] <= NOISE))
    rejected = (block.pending[pack] > 0) & ~accepted
    newton.rejected[pack] = where(rejected, 1.0, 0.0)
    if not any_lane(rejected):
        return False
    damping = newton.damping[pack] = where(rejected, 0.5, 1.0) * newton.damping[pack]
    for i in range(pack * block.rows, pack * block.rows + block.free):
        block.v[i] = where(rejected, newton.origin[i] - damping * newton.direction[i], block.v[i])
    return True


@compiled
def _settle(newton: Newton, equation: Equation, pack: int, last_chance: bool) -> bool:
    """Release the lanes that have converged or are stuck. Says if any others are left."""
    block = newton.block
    pending, size, last_size = block.pending[pack] > 0, newton.size[pack], newton.last_size[pack]
    next_size = _weighted(newton, block.correction, pack)
    defect = _weighted(newton, block.residual, pack)
    rate = where(defect == 0, 0.0, largest(next_size / size, defect / newton.defect[pack]))
    left = next_size * largest(2 * rate, 1e-3)
    rejected = newton.rejected[pack] > 0
    converged = ~rejected & (rate < 0.5) & (left <= TOLERANCE)
    converged &= defect * rate <= small_residual(equation, block.h[pack])

    level = (size <= 4 * last_size) & ((size >= 0.5 * last_size) | (size <= TOLERANCE))
    noise = ~rejected & (last_size <= NOISE) & level
    given_up = pending if last_chance else rejected
    # A component that is itself the rounding error of the others never settles on its own scale.
    negligible = finite(newton.plain[pack]) & (newton.plain[pack] <= 1e-14 * newton.scale[pack])
    solved = converged | noise | (given_up & negligible)
    # The root that continues from h = 0 has a Newton matrix of positive determinant. Where
    # that hides an even number of negative pivots, the root counts only after a short stride.
    orientation = block.orientation[pack]
    lenient = (newton.stride[pack] <= 1 / 32) | (newton.last_resort[pack] > 0)
    good = pending & solved & ((orientation > 0) | ((orientation == 0) & lenient) | (size == 0))
    ended = pending & (solved | given_up)

    for i in range(pack * block.rows, pack * block.rows + block.free):
        # The last correction is not tested, so it must not cross 0, where sqrt(u) and its like end.
        value, change = block.v[i], block.correction[i]
        polished = where(pending & converged & (abs(change) < abs(value)), value - change, value)
        block.v[i] = where(rejected, newton.origin[i], polished)
    rest = where(converged, left, newton.plain[pack] / newton.scale[pack])
    block.slack[pack] += where(good, rest, 0.0)
    newton.stuck[pack] = where(ended & ~good, 1.0, newton.stuck[pack])
    block.pending[pack] = where(ended, 0.0, block.pending[pack])
    return any_lane(pending & ~ended)


@compiled
def _continue_in_h(newton: Newton, equation: Equation) -> None:
    """Follow the stuck lanes' root from h = 0 to its full value, in strides that adapt."""
    block = newton.block
    for pack in range(block.packs):
        newton.full_h[pack], newton.stride[pack] = block.h[pack], 0.25
        newton.reached[pack] = 1 - newton.stuck[pack]
        for i in range(pack * block.rows, pack * block.rows + block.free):
            newton.anchor[i] = block.u[i]
    for remaining in range(400, -2, -1):
        busy = False
        for pack in range(block.packs):
            busy |= _aim_further(newton, pack, remaining <= 0)
        if not busy:
            break
        _solve_damped(newton, equation, 12, 8, False)
        for pack in range(block.packs):
            reached, stride = newton.reached[pack], newton.stride[pack]
            advanced = (reached < 1) & (newton.stuck[pack] == 0)
            newton.reached[pack] = where(advanced, reached + stride, reached)
            newton.stride[pack] = where(advanced, 2.0, 0.25) * stride
            for i in range(pack * block.rows, pack * block.rows + block.free):
                newton.anchor[i] = where(advanced, block.v[i], newton.anchor[i])


@compiled
def _aim_further(newton: Newton, pack: int, give_up: bool) -> bool:
    block = newton.block
    reached, stride = newton.reached[pack], newton.stride[pack]
    shortest = splat(math.inf) if give_up else largest(1e-4 * reached, 1e-15)
    hopeless = (reached < 1) & (newton.last_resort[pack] > 0)
    retire(block, pack, hopeless, splat(UNSOLVED))
    # Where the root that was followed ends in a fold, one found with the full h has to do.
    ended = (reached < 1) & (stride < shortest) & ~hopeless
    newton.last_resort[pack] = where(ended, 1.0, newton.last_resort[pack])
    reached = newton.reached[pack] = where(hopeless, 1.0, where(ended, 0.0, reached))
    stride = newton.stride[pack] = where(ended, 1.0, stride)
    going = reached < 1
    block.pending[pack] = where(going, 1.0, 0.0)
    block.h[pack] = newton.full_h[pack] * where(reached + stride < 1, reached + stride, 1.0)
    for i in range(pack * block.rows, pack * block.rows + block.free):
        block.v[i] = where(going, where(ended, block.u[i], newton.anchor[i]), block.v[i])
    return any_lane(going)
