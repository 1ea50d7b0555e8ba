"""Whole commands, from their start to their last figure."""

import sys
from pathlib import Path
from statistics import median

import xarray as xr

from benchmarks.against_peers import confirm_plain
from benchmarks.measuring import (
    ROOT,
    SEED,
    command,
    one_core,
    scratch,
    solve,
    study_named,
    timed,
    variant,
)
from benchmarks.peers import plain_loop
from randeuler import draw_tau

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]


def main_job(is_warm: bool) -> tuple[float, float]:
    """The plain loop's time for the PDE study, and the main job's, whose expectations must hold.

    The two take turns, since a machine's speed drifts.
    """
    words = [*SNAKEMAKE, "--cores", 2, "--config", f"studies={ROOT}/config/studies/*.yaml"]

    def ours(cache: Path) -> float:
        with scratch() as folder:
            return command(words, folder, RANDEULER_CACHE=str(cache)).seconds

    with scratch() as kept:
        if is_warm:
            ours(kept)
        caches = [kept] * 5 if is_warm else [kept / str(turn) for turn in range(3)]
        turns = [(_plain_study_seconds(), ours(cache)) for cache in caches]
    return median(turn[0] for turn in turns), median(turn[1] for turn in turns)


def _plain_study_seconds() -> float:
    """Extrapolated from one sample to all, and to the classical scheme's one."""
    study, problem = study_named("semilinear_heat"), plain_loop.heat()
    nodes = [draw_tau(SEED, steps, 1)[0] for steps in study.steps]
    with one_core():
        seconds, squares = timed(lambda: [plain_loop.march(problem, n, None) for n in nodes], 1)
    confirm_plain(solve(study, 1), squares)
    return seconds * (len(study.seeds) * study.samples_per_seed + 1)


def one_and_two_cores() -> tuple[float, float]:
    """These take turns too, and must give identical errors."""
    with scratch() as folder:
        seeds = list(range(24))
        study = variant("semilinear_heat", folder, steps=[2048], seeds=seeds, samples_per_seed=1000)
        turns = [(_study_on(1, study), _study_on(2, study)) for _ in range(3)]
    for (_, errors_on_one), (_, errors_on_two) in turns:
        xr.testing.assert_identical(errors_on_one, errors_on_two)
    return median(one[0] for one, _ in turns), median(two[0] for _, two in turns)


def _study_on(cores: int, study: Path) -> tuple[float, xr.Dataset]:
    """Its time from an empty folder, and its errors."""
    with scratch() as folder:
        usage = command([*SNAKEMAKE, "--cores", cores, "--config", f"studies={study}"], folder)
        return usage.seconds, xr.load_dataset(folder / "results" / study.stem / "errors.nc")
