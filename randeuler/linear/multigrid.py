"""A multigrid cycle for the matrix of each lane, as a preconditioner.

The lanes share the interpolations. Each has its own coarse matrices, P^T A P, so the cycle follows
a coefficient that differs from sample to sample. The smoother is ILU(0), which copes with coupled
fields, quadratic elements and convection, and is exact on the last, dense level.

Cycles run in single precision. The coarse matrices are summed in double precision, since their
small row sums are differences of large entries.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse

from randeuler.linear.coarsening import COARSEST
from randeuler.linear.elimination import Triangles, eliminate, substitute
from randeuler.linear.singles import (
    Singles,
    Weights,
    less_row,
    like,
    narrow,
    singles,
    weights,
    widen,
)
from randeuler.linear.sparse import Matrix, Rows, pattern_of, row_times
from randeuler.native.kernels import Call, Kernel, compiled, packs
from randeuler.native.lanes import Floats, Pack, Packs, fma, largest, splat, where
from randeuler.native.records import Record

#: A sample of the rows tells the entries' order of magnitude.
_STRIDE = 17


@dataclass(frozen=True, eq=False)
class _Level(Record):
    matrix: Rows
    triangles: Triangles
    entries: Packs
    factors: Singles  # of the entries times `Multigrid.scale`
    right: Singles
    x: Singles
    rest: Singles

    @staticmethod
    def of(template: Any, entries: np.ndarray) -> "_Level":
        triangles = Triangles.of(template, keeps_remainder=True)
        arrays = map(singles, [triangles.length] + [triangles.size] * 3)
        return _Level(Rows.of(template), triangles, entries, *arrays)


@dataclass(frozen=True, eq=False)
class _Transfer(Record):
    """Between a level and the next coarser one."""

    up: Matrix  # P
    down: Matrix
    up_weights: Weights  # negated
    down_weights: Weights
    halfway: Rows  # the pattern of P^T A


@dataclass(frozen=True, eq=False)
class Multigrid(Record):
    levels: Sequence[_Level]
    transfers: Sequence[_Transfer]
    depth: int  # the number of transfers
    dominance: Floats  # the least share of its row's other entries that a diagonal is raised to
    scale: Packs
    definite: Packs  # 0 where some level has a negative pivot, and else 1
    cancellation: Packs  # the largest ratio of an entry to its row's pivot, on the last level
    row: Packs  # of P^T A, and 0 between uses

    @staticmethod
    def of(template: Any, entries: np.ndarray, interpolations: Sequence[Any]) -> "Multigrid":
        levels, transfers = [_Level.of(template, entries)], []
        row = packs(template.shape[0])
        for interpolation in interpolations:
            # Rounded now, so that the cycle and the coarse matrices have the same weights.
            rounded = sparse.csr_array(interpolation, dtype=np.float32).astype(float)
            up, down, reach = Matrix.of(rounded), Matrix.of(rounded.T), pattern_of(rounded)
            halfway = reach.T.tocsr() @ template
            template = (halfway @ reach).sorted_indices()
            if template.shape[0] <= COARSEST:  # With all entries, ILU(0) is exact.
                template = sparse.csr_array(np.ones(template.shape, bool))
            shared = weights(-up.values), weights(-down.values)
            transfers.append(_Transfer(up, down, *shared, Rows.of(halfway)))
            levels.append(_Level.of(template, packs(template.nnz)))
        verdicts = packs(1), packs(1), packs(1)
        return Multigrid(levels, transfers, len(transfers), np.zeros(1), *verdicts, row)

    def preconditioner(self, vector: np.ndarray, image: np.ndarray) -> Call:
        return cycle(_Cycle(self, vector, image))


@Kernel
def prepare(grid: Multigrid) -> None:
    """The coarse matrices and the smoothers, from the entries of the finest level."""
    finest, size = grid.levels[0], splat(0.0)
    for row in range(0, finest.matrix.count, _STRIDE):
        for k in range(finest.matrix.starts[row], finest.matrix.starts[row + 1]):
            size = largest(size, finest.entries[k])
    scale, grid.definite[0] = 1 / size, 1.0
    grid.scale[0] = scale
    for index in range(grid.depth + 1):
        level = grid.levels[index]
        entries, factors, slots = level.entries, level.factors, level.triangles.slots
        for k in range(level.matrix.starts[level.matrix.count]):
            factors[slots[k]] = narrow(scale * entries[k])
        if grid.dominance[0]:
            _raise_diagonal(level, grid.dominance[0], scale)
        sign = eliminate(level.triangles, factors, level.rest)
        grid.definite[0] = where(sign > 0, grid.definite[0], 0.0)
        if index < grid.depth:
            _coarsen(grid, level, grid.transfers[index], grid.levels[index + 1])
    grid.cancellation[0] = scale * _cancellation(grid.levels[grid.depth])


@compiled
def _cancellation(level: _Level) -> Pack:
    result, starts = splat(0.0), level.matrix.starts
    for row in range(level.matrix.count):
        inverse_pivot = widen(level.factors[row])
        for k in range(starts[row], starts[row + 1]):
            result = largest(result, inverse_pivot * level.entries[k])
    return result


@compiled
def _raise_diagonal(level: _Level, share: float, scale: Pack) -> None:
    """Without this, the substitutions can grow exponentially where convection dominates."""
    matrix = level.matrix
    for row in range(matrix.count):
        own = others = splat(0.0)
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            if matrix.columns[k] == row:
                own = level.entries[k]
            else:
                others += abs(level.entries[k])
        is_weak = (own > 0) & (own < share * others)
        level.factors[row] = narrow(scale * where(is_weak, share * others, own))


@compiled
def _coarsen(grid: Multigrid, fine: _Level, transfer: _Transfer, coarse: _Level) -> None:
    """Row by row, so that P^T A is never stored.

    The product with P runs over zeros too. That is faster than to scatter into a short row, where
    each sum waits in memory for the one before it.
    """
    down, halfway, wide, matrix = transfer.down, transfer.halfway, grid.row, coarse.matrix
    starts, columns, entries = fine.matrix.starts, fine.matrix.columns, fine.entries
    for row in range(down.rows):
        for k in range(down.starts[row], down.starts[row + 1]):
            i, weight = down.columns[k], splat(down.values[k])
            for j in range(starts[i], starts[i + 1]):
                wide[columns[j]] = fma(weight, entries[j], wide[columns[j]])
        for k in range(matrix.starts[row], matrix.starts[row + 1]):
            coarse.entries[k] = row_times(down, matrix.columns[k], wide)
        for k in range(halfway.starts[row], halfway.starts[row + 1]):
            wide[halfway.columns[k]] = 0.0


@dataclass(frozen=True, eq=False)
class _Cycle(Record):
    grid: Multigrid
    vector: Packs
    image: Packs


@Kernel
def cycle(task: _Cycle) -> None:
    """A V-cycle that smooths once on the way down, and once on the way up.

    With A = LU + R, the first smoothing leaves the residual -R x, and the second solves
    LU x' = right - R x. In the plane, R has a third of the entries of A.
    """
    grid, vector, image = task.grid, task.vector, task.image
    right, x, size = grid.levels[0].right, grid.levels[0].x, grid.levels[0].matrix.count
    for i in range(size):
        right[i] = narrow(vector[i])
    for index in range(grid.depth + 1):
        level = grid.levels[index]
        substitute(level.triangles, level.factors, level.right, level.x)
        if index < grid.depth:
            transfer, coarse = grid.transfers[index], grid.levels[index + 1]
            _find_rest(level, False)
            for i in range(coarse.matrix.count):
                coarse.right[i] = like(x, 0)
            _add_product(transfer.down, transfer.down_weights, level.rest, coarse.right)
    for index in range(grid.depth - 1, -1, -1):
        level, transfer = grid.levels[index], grid.transfers[index]
        _add_product(transfer.up, transfer.up_weights, grid.levels[index + 1].x, level.x)
        _find_rest(level, True)
        substitute(level.triangles, level.factors, level.rest, level.x)
    scale = grid.scale[0]
    for i in range(size):
        image[i] = scale * widen(x[i])


@compiled
def _find_rest(level: _Level, with_right: bool) -> None:
    starts, columns, entries = level.triangles.remainder, level.triangles.columns, level.factors
    right, x, rest = level.right, level.x, level.rest
    for row in range(level.matrix.count):
        start = right[row] if with_right else like(x, 0)
        rest[row] = less_row(start, entries, columns, x, starts[row], starts[row + 1], 1)


@compiled
def _add_product(matrix: Matrix, negated: Weights, vector: Singles, total: Singles) -> None:
    starts, columns = matrix.starts, matrix.columns
    for row in range(matrix.rows):
        total[row] = less_row(total[row], negated, columns, vector, starts[row], starts[row + 1], 1)
