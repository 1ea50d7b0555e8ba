"""Sparse LU factorization without pivoting, with a different matrix in every lane.

What falls outside the factors' pattern is set aside, as the remainder A - LU. So the matrix's own
pattern gives ILU(0), and the filled pattern gives the exact factors. Either precision will do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from randeuler.linear.singles import less, less_row, like, widen
from randeuler.linear.sparse import indices
from randeuler.native.kernels import compiled
from randeuler.native.lanes import Indices, Pack, splat, where
from randeuler.native.records import Record


@dataclass(frozen=True, eq=False)
class Triangles(Record):
    """The pattern of the factors.

    They are kept as 1/pivot, then L, then U, then the remainder, so that a substitution reads
    memory in one run.
    """

    size: int
    length: int
    lower: Indices  # where each row of L starts
    upper: Indices
    remainder: Indices
    columns: Indices
    slots: Indices  # where each entry of the template is kept

    @staticmethod
    def of(template: Any, keeps_remainder: bool = False) -> "Triangles":
        """`template` has sorted, compressed rows, with the whole diagonal."""
        size = template.shape[0]
        rows = np.repeat(np.arange(size, dtype=np.int32), np.diff(template.indptr))
        slots, parts, length = rows.copy(), [], size
        for part in (template.indices < rows, template.indices > rows):
            starts = np.append(0, np.cumsum(np.bincount(rows[part], minlength=size)))
            slots[part], length = np.arange(length, length + starts[-1]), length + starts[-1]
            layout = np.ones(starts[-1], bool), template.indices[part], indices(starts)
            parts.append(csr_array(layout, template.shape))
        parts.append(parts[0] @ parts[1] > template if keeps_remainder else csr_array((size, size)))
        offsets = np.cumsum([size, *(part.nnz for part in parts)])
        firsts = [offset + part.indptr for offset, part in zip(offsets, parts, strict=False)]
        columns = np.concatenate([np.arange(size, dtype=np.int32), *(p.indices for p in parts)])
        return Triangles(size, len(columns), *map(indices, (*firsts, columns, slots)))

    @property
    def operations(self) -> int:
        """The multiplications in a factorization."""
        above = np.diff(self.upper).astype(np.int64) + 1
        return int(above[self.columns[self.size : self.lower[-1]]].sum())


@compiled
def eliminate(shape: Triangles, factors: Any, row: Any) -> Pack:
    """In place. Gives 1 if no pivot is negative, -1 if an odd number are, and else 0.

    Updates outside the pattern land in `row` too, wanted or not. That spares a test.
    """
    columns, lower, upper, remainder = shape.columns, shape.lower, shape.upper, shape.remainder
    negatives, sign = splat(0.0), splat(1.0)
    for i in range(shape.size):
        row[i] = factors[i]
        for k in range(remainder[i], remainder[i + 1]):
            row[columns[k]] = like(row, 0)
        for k in range(lower[i], lower[i + 1]):
            row[columns[k]] = factors[k]
        for k in range(upper[i], upper[i + 1]):
            row[columns[k]] = factors[k]
        for k in range(lower[i], lower[i + 1]):
            earlier = columns[k]
            multiplier = factors[k] = row[earlier] * factors[earlier]
            for j in range(upper[earlier], upper[earlier + 1]):
                row[columns[j]] = less(row[columns[j]], multiplier, factors[j])
        factors[i] = like(row, 1) / row[i]
        for k in range(upper[i], upper[i + 1]):
            factors[k] = row[columns[k]]
        for k in range(remainder[i], remainder[i + 1]):
            factors[k] = row[columns[k]]
        is_negative = widen(row[i]) < 0
        negatives, sign = where(is_negative, 1.0, negatives), where(is_negative, -sign, sign)
    return where(sign > 0, 1 - negatives, sign)


@compiled
def substitute(shape: Triangles, factors: Any, right: Any, x: Any) -> None:
    """`x` may be `right`.

    Most rows wait for the unknown just found. They take it last, and not by way of memory.
    """
    columns, lower, upper, newest = shape.columns, shape.lower, shape.upper, like(x, 0)
    for i in range(shape.size):
        first, end = lower[i], lower[i + 1]
        if first < end and columns[end - 1] == i - 1:
            rest = less_row(right[i], factors, columns, x, first, end - 1, 1)
            newest = x[i] = less(rest, factors[end - 1], newest)
        else:
            newest = x[i] = less_row(right[i], factors, columns, x, first, end, 1)
    for i in range(shape.size - 1, -1, -1):
        first, last = upper[i], upper[i + 1] - 1
        if first <= last and columns[first] == i + 1:
            rest = less_row(x[i], factors, columns, x, last, first, -1)
            newest = x[i] = less(rest, factors[first], newest) * factors[i]
        else:
            newest = x[i] = less_row(x[i], factors, columns, x, last, first - 1, -1) * factors[i]
