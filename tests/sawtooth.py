"""The Prothero–Robinson errors without sampling. The problem is linear, so moments recur exactly."""

import numpy as np

PERIOD = 2.0**-12


def g(t):
    return PERIOD - abs(t % (2 * PERIOD) - PERIOD)


def exact_errors(rate, steps, implicit=True):
    """The root-mean-square error of a randomized Euler scheme after each step."""
    k, pieces = 1 / steps, max(steps, 2**12)
    # The data are linear on each piece, where two Gauss points give both moments exactly.
    nodes = (np.arange(pieces)[:, None] + 0.5 + np.array([-1, 1]) / 12**0.5) / pieces
    data = (np.where(nodes % (2 * PERIOD) < PERIOD, 1, -1) - rate * g(nodes)).reshape(steps, -1)
    gain = 1 / (1 - k * rate) if implicit else 1 + k * rate
    weight = k * gain if implicit else k
    mean, variance, result = 0.0, 0.0, []
    for n, (data_mean, data_variance) in enumerate(zip(data.mean(1), data.var(1), strict=True)):
        mean = gain * mean + weight * data_mean
        variance = gain**2 * variance + weight**2 * data_variance
        result.append(np.sqrt((mean - g((n + 1) * k)) ** 2 + variance))
    return np.array(result)
