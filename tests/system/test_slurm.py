"""A real Slurm on this machine's loopback interface. It needs root."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from running import DECAY, RANDEULER, ROOT, SNAKEMAKE, command

pytestmark = pytest.mark.system

HEAT = """
pde: {end_time: 1, mesh: {shape: rectangle, cells: 20}, reaction: u^3, source: sign(sin(99*t)), initial: 0}
schemes: [backward_euler, randomized_backward_euler]
steps: [4, 8]
samples_per_seed: 16
"""


@pytest.fixture(scope="module")
def slurm():
    """The environment in which Slurm's commands reach it."""
    script = ROOT / ".ci" / "local-slurm.sh"
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chmod(folder, 0o755)  # munge insists.
        subprocess.run(["bash", script, "start", folder], check=True)
        try:
            yield os.environ | {
                "SLURM_CONF": f"{folder}/slurm.conf",
                "PATH": f"{folder}/bin:{os.environ['PATH']}",
            }
        finally:
            subprocess.run(["bash", script, "stop", folder], check=True)


def queue(slurm, states):
    return command(["squeue", "-h", "-t", states, "-o", "%i"], "/", env=slurm).split()


def test_results_equal_the_local_ones_after_a_cancelled_job(slurm, write, tmp_path):
    write(DECAY, "decay.yaml"), write(HEAT, "heat.yaml")
    with (tmp_path / "log").open("w") as log:
        words = [
            *RANDEULER,
            "run",
            "decay.yaml",
            "heat.yaml",
            "--profile",
            "slurm",
            "--results",
            "cluster",
        ]
        process = subprocess.Popen(words, cwd=tmp_path, env=slurm, stdout=log, stderr=log)
        try:
            while not (running := queue(slurm, "running")):
                assert process.poll() is None, (tmp_path / "log").read_text()[-4000:]
                time.sleep(0.1)
            command(["scancel", running[0]], "/", env=slurm)
            assert process.wait(timeout=900) == 0, (tmp_path / "log").read_text()[-4000:]
        finally:
            process.kill()
    assert queue(slurm, "cancelled") == running[:1]
    command([*RANDEULER, "run", "decay.yaml", "heat.yaml", "--results", "local"], tmp_path)
    for name in (
        "decay/errors.nc",
        "decay/solution.nc",
        "heat/errors.nc",
        "heat/solution.nc",
        "heat/reference.nc",
    ):
        assert (
            Path(tmp_path, "cluster", name).read_bytes()
            == Path(tmp_path, "local", name).read_bytes()
        )


def test_the_paper_takes_few_submissions(slurm, tmp_path):
    words = ["--profile", "profiles/slurm", "--dry-run", "--config", f"results={tmp_path}"]
    assert 1 <= command([*SNAKEMAKE, *words], ROOT, env=slurm).count("Group job") <= 20
