"""The error along the run."""

import numpy as np

from randeuler.analysis.results import CaseResults, Results, joined
from randeuler.report.figures.log_axes import extent, lg, set_log_axis
from randeuler.report.figures.looks import look
from randeuler.report.figures.sheet import Entry, Sheet, say, some, titled

#: From the most steps to the fewest.
_LINES = ("-", "--", "-.", ":")


def error_over_time(results: Results) -> Sheet:
    plan = results.plan
    cases = some(results.finest, 12 // len(plan.schemes))
    pairs = [(case, scheme) for case in cases for scheme in plan.schemes]
    chosen = [_lines(results, *pair) for pair in pairs]
    columns = len(plan.schemes) if 1 < len(plan.schemes) < 5 else 3
    title = titled(plan.title, len(cases), len(results.finest))
    sheet = Sheet(title, [list(lines.values()) for lines in chosen], columns, (2.9, 2.0))
    for panel, (case, scheme), lines in zip(sheet.panels, pairs, chosen, strict=True):
        sheet.label(panel, joined(scheme, results.label(case)), "time t", "root-mean-square error")
        logs = []
        for steps, (_, line) in lines.items():
            fraction, *errors = case.runs[scheme, steps].history
            times, (error, low, high) = fraction * case.planned.end_time, lg(errors)
            panel.plot(times, error, **line, marker="." if steps < 8 else "")
            if (high > low).any():
                panel.fill_between(times, low, high, color=line["color"], alpha=0.2, linewidth=0)
            # Single steps that happen to be exact would squeeze all else.
            logs.append(np.maximum(error, np.nanmax(error, initial=-np.inf) - 4))
        if all(np.isnan(each).all() for each in logs):
            say(panel, "all errors are 0" if lines else "diverged or failed")
        panel.set_xlim(0, 1.02 * case.planned.end_time)
        panel.locator_params("x", nbins=5)
        set_log_axis(panel, "y", extent(logs))
    return sheet


def _lines(results: Results, case: CaseResults, scheme: str) -> dict[int, Entry]:
    """For a few of the step counts that gave a result."""
    steps = some([row.steps for row in case.curves[scheme, "max"].rows if not row.cause.is_lost], 4)
    colour = look(results.plan, scheme)["color"]
    lines = reversed(_LINES[: len(steps)])
    return {
        n: (f"{n} steps", {"color": colour, "linestyle": line})
        for n, line in zip(steps, lines, strict=True)
    }
