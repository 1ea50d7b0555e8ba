"""Errors against the step size or the mesh size, with their flags and regimes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from randeuler.analysis.flags import Cause
from randeuler.analysis.intervals import Estimate
from randeuler.analysis.regimes import Fit, Points

#: A regime with a lower order has stalled, unless its interval reaches up to a useful one.
_STALLED_ORDER, _USEFUL_ORDER = 0.1, 0.4


@dataclass(frozen=True)
class Row:
    """`size` is the step size, or the mesh size on a curve in space."""

    steps: int
    size: float
    estimate: Estimate
    cause: Cause
    mesh_share: float = 0.0  # the error of the mesh alone, over this error
    is_fragile: bool = False


@dataclass(frozen=True)
class Regime:
    rows: Sequence[Row]
    fit: Fit

    @property
    def has_stalled(self) -> bool:
        has_grown = self.fit.order < 0 and not any(row.estimate.spread for row in self.rows)
        return has_grown or (self.fit.order < _STALLED_ORDER and self.fit.high < _USEFUL_ORDER)


@dataclass(frozen=True)
class Curve:
    """Rows from coarse to fine."""

    rows: Sequence[Row]
    regimes: Sequence[Regime]

    @property
    def orders(self) -> list[float]:
        """Each row's against the row before it."""
        return neighbour_orders(self.rows)


def neighbour_orders(rows: Sequence[Row]) -> list[float]:
    return [math.nan, *(_order(*pair) for pair in pairwise(rows))]


def _marked_fragile(rows: Sequence[Row]) -> list[Row]:
    """Samples that hit a rare event at some step size may all miss it with fewer steps."""
    marked, worst = [], 0.0
    for row in reversed(rows):
        is_carried = row.cause.is_fitted and row.estimate.is_fragile
        worst = max(worst, row.estimate.error if is_carried else 0)
        marked.append(replace(row, is_fragile=row.cause.is_fitted and row.estimate.error <= worst))
    return marked[::-1]


def curve_in_time(rows: Sequence[Row]) -> Curve:
    rows = _marked_fragile(rows)
    regimes = _regimes([row for row in rows if row.cause.is_fitted])
    stalled = {row.steps for regime in regimes if regime.has_stalled for row in regime.rows}
    return Curve(
        [replace(r, cause=Cause.STALLED) if r.steps in stalled else r for r in rows], regimes
    )


def curve_in_space(rows: Sequence[Row]) -> Curve:
    """Only the rows that the mesh dominates say anything of the order in space.

    What the time stepping adds to them counts as noise, and so widens the order's interval.
    """

    def widened(row: Row) -> Row:
        spread = math.hypot(row.estimate.spread, math.log(min(row.mesh_share, 1)) / 2)
        return replace(row, estimate=replace(row.estimate, spread=spread))

    kept = [widened(row) for row in rows if row.cause is Cause.MESH and row.mesh_share > 0.7]
    return Curve(rows, _regimes(kept))


def one_regime(rows: Sequence[Row]) -> Regime | None:
    """A single fit through all rows that may be fitted, if there are two."""
    kept = [row for row in rows if row.cause.is_fitted]
    return Regime(kept, _points(kept).fit(0, len(kept) - 1)) if len(kept) > 1 else None


def _regimes(rows: Sequence[Row]) -> list[Regime]:
    return [Regime(rows[fit.first : fit.last + 1], fit) for fit in _points(rows).regimes()]


def _points(rows: Sequence[Row]) -> Points:
    return Points([row.size for row in rows], [row.estimate for row in rows])


def _order(coarse: Row, fine: Row) -> float:
    errors = coarse.estimate.error, fine.estimate.error
    if coarse.cause.is_lost or fine.cause.is_lost or min(errors) == 0:
        return math.nan
    return math.log(errors[0] / errors[1]) / math.log(coarse.size / fine.size)
