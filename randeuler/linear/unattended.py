"""The usual step of a multigrid solver, which calls Python only when there is something to decide.

A call to Python takes the interpreter lock. One in every step would hold up the other cores' jobs.
"""

import math
from dataclasses import dataclass

from randeuler.linear.block import Block
from randeuler.linear.krylov import Krylov
from randeuler.linear.multigrid import Multigrid
from randeuler.native.kernels import Kernel, Routine, compiled, run
from randeuler.native.lanes import Floats, any_lane, where
from randeuler.native.records import Cell, Record

#: New interpolations, in cycles.
RENEWAL_COST = 100


@dataclass(frozen=True, eq=False)
class Method(Record):
    grid: Multigrid
    krylov: Krylov
    prepare: Routine
    iterate: Routine
    dominance: float  # of its smoother


@dataclass(frozen=True, eq=False)
class State(Record):
    """What Python and the kernels tell each other, in one number each."""

    method: Cell[Method]
    iterates: Floats  # 0 while there is no method, or factors take its place
    has_swept: Floats  # since the matrix changed
    fresh_count: Floats  # the cycles of a solve with interpolations that fit, or 0 if not yet known
    wasted: Floats  # the cycles beyond that


@dataclass(frozen=True, eq=False)
class Steps(Record):
    block: Block
    state: State
    most_cancellation: float
    choose: Routine  # sets the method, or makes factors
    mend: Routine  # after doubtful pivots
    rescue: Routine  # solves what the method has not


@Kernel
def factor(steps: Steps) -> None:
    block, state = steps.block, steps.state
    state.has_swept[0] = 0
    if not state.iterates[0] or state.wasted[0] > RENEWAL_COST:
        run(steps.choose)
    if state.iterates[0]:
        method = state.method[0]
        grid = method.grid
        block.orientation[0], grid.dominance[0] = 1.0, method.dominance
        run(method.prepare)
        is_doubtful = (grid.definite[0] == 0) | (grid.cancellation[0] > steps.most_cancellation)
        if any_lane(is_doubtful & (block.pending[0] > 0)):
            run(steps.mend)


@Kernel
def solve(steps: Steps) -> None:
    _solve(steps, False)


@Kernel
def solve_if_definite(steps: Steps) -> None:
    """For sweeps, which look at the orientation only before they start."""
    block, state = steps.block, steps.state
    _solve(steps, state.has_swept[0] > 0)
    state.has_swept[0], is_indefinite = 1, block.orientation[0] <= 0
    for i in range(block.rows if any_lane(is_indefinite) else 0):
        block.correction[i] = where(is_indefinite, math.nan, block.correction[i])


@compiled
def _solve(steps: Steps, follows: bool) -> None:
    state, is_solved = steps.state, False
    if state.iterates[0]:
        krylov = state.method[0].krylov
        krylov.follows[0] = follows
        run(state.method[0].iterate)
        is_solved = not any_lane((krylov.unsolved[0] > 0) | (krylov.indefinite[0] > 0))
    if not is_solved:
        run(steps.rescue)
    if state.iterates[0]:
        count = state.method[0].krylov.applications[0]
        if not state.fresh_count[0]:
            state.fresh_count[0] = count
        state.wasted[0] += max(count - 1.5 * state.fresh_count[0], 0)
