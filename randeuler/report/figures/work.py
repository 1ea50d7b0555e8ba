"""The final error against what it cost."""

from randeuler.analysis.results import CaseResults, Results
from randeuler.report.figures.log_axes import extent, lg, set_log_axis
from randeuler.report.figures.looks import look, look_of_method
from randeuler.report.figures.marks import draw_errors, flag_keys, log_errors
from randeuler.report.figures.sheet import Sheet, say, some, titled

_FLOOR = "#f3e9dc"
_COSTS = {"evaluations": "evaluations per sample", "seconds": "solver time per sample in seconds"}


def work_precision(results: Results) -> Sheet:
    plan, cases, legends = results.plan, some(results.finest, 6), []
    for case in cases:
        rows = [row for scheme in plan.schemes for row in case.curves[scheme, "final"].rows]
        methods = [
            (
                f"SciPy {method}" + " (never finished)" * bool(table["error_final"].isnull().all()),
                look_of_method(method),
            )
            for method, table in case.comparisons.items()
        ]
        keys = flag_keys(row for row in rows if not row.cause.is_lost)
        if _shows_floor(case):
            keys.append(("hidden by the reference's error", {"color": _FLOOR, "linewidth": 6}))
        entries = [(scheme, look(plan, scheme)) for scheme in plan.schemes] + methods + keys
        half = (len(entries) + 1) // 2
        legends += [entries[:half], entries[half:]]
    size = (2.9, 2.4 if len(plan.schemes) < 6 else 3.4)
    sheet = Sheet(titled(plan.title, len(cases), len(results.finest)), legends, 2, size)
    plots = ((case, cost) for case in cases for cost in _COSTS)
    for panel, (case, cost) in zip(sheet.panels, plots, strict=True):
        sheet.label(panel, results.label(case), _COSTS[cost], "error at the final time")
        costs, errors = [], []
        for scheme in plan.schemes:
            if rows := [row for row in case.curves[scheme, "final"].rows if not row.cause.is_lost]:
                costs.append(lg([getattr(case.runs[scheme, row.steps], cost) for row in rows]))
                errors.append(log_errors(rows))
                draw_errors(panel, costs[-1], rows, look(plan, scheme))
        for method, table in case.comparisons.items():
            finished = table.dropna("tolerance")
            costs.append(lg(finished[cost]))
            errors.append(lg(finished["error_final"]))
            panel.plot(costs[-1], errors[-1], **look_of_method(method))
        if not costs:
            say(panel, "diverged or failed")
        set_log_axis(panel, "x", extent(costs))
        set_log_axis(panel, "y", span := extent(errors))
        if _shows_floor(case):
            panel.axhspan(span[0], float(lg(case.final_floor)), color=_FLOOR, linewidth=0, zorder=0)
    return sheet


def _shows_floor(case: CaseResults) -> bool:
    """Where a SciPy method gets below it. The schemes' rows have their own mark."""
    errors = (table["error_final"] for table in case.comparisons.values())
    return any((each < case.final_floor).any() for each in errors)
