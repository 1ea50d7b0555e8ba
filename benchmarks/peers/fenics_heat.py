"""The paper's PDE in FEniCS 2019. Reads the taus from an .npz file, and prints JSON."""

import json
import sys
import time
from typing import Any

import dolfin as fe
import numpy as np

PERIOD = 2.0**-9


def w(t: float) -> tuple[float, float]:
    """The sawtooth and its slope."""
    i, rest = divmod(t, PERIOD)
    if i % 2 == 0:
        return (i + 1) * PERIOD * rest, (i + 1) * PERIOD
    return i * PERIOD * (PERIOD - rest), -i * PERIOD


def b(z: Any) -> Any:
    return fe.conditional(fe.le(abs(z), 10), z**3, 100 * z)


def march(taus: np.ndarray) -> list[float]:
    """The final and energy errors. Forms, matrices and the solver are set up once."""
    mesh = fe.UnitIntervalMesh(501)
    space, x = fe.FunctionSpace(mesh, "P", 1), fe.SpatialCoordinate(mesh)[0]
    dx, wall = fe.dx(degree=4), fe.DirichletBC(space, 0.0, "on_boundary")
    k, height, rate = fe.Constant(1 / len(taus)), fe.Constant(0), fe.Constant(0)
    exact = (x**2 - x**3) * height + fe.sin(fe.pi * x) / fe.pi**2
    source = (x**2 - x**3) * rate - exact.dx(0).dx(0) + b(exact)
    u, old, v = fe.Function(space), fe.Function(space), fe.TestFunction(space)
    fe.solve(fe.TrialFunction(space) * v * dx == exact * v * dx, u, wall)
    residual = ((u - old) * v + k * (u.dx(0) * v.dx(0) + (b(u) - source) * v)) * dx
    problem = fe.NonlinearVariationalProblem(residual, u, wall, fe.derivative(residual, u))
    solver = fe.NonlinearVariationalSolver(problem)
    solver.parameters["newton_solver"].update({"absolute_tolerance": 1e-13, "report": False})
    norms = [fe.Form((u - exact) ** 2 * dx), fe.Form((u - exact).dx(0) ** 2 * dx)]
    squares = []
    for step, tau in enumerate(taus):
        old.assign(u)
        for constant, value in zip((height, rate), w((step + tau) / len(taus)), strict=True):
            constant.assign(value)
        solver.solve()
        height.assign(w((step + 1) / len(taus))[0])
        squares.append([fe.assemble(norm) for norm in norms])
    return [squares[-1][0] ** 0.5, np.mean(squares, axis=0)[1] ** 0.5]


if __name__ == "__main__":
    fe.set_log_level(fe.LogLevel.ERROR)
    march(np.full(2, 0.5))  # compiles the forms
    paths = [taus[0] for taus in np.load(sys.argv[1]).values()]
    began = time.perf_counter()
    errors = [march(taus) for taus in paths]
    print(json.dumps({"seconds": time.perf_counter() - began, "values": errors}))
