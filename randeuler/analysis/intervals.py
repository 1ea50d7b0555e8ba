"""Root-mean-square errors with 95% intervals, from the moments of their squares."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from randeuler.analysis.moments import Moments


@dataclass(frozen=True)
class Estimate:
    """`spread` is the standard error of the error's logarithm."""

    error: float = np.nan
    low: float = np.nan
    high: float = np.nan
    spread: float = 0.0
    samples: int = 0

    @property
    def has_width(self) -> bool:
        """Whether the interval is wider than rounding makes it."""
        return self.high > self.low * (1 + 1e-9)

    @property
    def effective_samples(self) -> float:
        """(sum of the squared errors)^2 / sum of their squares: a third of all, if Gaussian."""
        return self.samples / (1 + 4 * self.spread**2 * (self.samples - 1))

    @property
    def is_fragile(self) -> bool:
        """Whether a few samples carry the estimate, so that its interval cannot be trusted."""
        return self.spread > 0 and self.effective_samples < np.clip(self.samples / 10, 5, 2000)


def spread_of(squares: Moments) -> np.ndarray:
    """The standard error of the logarithm of each root mean square."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(squares.standard_error / squares.mean / 2, posinf=0)


def bound(squares: Moments, level: float) -> np.ndarray:
    """Each root mean square's confidence bound at this level, by Student's t on the log scale."""
    quantile = stdtrit(max(squares.count - 1, 1), level)
    with np.errstate(all="ignore"):
        return np.asarray(np.sqrt(squares.mean) * np.exp(quantile * spread_of(squares)))


def estimate_largest(squares: Moments, randomized: bool) -> Estimate:
    """The largest of one or more root mean squares.

    The largest of many noisy estimates is too large, and an ordinary interval around it misses the
    truth. So all lower bounds must hold at once, each at the level 0.025/N. The upper bound needs
    to hold only where the true maximum is.
    """
    means = np.ravel(squares.mean)
    worst = int(np.argmax(means))
    error = float(np.sqrt(means[worst]))
    if not np.isfinite(error) or (randomized and squares.count == 1):
        return Estimate(error, samples=squares.count)
    low = bound(squares, 0.025 / max(len(means) - 1, 1)).max()
    spread = np.ravel(spread_of(squares))[worst]
    return Estimate(error, low, bound(squares, 0.975).max(), float(spread), squares.count)
