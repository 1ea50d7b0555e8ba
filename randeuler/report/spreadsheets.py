"""The CSV files."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import pandas as pd

from randeuler.analysis.curves import Regime, neighbour_orders
from randeuler.analysis.results import CaseResults, Results, in_space, rows_in_space

_ORDER = ["order", "order_low", "order_high"]


def errors_csv(results: Results) -> str:
    plan = results.plan
    columns = "scheme steps step_size norm error error_low error_high order samples flag".split()

    def records(family: list[CaseResults], level: int) -> Iterator[list[Any]]:
        case, pair = family[level], family[max(level - 1, 0) : level + 1]
        for (scheme, norm), curve in case.curves.items():
            for position, (row, order) in enumerate(zip(curve.rows, curve.orders, strict=True)):
                value = row.estimate
                record = [scheme, row.steps, row.size, norm, value.error, value.low, value.high]
                record += [order, value.samples, row.cause.flag, *_case_values(results, case)]
                if plan.sweeps_mesh:
                    record.append(neighbour_orders(rows_in_space(pair, scheme, norm, position))[-1])
                yield record

    every = (records(family, level) for family in results.families for level in range(len(family)))
    return _csv(
        chain(*every), columns + _case_columns(results) + ["order_space"] * plan.sweeps_mesh
    )


def orders_csv(results: Results) -> str:
    records = (
        [
            *key,
            regime.rows[0].steps,
            regime.rows[-1].steps,
            *_order(regime),
            *_case_values(results, case),
        ]
        for case in results.cases
        for key, curve in case.curves.items()
        for regime in curve.regimes
    )
    return _csv(
        records, ["scheme", "norm", "steps_from", "steps_to", *_ORDER, *_case_columns(results)]
    )


def mesh_orders_csv(results: Results) -> str:
    records = (
        [
            *key,
            regime.rows[0].steps,
            regime.rows[0].size,
            regime.rows[-1].size,
            *_order(regime),
            *family[0].planned.swept.values(),
        ]
        for family in results.families
        for key in family[0].curves
        for regime in in_space(family, *key).regimes
    )
    columns = ["scheme", "norm", "steps", "mesh_size_from", "mesh_size_to", *_ORDER]
    return _csv(records, columns + results.plan.sweep)


def work_csv(results: Results) -> str:
    def records() -> Iterator[list[Any]]:
        for case in results.cases:
            values = _case_values(results, case)
            for (scheme, steps), run in case.runs.items():
                row = case.curves[scheme, "final"].rows[results.plan.steps.index(steps)]
                work = [run.evaluations, run.iterations, run.seconds]
                yield [
                    scheme,
                    str(steps),
                    math.nan,
                    row.estimate.error,
                    *work,
                    row.cause.flag,
                    *values,
                ]
            for method, table in case.comparisons.items():
                for tolerance, tried in table.to_dataframe().dropna(how="all").iterrows():
                    work = [tried["evaluations"], math.nan, tried["seconds"]]
                    error = tried["error_final"]
                    flag = "floor" if error < case.final_floor else "ok" if error >= 0 else "failed"
                    yield [method, "", tolerance, error, *work, flag, *values]

    columns = "scheme steps tolerance error_final evaluations iterations seconds flag".split()
    return _csv(records(), columns + _case_columns(results))


def _order(regime: Regime) -> list[float]:
    return [regime.fit.order, regime.fit.low, regime.fit.high]


def _case_columns(results: Results) -> list[str]:
    return results.plan.sweep + ["mesh_size"] * bool(results.plan.mesh_key)


def _case_values(results: Results, case: CaseResults) -> list[float]:
    return [*case.planned.swept.values()] + [case.mesh_size] * bool(results.plan.mesh_key)


def _csv(records: Iterable[list[Any]], columns: list[str]) -> str:
    """A name that a spreadsheet would run as a formula gets an apostrophe."""
    table = pd.DataFrame(records, columns=columns)
    table["scheme"] = ["'" * name.startswith(tuple("=+-@")) + name for name in table["scheme"]]
    return str(table.to_csv(index=False, lineterminator="\n"))
