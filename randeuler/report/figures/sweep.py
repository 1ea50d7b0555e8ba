"""The order against each swept parameter, with the other parameters held fixed."""

import numpy as np

from randeuler.analysis.results import CaseResults, Results, joined, settings
from randeuler.report.figures.looks import look
from randeuler.report.figures.sheet import Sheet, say, some


def order_sweep(results: Results) -> Sheet:
    plan = results.plan
    # The first of the combinations that have the most orders to show.
    fullest = max(
        results.finest, key=lambda case: sum(bool(c.regimes) for c in case.curves.values())
    )
    first = fullest.planned.swept
    plots = [(name, norm) for name in plan.sweep for norm in plan.norms]
    legend = [(scheme, look(plan, scheme)) for scheme in plan.schemes]
    sheet = Sheet(plan.title, [legend] * len(plots), len(plan.norms))
    for panel, (name, norm) in zip(sheet.panels, plots, strict=True):
        held = {other: value for other, value in first.items() if other != name}
        cases = [case for case in results.finest if held.items() <= case.planned.swept.items()]
        title = joined(f"{norm} norm", settings(held))
        sheet.label(panel, title, name, "order of the finest regime")
        values = np.array([case.planned.swept[name] for case in cases])
        # Values of very different sizes are spread evenly.
        crowded = len(values) > 1 and np.diff(values).min() < np.diff(values).max() / 8
        x = np.arange(len(values)) if crowded else values
        orders = np.array(
            [[_finest(case, scheme, norm) for case in cases] for scheme in plan.schemes]
        )
        for (_, line), (order, margin) in zip(legend, orders.transpose(0, 2, 1), strict=True):
            panel.errorbar(x, order, margin, capsize=2, **line)
        if np.isnan(orders).all():
            say(panel, "no order could be fitted")
        low = np.nanmin(orders[..., 0] - orders[..., 1], initial=0)
        panel.set_ylim(low - 0.1, np.nanmax(orders.sum(axis=2), initial=0.5) + 0.1)
        panel.grid(axis="y", color="0.92", linewidth=0.5)
        if crowded or len(values) < 6:
            shown = some(range(len(values)), 6)
            panel.set_xticks(x[shown], [f"{value:.3g}" for value in values[shown]])
    return sheet


def _finest(case: CaseResults, scheme: str, norm: str) -> tuple[float, float]:
    """The order, and half the width of its interval."""
    for regime in case.curves[scheme, norm].regimes[-1:]:
        return regime.fit.order, regime.fit.high - regime.fit.order
    return np.nan, np.nan
