"""The pattern of a problem's Newton matrix, and the choice of a method for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from randeuler.linear import sparse, tridiagonal, unattended
from randeuler.linear.band import BandShape, band_solver
from randeuler.linear.block import FIELD_TOLERANCE, TOLERANCE, Block, LinearSolver
from randeuler.linear.coarsening import interpolations
from randeuler.linear.elimination import Triangles
from randeuler.linear.iterative import Iterations
from randeuler.linear.krylov import Goal
from randeuler.linear.mass import Mass
from randeuler.linear.networks import network_solver
from randeuler.linear.residual import sweeps
from randeuler.linear.shared_factors import SharedFactors
from randeuler.native.kernels import Call, callback

#: Up to this half-width, factorizing every lane's band is faster than sharing SciPy's factors.
_WIDEST_BAND = 16
#: From this many unknowns on, multigrid is faster than factors of a matrix that keeps changing.
_FEWEST_TO_ITERATE = 250
#: Beyond this many unknowns, even the factors that serve many steps are too large in 3D.
_MOST_TO_FACTORIZE = 4000
#: By dimension, the cycles that one solve may take before it is left to a factorization.
_PATIENCE = {1: 40, 2: 40, 3: 1000}
#: The share of a step's change that multigrid may miss, where that change is a tenth of the
#: solution or more. Smaller changes get a smaller share, so the sum over the steps has order 1.
_REDUCTION, _LARGE_CHANGE = 1e-8, 0.1
#: Small systems march several packs together, to spread the cost of calls between kernels.
_ROWS_PER_BLOCK = 64

#: From a block, and its right-hand sides and solutions over (pack, row), the call that solves.
ConstantSolver = Callable[[Block, np.ndarray, np.ndarray], Call]


@dataclass(frozen=True, eq=False)
class Structure:
    """`dimension` is that of the mesh, or 0 for a system of ODEs."""

    pattern: sparse.Pattern
    dimension: int
    laplacian: Callable[[], Any] | None = None  # of the mesh, over the unknowns

    @staticmethod
    def of(
        size: int,
        rows: np.ndarray,
        columns: np.ndarray,
        dimension: int,
        fields: np.ndarray | None = None,
        laplacian: Callable[[], Any] | None = None,
    ) -> "Structure":
        """Entries may repeat. The diagonal is added, and boundary values are left out.

        On a mesh with several fields, `fields` has the number of each unknown's.
        """
        inside, diagonal = (rows < size) & (columns < size), np.arange(size, dtype=np.int32)
        places = tuple(
            np.append(sparse.indices(each[inside]), diagonal) for each in (rows, columns)
        )
        template = csr_array((np.ones(len(places[0]), bool), places), shape=(size, size))
        if fields is None:
            fields = np.zeros_like(diagonal) if dimension else diagonal
        return Structure(sparse.Pattern(template, fields[:size]), dimension, laplacian)

    @property
    def size(self) -> int:
        return int(self.pattern.template.shape[0])

    @property
    def length(self) -> int:
        """The entries that a solver keeps for each pack. Those outside the pattern must be 0."""
        return self._band.length if self._band else int(self.pattern.template.nnz)

    @property
    def most_packs(self) -> int:
        return 1 if self.dimension else max(1, _ROWS_PER_BLOCK // self.size)

    def slots(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where these entries are kept. Those of boundary values go to the spare at `length`."""
        inside = (rows < self.size) & (columns < self.size)
        slots = np.full(rows.shape, self.length, np.int32)
        rows, columns = rows[inside], columns[inside]
        if self._band:
            slots[inside] = rows.astype(np.int64) * self._band.stride + columns
        else:
            slots[inside] = sparse.positions(self.pattern.template, rows, columns)
        return slots

    def solver(self, block: Block, affine: bool, steady: bool) -> LinearSolver:
        """`steady` promises the same matrix in every step and sample."""
        if not self._band:
            choose = self._mesh_solver if self.dimension else self._network_solver
            return choose(block, affine, steady)
        solver = band_solver(block, self._band)
        if affine or self.dimension != 1 or not self._band.lower == self._band.upper == 1:
            return solver
        frozen = tridiagonal.Frozen.allocate(block, solver.entries, self._band.stride)
        return replace(
            solver, freeze=tridiagonal.freeze(frozen), sweeps=frozen.sweeps, freeze_cost=6
        )

    def constant(self, matrix: Any) -> ConstantSolver:
        """For a fixed, invertible matrix over the unknowns. On a mesh it must be a mass matrix."""
        if self._is_solid or not self.size:
            mass = Mass.of(matrix)
            return lambda block, right, solution: mass.solve(right, solution)
        factors = sparse.factorize(csr_array(matrix), self.pattern.order)
        if not factors:
            raise ValueError("the matrix is singular")
        return lambda block, right, solution: sparse.solve(factors, block, right, solution)

    def _mesh_solver(self, block: Block, affine: bool, steady: bool) -> LinearSolver:
        shared = SharedFactors(block, self.pattern, self._goal(affine, FIELD_TOLERANCE))
        solver = LinearSolver(
            shared.entries,
            factor=callback(shared.renew if steady else shared.renew_if_worn),
            solve=shared.substitute if steady else callback(shared.iterate),
            freeze=callback(partial(shared.renew, is_rough=True)),
            sweeps=partial(sweeps, solve=shared.substitute),
            freeze_cost=shared.cost,
            reset=shared.reset,
        )
        if not self._is_solid and (steady or self.size < _FEWEST_TO_ITERATE):
            return solver
        goal, patience = self._goal(affine, _REDUCTION), _PATIENCE[self.dimension]
        may_share = affine and not self._is_solid
        usual = (lambda: self._usual_interpolations) if self.laplacian else None
        iterations = Iterations(block, self.pattern, goal, shared, patience, may_share, usual)
        steps = iterations.steps()
        factor, solve = unattended.factor(steps), unattended.solve(steps)
        solver = replace(solver, factor=factor, solve=solve, reset=iterations.reset)
        own = partial(sweeps, solve=unattended.solve_if_definite(steps))
        if not self._is_solid:
            return replace(solver, own_sweeps=own)
        # A new Jacobian costs less than the sweeps that an old one wastes: renew it in each stage.
        return replace(solver, freeze=factor, sweeps=own, freeze_cost=-1)

    @cached_property
    def _usual_interpolations(self) -> list[Any]:
        assert self.laplacian
        return interpolations(self.laplacian(), self.pattern.fields)

    def _network_solver(self, block: Block, affine: bool, steady: bool) -> LinearSolver:
        goal = self._goal(affine, TOLERANCE)
        return network_solver(block, self.pattern, goal, steady)

    def _goal(self, affine: bool, reduction: float) -> Goal:
        """An affine equation gets one solve, but Newton's next iteration mends a rough one."""
        tolerance = FIELD_TOLERANCE if self.dimension else TOLERANCE
        if affine:
            return Goal(self.pattern.groups, reduction, tolerance, True, _LARGE_CHANGE)
        return Goal(self.pattern.groups, 1e-5, tolerance / 100, False)

    @property
    def _is_solid(self) -> bool:
        return self.dimension == 3 and self.size > _MOST_TO_FACTORIZE and not self._band

    @cached_property
    def _band(self) -> BandShape | None:
        band = BandShape.around(self.size, *self.pattern.template.tocoo().coords)
        if self.dimension:
            return band if band.lower <= _WIDEST_BAND else None
        if self.most_packs > 1 or band.length <= 2 * self.pattern.template.nnz:
            return band
        # Sparse factors cost about twice as much per operation, and their solves are checked.
        filled = Triangles.of(self.pattern.filled)
        sparse_cost = 2 * filled.operations + 6 * filled.length
        return band if band.operations + 2 * band.length <= sparse_cost else None


def multiply(matrix: sparse.Matrix, vector: np.ndarray, product: np.ndarray) -> Call:
    """In every pack. The matrix has a row for each unknown, and may read the boundary values."""
    rows = vector.shape[-2]
    task = sparse.Product(matrix, vector[..., 0, 0].size if rows else 0, rows, vector, product)
    is_chain = task.packs == 1 and tridiagonal.is_chain(matrix)
    return (tridiagonal.multiply if is_chain else sparse.multiply)(task)
