"""Multigrid against its plain twin, and the iterations against known solutions."""

import sys

import numpy as np
import pytest
import scipy.sparse as sparse
import skfem

from randeuler import draw_tau
from randeuler.linear import iterative, multigrid, structure
from randeuler.linear.coarsening import aggregates_of, interpolations
from randeuler.linear.sparse import Pattern
from randeuler.native.kernels import packs
from randeuler.problems.pde.quadrature import simplex_rule

from systems import Lanes, mesh
from twin import TABLEAUX, Twin, our_paths

SPACES = {"P1": (skfem.ElementTetP1, 10), "P2": (skfem.ElementTetP2, 5)}


@pytest.fixture(autouse=True)
def small_meshes_iterate(monkeypatch):
    monkeypatch.setattr(structure, "_MOST_TO_FACTORIZE", 100)
    monkeypatch.setattr(structure, "_FEWEST_TO_ITERATE", 100)


@pytest.fixture
def no_factors(monkeypatch):
    monkeypatch.delattr(Pattern, "factors")


def incomplete(matrix, pattern):
    """The product of the factors of ILU(0)."""
    a = matrix.copy()
    for k in range(len(a)):
        a[k + 1 :, k] /= a[k, k]
        a[k + 1 :, k + 1 :] -= np.outer(a[k + 1 :, k], a[k, k + 1 :]) * pattern[k + 1 :, k + 1 :]
    return (np.tril(a, -1) + np.eye(len(a))) @ np.triu(a)


def plain_cycle(matrix, pattern, transfers, right):
    smoother = incomplete(matrix, pattern)
    x = np.linalg.solve(smoother, right)
    if transfers:
        up = transfers[0].toarray()
        coarse = up.T @ matrix @ up, (up != 0).T @ pattern @ (up != 0)
        x += up @ plain_cycle(*coarse, transfers[1:], up.T @ (right - matrix @ x))
        x += np.linalg.solve(smoother, right - matrix @ x)
    return x


def test_a_cycle_against_its_twin():
    plane = mesh(skfem.ElementTriP1, 16)
    template, size = plane.pattern.sorted_indices(), plane.pattern.shape[0]
    rows, columns = template.tocoo().coords
    transfers = interpolations(plane.mass + plane.laplacian, np.zeros(size))
    matrices = [plane.mass + (1 + lane) * plane.laplacian + plane.convection() for lane in range(8)]
    entries, (right, image) = packs(template.nnz), packs(2, size)
    entries[:] = np.transpose([matrix[rows, columns] for matrix in matrices])
    right[:] = np.random.default_rng(1).random((size, 8))
    grid = multigrid.Multigrid.of(template.astype(bool), entries, transfers)
    multigrid.prepare(grid)()
    grid.preconditioner(right, image)()
    assert len(transfers) == 2
    for lane in (0, 7):
        twin = plain_cycle(
            matrices[lane].toarray(), template.toarray() != 0, transfers, right[:, lane]
        )
        np.testing.assert_allclose(image[:, lane], twin, 1e-4)


def islands(x):
    return np.where((np.floor(5 * x) % 2 == 1).all(axis=0), 1e4, 1.0)


OPERATORS = {
    "diffusion": lambda m: [m.mass + h * m.laplacian for h in (1, 0.1, 0.01)],
    "short steps": lambda m: [m.mass + 1e-6 * m.laplacian],
    "tiny units": lambda m: [1e-60 * (m.mass + m.laplacian)],
    "islands": lambda m: [m.mass + m.diffusion(islands), m.mass + m.laplacian],
    "convection": lambda m: [m.mass + m.convection() + a * m.laplacian for a in (0.1, 1e-4)],
}


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("operator", OPERATORS)
def test_solids_need_no_factors(no_factors, space, operator):
    solid = mesh(*SPACES[space])
    lanes = Lanes(solid.pattern, 3)
    misses = lanes.misses(OPERATORS[operator](solid))
    assert misses.max() < 3e-7
    assert (misses <= 30 * lanes.block.slack[0] + 1e-12).all()


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    "reaction, second",
    [
        ([[1, 100], [-100, 1]], 1),
        ([[1e4, -1e4], [-1e4, 1e4]], 1),
        ([[1, 1e10], [-1e-10, 1]], 1e-10),
    ],
)
def test_coupled_fields_of_which_one_does_not_diffuse(no_factors, space, reaction, second):
    solid = mesh(*SPACES[space])
    fields = np.arange(2 * solid.mass.shape[0]) % 2
    matrix = sparse.kron(solid.mass, np.eye(2) + reaction) + sparse.kron(
        solid.laplacian, np.diag([1, 0])
    )
    lanes = Lanes(sparse.kron(solid.pattern, np.ones((2, 2))), 3, fields=fields)
    assert lanes.misses([matrix], np.where(fields, second, 1)).max() < 3e-7


