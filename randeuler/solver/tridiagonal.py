"""Kernels for P1 elements on an interval, where each row but the two ends has its two neighbours.

They do what those of `residual` and `sparse` do. With so little arithmetic per row, the passes over
memory set the time, so here the neighbours stay in registers and a sweep takes two passes.
"""

import math
from dataclasses import dataclass

import numpy as np

from randeuler.native.kernels import Call, Kernel, compiled
from randeuler.native.lanes import Floats, Pack, Packs, fma, lane_sum, largest, splat, where
from randeuler.native.records import Record
from randeuler.solver.block import Block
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
    factors: Floats  # over (row; the lower entry, 1 or the upper entry, divided by the pivot)

    @staticmethod
    def allocate(block: Block, entries: np.ndarray, stride: int) -> "Frozen":
        return Frozen(block, entries, stride, np.zeros((block.free, 3)))

    def sweep(self, terms: Terms) -> list[Call]:
        return [_sweep(_Task(terms, self.factors))]


@Kernel
def freeze(frozen: Frozen) -> None:
    """Without pivoting. A pivot that is not positive gives NaN, and Newton's method takes over."""
    pending, size = frozen.block.pending[0], frozen.block.free
    share, above = pending / lane_sum(pending), 0.0
    for row in range(size):
        entries, factors = frozen.entries + row * (frozen.stride + 1), frozen.factors + 3 * row
        lower = _mean(entries[-1], share) if row else 0.0
        upper = _mean(entries[1], share) if row < size - 1 else 0.0
        pivot = _mean(entries[0], share) + lower * above
        inverse = 1 / pivot if pivot > 0 else math.nan
        above = -upper * inverse
        factors[0], factors[1], factors[2] = -lower * inverse, inverse, above


@compiled
def _mean(values: Pack, share: Pack) -> float:
    return lane_sum(where(share > 0, share * values, 0.0))


@dataclass(frozen=True, eq=False)
class _Task(Record):
    terms: Terms
    factors: Floats


@compiled
def _larger(size: Pack, value: Pack) -> Pack:
    """Quicker than `largest`, and blind to NaN. The recurrences carry that to their last value."""
    return where(size > abs(value), size, abs(value))


@Kernel
def _sweep(task: _Task) -> None:
    terms, factors, block = task.terms, task.factors, task.terms.block
    v, base, work, h, last = block.v, block.base, block.correction, block.h[0], block.free - 1
    nonlinear, load, shift = terms.nonlinear, terms.load, terms.mass.starts[1] - 3
    mass, stiffness = terms.mass.values + shift, terms.stiffness + shift

    combine_rows(terms, 0, 1)
    combine_rows(terms, last, last + 1)
    residual = block.residual[0]
    defect, left, middle = abs(residual), v[0], v[1]
    carry = work[0] = factors[1] * residual
    for row in range(1, last):
        right = v[row + 1]
        force = _three(stiffness + 3 * row, left, middle, right, nonlinear[row] - load[row])
        residual = fma(h, force, _three(mass + 3 * row, left, middle, right, -base[row]))
        carry = work[row] = fma(factors[3 * row], carry, factors[3 * row + 1] * residual)
        defect, left, middle = _larger(defect, residual), middle, right
    residual = block.residual[last]
    work[last] = fma(factors[3 * last], carry, factors[3 * last + 1] * residual)

    size = scale = carry = splat(0.0)
    for row in range(last, -1, -1):
        carry = fma(factors[3 * row + 2], carry, work[row])
        value = v[row] = v[row] - carry
        size, scale = _larger(size, carry), _larger(scale, value)
    block.sizes[0], block.sizes[1] = largest(size, carry), largest(defect, residual)
    block.sizes[2] = largest(scale, v[0])
