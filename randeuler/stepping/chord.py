"""Newton's method with a frozen Jacobian, which a field tries first. A field has a single pack."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from randeuler.linear.block import FIELD_TOLERANCE, Block, LinearSolver
from randeuler.native.kernels import Call, Kernel, Routine, compiled, routine, run
from randeuler.native.lanes import Integers, any_lane, finite, largest, splat, where
from randeuler.native.records import Record
from randeuler.stepping.equation import Equation, small_residual
from randeuler.stepping.problem import StageCalls

#: The items of `Chord.memory`, which all stages share and each block starts at 0.
_FROZEN, _WASTED, _FRESH_COUNT, _AGE, _LEAVE, _REST, _PAUSE, _SOLVED = range(8)
#: The shape of that memory, for both attempts.
MEMORY = (2, 8)
#: In place of a number of iterations: they contract, but slowly; or they do not.
_SLOWED, _FAILED = -1, 0
#: Up to this rate, more iterations cost less than another Jacobian.
_SLOWEST = 0.35
#: An iteration with each lane's own Jacobian, in those with a shared one, and their usual number.
_OWN_COST, _OWN_COUNT = 5, 3
#: A shared Jacobian that was the dearer way is tried again after the cost of so many new ones.
_RETRY = 32


@dataclass(frozen=True, eq=False)
class Chord(Record):
    """`resumes` is whether N at the last solution is N at the start of the next solve.

    Such a solve needs no base from the stepper. `fill_base` makes it where it is needed after all.
    """

    block: Block
    equation: Equation
    freeze: Routine
    freeze_cost: int
    fill_base: Routine
    begin: Routine
    predict: Routine
    correct: Routine
    resumes: bool
    memory: Integers
    next_memory: Integers  # of the attempt that it hands on to
    hands_on: bool = False  # whether another attempt goes on from where this one slowed down

    @staticmethod
    def of(
        block: Block,
        equation: Equation,
        calls: StageCalls,
        linear: LinearSolver,
        fill_base: Sequence[Call],
        memory: np.ndarray,
    ) -> "Chord":
        """It resumes if it is given `fill_base`."""
        assert calls.sweeps
        correct, begin, predict = calls.sweeps.correct, calls.sweeps.begin, calls.sweeps.predict
        return Chord(
            block,
            equation,
            freeze=routine([*calls.jacobian, linear.freeze]),
            freeze_cost=linear.freeze_cost,
            fill_base=routine(fill_base),
            begin=routine([*fill_base, *begin]),
            predict=routine(predict or [*fill_base, *correct]),
            correct=routine([*calls.assemble, *correct]),
            resumes=bool(fill_base),
            memory=memory,
            next_memory=memory,
        )


def attempts(
    block: Block,
    equation: Equation,
    calls: StageCalls,
    linear: LinearSolver,
    fill_base: Sequence[Call],
    memory: np.ndarray,
) -> list[Call]:
    """Where an old Jacobian for all lanes fails, a new one for each is cheaper than Newton."""
    chords = [Chord.of(block, equation, calls, linear, fill_base, memory[0])]
    if calls.own_sweeps:
        own = replace(calls, sweeps=calls.own_sweeps)
        renewed = replace(linear, freeze=linear.factor, freeze_cost=-1)
        second = Chord.of(block, equation, own, renewed, (), memory[1])
        chords = [replace(chords[0], hands_on=True, next_memory=second.memory), second]
    return [_try_chord(chord) for chord in chords]


@Kernel
def _try_chord(chord: Chord) -> None:
    """Leaves the lanes pending if it fails, and then rests for more and more steps.

    The Jacobian is renewed once it has wasted as many iterations as a new one costs, unless the
    next attempt has been the cheaper way.
    """
    block, memory = chord.block, chord.memory
    if not any_lane(block.pending[0] > 0):
        return
    fresh = not memory[_FROZEN] or memory[_WASTED] > chord.freeze_cost
    if memory[_REST] > 0 or (fresh and chord.hands_on and _is_outdone(chord)):
        memory[_REST], memory[_SOLVED] = max(memory[_REST] - 1, 0), _FAILED
        _give_up(chord, False)
        return
    if fresh:
        run(chord.freeze)
        memory[_FROZEN], memory[_WASTED], memory[_AGE] = 1, 0, 0
        memory[_LEAVE] = _RETRY * chord.freeze_cost
    count = memory[_SOLVED] = _iterate(chord, chord.resumes * memory[_SOLVED] > 0)
    if count > 0:
        if fresh:
            memory[_FRESH_COUNT] = count
        memory[_WASTED] += max(count - memory[_FRESH_COUNT], 0)
        memory[_AGE], memory[_PAUSE], block.pending[0] = memory[_AGE] + 1, 0, 0.0
        return
    memory[_WASTED] += 40
    memory[_REST], memory[_PAUSE] = memory[_PAUSE], min(2 * memory[_PAUSE] + 1, 64)
    _give_up(chord, chord.hands_on and count == _SLOWED)


@compiled
def _is_outdone(chord: Chord) -> bool:
    """Whether a step of the next attempt costs less than one did with the worn Jacobian.

    Each call spends such a step from `_LEAVE`. Once that is used up the answer is no, so that a new
    shared Jacobian gets its turn.
    """
    memory, other = chord.memory, chord.next_memory
    own = _OWN_COST * (other[_FRESH_COUNT] or _OWN_COUNT)
    spent = chord.freeze_cost + memory[_WASTED] + memory[_AGE] * memory[_FRESH_COUNT]
    memory[_LEAVE] -= own
    return memory[_LEAVE] > 0 and other[_PAUSE] == 0 and memory[_AGE] * own < spent


@compiled
def _give_up(chord: Chord, keeps_progress: bool) -> None:
    for i in range(0 if keeps_progress else chord.block.free):
        chord.block.v[i] = chord.block.u[i]
    run(chord.fill_base)


@compiled
def _iterate(chord: Chord, reuse: bool) -> int:
    """The number of iterations, or what stopped them.

    With `reuse`, the first takes N from the last solve. It then only predicts, and never decides.
    """
    block = chord.block
    pending = block.pending[0] > 0
    if any_lane(pending & (block.orientation[0] <= 0)):
        return _FAILED  # This Jacobian could lead to a root that does not continue from h = 0.
    if not reuse:
        run(chord.begin)
    last_size = last_defect = splat(0.0)
    for count in range(1, 26):
        predicts = reuse and count == 1
        run(chord.predict if predicts else chord.correct)
        block.evaluations[0] += chord.equation.nodes * block.pending[0]
        block.iterations[0] += block.pending[0]
        size, defect, scale = block.sizes[0], block.sizes[1], block.sizes[2]
        rate = largest(size / last_size, defect / last_defect)
        slow = ~(rate < 0.2)
        left = where(slow, size, size * largest(2 * rate, 1e-5))
        allowed = where(slow & (last_size > 0), 10.0, 1.0) * FIELD_TOLERANCE * scale
        next_defect = where(slow, defect, defect * rate)
        is_small = next_defect <= small_residual(chord.equation, block.h[0]) * scale
        busy = pending & ~((left <= allowed) & is_small & finite(scale))
        if not (predicts or any_lane(busy)):
            block.slack[0] += where(pending & (scale > 0), left / scale, 0.0)
            return count
        if count > 1 and any_lane(busy & ~(rate < _SLOWEST)):
            return _FAILED if any_lane(busy & ~(rate < 0.5)) else _SLOWED
        last_size, last_defect = size, defect
    return _SLOWED
