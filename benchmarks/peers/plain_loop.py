"""Randomized backward Euler as a plain scikit-fem loop, one sample at a time.

Matrices that never change are assembled once, and a linear step takes one solve.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import skfem
from skfem.helpers import dot, grad
from skfem.models import laplace, mass

#: A function of t and x, where x is over (axis, cell, point).
Data = Callable[[float, np.ndarray], Any]


@dataclass(frozen=True)
class Problem:
    """u_t - div(diffusion grad u) + b(u) = source up to t = 1, with u = 0 on the boundary.

    `reaction` is b with its derivative, and `exact` is the solution with its gradient.
    """

    mesh: Any
    source: Data
    diffusion: Data | None = None
    reaction: tuple[Callable[[Any], Any], Callable[[Any], Any]] | None = None
    exact: tuple[Data, Data] | None = None


def march(problem: Problem, taus: np.ndarray, table: np.ndarray | None) -> np.ndarray:
    """Squared errors over (step, L2 or gradient), against `table` if there is no exact solution."""
    basis = skfem.Basis(problem.mesh, problem.mesh.elem(), intorder=4)
    k, boundary, inner = 1 / len(taus), basis.get_dofs(), basis.complement_dofs(basis.get_dofs())
    m, laplacian = mass.assemble(basis), laplace.assemble(basis)
    load = skfem.LinearForm(lambda v, w: w.f * v)
    weighted_mass = skfem.BilinearForm(lambda u, v, w: w.f * u * v)
    stiffness = skfem.BilinearForm(lambda u, v, w: w.f * dot(grad(u), grad(v)))
    x = basis.global_coordinates().value

    def squares(step: int) -> list[float]:
        if problem.exact is None:
            assert table is not None
            error = u - table[step]
            return [error @ (m @ error), error @ (laplacian @ error)]
        field, (value, gradient) = basis.interpolate(u), (f(step * k, x) for f in problem.exact)
        return [
            ((field - value) ** 2 * basis.dx).sum(),
            ((field.grad - gradient) ** 2 * basis.dx).sum(),
        ]

    u = basis.zeros()
    if problem.exact:
        u = skfem.solve(
            *skfem.condense(m, load.assemble(basis, f=problem.exact[0](0, x)), D=boundary)
        )
    errors, linear = [squares(0)], m + k * laplacian
    for step, tau in enumerate(taus):
        t = (step + tau) * k
        if problem.diffusion:
            linear = m + k * stiffness.assemble(basis, f=problem.diffusion(t, x))
        right = m @ u + k * load.assemble(basis, f=problem.source(t, x))
        if problem.reaction is None:
            u = skfem.solve(*skfem.condense(linear, right, I=inner))
        while problem.reaction:
            field = basis.interpolate(u).value
            value, slope = (f(field) for f in problem.reaction)
            residual = linear @ u + k * load.assemble(basis, f=value) - right
            matrix = linear + k * weighted_mass.assemble(basis, f=slope)
            u -= (correction := skfem.solve(*skfem.condense(matrix, residual, I=inner)))
            if abs(correction).max() < 1e-8 * abs(u).max():
                break
        errors.append(squares(step + 1))
    return np.array(errors)


def heat() -> Problem:
    """The paper's Section 8."""
    period = 2.0**-9

    def w(t: float) -> tuple[float, float]:
        i, rest = divmod(t, period)
        slope = (i + 1) * period if i % 2 == 0 else -i * period
        return slope * (rest if i % 2 == 0 else rest - period), slope

    def b(z: Any) -> Any:
        return np.minimum(z * z, 100) * z

    def exact(t: float, x: np.ndarray) -> Any:
        return x[0] ** 2 * (1 - x[0]) * w(t)[0] + np.sin(np.pi * x[0]) / np.pi**2

    def gradient(t: float, x: np.ndarray) -> Any:
        return x * (2 - 3 * x) * w(t)[0] + np.cos(np.pi * x) / np.pi

    def source(t: float, x: np.ndarray) -> Any:
        (value, rate), y = w(t), x[0]
        return y**2 * (1 - y) * rate - (2 - 6 * y) * value + np.sin(np.pi * y) + b(exact(t, x))

    return Problem(
        skfem.MeshLine1.init_tensor(np.linspace(0, 1, 502)),
        source,
        reaction=(b, lambda z: np.where(abs(z) <= 10, 3 * z * z, 100)),
        exact=(exact, gradient),
    )


def cubic() -> Problem:
    def size(t: float) -> float:
        return 1 + abs(512 * t % 2 - 1) / 512

    def exact(t: float, x: np.ndarray) -> Any:
        return np.sin(np.pi * x).prod(axis=0) * size(t)

    def gradient(t: float, x: np.ndarray) -> Any:
        return np.pi * np.cos(np.pi * x) * np.sin(np.pi * x[::-1]) * size(t)

    def source(t: float, x: np.ndarray) -> Any:
        u = exact(t, x)
        return u * (np.sign(512 * t % 2 - 1) / size(t) + 2 * np.pi**2 + u * u)

    reaction = (lambda z: z * z * z, lambda z: 3 * z * z)
    return Problem(_square(), source, reaction=reaction, exact=(exact, gradient))


def rough() -> Problem:
    return _heated(lambda t, x: 1 + np.floor(512 * t + 3 * x[0] + 2 * x[1]) % 2 / 2)


def wave() -> Problem:
    return _heated(lambda t, x: 1 + np.sin(3000 * t + 6 * x[0] + 4 * x[1]) / 2)


def _heated(diffusion: Data) -> Problem:
    return Problem(_square(), lambda t, x: np.ones_like(x[0]), diffusion)


def _square() -> Any:
    return skfem.MeshTri1.init_tensor(*[np.linspace(0, 1, 65)] * 2)
