"""Orders of convergence: straight pieces of an error curve on logarithmic axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, stdtrit

from randeuler.analysis.intervals import Estimate

#: The scatter in log(error) that higher-order terms may cause within one regime.
_SCATTER = 0.06
_MOST_REGIMES = 6


@dataclass(frozen=True)
class Fit:
    """error = exp(offset) * size^order over the points from `first` to `last`."""

    first: int
    last: int
    order: float
    low: float
    high: float
    offset: float


class Points:
    """Positive errors at some step or mesh sizes."""

    def __init__(self, sizes: Sequence[float], estimates: Sequence[Estimate]) -> None:
        self._x, self._y = np.log(sizes), np.log([each.error for each in estimates])
        self._noise = np.square([each.spread for each in estimates])
        self._weights = 1 / (self._noise + _SCATTER**2)

    def fit(self, first: int, last: int) -> Fit:
        """The interval covers the sampling error, and any scatter that sampling cannot explain."""
        factors, offset, residuals = self._line(first, last)
        own, freedom = slice(first, last + 1), last - first - 1
        order, noise = factors @ self._y[own], self._noise[own]
        variance = 1.96**2 * factors**2 @ noise
        if freedom:
            excess = max(residuals @ residuals - chdtri(freedom, 0.05) * noise.mean(), 0) / freedom
            variance += stdtrit(freedom, 0.975) ** 2 * excess * factors @ factors
        margin = math.sqrt(variance)
        return Fit(first, last, float(order), float(order - margin), float(order + margin), offset)

    def regimes(self) -> list[Fit]:
        """As few pieces as will do. A point that belongs to no line is left out.

        More pieces are taken only if the present ones misfit, and if the gain passes an F test
        against the scatter that is left, with a Bonferroni correction for the choice of the cuts.
        """
        count = len(self._x)
        if count < 2:
            return []
        misfit_of = cache(self._misfit)

        @cache
        def best_split(end: int, pieces: int) -> tuple[float, tuple[tuple[int, int], ...]]:
            if pieces == 1:
                return misfit_of(0, end), ((0, end),)
            options = ((best_split(cut - 1, pieces - 1), cut) for cut in range(pieces - 1, end + 1))
            return min((m + misfit_of(cut, end), (*p, (cut, end))) for (m, p), cut in options)

        misfit, chosen = best_split(count - 1, 1)
        for pieces in range(2, min(_MOST_REGIMES, count - 1) + 1):
            if _freedom(chosen) == 0 or chdtrc(_freedom(chosen), misfit) > 0.01:
                break
            rest, finer = best_split(count - 1, pieces)
            gained, left = _freedom(chosen) - _freedom(finer), _freedom(finer) + 1
            # One imagined residual of the expected size keeps a perfect fit from being certain.
            ratio = (misfit - rest) / max(gained, 1) / ((rest + 1) / left)
            if fdtrc(max(gained, 1), left, ratio) * math.comb(count - 1, pieces - 1) < 0.05:
                misfit, chosen = rest, finer
        return [self.fit(first, last) for first, last in chosen if last > first]

    def _line(self, first: int, last: int) -> tuple[np.ndarray, float, np.ndarray]:
        """Weighted least squares: each point's factor in the slope, the offset, the residuals."""
        x, y, weights = (each[first : last + 1] for each in (self._x, self._y, self._weights))
        centred = x - weights @ x / weights.sum()
        factors = weights * centred / (weights @ centred**2)
        level = y - factors @ y * x
        offset = float(weights @ level / weights.sum())
        return factors, offset, level - offset

    def _misfit(self, first: int, last: int) -> float:
        if last - first < 2:
            return 0.0
        return float(self._weights[first : last + 1] @ self._line(first, last)[2] ** 2)


def _freedom(pieces: Sequence[tuple[int, int]]) -> int:
    return sum(max(last - first - 1, 0) for first, last in pieces)
