"""What the results say, in sentences. Each format escapes them for itself."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from randeuler.analysis.curves import Row
from randeuler.analysis.flags import Cause
from randeuler.analysis.results import CaseResults, Results, joined

_EXPLANATIONS = {
    Cause.NOT_FINITE: "a value was not finite{when}. Either the scheme is unstable, so take more "
    "steps or an implicit scheme, or the right-hand side is not finite where it was evaluated.",
    Cause.BLOWN_UP: "the error is far larger than the solution, so the scheme is unstable at these "
    "step sizes. Take more steps, or a backward Euler scheme.",
    Cause.UNSOLVED: "Newton's method found no solution of an implicit step{when}. The paper needs "
    "kν < 1, with ν the one-sided Lipschitz constant, for one to exist. Take more steps, and check "
    "that the solution does not blow up. If the right-hand side jumps in u, only an explicit "
    "scheme will do.",
    Cause.NO_REFERENCE: "the reference solution stopped early, so there is nothing to compare "
    "with. Check that the solution exists up to end_time, or give the reference more steps. For "
    "a PDE, try a finer mesh: on a coarse one, steep data undershoot and can blow up.",
    Cause.STALLED: "a smaller step does not help. The steps do not resolve a fast change in the "
    "data or in the solution. Try many more steps. If the scheme's nodes are fixed, they may keep "
    "time with the data: try a randomized scheme.",
    Cause.ROUND_OFF: "the error is zero or at the level of round-off, so it shows no order. Take "
    "fewer steps, or a problem that the scheme does not solve exactly.",
    Cause.REFERENCE: "the error is not well above the reference's own uncertainty. Give the "
    "reference more steps or samples.",
    Cause.MESH: "the mesh causes half of the error or more, so it shows no order in time. Use a "
    "finer mesh or P2 elements.",
}
_FRAGILE = (
    "a few samples carry the estimate, or all have missed what a few hit with more steps. The "
    "interval cannot be trusted, and the true error may be much larger. Take many more samples. If "
    "that does not help, the squared error may have no finite variance."
)


def introduction(results: Results) -> str:
    plan, reference = results.plan, results.cases[-1].reference
    truth = "the exact solution"
    if reference is not None:
        truth = "a reference solution ({scheme}, {steps} steps)".format_map(reference.attrs)
    text = f"Root-mean-square errors against {truth}."
    if reference is not None and plan.mesh_key and not plan.sweeps_mesh:
        text += " It has the same mesh, so the error of the mesh is not included."
    if any(scheme.randomized for scheme in plan.cases[0].schemes.values()):
        samples = len(plan.seeds) * plan.samples_per_seed
        seeds = f"{len(plan.seeds)} seed{'s' * (len(plan.seeds) > 1)}"
        text += f" Randomized schemes pool {samples} samples from {seeds}."
        text += " Intervals are 95%." if samples > 1 else " One sample gives no interval."
    return text


def flag_sentences(results: Results) -> list[str]:
    """One for each cause that occurs: where, what happened, and what to try."""
    sentences = []
    for cause, explanation in _EXPLANATIONS.items():
        if places := _places(results, partial(_has, cause)):
            when = _when(results, cause) if "{when}" in explanation else ""
            sentences.append(f"{cause.flag}: {explanation.format(when=when)} Rows: {places}.")
    if places := _places(results, lambda row: row.is_fragile):
        sentences.append(f"Warning: {_FRAGILE} Rows: {places}.")
    return sentences


def _has(cause: Cause, row: Row) -> bool:
    return row.cause is cause


def notes(results: Results) -> list[str]:
    return [*results.plan.warnings, *results.plan.notes]


def comparison_sentences(results: Results) -> Iterator[str]:
    """Where SciPy's methods are fooled, and where they win."""
    for case in results.cases:
        for method in case.comparisons:
            yield f"{joined(method, results.label(case))}: {_compared(results, case, method)}"


def _compared(results: Results, case: CaseResults, method: str) -> str:
    table = case.comparisons[method]
    errors, work = table["error_final"].values, table["evaluations"].values
    tolerances, cap = table["tolerance"].values, table.attrs["most_evaluations"]
    if np.isnan(errors).all():
        return f"it did not finish within {cap:,} evaluations at any tolerance."
    parts = []
    size = case.baseline.attrs["size"]
    fooled = errors > np.maximum(1000 * tolerances * size, max(0.01 * size, case.final_floor))
    if fooled.any():
        last = np.flatnonzero(fooled)[-1]
        parts.append(
            f"at rtol = {tolerances[last]:.0e} it reports success "
            f"with an error of {errors[last]:.2g}."
        )
    ours = [
        (row.estimate.error, case.runs[scheme, row.steps].evaluations, scheme)
        for scheme in results.plan.schemes
        for row in case.curves[scheme, "final"].rows
        if row.cause.is_fitted
    ]
    if ours:
        error, evaluations, scheme = min(ours)
        best = f"{scheme} ({error:.2g} with {evaluations:,.0f} evaluations per sample)"
        if (errors <= error).any():
            parts.append(
                f"it needs {work[errors <= error].min():,.0f} evaluations to match {best}."
            )
        else:
            parts.append(f"its best error is {np.nanmin(errors):.2g}, which does not match {best}.")
    if np.nanmax(work) >= cap:
        parts.append(
            f"from rtol = {tolerances[np.nanargmax(work)]:.0e} it needs over {cap:,} evaluations."
        )
    first, *rest = parts or [f"its best error is {np.nanmin(errors):.2g}."]
    return " ".join([first, *(part[0].upper() + part[1:] for part in rest)])


def _when(results: Results, cause: Cause) -> str:
    stops = [
        (case.runs[scheme, row.steps].stopped_at, scheme, row.steps)
        for case in results.cases
        for scheme in results.plan.schemes
        for row in case.curves[scheme, "max"].rows
        if row.cause is cause and np.isfinite(case.runs[scheme, row.steps].stopped_at)
    ]
    times = [f"t = {time:.6g} ({scheme}, {steps} steps)" for time, scheme, steps in stops]
    return f", in the step to {_some(times, ', ')}" if times else ""


def _places(results: Results, wanted: Callable[[Row], bool]) -> str:
    """Such as "backward_euler with 32 to 2048 steps"."""
    places = []
    for case in results.cases:
        for scheme in results.plan.schemes:
            norms_by_steps = defaultdict(list)
            for norm in results.plan.norms:
                if steps := [row.steps for row in case.curves[scheme, norm].rows if wanted(row)]:
                    norms_by_steps[_span(steps, results.plan.steps)].append(norm)
            for span, norms in norms_by_steps.items():
                aside = joined(*norms * (norms != results.plan.norms), results.label(case))
                places.append(f"{scheme} with {span} steps{aside and f' ({aside})'}")
    return _some(places, "; ")


def _span(steps: Sequence[int], every: Sequence[int]) -> str:
    if len(steps) > 2 and every.index(steps[-1]) - every.index(steps[0]) < len(steps):
        return f"{steps[0]} to {steps[-1]}"
    return ", ".join(map(str, steps))


def _some(items: Sequence[str], separator: str) -> str:
    return separator.join([*items[:6], *[f"and {len(items) - 6} more"] * (len(items) > 6)])
