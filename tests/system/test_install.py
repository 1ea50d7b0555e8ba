"""Installed from a wheel and from git, the package runs the paper's studies in an empty folder."""

import sys

import pytest

from running import ROOT, command

pytestmark = pytest.mark.system


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_paper_outside_the_checkout(tmp_path, source):
    programs, empty = tmp_path / "venv" / "bin", tmp_path / "empty"
    command([sys.executable, "-m", "venv", "venv"], tmp_path)
    wanted = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        command([programs / "pip", "wheel", "--no-deps", ROOT], tmp_path)
        (wanted,) = tmp_path.glob("*.whl")
    command([programs / "pip", "install", "-c", ROOT / "requirements.txt", wanted], tmp_path)
    empty.mkdir()
    command([programs / "randeuler", "init", "paper"], empty)
    assert command([programs / "randeuler", "run", "*.yaml"], empty).count("Expectations met") == 3
    assert len(list(empty.glob("results/*/figures/convergence.pdf"))) == 3
