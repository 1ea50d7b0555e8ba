"""Logarithmic axes, drawn as linear axes of log10 values: they are quick, and take any range."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

_RAISED = str.maketrans("-.0123456789", "⁻·⁰¹²³⁴⁵⁶⁷⁸⁹")


def raised(exponent: float) -> str:
    return f"{exponent:g}".translate(_RAISED)


def lg(values: ArrayLike) -> np.ndarray:
    """NaN, which is not drawn, for what has no finite logarithm."""
    logs = np.log10(np.asarray(values, dtype=float))
    return np.where(np.isfinite(logs), logs, np.nan)


def extent(logs: Iterable[ArrayLike]) -> tuple[float, float]:
    values = np.concatenate([[np.nan], *map(np.ravel, logs)])
    if np.isnan(values).all():
        return -1.0, 0.0
    low, high = np.nanmin(values), np.nanmax(values)
    pad = max(0.06 * (high - low), (0.3 - (high - low)) / 2)
    return float(low - pad), float(high + pad)


def set_log_axis(panel: Axes, which: str, span: tuple[float, float], base: int = 10) -> None:
    (low, high), unit = span, math.log10(base)
    exponents = range(math.ceil(low / unit), math.floor(high / unit) + 1)
    exponents = exponents[:: max(1, math.ceil(len(exponents) / 7))]
    ticks = {n * unit: f"{base}{raised(n)}" for n in exponents}
    if len(ticks) < 2:
        decades = range(math.floor(low), math.ceil(high))
        values = [m * 10.0**n for n in decades for m in (1, 2, 5)]
        if high - low < 1:
            values = list(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(10**low, 10**high))
        inside = [value for value in values if 10**low <= value <= 10**high]
        ticks = {math.log10(value): _short(value) for value in inside}
    panel.set(**{f"{which}lim": span})
    getattr(panel, f"set_{which}ticks")(list(ticks), list(ticks.values()))
    panel.grid(axis=which, color="0.92", linewidth=0.5)  # type: ignore[arg-type]
    panel.set_axisbelow(True)


def _short(value: float) -> str:
    if 0.01 <= value < 10_000:
        return f"{value:.4g}"
    digits, exponent = f"{value:.1e}".split("e")
    return f"{digits.removesuffix('.0')}·10{raised(int(exponent))}".removeprefix("1·")
