"""Ctrl-C, which Python hands to the main thread only, for jobs that run in other threads."""

import signal
import threading
from itertools import count
from traceback import walk_stack
from types import FrameType

#: Ctrl-C waits for the scheduler at most so many times, of so many seconds each.
_DELAYS, _DELAY = 100, 0.01
_interrupted = threading.Event()


def was_interrupted() -> bool:
    return _interrupted.is_set()


def relay_interrupts() -> None:
    """From now on, every thread can learn of Ctrl-C by `was_interrupted`."""
    previous, delays = signal.getsignal(signal.SIGINT), count()
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        return

    def relay(number: int, frame: FrameType | None) -> None:
        _interrupted.set()
        if _is_handing_out_jobs(frame) and next(delays) < _DELAYS:
            threading.Timer(_DELAY, signal.pthread_kill, (threading.get_ident(), number)).start()
        else:
            previous(number, frame)

    signal.signal(signal.SIGINT, relay)


def _is_handing_out_jobs(frame: FrameType | None) -> bool:
    """Snakemake's scheduler is safe to interrupt only while it waits for jobs.

    Anywhere else it may lose a thread, keep a lock or break its event loop, and hang at exit.
    """
    calls = [each.f_code.co_qualname for each, _ in walk_stack(frame)]
    return "JobScheduler.schedule" in calls and calls[:2] != ["Condition.wait", "Semaphore.acquire"]
