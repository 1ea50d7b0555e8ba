"""The right-hand side of python_model.yaml. Numba compiles it, and Python runs what it cannot."""

import numpy as np


def van_der_pol(t: float, y: np.ndarray, mu: float) -> list[float]:
    position, velocity = y
    force = 2.0 if (64 * t) % 1 < 0.5 else -2.0
    return [velocity, mu * (1 - position**2) * velocity - position + force]
