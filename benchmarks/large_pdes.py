"""Whole studies that people would take to a cluster, and what `randeuler check` foretells."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import xarray as xr

from benchmarks.measuring import (
    ROOT,
    SCHEME,
    SEED,
    Usage,
    command,
    confirm,
    one_core,
    scratch,
    study_named,
    variant,
)
from benchmarks.peers import plain_cube
from benchmarks.rows import Faster, Row, Within, megabytes
from randeuler import draw_tau
from randeuler.model.study import Study
from randeuler.native.cache import cache_folder
from randeuler.planning.batches import Batch, longest_chain
from randeuler.planning.estimate import processor_seconds
from randeuler.planning.jobs import BaselineJob, jobs_of
from randeuler.readers.study import load_study

#: The cube's errors with 8 steps, from the release that solved it by factorizations.
_RELEASED_ERRORS = {"final": 5.27670e-3, "max": 7.49545e-3, "energy": 3.24905e-2}
#: NetCDF is not safe in threads.
_reading = threading.Lock()


@dataclass(frozen=True)
class Whole:
    """A study's command, from an empty folder to its last figure."""

    study: Study
    usage: Usage
    jobs: dict[str, Batch]  # each on its own, with the seconds that it took
    errors: xr.Dataset

    @property
    def work(self) -> float:
        return sum(job.seconds for job in self.jobs.values())

    @property
    def baselines(self) -> float:
        planned = jobs_of(self.study).items()
        return sum(self.jobs[path].seconds for path, job in planned if isinstance(job, BaselineJob))

    @property
    def megabytes_asked(self) -> float:
        """For a batch of all its jobs."""
        return Batch.of(jobs_of(self.study)).megabytes


def whole(path: Path, cores: int = 1) -> Whole:
    """One that had to compile kernels is done again. Its own formulas may count."""
    kernels = set(cache_folder().glob("*"))
    with scratch() as folder:
        usage = command([sys.executable, "-m", "randeuler", "run", path, "--cores", cores], folder)
        with _reading:
            study, jobs = load_study(path), {}
            results = folder / "results" / study.name
            for name, job in jobs_of(study).items():
                took = xr.load_dataset(results / name).attrs["job_seconds"]
                jobs[name] = replace(Batch.of({name: job}), seconds=took)
            done = Whole(study, usage, jobs, xr.load_dataset(results / "errors.nc"))
    return whole(path, cores) if set(cache_folder().glob("*")) > kernels else done


@cache
def _cube(cells: int) -> Whole:
    with scratch() as folder, one_core():
        return whole(variant("cube", folder, cells))


def _cube_per_step() -> tuple[float, float]:
    ours, steps = _cube(32), study_named("cube").steps
    errors = ours.errors.sel(steps=8, scheme=SCHEME)
    confirm(
        [errors[f"error_{norm}"] for norm in _RELEASED_ERRORS], [*_RELEASED_ERRORS.values()], 0.01
    )
    with one_core():
        theirs = plain_cube.seconds_per_step(32, draw_tau(SEED, steps[0], 1)[0])
    return theirs, ours.usage.processor_seconds / (sum(steps) * ours.study.samples_per_seed)


@cache
def _plate(cores: int, turn: int) -> Whole:
    schemes = ["backward_euler", SCHEME]
    with scratch() as folder:
        path = variant("plate_with_reference", folder, schemes=schemes, samples_per_seed=400)
        return whole(path, cores)


def _plate_on_one_and_two_cores() -> tuple[float, float]:
    """Of three turns, the one with the median ratio."""
    turns = []
    for turn in range(3):
        one, two = _plate(1, turn), _plate(2, turn)
        xr.testing.assert_equal(one.errors, two.errors)
        turns.append((one.usage.seconds, two.usage.seconds))
    print("The turns:", *(f"{one / two:.2f}" for one, two in turns), file=sys.stderr)
    return sorted(turns, key=lambda seconds: seconds[0] / seconds[1])[1]


@cache
def _examples() -> list[Whole]:
    folders = ROOT / "config" / "examples", ROOT / "config" / "studies"
    with ThreadPoolExecutor(2) as pool:
        return [
            *pool.map(whole, (path for each in folders for path in sorted(each.glob("*.yaml"))))
        ]


def _worst(figures: Callable[[Whole], tuple[float, float]]) -> tuple[float, float]:
    """Of the study whose second figure is largest against its first."""
    found = {each.study.name: figures(each) for each in (*_examples(), _cube(32), _plate(1, 0))}
    name = max(found, key=lambda name: found[name][1] / found[name][0])
    print(f"The worst is {name}.", file=sys.stderr)
    return found[name]


def _times(done: Whole) -> tuple[float, float]:
    less, more = sorted([processor_seconds(done.study), done.usage.processor_seconds])
    return less, more


def _cube_memory(cells: int, allowed: float) -> Row:
    def measure() -> tuple[float, float]:
        return allowed, _cube(cells).usage.megabytes

    return Row(f"{cells}³ cells, peak memory", "allowance", Within(1, True), measure, megabytes)


ROWS = {
    "cube": Row(
        "32³ cells, whole study, per step and sample",
        "plain scikit-fem loop",
        Faster(8),
        _cube_per_step,
    ),
    "cube-memory": _cube_memory(32, 1430),  # 1.5 GB, in units of 2²⁰ bytes
    "large-cube": Row(
        "64³ cells, whole study",
        "32³ cells",
        Within(14),
        lambda: (_cube(32).usage.processor_seconds, _cube(64).usage.processor_seconds),
    ),
    "large-cube-memory": _cube_memory(64, 9536),
    "plate-cores": Row(
        "Plate with a reference, 400 samples, two cores",
        "one core",
        Faster(1.7),
        _plate_on_one_and_two_cores,
    ),
    "plate-chain": Row(
        "Its longest chain of jobs",
        "all its jobs",
        Within(0.15, True),
        lambda: (_plate(1, 0).work, longest_chain(_plate(1, 0).jobs)),
    ),
    "baseline": Row(
        "Baseline jobs, worst example",
        "its processor time",
        Within(0.25, True),
        partial(_worst, lambda done: (done.usage.processor_seconds, done.baselines)),
    ),
    "estimated-time": Row(
        "Estimated or measured time, whichever is more, worst example",
        "the other",
        Within(3),
        partial(_worst, _times),
    ),
    "estimated-memory": Row(
        "Peak memory, worst example",
        "what is asked of Slurm",
        Within(1, True),
        partial(_worst, lambda done: (done.megabytes_asked, done.usage.megabytes)),
        megabytes,
    ),
}
