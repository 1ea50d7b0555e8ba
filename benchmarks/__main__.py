"""Measures the ratios, and writes their tables into docs/performance.md."""

import argparse
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path

from benchmarks import growth
from benchmarks.against_peers import (
    MissingPeerError,
    diffrax_per_sample,
    fenics_per_sample,
    plain_per_sample,
)
from benchmarks.measuring import ROOT
from benchmarks.whole_runs import main_job, one_and_two_cores

_PAGE = ROOT / "docs" / "performance.md"
_PLAIN, _DIFFRAX = "plain scikit-fem loop", "Diffrax under `vmap`"


#: By name: the work, the baseline, the target, and what measures the baseline's time and ours.
_RATIOS: dict[str, tuple[str, str, float, Callable[[], tuple[float, float]]]] = {
    "heat": ("The paper's PDE", _PLAIN, 1500, partial(plain_per_sample, "semilinear_heat")),
    "fenics": ("The paper's PDE", "FEniCS 2019", 400, fenics_per_sample),
    "scalar": ("Prothero–Robinson", _DIFFRAX, 20, partial(diffrax_per_sample, "prothero_robinson")),
    "hires": ("HIRES with a switched input", _DIFFRAX, 5, partial(diffrax_per_sample, "hires")),
    "cubic": ("64 × 64 P1, cubic reaction", _PLAIN, 50, partial(plain_per_sample, "cubic")),
    "rough": ("64 × 64 P1, switched α(t, x)", _PLAIN, 15, partial(plain_per_sample, "rough")),
    "wave": ("64 × 64 P1, oscillating α(t, x)", _PLAIN, 15, partial(plain_per_sample, "wave")),
    "cold": ("Main job, nothing cached", "plain loop, PDE study", 100, partial(main_job, False)),
    "warm": ("Main job, kernels kept", "plain loop, PDE study", 250, partial(main_job, True)),
    "cores": ("24,000 samples of the PDE, two cores", "one core", 1.8, one_and_two_cores),
}


def _ratio_table(names: list[str]) -> Iterator[str]:
    yield "| work | baseline | its time | our time | ratio | target |"
    yield "| --- | --- | --- | --- | --- | --- |"
    for work, baseline, target, measure in map(_RATIOS.__getitem__, names):
        try:
            theirs, ours = measure()
        except MissingPeerError as missing:
            yield f"| {work} | {baseline} | | | {missing} | {target:g} |"
        else:
            ratio = f"{theirs / ours:.{2 if target < 5 else 1 if target < 100 else 0}f}"
            verdict = "" if theirs / ours >= target else ", missed"
            cells = [work, baseline, _time(theirs), _time(ours), ratio, f"{target:g}{verdict}"]
            yield f"| {' | '.join(cells)} |"


def _growth_table() -> Iterator[str]:
    yield "| change | time | ratio | peak memory |"
    yield "| --- | --- | --- | --- |"
    for what, before, after in chain(growth.of_one_job(), growth.of_the_workflow()):
        times = f"{_time(before.seconds)} → {_time(after.seconds)}"
        memory = f"{before.megabytes:.0f} → {after.megabytes:.0f} MB"
        yield f"| {what} | {times} | {after.seconds / before.seconds:.2f} | {memory} |"


def _time(seconds: float) -> str:
    if seconds < 1:
        return f"{1000 * seconds:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 999 else f"{seconds:.0f} s"


def _processor() -> str:
    facts = Path("/proc/cpuinfo").read_text()
    name = re.findall(r"model name\s*: (.*)", facts) or ["an unnamed processor"]
    vectors = "AVX-512" if "avx512f" in facts else "AVX2" if "avx2" in facts else "no AVX2"
    return f"Measured on {len(name)} cores of {name[0]}, with {vectors}."


def _publish(section: str, lines: Iterator[str], is_whole: bool) -> None:
    table = [_processor(), ""]
    for line in lines:
        print(line, flush=True)
        table.append(line)
    if is_whole:
        start, end = f"<!-- {section} -->\n", f"\n<!-- end of {section} -->"
        before, rest = _PAGE.read_text().split(start)
        _PAGE.write_text(before + start + "\n".join(table) + rest[rest.index(end) :])


def main() -> None:
    known = [*_RATIOS, "growth"]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(known)}; default: all")
    names = parser.parse_args().names or known
    if unknown := set(names).difference(known):
        parser.error(f"unknown: {', '.join(unknown)}. Known: {', '.join(known)}.")
    if ratios := [name for name in _RATIOS if name in names]:
        _publish("ratios", _ratio_table(ratios), len(ratios) == len(_RATIOS))
    if "growth" in names:
        _publish("growth", _growth_table(), True)


if __name__ == "__main__":
    main()
