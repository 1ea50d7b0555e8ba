"""One scheme with one step count and one seed."""

import numpy as np
import xarray as xr

from randeuler.jobs.truth import Layout, Truth
from randeuler.problem.build import build
from randeuler.solver.grid import Grid, thinned
from randeuler.solver.march import March, Outcome, block_for
from randeuler.solver.observers import ErrorTally, moment_keeper, tally_errors
from randeuler.store.moments import Moments
from randeuler.store.netcdf import described
from randeuler.study.jobs import Job


def run(job: Job, reference: xr.Dataset | None, label: str = "") -> xr.Dataset:
    """Stops after the first block that loses a sample, since the row is then flagged anyway."""
    problem, grid = build(job.case.equation), Grid.uniform(job.case.equation.end_time, job.steps)
    block = block_for(problem, job.samples)
    truth = Truth(job.case, grid, reference)
    layout = Layout.of(problem)
    kept = thinned(job.steps, _snapshots(block.rows, problem.is_field))
    tally = ErrorTally.allocate(block, job.steps)
    keep, snapshots = moment_keeper(block, job.steps, kept)
    observers = [*truth.measure(block, tally.squares), tally_errors(tally), keep]
    march = March(problem, job.case.tableaux[job.name], grid, block, observers)

    squares = energy = solution = Moments.none()
    for members in march.blocks(job.seed, job.samples, label):
        count, energies = len(members), tally.energy.ravel()[: len(members)]
        if march.outcome.lost:
            gone = grid.times >= march.outcome.stopped_at
            tally.moments[gone] = snapshots[gone[kept]] = energies[:] = np.nan
        with np.errstate(all="ignore"):
            unit = energies.max() or 1.0
            energy += Moments(count, energies.mean(), unit * (energies / unit).std())
        squares += Moments(count, *tally.moments.T)
        solution += Moments(count, snapshots[..., 0], snapshots[..., 1])
        if march.outcome.lost:
            break

    return xr.Dataset(
        {
            "square_mean": described(
                squares.mean, "step", "mean of the squared error after each step"
            ),
            "square_std": described(squares.std, "step", "standard deviation of the squared error"),
            "energy_mean": described(energy.mean, (), "mean of the squared energy error"),
            "energy_std": described(
                energy.std, (), "standard deviation of the squared energy error"
            ),
            "mean": layout.variable(solution.mean, "mean of the solution"),
            "std": layout.variable(solution.std, "standard deviation of the solution"),
            "truth": layout.variable(truth.values(kept), "exact or reference solution"),
        },
        {"t": described(grid.times[kept], "t", "time")},
        {"scheme": job.name, "steps": np.int32(job.steps), **outcome_attributes(march.outcome)},
    )


def outcome_attributes(outcome: Outcome) -> dict[str, float]:
    return {name: float(value) for name, value in vars(outcome).items()}


def _snapshots(rows: int, is_field: bool) -> int:
    """One more than a power of two, and fewer for larger solutions."""
    most, values = (16, 200_000) if is_field else (1024, 20_000)
    return 1 + int(np.clip(2 ** np.floor(np.log2(values / rows)), 2, most))
