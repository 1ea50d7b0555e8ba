"""Solves an implicit stage.

An affine equation takes one correction, and any other takes Newton's method. Where that fails, or
finds a root that is not the one continuing from h = 0, h is raised gradually, and the root is
followed around any folds. Then other roots are sought. A lane that is still unsolved is retired.
"""

from dataclasses import dataclass

from randeuler.linear.block import NOT_FINITE, UNSOLVED
from randeuler.native.kernels import Call, Kernel, Routine, compiled, routine, run
from randeuler.native.lanes import (
    Mask,
    any_lane,
    finite,
    largest,
    splat,
    where,
)
from randeuler.native.records import Record
from randeuler.stepping.arc import follow_arc, return_to_start
from randeuler.stepping.equation import (
    Equation,
    evaluate,
    largest_in,
    retire,
)
from randeuler.stepping.newton import ANY, CONTINUED, POSITIVE, Newton, solve_damped

_ITERATIONS, _HALVINGS = 60, 40


@dataclass(frozen=True, eq=False)
class _Task(Record):
    newton: Newton
    equation: Equation


@dataclass(frozen=True, eq=False)
class _Attempt(Record):
    task: _Task
    search: Routine


def solve_stage(newton: Newton, equation: Equation) -> Call:
    """The call that starts from v = u and leaves the pending lanes' solution in v.

    Each strategy is a kernel of its own, so that a problem compiles only those that it uses.
    """
    task = _Task(newton, equation)
    if newton.affine:
        return _affine(task)
    return _damped(_Attempt(task, routine([_search.when_needed(task)])))


@Kernel
def _affine(task: _Task) -> None:
    newton, equation, block = task.newton, task.equation, task.newton.block
    evaluate(block, equation)
    if not (newton.steady and newton.factored[0]):
        run(equation.factor)
        newton.factored[0] = 1
    run(newton.solve)
    v, correction, pending, iterations = block.v, block.correction, block.pending, block.iterations
    for pack in range(block.packs):
        iterations[pack] += pending[pack]
    total = splat(0.0)
    for i in range((block.packs - 1) * block.rows + block.free):
        change = correction[i]
        v[i] -= change
        total += change
    for pack in range(block.packs if any_lane(~finite(total)) else 0):
        lost = (pending[pack] > 0) & ~finite(largest_in(correction, block, pack))
        if any_lane(lost):
            singular = largest_in(block.residual, block, pack) < 1e290
            retire(block, pack, lost, where(singular, UNSOLVED, NOT_FINITE))


@Kernel
def _damped(attempt: _Attempt) -> None:
    task = attempt.task
    block, pending = task.newton.block, False
    for pack in range(block.packs):
        pending |= any_lane(block.pending[pack] > 0)
    if pending and solve_damped(task.newton, task.equation, _ITERATIONS, _HALVINGS, True):
        run(attempt.search)


@Kernel
def _search(task: _Task) -> None:
    """For the stuck lanes, each way in turn. The last two jump undamped to another branch."""
    newton, equation, block = task.newton, task.equation, task.newton.block
    for pack in range(block.packs):
        newton.full_h[pack], newton.unsolved[pack] = block.h[pack], newton.stuck[pack]
    for wanted in (CONTINUED, POSITIVE, ANY):
        _continue_in_h(newton, equation, wanted)
        if not _any_unsolved(newton):
            break
        if wanted == CONTINUED:
            follow_arc(newton, equation)
            if _any_unsolved(newton):
                return_to_start(newton, equation)
                follow_arc(newton, equation)
        if wanted == POSITIVE:
            # Past a blow-up, as of u' = u^3, the root that is left has nothing to do with u.
            for pack in range(block.packs):
                _give_up(newton, pack, newton.arc.blows_up[pack] > 0)
    for pack in range(block.packs):
        block.h[pack] = newton.full_h[pack]
        _give_up(newton, pack, newton.unsolved[pack] > 0)


@compiled
def _give_up(newton: Newton, pack: int, lanes: Mask) -> None:
    retire(newton.block, pack, lanes & (newton.unsolved[pack] > 0), splat(UNSOLVED))
    newton.unsolved[pack] = where(lanes, 0.0, newton.unsolved[pack])


@compiled
def _continue_in_h(newton: Newton, equation: Equation, wanted: float) -> None:
    """Follow the unsolved lanes' root from h = 0, in strides that adapt."""
    block = newton.block
    for pack in range(block.packs):
        newton.wanted[pack], newton.reached[pack] = wanted, 1 - newton.unsolved[pack]
        newton.stride[pack] = 0.25 if wanted == CONTINUED else 1.0
        for i in range(pack * block.rows, pack * block.rows + block.free):
            newton.anchor[i] = block.u[i]
    for _ in range(400):
        busy = False
        for pack in range(block.packs):
            busy |= _aim_further(newton, pack)
        if not busy:
            break
        solve_damped(newton, equation, 20, 10, False)
        for pack in range(block.packs):
            reached, stride = newton.reached[pack], newton.stride[pack]
            going = _is_going(newton, pack)
            advanced = going & (newton.stuck[pack] == 0)
            newton.reached[pack] = where(advanced, reached + stride, reached)
            newton.stride[pack] = where(advanced, 2.0, where(going, 0.25, 1.0)) * stride
            for i in range(pack * block.rows, pack * block.rows + block.free):
                newton.anchor[i] = where(advanced, block.v[i], newton.anchor[i])
    for pack in range(block.packs):
        newton.unsolved[pack] = where(newton.reached[pack] < 1, 1.0, 0.0)


@compiled
def _any_unsolved(newton: Newton) -> bool:
    result = False
    for pack in range(newton.block.packs):
        result |= any_lane(newton.unsolved[pack] > 0)
    return result


@compiled
def _is_going(newton: Newton, pack: int) -> Mask:
    reached = newton.reached[pack]
    return (reached < 1) & (newton.stride[pack] >= largest(1e-4 * reached, 1e-15))


@compiled
def _aim_further(newton: Newton, pack: int) -> bool:
    block, going = newton.block, _is_going(newton, pack)
    aim = newton.reached[pack] + newton.stride[pack]
    block.pending[pack] = where(going, 1.0, 0.0)
    block.h[pack] = newton.full_h[pack] * where(aim < 1, aim, 1.0)
    for i in range(pack * block.rows, pack * block.rows + block.free):
        block.v[i] = where(going, newton.anchor[i], block.v[i])
    return any_lane(going)
