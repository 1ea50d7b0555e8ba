"""Large sparse Newton systems, solved with one SciPy factorization for many samples and steps.

The factorization is exact where the matrix never changes. Elsewhere it preconditions BiCGStab,
and is renewed once the extra iterations have cost as much as a new one. That is decided by
counting, never by the clock, so results repeat bit for bit.
"""

from functools import partial

import numpy as np

from randeuler.linear.block import Block
from randeuler.linear.krylov import Goal, Krylov, bicgstab
from randeuler.linear.sparse import Pattern, solve
from randeuler.native.kernels import Routine, callback, packs, relay, routine
from randeuler.native.records import Cell

#: The most applications of the factors in one solve.
_PATIENCE = 300
#: Fields are weakly coupled if no row gets more than this share of its own sum from the others.
_WEAK = 0.2


def mean_entries(block: Block, entries: np.ndarray) -> np.ndarray | None:
    """Of the pending lanes whose matrices are finite, if there are any. Equal lanes give theirs."""
    usable = (block.pending[0] > 0) & np.isfinite(entries[:-1]).all(axis=0)
    lanes = [entries[:-1, lane] for lane in np.flatnonzero(usable)]
    if not lanes:
        return None
    return lanes[0] + sum(lane - lanes[0] for lane in lanes) / len(lanes)


def without_weak_coupling(pattern: Pattern, values: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Without the entries between fields, if all are weak at the fields' sizes in v.

    An iteration then loses about that share in its rate, but two fields have half the fill.
    """
    fields, template = pattern.fields, pattern.template
    own = values * (np.repeat(fields, np.diff(template.indptr)) == fields[template.indices])
    sizes = np.zeros(fields.max() + 1)
    np.maximum.at(sizes, fields, abs(v))
    inside, across = (pattern.matrix(each) @ sizes[fields] for each in (own, abs(values - own)))
    return own if (across < _WEAK * inside).all() else values


def solve_alone(block: Block, pattern: Pattern, entries: np.ndarray, lane: int) -> int:
    """With the lane's own, pivoted factors. Gives the sign of the determinant, or 0 with NaN."""
    solution = packs(block.rows) + np.nan
    if factors := pattern.factors(entries[:-1, lane].copy()):
        solve(factors, block, block.residual, solution)()
    block.correction[0, :, lane] = solution[:, lane]
    return factors.sign if factors else 0


class SharedFactors:
    """`entries` has one spare item at its end, for contributions that belong to no unknown."""

    def __init__(self, block: Block, pattern: Pattern, goal: Goal) -> None:
        self.entries = packs(pattern.template.nnz + 1)
        #: A factorization, in applications of its factors. Both grow with the fill.
        self.cost = 50 + int(block.free**0.5)
        self._block, self._pattern, self._goal = block, pattern, goal
        self._factored, self._orientation = np.empty(0), 1
        self._substitution = Cell[Routine]()
        self._krylov: Krylov | None = None
        #: The call that applies the latest factors, and gives NaN if there are none.
        self.substitute = relay(self._substitution)
        self._forget_factors()
        self.reset()

    def reset(self) -> None:
        self._wasted, self._fresh_count = np.inf, 0
        self.applications = 0  # of the factors, in the last solve
        # Once a Newton matrix has been indefinite, only fresh factors tell the roots apart.
        self._in_doubt = False

    def renew_if_worn(self) -> None:
        if self._wasted > self.cost or self._in_doubt:
            self.renew()

    def renew(self, is_rough: bool = False) -> None:
        """Factorize the lanes' mean matrix. Rough factors serve iterations only."""
        self._wasted, self._fresh_count = 0, 0
        values = mean_entries(self._block, self.entries)
        if values is None:
            self._wasted, self._factored = np.inf, np.empty(0)
            self._forget_factors()
            return
        if is_rough and self._pattern.groups.count > 1:
            v = self._block.v[0, : self._block.free, np.argmax(self._block.pending[0])]
            values = without_weak_coupling(self._pattern, values, v)
        if not np.array_equal(values, self._factored):
            self._factorize(values)
        self._in_doubt |= self._orientation <= 0
        self._block.orientation[:] = self._orientation

    def orientation_of(self, lane: int) -> int:
        factors = self._pattern.factors(self.entries[:-1, lane].copy())
        return factors.orientation if factors else 0

    def _factorize(self, values: np.ndarray) -> None:
        self._forget_factors()
        self._factored, self._orientation = values, 1
        if factors := self._pattern.factors(values):
            block, self._orientation = self._block, factors.orientation
            apply = partial(solve, factors, block)
            self._substitution.put(routine([apply(block.residual, block.correction)]))
            parts = self._pattern.rows, self.entries, self._goal, apply, _PATIENCE
            self._krylov = Krylov.of(block, *parts)

    def _forget_factors(self) -> None:
        self._substitution.put(routine([callback(partial(self._block.correction.fill, np.nan))]))
        self._krylov = None

    def iterate(self) -> None:
        unsolved = self._block.pending
        if self._krylov:
            bicgstab(self._krylov)()
            unsolved, count = self._krylov.unsolved, int(self._krylov.applications[0])
            self.applications = count
            self._fresh_count = self._fresh_count or count
            self._wasted += max(count - self._fresh_count, 0)
        for lane in np.flatnonzero(unsolved[0]):
            self._wasted = np.inf
            solve_alone(self._block, self._pattern, self.entries, int(lane))
