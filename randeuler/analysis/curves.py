"""Errors against the step size or the mesh size, with their flags and regimes."""

import math
from collections.abc import Callable, Sequence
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


@dataclass(frozen=True)
class Regime:
    rows: Sequence[Row]
    fit: Fit

    @property
    def has_stalled(self) -> bool:
        return self.fit.order < _STALLED_ORDER and (
            self.fit.high < _USEFUL_ORDER or self.fit.order < 0
        )


@dataclass(frozen=True)
class Curve:
    """Rows from coarse to fine."""

    rows: Sequence[Row]
    regimes: Sequence[Regime]

    @property
    def orders(self) -> list[float]:
        """Each row's against the row before it."""
        return [math.nan, *(_order(*pair) for pair in pairwise(self.rows))]


def curve_in_time(rows: Sequence[Row]) -> Curve:
    regimes = _regimes(rows, lambda row: row.cause.is_fitted)
    stalled = {row.steps for regime in regimes if regime.has_stalled for row in regime.rows}
    return Curve(
        [replace(r, cause=Cause.STALLED) if r.steps in stalled else r for r in rows], regimes
    )


def curve_in_space(rows: Sequence[Row]) -> Curve:
    """Only the rows that the mesh dominates say anything of the order in space."""
    return Curve(rows, _regimes(rows, lambda row: row.cause is Cause.MESH and row.mesh_share > 0.7))


def one_regime(rows: Sequence[Row]) -> Regime | None:
    """A single fit through all rows that may be fitted, if there are two."""
    kept = [row for row in rows if row.cause.is_fitted]
    return Regime(kept, _points(kept).fit(0, len(kept) - 1)) if len(kept) > 1 else None


def _regimes(rows: Sequence[Row], wanted: Callable[[Row], bool]) -> list[Regime]:
    kept = list(filter(wanted, rows))
    return [Regime(kept[fit.first : fit.last + 1], fit) for fit in _points(kept).regimes()]


def _points(rows: Sequence[Row]) -> Points:
    return Points([row.size for row in rows], [row.estimate for row in rows])


def _order(coarse: Row, fine: Row) -> float:
    errors = coarse.estimate.error, fine.estimate.error
    if coarse.cause.is_lost or fine.cause.is_lost or min(errors) == 0:
        return math.nan
    return math.log(errors[0] / errors[1]) / math.log(coarse.size / fine.size)
