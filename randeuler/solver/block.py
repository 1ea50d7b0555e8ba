"""The arrays that the stepper, Newton's method and a problem share, and what a problem supplies.

Each stage solves  M v - h F(t, v) = base  for v, where h is the step size times the tableau's
diagonal entry.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from randeuler.native.kernels import Call, packs
from randeuler.native.lanes import Floats, Integers, Packs
from randeuler.native.records import Record

#: What has become of a lane.
ALIVE, NOT_FINITE, UNSOLVED, UNUSED = 0.0, 1.0, 2.0, 3.0


@dataclass(frozen=True, eq=False)
class Block(Record):
    """Some packs of samples. The first `free` rows are unknowns, and the rest boundary values."""

    packs: int
    rows: int
    free: int
    # Over (pack, row).
    u: Packs
    v: Packs
    base: Packs
    residual: Packs
    correction: Packs
    # Over packs.
    h: Packs
    status: Packs
    stopped_at: Packs
    pending: Packs  # 1 where the stage's equation is still to be solved
    orientation: Packs  # the last Newton matrix's determinant's sign, or 0 if that is in doubt
    evaluations: Packs
    iterations: Packs
    slack: Packs  # the sum of the errors that Newton's method may have left, relative to u
    # After a sweep: the largest entries of its correction, of its residual and of v.
    sizes: Packs
    # The step under way: its start, end and size, and the number of its end.
    clock: Floats
    step: Integers
    samples: Integers  # how many were marched in earlier blocks, and how many this one holds

    @staticmethod
    def allocate(count: int, rows: int, free: int) -> "Block":
        vectors, scalars = packs(5, count, rows), packs(8, count)
        arrays = [*vectors, *scalars, packs(3), np.zeros(3)]
        arrays += [np.zeros(1, np.int64), np.zeros(2, np.int64)]
        return Block(count, rows, free, *arrays)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays by name, for programs."""
        return {name: array for name, array in vars(self).items() if isinstance(array, np.ndarray)}


@dataclass(frozen=True)
class Sweeps:
    """Iterations with a frozen Jacobian. Each finds the residual, corrects v and sets `sizes`.

    `begin` precedes a stage's first. `predict` can take the place of both, and of base and N, when
    a scheme of one stage has just solved the step before.
    """

    correct: Sequence[Call]
    begin: Sequence[Call] = ()
    predict: Sequence[Call] = ()


@dataclass(frozen=True)
class LinearSolver:
    """Solves (M - h dF/dv) correction = residual, once a problem has filled `entries`.

    `freeze` makes a factorization to keep over many steps, which costs about `freeze_cost` sweeps.
    From a field's `Terms`, `sweeps` gives the iterations with it.
    """

    entries: np.ndarray
    factor: Call
    solve: Call
    freeze: Call
    sweeps: Callable[[Any], Sweeps]
    freeze_cost: int
    reset: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class StageCalls:
    """A problem's part in a stage.

    `prepare` evaluates all that depends on time alone, and puts the boundary values into v.
    `residual` computes M v - h F(t, v) - base, and `jacobian` its derivative.
    A field can also `assemble` the terms that are nonlinear or change in time, for its `sweeps`.
    """

    residual: Sequence[Call]
    jacobian: Sequence[Call]
    prepare: Sequence[Call] = ()
    assemble: Sequence[Call] = ()
    sweeps: Sweeps | None = None
    assembly_ignores_time: bool = False
    mass_norm: float = 1.0
    stiffness_norm: float = 0.0


class Problem(Protocol):
    """M u' = F(t, u), as the solver sees it."""

    @property
    def initial(self) -> np.ndarray:
        """The value of every row at the start."""

    @property
    def free(self) -> int:
        """The number of unknowns."""

    @property
    def is_field(self) -> bool:
        """Whether the rows are values of one function, and so share one scale."""

    @property
    def is_affine(self) -> bool: ...

    @property
    def has_constant_jacobian(self) -> bool: ...

    def linear_solver(self, block: Block, steady: bool) -> LinearSolver:
        """`steady` promises the same Newton matrix in every step and sample."""

    def stage(self, block: Block, times: np.ndarray, linear: LinearSolver) -> StageCalls:
        """With F averaged over `times`, which is over (node, pack)."""

    def mass(self, block: Block, vector: np.ndarray, product: np.ndarray) -> Sequence[Call]: ...

    def solve_mass(self, block: Block) -> Sequence[Call]:
        """Solve M v = base, keeping the boundary values that v has."""

    def close_step(self, block: Block) -> Sequence[Call]:
        """Put the boundary values at the end of the step into v."""