def test_the_cycles_do_not_grow_with_the_mesh(no_factors, monkeypatch):
    monkeypatch.setitem(structure._PATIENCE, 2, 11)
    for cells in (24, 96):
        plane = mesh(skfem.ElementTriP1, cells)
        matrices = [plane.mass + h * plane.laplacian for h in (1, 2)]
        assert Lanes(plane.pattern, 2).misses(matrices).max() < 1e-8


def test_like_lanes_share_factors_while_that_is_quick(monkeypatch):
    built, plane = [], mesh(skfem.ElementTriP1, 24)
    monkeypatch.setattr(
        iterative, "interpolations", lambda *a: built.append(1) or interpolations(*a)
    )
    lanes = Lanes(plane.pattern, 2)
    assert lanes.misses([plane.laplacian, 1.01 * plane.laplacian]).max() < 1e-11 and not built
    for _ in range(2):
        assert lanes.misses([plane.diffusion(lambda x: 1 + 9 * x[0])]).max() < 1e-8
    assert built


def test_the_usual_step_does_not_call_python(no_factors):
    solid, called = mesh(*SPACES["P1"]), set()
    lanes = Lanes(solid.pattern, 3)
    lanes.misses([solid.mass + solid.laplacian])
    sys.setprofile(lambda frame, *_: called.add(frame.f_globals["__name__"]))
    try:
        misses = lanes.misses([solid.mass + 2 * solid.laplacian])
    finally:
        sys.setprofile(None)
    assert misses.max() < 1e-8
    assert "randeuler.native.kernels" in called and iterative.__name__ not in called


@pytest.fixture
def made(monkeypatch):
    """Grows with each factorization."""
    made, factors = [], Pattern.factors
    monkeypatch.setattr(Pattern, "factors", lambda *a: made.append(1) or factors(*a))
    return made


def test_a_jacobian_that_lasts_is_renewed_and_not_left_for_multigrid(write, monkeypatch, made):
    monkeypatch.delattr(multigrid.Multigrid, "of")
    path = write("""
        pde:
          end_time: 1
          mesh: {shape: rectangle, cells: 24}
          reaction: u^3
          exact: (2 + sin(40*t))*sin(pi*x)*sin(pi*y)
        schemes: [randomized_backward_euler]
        steps: [256]
    """)
    assert np.isfinite(our_paths(path, "randomized_backward_euler", 256, 8)).all() and len(made) > 2


def test_a_jacobian_that_wears_out_at_once_is_seldom_factorized(write, made):
    path = write("""
        pde:
          end_time: 1
          mesh: {shape: rectangle, cells: 24}
          diffusion: 1 + 0.5*sin(40*t)*x
          reaction: u^3
          source: 10
          initial: 0
        schemes: [randomized_backward_euler]
        steps: [256]
    """)
    our_paths(path, "randomized_backward_euler", 256, 8)
    assert 0 < len(made) <= 8


def test_what_the_iterations_leave_is_factorized(monkeypatch):
    monkeypatch.setitem(structure._PATIENCE, 2, 2)
    plane = mesh(skfem.ElementTriP1, 24)
    lanes = Lanes(plane.pattern, 2)
    for h in (1, 2, 3, 4, 5):
        assert lanes.misses([plane.mass + h * plane.laplacian, plane.laplacian / 2]).max() < 1e-11


def test_a_preconditioner_that_sees_no_error_passes_nothing(monkeypatch):
    monkeypatch.setattr(
        multigrid.Multigrid, "preconditioner", lambda grid, *_: multigrid.prepare(grid)
    )
    plane = mesh(skfem.ElementTriP1, 24)
    assert Lanes(plane.pattern, 2).misses([plane.mass, plane.laplacian]).max() < 1e-11


def test_a_lane_that_is_not_finite_harms_no_other(no_factors):
    solid = mesh(*SPACES["P1"])
    matrix, lanes = solid.mass + solid.laplacian, Lanes(solid.pattern, 3)
    lanes.factor([matrix, np.nan * matrix])
    lanes.block.residual[0] = (matrix @ np.ones(matrix.shape[0]))[:, None]
    lanes.solver.solve()
    np.testing.assert_allclose(
        lanes.block.correction[0], np.tile([1, np.nan], (matrix.shape[0], 4)), 1e-8
    )


