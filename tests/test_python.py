"""randeuler.solve, randeuler.run_study and the `python:` key."""

import math

import numpy as np
import pytest
import scipy.sparse
from scipy.interpolate import CubicSpline

import randeuler

from running import BE, DECAY, RBE, refusal

A = np.array([[-100.0, 1.0], [0.0, -2.0]])
BACKWARD_EULER = np.linalg.matrix_power(np.linalg.inv(np.eye(2) - A / 8), 8) @ [1, 1]


class Model:
    def __call__(self, t, y):
        return list(A @ y)


@pytest.mark.parametrize(
    ("fun", "options"),
    [
        (lambda t, y: A @ y, {}),
        (lambda t, y: A @ y, {"jac": A}),
        (lambda t, y: A @ y, {"jac": scipy.sparse.csr_array(A)}),
        (lambda t, y: A @ y, {"vectorized": True}),
        (lambda t, y, a: a @ y, {"jac": lambda t, y, a: a, "args": (A,)}),
        (lambda t, y, p: (p["a"] * y[0] + y[1], -2 * y[1]), {"args": ({"a": -100},)}),
        (Model(), {}),
    ],
)
def test_what_scipy_accepts(fun, options):
    solution = randeuler.solve(fun, (0, 1), [1, 1], steps=8, samples=3, **options)
    assert solution.u.dims == ("sample", "t", "component")
    np.testing.assert_allclose(solution.u[:, -1], [BACKWARD_EULER] * 3, rtol=1e-11)


def test_compiled_and_interpreted_functions_agree():
    line = CubicSpline([0, 1], [0, 1])
    fast = randeuler.solve(lambda t, y: t - y**3, (0, 1), [1], steps=20, samples=9)
    slow = randeuler.solve(lambda t, y: line(t) - y**3, (0, 1), [1], steps=20, samples=9)
    assert (fast.compiled, slow.compiled) == (1, 0)
    np.testing.assert_allclose(fast.u, slow.u, rtol=1e-13)


def test_a_changed_closure_is_not_served_from_the_cache():
    for rate in (1.0, 3.0):
        u = randeuler.solve(lambda t, y: -rate * y, (0, 1), [1], steps=1).u  # noqa: B023
        assert u[0, 1, 0] == pytest.approx(1 / (1 + rate))


def test_complex_values_and_time_running_backwards():
    solution = randeuler.solve(lambda t, y: 1j * y, (2, 1), [1 + 0j], steps=4, scheme=BE)
    assert solution.u[0, -1, 0] == pytest.approx((1 + 0.25j) ** -4)


def test_a_lost_sample_is_nan_with_a_flag_and_a_warning():
    with pytest.warns(RuntimeWarning, match="t = 0.75"):
        solution = randeuler.solve(
            lambda t, y: [math.sqrt(0.6 - t)], (0, 1), [0], steps=4, scheme=BE
        )
    assert list(np.isnan(solution.u[0, :, 0])) == [False, False, False, True, True]
    assert solution.flag[0] == "diverged"


def test_the_users_exception_comes_through():
    def fun(t, y):
        if t > 0.5:
            raise KeyError("mine")
        return -y

    with pytest.raises(KeyError, match="mine"):
        randeuler.solve(fun, (0, 1), [1], steps=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"steps": 0}, "steps"), ({"steps": 4, "scheme": "backward_eular"}, "Did you mean")],
)
def test_bad_arguments(options, message):
    with pytest.raises(randeuler.InputError, match=message):
        randeuler.solve(lambda t, y: -y, (0, 1), [1], **options)


def test_run_study_pools_the_samples_that_solve_gives(write):
    table = randeuler.run_study(write(DECAY)).sel(scheme=RBE, steps=16)
    fun = lambda t, y: np.cos(t) + np.sin(t) - y  # noqa: E731
    runs = [randeuler.solve(fun, (0, 1), [0], steps=16, samples=20, seed=seed) for seed in (1, 2)]
    squares = np.concatenate([(run.u[..., 0] - np.sin(run.t)) ** 2 for run in runs]).mean(axis=0)
    assert (table.error_final, table.error_max) == pytest.approx(
        np.sqrt([squares[-1], squares.max()])
    )
    assert (table.samples, table.evaluations, table.iterations) == (40, 16, 16)


def test_a_python_file_gives_the_errors_of_the_formula(write):
    write(
        "import math\ndef fun(t, y, rate):\n    return math.cos(t) + math.sin(t) - rate*y", "m.py"
    )
    text = DECAY.replace("rhs:\n    u: cos(t) + sin(t) - u", "python: m.py:fun")
    theirs = randeuler.run_study(write(text + "parameters: {rate: 1}", "own.yaml"))
    np.testing.assert_allclose(theirs.error_max, randeuler.run_study(write(DECAY)).error_max, 1e-10)
    assert "takes 'rate', which is no parameter" in refusal(write(text))
