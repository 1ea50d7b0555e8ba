"""Signals: functions of t from tables of data."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from randeuler.errors import InputError
from randeuler.formula.expression import TIME, ZERO, Expr, apply, entry, where
from randeuler.formula.scope import Scope
from randeuler.study.columns import Column, is_number, read_columns
from randeuler.study.schema import SignalSection, listed


@dataclass(frozen=True)
class Signal:
    """`row(i)` says where entry i stands in the input."""

    times: np.ndarray
    values: np.ndarray
    hold: bool
    row: Callable[[int], str]
    notes: list[str] = field(default_factory=list)

    def formula(self) -> Expr:
        """A binary search for t's interval, unrolled, and then the value there."""
        depth = (len(self.times) - 1).bit_length()
        time_at = entry(np.pad(self.times, (0, 2**depth - len(self.times)), constant_values=np.nan))
        index = ZERO
        for level in reversed(range(depth)):
            index = where(apply("le", time_at(index + 2**level), TIME), index + 2**level, index)
        if self.hold:
            return entry(self.values)(index)
        gaps = np.diff(self.times)
        slopes = np.divide(np.diff(self.values), gaps, out=np.zeros_like(gaps), where=gaps > 0)
        slope = entry(np.append(slopes, slopes[-1]))(index)
        return entry(self.values)(index) + slope * (TIME - time_at(index))

    def check_covers(self, end_time: float) -> None:
        needed = f"but the table must cover t = 0 to {end_time:g}."
        if self.times[0] > 0:
            raise InputError(
                f"{self.row(0)}: the first value is at t = {self.times[0]:g}, {needed}"
            )
        if self.times[-1] < end_time * (1 - 1e-12):
            last = f"the last value is at t = {self.times[-1]:.10g}"
            raise InputError(f"{self.row(len(self.times) - 1)}: {last}, {needed}")


def is_inline(section: SignalSection) -> bool:
    given = section.model_fields_set - {"interpolate"}
    if given == {"times", "values"}:
        return True
    if given >= {"file", "time", "value"} and not given & {"times", "values"}:
        return False
    raise InputError("a signal needs either 'times' and 'values', or 'file', 'time' and 'value'.")


def inline_signal(section: SignalSection, scope: Scope) -> Signal:
    def read(text: str) -> float:
        """Plain numbers, of which there may be many, bypass the formula parser."""
        try:
            return float(text)
        except ValueError:
            return scope.constant(text)

    times, values = (
        np.array([*map(read, texts or ())]) for texts in (section.times, section.values)
    )
    if len(times) != len(values):
        raise InputError(f"there are {len(times)} times but {len(values)} values.")
    return _checked(Signal(times, values, section.interpolate == "hold", lambda i: f"row {i + 1}"))


def file_signal(section: SignalSection, folder: Path) -> Signal:
    path, names = folder / str(section.file), listed(section.time)
    if len(names) > 2:
        raise InputError("'time' names one column, or two for the date and the time of day.")
    *clock, column = read_columns(path, [*names, str(section.value)])
    cells = [" ".join(parts) for parts in zip(*(part.cells for part in clock), strict=True)]
    name = " ".join(part.name for part in clock)
    times = _times(replace(clock[0], cells=cells, name=name), section, len(names) == 1)
    values = column.numbers(section.decimal)
    kept = np.flatnonzero(~np.isnan(values))
    notes = []
    if blanks := len(values) - len(kept):
        first = column.rows[np.argmax(np.isnan(values))]
        notes.append(f"{path.name}: skipped {blanks} blank value(s), the first in row {first}.")
    _check_order(times, lambda i: f"{path}, row {column.rows[i]}")
    return _checked(
        Signal(
            times[kept],
            values[kept],
            section.interpolate == "hold",
            lambda i: f"{path}, row {column.rows[kept[i]]}",
            notes,
        )
    )


def _times(column: Column, section: SignalSection, may_be_numbers: bool) -> np.ndarray:
    # pandas takes a moment to import, and only dates need it.
    from randeuler.study.dates import elapsed, looks_like_compact_dates

    if "" in column.cells:
        raise column.error(column.cells.index(""), "the time is missing.")
    numeric = may_be_numbers and not section.time_format and is_number(column.cells[0])
    if numeric and not looks_like_compact_dates(column.cells):
        times = column.numbers(section.decimal)
        if np.isnan(times).any():
            raise column.error(int(np.argmax(np.isnan(times))), "the time is missing.")
        return times
    times = elapsed(column, section.time_unit or "second", section.time_format)
    if section.time_unit is None:
        raise column.error(0, "these are dates, so add time_unit: second, minute, hour or day.")
    return times


def _check_order(times: np.ndarray, row: Callable[[int], str]) -> None:
    for i in np.flatnonzero(np.diff(times) < 0)[:1]:
        step = f"from t = {times[i]:.10g} to t = {times[i + 1]:.10g}"
        raise InputError(f"{row(int(i) + 1)}: the time goes backwards, {step}.")


def _checked(signal: Signal) -> Signal:
    if len(signal.times) < 2 or not np.isfinite([signal.times, signal.values]).all():
        raise InputError("a signal needs at least two rows, with finite times and values.")
    _check_order(signal.times, signal.row)
    for i in np.flatnonzero(np.diff(signal.times) == 0)[:1]:
        signal.notes.append(f"{signal.row(int(i) + 1)} repeats a time. The signal jumps there.")
    return signal
