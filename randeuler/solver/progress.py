"""Progress messages and prompt interruption for long jobs, which may run in any thread."""

import signal
import sys
import threading
import time
from types import FrameType

_SECONDS_BETWEEN_MESSAGES = 10
_interrupted = threading.Event()


class Progress:
    def __init__(self, label: str) -> None:
        self._label = label
        self._start = self._last = time.monotonic()

    def update(self, done: float) -> None:
        """`done` is a fraction of the work."""
        if _interrupted.is_set():
            raise KeyboardInterrupt
        now = time.monotonic()
        if self._label and done > 0 and now - self._last > _SECONDS_BETWEEN_MESSAGES:
            self._last, left = now, (now - self._start) * (1 - done) / done
            print(f"{self._label}: {done:.0%} done, {left:.0f} s left", file=sys.stderr, flush=True)


def was_interrupted() -> bool:
    return _interrupted.is_set()


def relay_interrupts() -> None:
    """Python hands Ctrl-C to the main thread only. From now on it stops jobs in all threads."""
    if threading.current_thread() is not threading.main_thread():
        return
    previous = signal.getsignal(signal.SIGINT)

    def relay(number: int, frame: FrameType | None) -> None:
        _interrupted.set()
        if callable(previous):
            previous(number, frame)

    if callable(previous):
        signal.signal(signal.SIGINT, relay)
