"""Puts a problem, a tableau and a grid together, and marches samples through it block by block."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from randeuler.formula.expression import ZERO
from randeuler.linear.block import ALIVE, NOT_FINITE, UNSOLVED, UNUSED
from randeuler.model.schemes import Tableau
from randeuler.native import LANES
from randeuler.native.kernels import Call, loading_seconds, packs, routine
from randeuler.stepping.chord import MEMORY, attempts
from randeuler.stepping.equation import Equation
from randeuler.stepping.formulas import slope_rule, step_program, tableau_program, work_of_a_step
from randeuler.stepping.grid import RUN, Grid, streams
from randeuler.stepping.implicit import solve_stage
from randeuler.stepping.newton import Newton
from randeuler.stepping.problem import Batch, Marchable
from randeuler.stepping.progress import Progress
from randeuler.stepping.stepper import NO_SLOPE, Shortcut, Stage, Stepper, advance

_SECONDS_PER_CALL = 0.05


@dataclass
class Outcome:
    """What has happened to the samples so far. Counts are summed over them."""

    samples: int = 0
    not_finite: int = 0
    unsolved: int = 0
    stopped_at: float = np.nan  # the end of the earliest step that lost a sample
    stopped_sample: int = 0
    evaluations: float = 0.0
    iterations: float = 0.0
    slack: float = 0.0
    seconds: float = 0.0

    @property
    def lost(self) -> int:
        return self.not_finite + self.unsolved


class March:
    """`observers` are called at the start and after every step."""

    def __init__(
        self,
        problem: Marchable,
        tableau: Tableau,
        grid: Grid,
        batch: Batch,
        observers: Sequence[Call],
    ) -> None:
        self.block = block = batch.block
        self.outcome, self.batch, self._stride = Outcome(), batch, 1
        self._problem, self._grid, self._observers = problem, grid, observers
        steady = (
            problem.has_constant_jacobian and tableau.has_fixed_diagonal and grid.step_size != 0
        )
        self._linear = problem.linear_solver(block, steady)
        self._newton = Newton.allocate(problem, block, self._linear, steady)
        self._chord_memory = np.zeros(MEMORY, np.int64)
        count, tau = len(tableau.b), packs(block.packs)
        rows = packs(count + 1, count + 1, block.packs)
        self._times = times = [packs(len(nodes), block.packs) for nodes in tableau.c]
        arrays = {f"times{i}": array for i, array in enumerate(times)} | {"rows": rows, "tau": tau}
        slopes = packs(count, block.packs, block.rows)
        stages = [self._stage(tableau, i, rows[i], times[i], slopes[i]) for i in range(count)]
        if not tableau.ends_on_last_stage:
            fill_base = problem.mass(block, block.u, block.base)
            calls = fill_base, problem.close_step(self.batch), problem.solve_mass(block), ()
            stages.append(
                Stage(False, NO_SLOPE, rows[-1], stages[0].equation, *map(routine, calls))
            )
        self._stepper = Stepper(
            block=block,
            stages=stages,
            stage_count=len(stages),
            shortcut=self._shortcut(tableau, tau),
            slopes=slopes,
            randomized=tableau.randomized,
            streams=packs(block.packs),
            tau=tau,
            forced=packs(2) - 1,
            fill_tableau=routine(
                [tableau_program(tableau, block.packs)(block.packs, arrays | block.arrays)]
            ),
            observe=routine(observers),
            times=grid.times,
            step_size=grid.step_size,
            span=np.zeros(2, np.int64),
            seconds=np.zeros(1),
        )
        self._advance = advance(self._stepper)

    def _shortcut(self, tableau: Tableau, tau: np.ndarray) -> Shortcut:
        batch, total = self.batch, packs(1)
        program = batch.formulas and step_program(tableau, batch.formulas)
        arrays = {**batch.arrays, "tau": tau, "total": total}
        calls = [program(batch.block.packs, arrays)] if program else []
        return Shortcut(routine(calls), total, *work_of_a_step(tableau))

    def _stage(
        self, tableau: Tableau, index: int, row: np.ndarray, times: np.ndarray, slope: np.ndarray
    ) -> Stage:
        problem, block, linear = self._problem, self.block, self._linear
        calls = problem.stage(self.batch, times, linear)
        equation = Equation(
            nodes=len(times),
            mass_norm=calls.mass_norm,
            stiffness_norm=calls.stiffness_norm,
            residual=routine(calls.residual),
            factor=routine([*calls.jacobian, linear.factor]),
        )
        implicit = tableau.diagonal[index] is not ZERO
        solve = [solve_stage(self._newton, equation)] if implicit else problem.solve_mass(block)
        fill_base, deferred = problem.mass(block, block.u, block.base), ()
        if implicit and calls.sweeps:
            if calls.assembly_ignores_time and tableau.a == (tableau.b,):
                fill_base, deferred = (), fill_base
            chords = attempts(block, equation, calls, linear, deferred, self._chord_memory)
            solve = [*chords, *solve]
        routines = fill_base, calls.prepare, solve, problem.mass(block, block.v, slope)
        return Stage(implicit, slope_rule(tableau, index), row, equation, *map(routine, routines))

    def blocks(
        self, seed: int, samples: range, label: str = "", purpose: int = RUN
    ) -> Iterator[range]:
        """March each block to the end, and yield its samples' numbers while it holds them."""
        progress, width = Progress(label), self.block.packs * LANES
        for done in range(0, len(samples), width):
            members = samples[done : done + width]
            self.start(seed, np.array(members), purpose)
            for share in self._strides(self._grid.steps):
                progress.update((done + len(members) * share) / len(samples))
            self._count(members)
            yield members

    def finish(self, steps: int | None = None) -> None:
        """After `start`, take all steps or so many."""
        for share in self._strides(self._grid.steps if steps is None else steps):
            Progress("").update(share)

    def _strides(self, steps: int) -> Iterator[float]:
        """Returns to Python often enough for Ctrl-C, with the share of the steps that is done."""
        step = 0
        while step < steps and (self.block.status == ALIVE).any():
            seconds = self.take_steps(step, step := min(steps, step + self._stride))
            if seconds < _SECONDS_PER_CALL / 4:
                self._stride = min(steps, 4 * self._stride)
            elif seconds > 4 * _SECONDS_PER_CALL:
                self._stride = max(1, self._stride // 4)
            yield step / steps

    def intact_blocks(
        self, seed: int, samples: range, label: str = "", purpose: int = RUN
    ) -> Iterator[range]:
        """For observers that pool. Stops after a block that loses a sample, which spoils them."""
        for members in self.blocks(seed, samples, label, purpose):
            yield members
            if self.outcome.lost:
                return

    def start(self, seed: int, samples: np.ndarray, purpose: int = RUN) -> None:
        """Lanes that are left over repeat the last sample, and count for nothing."""
        block = self.block
        numbers = np.pad(samples, (0, block.packs * LANES - len(samples)), mode="edge")
        self.batch.load(seed, numbers)
        block.v[:] = block.u
        block.evaluations[:] = block.iterations[:] = block.slack[:] = block.step[:] = 0
        block.clock[:], block.stopped_at[:] = (self._grid.times[0], self._grid.times[0], 0), np.nan
        block.status[:], block.status.reshape(-1)[len(samples) :] = ALIVE, UNUSED
        keys = streams(seed, self._grid.steps, numbers, purpose)
        self._stepper.streams.reshape(-1).view(np.uint64)[:] = keys
        block.orientation[:], block.samples[:] = 1, (self.outcome.samples, len(samples))
        self._newton.reset()
        self._linear.reset()
        self._chord_memory[:] = 0
        for observe in self._observers:
            observe()

    def force(self, steps: Sequence[int], taus: Sequence[float]) -> None:
        """From now on, each of the first lanes takes its tau in its step, or in none for -1."""
        self._stepper.forced[:] = -1
        self._stepper.forced[:, : len(steps)] = steps, taus

    @property
    def node_times(self) -> np.ndarray:
        """Of the last step, if a sample is lost by then, over (node, sample)."""
        return np.concatenate(self._times).reshape(-1, self.block.packs * LANES)

    def take_steps(self, first: int, end: int) -> float:
        """Returns the processor time that they took, without compilation."""
        self._stepper.span[:], loaded = (first, end), loading_seconds()
        self._advance()
        seconds = float(self._stepper.seconds[0]) - (loading_seconds() - loaded)
        self.outcome.seconds += seconds
        return seconds

    def _count(self, members: range) -> None:
        block, outcome = self.block, self.outcome
        outcome.samples += len(members)
        outcome.not_finite += int((block.status == NOT_FINITE).sum())
        outcome.unsolved += int((block.status == UNSOLVED).sum())
        stops = block.stopped_at.ravel()[: len(members)]
        if outcome.lost and np.isfinite(stops).any():
            start = self._grid.times[0]
            first = int(np.nanargmin(abs(stops - start)))
            if not abs(stops[first] - start) >= abs(outcome.stopped_at - start):
                outcome.stopped_at, outcome.stopped_sample = float(stops[first]), members[first]
        outcome.evaluations += float(block.evaluations.sum())
        outcome.iterations += float(block.iterations.sum())
        outcome.slack = max(outcome.slack, float(block.slack.max()))
