"""What a case's errors are judged by: the size of its solution, and the error of its mesh."""

import numpy as np
import xarray as xr

from randeuler.formula.calculus import derivative, derivatives
from randeuler.formula.expression import TIME, Expr
from randeuler.jobs.truth import Layout, formula_values, labels, transfer
from randeuler.native import LANES
from randeuler.native.kernels import packs
from randeuler.problem.build import AnyProblem, build
from randeuler.problem.galerkin import Galerkin
from randeuler.problem.mesh import longest_edge
from randeuler.solver.grid import Grid
from randeuler.solver.march import March, block_for
from randeuler.solver.observers import moment_keeper
from randeuler.solver.progress import Progress
from randeuler.study.model import Case
from randeuler.study.schemes import SCHEMES


def baseline(case: Case, reference: xr.Dataset | None, label: str = "") -> xr.Dataset:
    problem = build(case.equation)
    with np.errstate(all="ignore"):
        attributes = _sizes(case, problem, reference)
        if isinstance(problem, Galerkin):
            attributes["mesh_size"] = longest_edge(problem.space.mesh)
            errors = np.zeros((2, 2))
            if problem.pde.exact:
                errors = _against_exact(problem, problem.pde.exact, label)
            elif case.reference and case.reference.equation != case.equation:
                errors = _against_finer(problem, build(case.reference.equation), label)
            attributes["mesh_error_final"] = errors[0, -1]
            attributes["mesh_error_max"] = np.fmax.reduce(errors[0])
            attributes["mesh_error_energy"] = np.sqrt(
                np.mean(errors[1, 1:] ** 2) * case.equation.end_time
            )
    return labels(case.equation).assign_attrs(attributes)


def _sizes(case: Case, problem: AnyProblem, reference: xr.Dataset | None) -> dict[str, float]:
    """The solution's largest norm and gradient, and the length of its path."""
    exact, end = case.equation.exact, case.equation.end_time
    if exact:
        layout, count = Layout.of(problem), 32 if problem.is_field else 1024
        times = np.append(np.random.default_rng(0).uniform(0, end, count), [0, end])
        rate = (
            tuple(derivatives(exact, TIME)) if isinstance(exact, tuple) else derivative(exact, TIME)
        )
        values = formula_values(problem, exact, times)
        variation = end * layout.norms(formula_values(problem, rate, times[:-2])).mean()
    else:
        assert case.reference and reference
        layout = Layout.of(build(case.reference.equation))
        values = layout.rows(reference.u)
        variation = np.nansum(layout.norms(np.diff(values, axis=0)))
    return {
        "size": np.fmax.reduce(layout.norms(values)),
        "gradient_size": np.fmax.reduce(layout.gradient_norms(values)),
        "variation": variation,
    }


def _grid(problem: AnyProblem, end: float) -> Grid:
    return Grid.uniform(end, int(np.clip(300_000 // len(problem.initial), 32, 256)))


def _against_exact(problem: Galerkin, exact: Expr, label: str) -> np.ndarray:
    """The error without time stepping, over (L2 or gradient, time).

    It is Iu - u + w, where I interpolates and M w' = F(t, Iu + w) - M Iu'. This equation for the
    small w has u's roughness taken out, so few steps do. A backward Euler step of it at the time s
    is one of the original equation from the value Iu(s) - k Iu'(s) + w.
    """
    grid, block, squares = _grid(problem, problem.pde.end_time), block_for(problem, 1), packs(2)
    k, rate, progress = grid.step_size, derivative(exact, TIME), Progress(label)
    times = grid.times - k * np.append(0, np.random.default_rng(0).random(grid.steps))
    times[-1] -= (times[-1] - grid.times[-1]) * (1 - 1e-9)
    tableau = SCHEMES["backward_euler"].tableau()
    observers = problem.exact_error(block, exact, squares)
    march = March(problem, tableau, Grid(times, k), block, observers)
    march.start(np.zeros(LANES, np.uint64), 1)
    errors = [squares[:, 0].copy()]
    w = problem.initial - formula_values(problem, exact, times[:1])[0]
    for step in range(1, len(times)):
        u, du = (formula_values(problem, f, times[step : step + 1])[0] for f in (exact, rate))
        block.u[0] = block.v[0] = (u - k * np.nan_to_num(du, posinf=0, neginf=0) + w)[:, None]
        march.take_steps(step - 1, step)
        w = block.u[0, :, 0] - u
        errors.append(squares[:, 0].copy())
        progress.update(step / len(times))
    return np.sqrt(errors).T


def _against_finer(problem: Galerkin, finer: AnyProblem, label: str) -> np.ndarray:
    """With the same steps and nodes on both meshes, the errors of the time stepping cancel."""
    grid = _grid(finer, problem.pde.end_time)
    tableau = SCHEMES["randomized_backward_euler"].tableau()

    def path(each: AnyProblem) -> np.ndarray:
        block = block_for(each, 1)
        keep, snapshots = moment_keeper(block, grid.steps, np.arange(grid.steps + 1))
        list(March(each, tableau, grid, block, [keep]).blocks(0, 1, label))
        return snapshots[..., 0]

    layout = Layout.of(finer)
    difference = (transfer(problem, finer) @ path(problem).T).T - path(finer)
    return np.array([layout.norms(difference), layout.gradient_norms(difference)])
