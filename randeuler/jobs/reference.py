"""A stand-in for a missing exact solution, with an estimate of its own error.

Its grid holds every time of every run, so nothing is interpolated. It is the mean over samples on
the finest of three grids, each half as fine as the next. Their differences estimate the bias.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from randeuler.jobs.truth import Layout, labels
from randeuler.problem.build import build
from randeuler.solver.grid import REFERENCE, Grid, common_fractions
from randeuler.solver.march import March, Outcome, block_for
from randeuler.solver.observers import moment_keeper
from randeuler.store.moments import Moments
from randeuler.store.netcdf import described
from randeuler.study.model import Reference


@dataclass(frozen=True)
class _Level:
    mean: np.ndarray
    noise: np.ndarray  # the standard error of the mean
    times: np.ndarray
    steps: int
    outcome: Outcome


def solve_reference(reference: Reference, label: str = "") -> xr.Dataset:
    layout = Layout.of(build(reference.equation))
    pilots = {
        name: [_solve(reference, name, fineness, label) for fineness in (1, 2)]
        for name in reference.candidates
    }

    def doubt(name: str) -> float:
        coarse, middle = pilots[name]
        worst = layout.norms(abs(middle.mean - coarse.mean) + middle.noise).max()
        return float(np.nan_to_num(worst, nan=np.inf))

    for name in sorted(pilots, key=doubt):
        levels = (*pilots[name], fine := _solve(reference, name, 4, label))
        if not any(level.outcome.lost for level in levels):
            break
    with np.errstate(all="ignore"):
        uncertainty, change = _uncertainty(*levels), fine.mean - levels[1].mean
        norms, gradient_norms = layout.norms(uncertainty), layout.gradient_norms(change)
    return (
        labels(reference.equation)
        .assign(
            u=layout.variable(fine.mean, "reference solution"),
            uncertainty=layout.variable(
                uncertainty, "estimated error of the reference: bias and noise"
            ),
            uncertainty_norm=described(norms, "t", "Euclidean or L2 norm of the uncertainty"),
            uncertainty_gradient=described(
                gradient_norms, "t", "uncertainty of the gradient, in L2"
            ),
            t=described(fine.times, "t", "time"),
        )
        .assign_attrs(
            scheme=name,
            steps=np.int32(fine.steps),
            samples=np.int32(fine.outcome.samples),
            stopped_at=float(np.fmin.reduce([level.outcome.stopped_at for level in levels])),
        )
    )


def _solve(reference: Reference, scheme: str, fineness: int, label: str) -> _Level:
    problem, tableau = build(reference.equation), reference.candidates[scheme]
    grid, kept = _grid(reference, fineness)
    samples = reference.samples if tableau.randomized else 1
    block = block_for(problem, samples)
    keep, snapshots = moment_keeper(block, grid.steps, kept)
    march, moments = March(problem, tableau, grid, block, [keep]), Moments.none()
    for members in march.blocks(0, samples, label and f"{label} ({grid.steps} steps)", REFERENCE):
        snapshots[grid.times[kept] >= march.outcome.stopped_at] = np.nan
        moments += Moments(len(members), snapshots[..., 0], snapshots[..., 1])
        if march.outcome.lost:
            break
    noise = moments.standard_error if moments.count > 1 else moments.std
    return _Level(moments.mean, noise, grid.times[kept], grid.steps, march.outcome)


def _grid(reference: Reference, fineness: int) -> tuple[Grid, np.ndarray]:
    """The grid with `fineness` quarters of the steps, and where the runs' times stand in it."""
    fractions, end = common_fractions(reference.serves), reference.equation.end_time
    gaps = np.diff(fractions)
    parts = fineness * np.ceil(gaps * reference.steps / 4 * (1 - 1e-8)).astype(np.int64)
    kept = np.append(0, np.cumsum(parts))
    if len(gaps) == max(reference.serves) and np.ptp(parts) == 0:
        return Grid.uniform(end, int(kept[-1])), kept
    return Grid(end * np.interp(np.arange(kept[-1] + 1), kept, fractions)), kept


def _uncertainty(coarse: _Level, middle: _Level, fine: _Level) -> np.ndarray:
    """Twice the standard error, and the bias if the order is 1, or lower where that is seen."""

    def beyond_noise(a: _Level, b: _Level) -> np.ndarray:
        return np.sqrt(np.maximum((a.mean - b.mean) ** 2 - 4 * (a.noise**2 + b.noise**2), 0))

    last, before = beyond_noise(fine, middle), beyond_noise(middle, coarse)
    ratio = 2.0
    if (last**2).sum() > 16 * (middle.noise**2).sum():
        ratio = np.clip(np.sqrt((before**2).sum() / (last**2).sum()), 1.2, 2)
    # One difference can pass through 0 where the bias does not.
    bias = 1.25 * np.maximum(last, before / 4) / (ratio - 1)
    rounding = (np.finfo(float).eps * np.sqrt(fine.steps) + fine.outcome.slack) * np.fmax.reduce(
        abs(fine.mean)
    )
    return np.asarray(np.hypot(bias, 2 * fine.noise) + rounding)
