"""Whether an error means what it seems to mean."""

from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
import xarray as xr

from randeuler.analysis.pooling import Pooled


class Cause(Enum):
    """Why a row has its flag."""

    NONE = "ok", "none"
    NOT_FINITE = "diverged", "not finite"
    BLOWN_UP = "diverged", "blown up"
    UNSOLVED = "failed", "unsolved"
    NO_REFERENCE = "failed", "no reference"
    STALLED = "stalled", "stalled"
    ROUND_OFF = "floor", "round-off"
    REFERENCE = "floor", "reference"
    MESH = "floor", "mesh"

    @property
    def flag(self) -> str:
        return self.value[0]

    @property
    def is_lost(self) -> bool:
        return self.flag in ("diverged", "failed")

    @property
    def is_fitted(self) -> bool:
        return self.flag in ("ok", "stalled")


def cause_of(
    run: Pooled,
    norm: str,
    steps: int,
    stiffly_stable: bool,
    end_time: float,
    baseline: Mapping[Any, Any],
    reference: xr.Dataset | None,
) -> Cause:
    """All causes but stalling, which only the whole curve shows."""
    error, worst = run.estimates[norm].error, run.estimates["max"].error
    if run.unsolved:
        return Cause.UNSOLVED
    if run.not_finite:
        return Cause.NOT_FINITE
    if reference is not None and np.isfinite(reference.attrs["stopped_at"]):
        return Cause.NO_REFERENCE
    if not np.isfinite(worst + error):
        return Cause.NOT_FINITE
    # A stable scheme that is fooled by rough data can be wrong by many times the solution's size.
    scale = np.fmax(baseline["size"], baseline["variation"]) or 1.0
    if worst > scale * (1e6 if stiffly_stable else 10):
        return Cause.BLOWN_UP
    size = baseline["size"]
    if norm == "energy":
        size = np.sqrt(end_time) * (baseline["gradient_size"] + size / baseline["mesh_size"])
    elif norm == "final" and error < 0.9 * np.interp(0.9, *run.history[:2]):
        size = baseline["late_size"]  # Earlier round-off decays as the error does.
    if error <= size * (10 * np.finfo(float).eps * np.sqrt(steps) + 2 * run.slack):
        return Cause.ROUND_OFF
    if reference is not None and error < reference_floor(reference, norm, steps, end_time):
        return Cause.REFERENCE
    if baseline.get(f"mesh_error_{norm}", 0) >= error / 2:
        return Cause.MESH
    return Cause.NONE


def reference_floor(reference: xr.Dataset, norm: str, steps: int, end_time: float) -> float:
    """Four times the reference's own error, measured as a run with these steps is."""
    times, variables = end_time * np.arange(1, steps + 1) / steps, reference.variables
    name = "uncertainty_gradient" if norm == "energy" else "uncertainty_norm"
    values = 4 * np.interp(times, variables["t"].values, variables[name].values)
    if norm == "energy":
        return float(np.sqrt(end_time * np.mean(values**2)))
    return float(values[-1] if norm == "final" else values.max())
