"""Each scheme's mean and spread beside the exact or reference solution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from randeuler.analysis.flags import Cause
from randeuler.analysis.results import CaseResults, Results, joined
from randeuler.report.figures.looks import look
from randeuler.report.figures.section import Section, section_of
from randeuler.report.figures.sheet import Entry, Sheet, say, some, titled

_TRUTH: dict[str, Any] = {"color": "0.75", "linewidth": 3.5}
_SMALL = (2.9, 1.9)


def solution(results: Results) -> Sheet:
    title = f"{results.plan.title}, {results.plan.steps[-1]} steps"
    if not results.plan.mesh_key:
        return _components(results, title)
    return (_fields if "y" in results.cases[0].baseline.coords else _profiles)(results, title)


def _components(results: Results, title: str) -> Sheet:
    names = results.cases[0].baseline["component"].values
    shown = some(range(len(names)), 9)
    cases = some(results.finest, 9 // len(shown))
    title = titled(
        titled(title, len(shown), len(names), "components"), len(cases), len(results.finest)
    )
    plots = [(case, index) for case in cases for index in shown]
    columns = len(shown) if 1 < len(shown) < 4 else 2 if len(plots) == 4 else 3
    size = (5.0, 2.4) if len(plots) == 1 else _SMALL
    sheet = Sheet(title, _legends(results, cases, len(plots), columns), columns, size)
    for panel, (case, index) in zip(sheet.panels, plots, strict=True):
        sheet.label(panel, results.label(case), "time t", str(names[index]))
        _draw_lines(results, panel, case, _truth(case)["t"].values, {"component": index})
    return sheet


def _profiles(results: Results, title: str) -> Sheet:
    cases = some(results.finest, 4)
    legends = _legends(results, cases, 3 * len(cases), 3)
    sheet = Sheet(titled(title, len(cases), len(results.finest)), legends, 3, _SMALL)
    for row, case in enumerate(cases):
        final, spread, history = sheet.panels[3 * row : 3 * row + 3]
        x, truth, label = case.baseline["x"].values, _truth(case), results.label(case)
        order, middle = x.argsort(), int(abs(x - x.mean()).argmin())
        at_end = joined(f"t = {case.planned.end_time:.6g}", label)
        sheet.label(final, at_end, "x", "u")
        _draw_lines(results, final, case, x[order], {"t": -1, "node": order})
        sheet.label(spread, at_end, "x", "standard deviation of u")
        for scheme in _intact(case):
            std = case.solutions[scheme]["std"].values[-1, order]
            spread.plot(x[order], std, **look(results.plan, scheme), markevery=0.25)
        sheet.label(history, joined(f"x = {x[middle]:.3g}", label), "time t", "u")
        _draw_lines(results, history, case, truth["t"].values, {"node": middle})
    return sheet


def _fields(results: Results, title: str) -> Sheet:
    schemes = results.plan.schemes
    cases = some(results.finest, 8 // len(schemes))
    rows = [(case, scheme) for case in cases for scheme in schemes]
    title = titled(f"{title}, at the final time", len(cases), len(results.finest))
    sheet = Sheet(title, [[]] * (4 * len(rows)), 4, (2.3, 1.7))
    for row, (case, scheme) in enumerate(rows):
        section, name = section_of(case.baseline), _truth_name(case)
        mean, std, truth = (
            case.solutions[scheme][key].values[-1] for key in ("mean", "std", "truth")
        )
        is_intact, miss = scheme in _intact(case), mean - truth
        alike = (truth, mean) if is_intact else (truth,)
        fields = {
            joined(name, section.place, results.label(case)): (truth, "viridis", alike),
            f"{scheme}: mean": (mean, "viridis", alike),
            "standard deviation": (std, "magma_r", (std,)),
            f"mean minus {name}": (miss, "RdBu_r", (miss, -miss)),
        }
        for column, (heading, (field, colours, spanned)) in enumerate(fields.items()):
            panel = sheet.panels[4 * row + column]
            sheet.label(panel, heading, "x", "y")
            if not np.isfinite(field).all() or (column and not is_intact):
                say(panel, "diverged or failed")
                panel.set_axis_off()
            elif field is std and not std.any():
                say(panel, "0: all samples are equal")
                panel.set_axis_off()
            else:
                _draw_field(panel, section, field, colours, spanned)
    return sheet


def _draw_field(
    panel: Axes, section: Section, field: np.ndarray, colours: str, spanned: Sequence[np.ndarray]
) -> None:
    """The colours span the values of the `spanned` fields."""
    values, box = section.values(field), panel.get_position()
    scale = np.concatenate([section.values(each) for each in spanned])
    low, high = np.nanmin(scale), np.nanmax(scale)
    high = high if high > low else low + max(abs(low), 1e-16)
    options: dict[str, Any] = {"shading": "gouraud", "rasterized": True, "vmin": low, "vmax": high}
    image = panel.tripcolor(section.triangles, values, cmap=colours, **options)
    panel.set_position((box.x0, box.y0, 0.7 * box.width, box.height))
    if 0.4 < np.ptp(section.triangles.x) / np.ptp(section.triangles.y) < 2.5:
        panel.set_aspect("equal", anchor="W")
    own = panel.get_position()
    width, height = np.array(own.size) * panel.figure.bbox.size / panel.figure.dpi
    panel.xaxis.set_label_coords(0.5, -0.25 / height)
    panel.yaxis.set_label_coords(-0.48 / width, 0.5)
    panel.margins(0)
    panel.locator_params(nbins=3)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter("{x:.4g}")
    bar = panel.figure.add_axes((box.x0 + 0.74 * box.width, own.y0, 0.04 * box.width, own.height))
    panel.figure.colorbar(image, bar, format="%.3g", ticks=MaxNLocator(4))


def _draw_lines(
    results: Results, panel: Axes, case: CaseResults, x: np.ndarray, where: dict[str, Any]
) -> None:
    panel.plot(x, _truth(case).isel(where).values, **_TRUTH)
    schemes = _intact(case)
    for index, scheme in enumerate(schemes):
        mean, std = (case.solutions[scheme][key].isel(where).values for key in ("mean", "std"))
        line, gap = look(results.plan, scheme), max(len(x) // 5, 1)
        panel.plot(x, mean, **line, markevery=(gap * index // len(schemes), gap))
        if std.any():
            panel.fill_between(
                x, mean - std, mean + std, color=line["color"], alpha=0.2, linewidth=0
            )
    if not schemes:
        say(panel, "diverged or failed")
    panel.locator_params(nbins=5)


def _legends(
    results: Results, cases: Sequence[CaseResults], panels: int, columns: int
) -> list[list[Entry]]:
    """One legend, spread under the last row."""
    entries: list[Entry] = [(_truth_name(cases[0]), _TRUTH)]
    for scheme in results.plan.schemes:
        text = (
            "mean ± standard deviation" if results.plan.cases[0].schemes[scheme].randomized else ""
        )
        if all(scheme not in _intact(case) for case in cases):
            text = "diverged or failed"
        entries.append((scheme + (text and f": {text}"), look(results.plan, scheme)))
    last_row = (panels - 1) % columns + 1
    share = -(-len(entries) // last_row)
    parts = [entries[i * share : (i + 1) * share] for i in range(last_row)]
    return [[] for _ in range(panels - last_row)] + parts


def _intact(case: CaseResults) -> list[str]:
    """The schemes that have a solution to show."""
    causes = {scheme: case.curves[scheme, "max"].rows[-1].cause for scheme in case.solutions}
    return [
        name for name, cause in causes.items() if not cause.is_lost or cause is Cause.NO_REFERENCE
    ]


def _truth(case: CaseResults) -> xr.DataArray:
    return next(iter(case.solutions.values()))["truth"]


def _truth_name(case: CaseResults) -> str:
    return "exact" if case.reference is None else "reference"
