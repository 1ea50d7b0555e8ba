"""Whole commands, from their start to their last figure."""

import sys
from functools import cache
from statistics import median

import xarray as xr

from benchmarks.against_peers import plain_per_sample
from benchmarks.measuring import ROOT, command, scratch, study_named, variant

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]


def plain_study_seconds() -> float:
    """Extrapolated from one sample to all, and to the classical scheme's one."""
    study = study_named("semilinear_heat")
    return plain_per_sample(study.name)[0] * (len(study.seeds) * study.samples_per_seed + 1)


@cache
def main_job_seconds() -> tuple[float, float]:
    """With nothing cached, and then with compiled kernels kept. Its expectations must hold."""
    words = [*SNAKEMAKE, "--cores", 2, "--config", f"studies={ROOT}/config/studies/*.yaml"]
    with scratch() as folder:
        cache = str(folder / "cache")
        cold, *warm = (
            command([*words, f"results=results{index}"], folder, RANDEULER_CACHE=cache).seconds
            for index in range(4)
        )
    return cold, median(warm)


def one_and_two_cores() -> tuple[float, float]:
    with scratch() as folder:
        seeds = list(range(24))
        study = variant("semilinear_heat", folder, steps=[2048], seeds=seeds, samples_per_seed=1000)
        one, two = (
            command(
                [
                    *SNAKEMAKE,
                    "--cores",
                    cores,
                    "--config",
                    f"studies={study}",
                    f"results=on{cores}",
                ],
                folder,
            ).seconds
            for cores in (1, 2)
        )
        errors = (xr.load_dataset(folder / f"on{n}" / study.stem / "errors.nc") for n in (1, 2))
        xr.testing.assert_identical(*errors)
    return one, two
