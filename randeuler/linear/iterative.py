"""Large systems on a mesh, solved by multigrid iterations, with factorizations in reserve.

Conjugate gradients serve while the matrix is symmetric, then BiCGStab, then BiCGStab with a
sturdier smoother. What none of them solves is factorized. So is a Newton matrix that shows a
negative pivot on some level, or a negative eigenvalue, to find the sign of its determinant.

Where factors are affordable and the lanes' matrices alike, they share factors while that is quick.

Each block starts with the interpolations of the mesh's Laplacian. It makes others from its own
matrix once the extra iterations have cost as much as that. Counts decide all this, never the clock.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from randeuler.linear import multigrid
from randeuler.linear.block import Block
from randeuler.linear.coarsening import interpolations, is_stiff
from randeuler.linear.krylov import Goal, Krylov, bicgstab, conjugate_gradients
from randeuler.linear.shared_factors import SharedFactors, mean_entries
from randeuler.linear.sparse import Pattern
from randeuler.linear.unattended import RENEWAL_COST, Method, State, Steps
from randeuler.native.kernels import Kernel, callback, routine
from randeuler.native.records import Cell

#: The cycles of a solve with interpolations that fit.
_USUAL_COUNT = 5
#: The sturdier smoother raises each diagonal entry to this share of its row's other entries.
_DOMINANCE = 0.2
#: After this many factorizations that the iterations should have spared, a block gives them up.
_FAILURES = 3
#: Conjugate gradients bear this much asymmetry, relative to the diagonal.
_SKEW = 1e-6
#: Lanes are alike if their diagonals differ by this share. Multigrid costs as much as this many
#: applications of shared factors.
_ALIKE, _QUICK = 0.05, 8
_SAMPLED = 17
#: A pivot this many times smaller than its row is mostly rounding error in single precision.
_CANCELLED = 1e5


class Iterations:
    """The decisions that the kernels of `unattended.py` ask for.

    `patience` is the number of cycles beyond which a factorization is the better way.
    """

    def __init__(
        self,
        block: Block,
        pattern: Pattern,
        goal: Goal,
        reserve: SharedFactors,
        patience: int,
        may_share: bool,
        usual: Callable[[], list[Any]] | None,
    ) -> None:
        self._block, self._pattern, self._goal, self._may_share = block, pattern, goal, may_share
        self._reserve, self._entries, self._patience = reserve, reserve.entries, patience
        #: Those that have not failed since the last renewal. The first is in use.
        self._methods: list[Method] = []
        self._usual, self._transfers = usual, list[Any]()
        self._built_from = np.empty(0)
        self._state = State(Cell(), *np.zeros((4, 1)))
        # Under a huge diffusion between walls, the cycle loses the mean's correction and misleads
        # Newton's method. An affine equation's one solve loses as much with factors.
        self._most_cancellation = np.inf if goal.is_final else _CANCELLED
        self.reset()

    def steps(self) -> Steps:
        decisions = (routine([callback(each)]) for each in (self._choose, self._mend, self._rescue))
        return Steps(self._block, self._state, self._most_cancellation, *decisions)

    def reset(self) -> None:
        state = self._state
        state.iterates[0] = state.has_swept[0] = state.fresh_count[0] = self._failures = 0
        state.wasted[0], self._is_factorized, self._shares = np.inf, False, self._may_share
        self._tries_usual, self._has_usual = True, False
        self._reserve.reset()

    def _choose(self) -> None:
        self._state.iterates[0] = False
        self._shares = self._shares and self._reserve.applications <= _QUICK and self._are_alike()
        self._is_factorized = self._shares or self._failures >= _FAILURES
        if self._is_factorized:
            self._reserve.renew_if_worn()
            return
        if self._state.wasted[0] > RENEWAL_COST:
            self._renew()
        self._block.orientation[:] = 1
        self._take_first_method()

    def _mend(self) -> None:
        self._steady_the_smoothers()
        if (self._grid.cancellation[self._block.pending > 0] > self._most_cancellation).any():
            self._factorize(_FAILURES)
        else:
            self._settle_doubts(self._grid.definite[0] == 0)

    def _rescue(self) -> None:
        if self._state.iterates[0] and not self._recover():
            orientation, own = self._block.orientation, self._block.orientation.copy()
            self._factorize(1)
            orientation[own <= 0] = own[own <= 0]
        if self._is_factorized:
            self._reserve.iterate()
        elif not self._methods:
            self._block.correction[:] = np.nan

    def _factorize(self, failures: int) -> None:
        self._state.iterates[0], self._state.wasted[0] = False, np.inf
        self._failures, self._is_factorized = self._failures + failures, True
        self._reserve.renew()

    def _are_alike(self) -> bool:
        """Judged by some of the rows. A mistake only costs time."""
        diagonals = self._entries[self._pattern.diagonal[::_SAMPLED]][:, self._block.pending[0] > 0]
        return bool((abs(diagonals - diagonals[:, :1]) <= _ALIKE * abs(diagonals)).all())

    def _renew(self) -> None:
        values, self._methods = mean_entries(self._block, self._entries), []
        if values is None:
            return
        matrix = self._pattern.matrix(values)
        self._has_usual, self._tries_usual = False, self._tries_usual and is_stiff(matrix)
        if self._usual and self._tries_usual:
            self._has_usual, self._tries_usual = True, False
            self._built_from = np.empty(0)
            self._build(self._usual())
        elif not np.array_equal(values, self._built_from):
            self._built_from = values
            self._build(interpolations(matrix, self._pattern.fields))
        if (abs(matrix - matrix.T).sum(axis=1) <= _SKEW * abs(matrix.diagonal())).all():
            self._methods = [self._method(conjugate_gradients, 0.0)]
        self._methods += [self._method(bicgstab, share) for share in (0.0, _DOMINANCE)]
        self._state.wasted[0], self._state.fresh_count[0] = 0, _USUAL_COUNT * self._has_usual

    def _build(self, transfers: list[Any]) -> None:
        if transfers is not self._transfers:
            self._grid = multigrid.Multigrid.of(self._pattern.template, self._entries, transfers)
            self._prepare, self._transfers = multigrid.prepare(self._grid), transfers
            parts = self._pattern.rows, self._entries, self._goal, self._grid.preconditioner
            self._krylov = Krylov.of(self._block, *parts, self._patience)

    def _method(self, kernel: Kernel[Krylov], dominance: float) -> Method:
        calls = routine([self._prepare]), routine([kernel(self._krylov)])
        return Method(self._grid, self._krylov, *calls, dominance)

    def _take_first_method(self) -> None:
        self._state.iterates[0] = bool(self._methods)
        if self._methods:
            self._state.method.put(self._methods[0])

    def _steady_the_smoothers(self) -> None:
        """Negative pivots that a raised diagonal cures are the smoother's, and not the matrix's."""
        if not self._grid.dominance[0] and (self._block.pending > self._grid.definite).any():
            self._grid.dominance[0] = _DOMINANCE
            self._prepare()

    def _recover(self) -> bool:
        """After an iteration. Whether each lane gets solved, or NaN for lack of a finite matrix."""
        unsolved = self._krylov.unsolved[0]
        self._settle_doubts(self._krylov.indefinite[0] > 0)
        if not unsolved.any():
            return True
        if unsolved[self._block.orientation[0] <= 0].any():
            return False  # An indefinite matrix is no fault of the method.
        broken = ~np.isfinite(self._entries[:-1]).all(axis=0)
        if not unsolved[~broken].any():
            self._block.correction[0, :, broken] = np.nan
            return True
        if self._has_usual:
            self._renew()
        else:
            self._methods.pop(0)
        self._take_first_method()
        if not self._methods:
            return False
        self._grid.dominance[0], self._krylov.follows[0] = self._methods[0].dominance, False
        self._prepare()
        self._steady_the_smoothers()
        self._methods[0].iterate()
        return self._recover()

    def _settle_doubts(self, lanes: np.ndarray) -> None:
        """An affine equation has one root, so its orientation does not matter."""
        if self._goal.is_final or not lanes.any():
            return
        lanes = lanes & (self._block.pending[0] > 0) & (self._block.orientation[0] > 0)
        if lanes.any():
            signs = [self._reserve.orientation_of(int(lane)) for lane in np.flatnonzero(lanes)]
            self._block.orientation[0, lanes] = signs
            self._failures += min(signs) > 0
            if self._failures >= _FAILURES:
                self._state.wasted[0] = np.inf  # So that the next matrix is chosen for.
