"""Kernels for P1 elements on an interval, where each row but the two ends has its two neighbours.

They do what those of `residual` and `sparse` do. With so little arithmetic per row, every load and
product counts, so here the neighbours stay in registers and a sweep takes two passes.
"""

import math
from dataclasses import dataclass

import numpy as np

from randeuler.native.kernels import Kernel, compiled
from randeuler.native.lanes import Floats, Pack, Packs, fma, lane_sum, largest, splat, where
from randeuler.native.records import Record
from randeuler.solver.block import Block, Sweeps
from randeuler.solver.residual import Terms, combine_rows
from randeuler.solver.sparse import Matrix, Product, row_times


def is_tridiagonal(matrix: Matrix) -> bool:
    if matrix.rows < 4:
        return False
    inner = matrix.columns[matrix.starts[1] : matrix.starts[-2]]
    return np.array_equal(inner, (np.arange(matrix.rows - 2)[:, None] + [0, 1, 2]).ravel())


@compiled
def _three(weights: Floats, left: Pack, middle: Pack, right: Pack, start: Pack) -> Pack:
    return fma(weights[2], right, fma(weights[1], middle, fma(weights[0], left, start)))


@Kernel
def multiply(task: Product) -> None:
    matrix, x, product, last = task.matrix, task.vector, task.product, task.matrix.rows - 1
    values, left, middle = matrix.values + (matrix.starts[1] - 3), x[0], x[1]
    for row in range(1, last):
        right = x[row + 1]
        product[row] = _three(values + 3 * row, left, middle, right, splat(0.0))
        left, middle = middle, right
    product[0], product[last] = row_times(matrix, 0, x), row_times(matrix, last, x)


@dataclass(frozen=True, eq=False)
class Frozen(Record):
    """The factors of the lanes' mean matrix. Entry (i, j) of a lane's is at i*stride + j."""

    block: Block
    entries: Packs
    stride: int
    lower: Floats  # -entry/previous pivot
    inverse: Floats  # 1/pivot
    upper: Floats  # -entry/pivot

    @staticmethod
    def allocate(block: Block, entries: np.ndarray, stride: int) -> "Frozen":
        return Frozen(block, entries, stride, *np.zeros((3, block.free)))

    def sweeps(self, terms: Terms) -> Sweeps:
        starts, mass = terms.mass.starts, terms.mass.values
        right = np.append(starts[1], starts[2:-1] - 1)
        task = _Task(
            self, terms, np.add.reduceat(mass, starts[:-1]), mass[right], terms.stiffness[right]
        )
        return Sweeps([_predict(task)], [_correct(task)])


@Kernel
def freeze(frozen: Frozen) -> None:
    """Without pivoting. A pivot that is not positive gives NaN, and Newton's method takes over."""
    pending, size = frozen.block.pending[0], frozen.block.free
    share, above, inverse = pending / lane_sum(pending), 0.0, 0.0
    for row in range(size):
        entries = frozen.entries + row * (frozen.stride + 1)
        lower = _mean(entries[-1], share) if row else 0.0
        upper = _mean(entries[1], share) if row < size - 1 else 0.0
        pivot = _mean(entries[0], share) + lower * above
        frozen.lower[row] = -lower * inverse
        inverse = frozen.inverse[row] = 1 / pivot if pivot > 0 else math.nan
        above = frozen.upper[row] = -upper * inverse


@compiled
def _mean(values: Pack, share: Pack) -> float:
    return lane_sum(where(share > 0, share * values, 0.0))


@dataclass(frozen=True, eq=False)
class _Task(Record):
    """M and K are symmetric, and K's rows sum to 0. So (M + h K) v is the lumped mass times v plus
    a difference of fluxes, each of which serves two rows."""

    frozen: Frozen
    terms: Terms
    lumped: Floats  # the row sums of M
    mass: Floats  # entry (i, i + 1) of M
    stiffness: Floats  # and of K


@compiled
def _larger(size: Pack, value: Pack) -> Pack:
    """Quicker than `largest`, and blind to NaN. The recurrences carry that to their last value."""
    return where(size > abs(value), size, abs(value))


@Kernel
def _predict(task: _Task) -> None:
    """M v - base is 0 away from the boundary, and N is not needed again."""
    block, work, load = task.terms.block, task.terms.nonlinear, task.terms.load
    v, h, stiffness, lower = block.v, block.h[0], task.stiffness, task.frozen.lower
    carry = _begin(task.terms, work)
    defect, value = abs(carry), v[1]
    inflow = stiffness[0] * (value - v[0])
    for row in range(1, block.free - 1):
        following = v[row + 1]
        outflow = stiffness[row] * (following - value)
        residual = h * ((work[row] - load[row]) + (outflow - inflow))
        carry = work[row] = fma(lower[row], carry, residual)
        defect, value, inflow = _larger(defect, residual), following, outflow
    _finish(task.frozen, work, defect)


@Kernel
def _correct(task: _Task) -> None:
    block, nonlinear, load = task.terms.block, task.terms.nonlinear, task.terms.load
    v, base, work, h = block.v, block.base, block.correction, block.h[0]
    lumped, mass, stiffness, lower = task.lumped, task.mass, task.stiffness, task.frozen.lower
    carry = _begin(task.terms, work)
    defect, value = abs(carry), v[1]
    inflow = fma(h, stiffness[0], mass[0]) * (value - v[0])
    for row in range(1, block.free - 1):
        following = v[row + 1]
        outflow = fma(h, stiffness[row], mass[row]) * (following - value)
        inertia = fma(lumped[row], value, -base[row])
        residual = fma(h, nonlinear[row] - load[row], inertia) + (outflow - inflow)
        carry = work[row] = fma(lower[row], carry, residual)
        defect, value, inflow = _larger(defect, residual), following, outflow
    _finish(task.frozen, work, defect)


@compiled
def _begin(terms: Terms, work: Packs) -> Pack:
    """The residuals of the two end rows. The elimination starts from the first."""
    block = terms.block
    for row in (0, block.free - 1):
        combine_rows(terms, row, row + 1)
    work[0] = block.residual[0]
    return work[0]


@compiled
def _finish(frozen: Frozen, work: Packs, defect: Pack) -> None:
    """Eliminate in the last row, substitute back, and correct v."""
    block, inverse, upper = frozen.block, frozen.inverse, frozen.upper
    v, last = block.v, block.free - 1
    work[last] = fma(frozen.lower[last], work[last - 1], block.residual[last])
    size = scale = carry = splat(0.0)
    for row in range(last, -1, -1):
        carry = fma(upper[row], carry, inverse[row] * work[row])
        value = v[row] = v[row] - carry
        size, scale = _larger(size, carry), _larger(scale, value)
    block.sizes[0], block.sizes[1] = largest(size, carry), largest(defect, block.residual[last])
    block.sizes[2] = largest(scale, v[0])
