"""Sparse systems of ODEs, with a matrix and factors of its own in every lane.

Three methods take turns, and each hands on what it cannot vouch for:

1. Where the exact factors are large and the diagonal dominates, BiCGStab with ILU(0).
2. The exact factors in a fixed order, refined until the residual is rounding error.
3. After a pivot that was too small for that, SciPy's pivoted factors of the lane's matrix.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from randeuler.linear.block import Block, LinearSolver
from randeuler.linear.elimination import Triangles, eliminate, substitute
from randeuler.linear.krylov import Goal, Krylov, bicgstab
from randeuler.linear.residual import sweeps
from randeuler.linear.shared_factors import solve_alone
from randeuler.linear.sparse import Pattern, Rows, indices, positions
from randeuler.native.kernels import Call, Kernel, Routine, callback, compiled, packs, routine, run
from randeuler.native.lanes import (
    Indices,
    Integers,
    Mask,
    Packs,
    any_lane,
    finite,
    fma,
    splat,
    where,
)
from randeuler.native.records import Record

#: An iteration, in multiplications per entry of the matrix, and the fewest that must be affordable.
_ITERATION_COST, _FEWEST_ITERATIONS = 4, 10
_REFINEMENTS, _ROUNDING = 2, 1e-14
#: The items of `_Network.memory`.
_ITERATES, _FAILURES = range(2)


@dataclass(frozen=True, eq=False)
class _Factors(Record):
    """Of the matrix with its rows and columns in `order`."""

    shape: Triangles
    order: Indices
    slots: Indices  # of the matrix's entries
    values: Packs
    work: Packs

    @staticmethod
    def of(pattern: Pattern, template: Any, order: np.ndarray) -> "_Factors":
        rank, (rows, columns) = np.argsort(order), pattern.template.tocoo().coords
        shape = Triangles.of(template)
        slots = shape.slots[positions(template, rank[rows], rank[columns])]
        return _Factors(shape, indices(order), slots, packs(shape.length), packs(shape.size))

    def preconditioner(self, vector: np.ndarray, image: np.ndarray) -> Call:
        return _precondition(_Application(self, vector, image))


@dataclass(frozen=True, eq=False)
class _Application(Record):
    factors: _Factors
    vector: Packs
    image: Packs


@Kernel
def _precondition(task: _Application) -> None:
    _apply(task.factors, task.vector, task.image)


@compiled
def _apply(factors: _Factors, vector: Packs, image: Packs) -> None:
    order, work = factors.order, factors.work
    for i in range(factors.shape.size):
        work[i] = vector[order[i]]
    substitute(factors.shape, factors.values, work, work)
    for i in range(factors.shape.size):
        image[order[i]] = work[i]


@dataclass(frozen=True, eq=False)
class _Network(Record):
    block: Block
    matrix: Rows
    entries: Packs
    exact: _Factors
    incomplete: _Factors
    iterate: Routine  # empty where the exact factors are cheap
    pivot: Routine
    memory: Integers
    unsolved: Packs
    work: Packs


def network_solver(block: Block, pattern: Pattern, goal: Goal, steady: bool) -> LinearSolver:
    """For a block of one pack."""
    entries, memory = packs(pattern.template.nnz + 1), np.zeros(2, np.int64)
    exact = _Factors.of(pattern, pattern.filled, pattern.order)
    incomplete = _Factors.of(pattern, pattern.template, np.arange(block.free))
    exact_cost = 2 * exact.shape.length + (0 if steady else exact.shape.operations // 2)
    patience = min(exact_cost // (_ITERATION_COST * len(entries)), 300)
    krylov = Krylov.of(block, pattern.rows, entries, goal, incomplete.preconditioner, patience)
    iterate = [bicgstab(krylov)] if patience >= _FEWEST_ITERATIONS else []

    def pivot() -> None:
        for lane in np.flatnonzero(krylov.unsolved[0]):
            sign = solve_alone(block, pattern, entries, int(lane))
            hides_negatives = sign > 0 and block.orientation[0, lane] <= 0
            block.orientation[0, lane] = 0 if hides_negatives else sign

    calls = routine(iterate), routine([callback(pivot)])
    state = memory, krylov.unsolved, packs(block.free)
    network = _Network(block, pattern.rows, entries, exact, incomplete, *calls, *state)
    factor, solve = _factor(network), _solve(network)
    with_factors, reset = partial(sweeps, solve=solve), partial(memory.fill, 0)
    return LinearSolver(entries, factor, solve, factor, with_factors, 10, reset)


@Kernel
def _factor(network: _Network) -> None:
    """Each failure of the iterations rests them for the next few matrices."""
    memory, may_iterate = network.memory, network.iterate.length > 0
    memory[_ITERATES] = may_iterate and memory[_FAILURES] == 0 and _is_dominant(network)
    memory[_FAILURES] = max(memory[_FAILURES] - 1, 0)
    _eliminate(network, network.incomplete if memory[_ITERATES] else network.exact)


@compiled
def _eliminate(network: _Network, factors: _Factors) -> None:
    values, slots, entries = factors.values, factors.slots, network.entries
    for k in range(factors.shape.length):
        values[k] = 0.0
    for k in range(network.matrix.starts[network.matrix.count]):
        values[slots[k]] = entries[k]
    network.block.orientation[0] = eliminate(factors.shape, values, factors.work)


@compiled
def _is_dominant(network: _Network) -> bool:
    """Whether a positive diagonal dominates the rows or the columns, in every pending lane.

    Then all principal minors are positive, and so are the pivots of ILU(0).
    """
    starts, columns, margins = network.matrix.starts, network.matrix.columns, network.work
    by_rows = by_columns = splat(0.0) == 0
    for i in range(network.matrix.count):
        margins[i] = 0.0
    for row in range(network.matrix.count):
        margin = splat(0.0)
        for k in range(starts[row], starts[row + 1]):
            share = network.entries[k] if columns[k] == row else -abs(network.entries[k])
            margin, margins[columns[k]] = margin + share, margins[columns[k]] + share
        by_rows &= margin > 0
    for i in range(network.matrix.count):
        by_columns &= margins[i] > 0
    return not any_lane((network.block.pending[0] > 0) & ~(by_rows | by_columns))


@Kernel
def _solve(network: _Network) -> None:
    block, exact, memory, work = network.block, network.exact, network.memory, network.work
    if memory[_ITERATES]:
        run(network.iterate)
        if not any_lane(network.unsolved[0] > 0):
            return
        memory[_ITERATES], memory[_FAILURES] = 0, 8
        _eliminate(network, exact)
    _apply(exact, block.residual, block.correction)
    for remaining in range(_REFINEMENTS, -1, -1):
        inexact = _find_rest(network)
        if not any_lane(inexact):
            return
        if remaining:
            _apply(exact, work, work)
            for i in range(block.free):
                block.correction[i] -= where(inexact, work[i], 0.0)
    network.unsolved[0] = where(inexact, 1.0, 0.0)
    run(network.pivot)


@compiled
def _find_rest(network: _Network) -> Mask:
    """Puts A x - residual into `work`, and gives the lanes in which it exceeds rounding error.

    The residual is itself no more exact than A v.
    """
    block, starts, columns = network.block, network.matrix.starts, network.matrix.columns
    x, v = block.correction, block.v
    solvable = holds = block.pending[0] > 0
    for row in range(block.free):
        rest, size = -block.residual[row], splat(1e-280)
        solvable &= finite(rest)
        for k in range(starts[row], starts[row + 1]):
            entry, value = network.entries[k], x[columns[k]]
            rest = fma(entry, value, rest)
            size = fma(abs(entry), abs(value) + abs(v[columns[k]]), size)
        network.work[row] = rest
        holds &= (abs(rest) <= _ROUNDING * size) & finite(size)
    return solvable & ~holds
