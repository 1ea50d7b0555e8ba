"""One core each: the time for the same samples, with the same nodes and the same errors."""

import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.measuring import SEED, confirm, one_core, reference_of, solve, study_named, timed
from benchmarks.peers import plain_loop
from randeuler import draw_tau
from randeuler.study.model import Study

_PLAIN = {
    "semilinear_heat": plain_loop.heat,
    "cubic": plain_loop.cubic,
    "rough": plain_loop.rough,
    "wave": plain_loop.wave,
}


class MissingPeerError(Exception):
    pass


@cache
def ours_per_sample(name: str) -> float:
    """With as many samples as the study's jobs have."""
    study = study_named(name)
    with one_core():
        seconds, _ = timed(lambda: solve(study, study.samples_per_seed), 9)
    return seconds / study.samples_per_seed


@cache
def plain_per_sample(name: str) -> float:
    study, problem = study_named(name), _PLAIN[name]()
    table = None if problem.exact else reference_of(study)["u"].values
    paths = [draw_tau(SEED, steps, 1)[0] for steps in study.steps]
    with one_core():
        seconds, squares = timed(lambda: [plain_loop.march(problem, p, table) for p in paths])
    theirs = [np.sqrt([each[-1, 0], each[1:, 1].mean(), each[:, 0].max()]) for each in squares]
    confirm([_errors(run) for run in solve(study, 1)], theirs)
    return seconds


def fenics_per_sample() -> float:
    study, python = (
        study_named("semilinear_heat"),
        os.environ.get("FENICS_PYTHON", "/usr/bin/python3"),
    )
    seconds, theirs = _peer(python, "dolfin", "fenics_heat.py", study, 1)
    confirm([_errors(run)[:2] for run in solve(study, 1)], theirs, 1e-4)
    return seconds


def diffrax_per_sample(name: str, samples: int = 1000) -> tuple[float, float]:
    """Their time and ours."""
    study, python = study_named(name), os.environ.get("DIFFRAX_PYTHON", sys.executable)
    seconds, theirs = _peer(python, "diffrax", "diffrax_odes.py", study, samples)
    with one_core():
        our_seconds, runs = timed(lambda: solve(study, samples), 15)
    if study.cases[0].reference:
        misses = np.array(theirs) - reference_of(study)["u"].values[-1]
        confirm([_errors(run)[0] for run in runs], np.sqrt((misses**2).sum(2).mean(1)))
    else:
        confirm([_errors(run)[::2] for run in runs], theirs)
    return seconds / samples, our_seconds / samples


def _errors(run: xr.Dataset) -> np.ndarray:
    """Final, energy and max."""
    return np.sqrt([run["square_mean"][-1], run["energy_mean"], run["square_mean"].max()])


def _peer(python: str, module: str, script: str, study: Study, samples: int) -> tuple[float, Any]:
    probe = [python, "-c", f"import {module}"]
    if not Path(python).exists() or subprocess.run(probe, capture_output=True).returncode:
        raise MissingPeerError(f"{module} is missing")
    with tempfile.NamedTemporaryFile(suffix=".npz") as file, one_core():
        np.savez(file.name, *(draw_tau(SEED, steps, samples) for steps in study.steps))
        words = [python, str(Path(__file__).parent / "peers" / script), file.name, study.name]
        output = subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout
    answer = json.loads(output.splitlines()[-1])
    return answer["seconds"], answer["values"]