@pytest.mark.parametrize("drift", [0, 0.1])
def test_each_lane_has_its_own_orientation(drift):
    """The eigenvalues of the Laplacian begin with 19.8, and a pair near 50."""
    plane = mesh(skfem.ElementTriP1, 24)
    lanes, operator = (
        Lanes(plane.pattern, 2, affine=False),
        plane.laplacian + drift * plane.convection(),
    )
    lanes.block.residual[0] = plane.mass.sum(axis=1)[:, None]
    for growths, signs in [((0, 19, 20.2), [1, 1, -1]), ((23, 35, 65), [-1, -1, -1])]:
        lanes.factor([operator - growth * plane.mass for growth in growths])
        lanes.solver.solve()
        assert lanes.block.orientation[0, :3].tolist() == signs


def test_a_pack_does_not_depend_on_those_before_it():
    solid = mesh(*SPACES["P1"])
    fresh, used = Lanes(solid.pattern, 3), Lanes(solid.pattern, 3)
    for operator in ("islands", "convection"):
        used.misses(OPERATORS[operator](solid))
    used.solver.reset()
    for lanes in (fresh, used):
        lanes.misses(OPERATORS["diffusion"](solid))
    assert np.array_equal(fresh.block.correction, used.block.correction)


@pytest.mark.parametrize("operator, fits", [("diffusion", True), ("islands", False)])
def test_the_meshs_interpolations_serve_while_they_fit(no_factors, monkeypatch, operator, fits):
    built, plane = [], mesh(skfem.ElementTriP1, 48)
    monkeypatch.setattr(
        iterative, "interpolations", lambda *a: built.append(1) or interpolations(*a)
    )
    fresh, used = (Lanes(plane.pattern, 2, laplacian=lambda: plane.laplacian) for _ in range(2))
    matrices = OPERATORS[operator](plane)
    for _ in range(20):
        assert used.misses(matrices).max() < 3e-7
    assert bool(built) != fits
    used.solver.reset()
    assert np.array_equal(fresh.misses(matrices), used.misses(matrices))


@pytest.mark.parametrize("reaction", [0, 5])
@pytest.mark.parametrize(
    "shape, cells, scheme",
    [("rectangle", 20, "randomized_sdirk2"), ("box", 7, "randomized_backward_euler")],
)
def test_whole_paths_against_the_plain_loop(write, monkeypatch, shape, cells, scheme, reaction):
    built = []
    for module in (iterative, structure):
        monkeypatch.setattr(
            module, "interpolations", lambda *a: built.append(1) or interpolations(*a)
        )
    path = write(f"""
        pde:
          end_time: 0.2
          mesh: {{shape: {shape}, cells: {cells}}}
          initial: sin(3*x)
          diffusion: 1 + 0.9*sin(900*t + 5*x)
          reaction: {reaction}*u^3
          source: 1
        schemes: [{scheme}]
        steps: [3]
    """)
    kind, dimension = (skfem.MeshTet1, 3) if shape == "box" else (skfem.MeshTri1, 2)
    grid = kind.init_tensor(*[np.linspace(0, 1, cells + 1)] * dimension)
    twin = Twin(
        skfem.Basis(grid, grid.elem(), quadrature=simplex_rule(grid.refdom, 4)),
        lambda x: np.sin(3 * x[0]),
        flux=lambda t, x, u, du: (1 + 0.9 * np.sin(900 * t + 5 * x[0])) * du,
        rest=lambda t, x, u, du: reaction * u**3 - 1,
        values=[(grid.boundary_facets(), lambda t, x: 0 * x[0])],
    )
    theirs = twin.march(TABLEAUX[scheme], draw_tau(1, 3, 2)[1], 0.2)
    np.testing.assert_allclose(our_paths(path, scheme, 3, 2)[1], theirs, rtol=0, atol=1e-8)
    assert built


def test_aggregates_of_a_chain_and_a_lone_unknown():
    links = np.eye(10, k=1) * (np.arange(10) < 9)
    found = aggregates_of(sparse.csr_array(links + links.T)).toarray()
    assert [np.flatnonzero(each).tolist() for each in found.T] == [[0, 1], [2, 3, 4], [5, 6, 7, 8]]
