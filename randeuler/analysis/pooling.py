"""The seeds of one scheme and step count, pooled exactly."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from randeuler.analysis.intervals import Estimate, bound, estimate_largest
from randeuler.analysis.moments import Moments

#: The most times at which the error's history is kept for figures.
_HISTORY = 256


@dataclass(frozen=True)
class Pooled:
    """Work is per sample. `history` is over (fraction of T, error, low or high; time)."""

    estimates: dict[str, Estimate]  # by norm
    history: np.ndarray
    samples: int
    not_finite: int
    unsolved: int
    stopped_at: float
    slack: float
    evaluations: float
    iterations: float
    seconds: float


def pool(runs: Iterable[xr.Dataset], randomized: bool) -> tuple[Pooled, xr.Dataset]:
    """With the solution's moments. Only one seed's file is in memory at a time."""
    squares = energy = solution = Moments.none()
    outcomes = []
    for run in runs:
        count, values = int(run.attrs["samples"]), {k: v.values for k, v in run.variables.items()}
        squares += Moments(count, values["square_mean"], values["square_std"])
        energy += Moments(count, values["energy_mean"], values["energy_std"])
        solution += Moments(count, values["mean"], values["std"])
        outcomes.append(run.attrs)

    def each(name: str) -> np.ndarray:
        return np.array([outcome[name] for outcome in outcomes])

    norms = {"final": squares[-1], "max": squares, "energy": energy}
    pooled = Pooled(
        estimates={norm: estimate_largest(moments, randomized) for norm, moments in norms.items()},
        history=_history(squares),
        samples=squares.count,
        not_finite=int(each("not_finite").sum()),
        unsolved=int(each("unsolved").sum()),
        stopped_at=float(np.fmin.reduce(each("stopped_at"))),
        slack=float(each("slack").max()),
        evaluations=float(each("evaluations").sum() / squares.count),
        iterations=float(each("iterations").sum() / squares.count),
        seconds=float(each("seconds").sum() / squares.count),
    )
    mean, std = run["mean"].copy(data=solution.mean), run["std"].copy(data=solution.std)
    return pooled, xr.Dataset({"mean": mean, "std": std, "truth": run["truth"]})


def _history(squares: Moments) -> np.ndarray:
    """At the worst step of each stretch, so that thinning cannot hide an oscillating error."""
    steps = len(squares.mean) - 1
    length = -(-steps // _HISTORY)
    stretches = np.pad(squares.mean[1:], (0, -steps % length)).reshape(-1, length)
    kept = 1 + length * np.arange(len(stretches)) + stretches.argmax(axis=1)
    worst = squares[kept]
    return np.array([kept / steps, np.sqrt(worst.mean), bound(worst, 0.025), bound(worst, 0.975)])
