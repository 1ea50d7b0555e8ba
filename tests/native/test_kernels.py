"""Calls between kernels and Python."""

from dataclasses import dataclass

import numpy as np
import pytest

from randeuler.native import kernels
from randeuler.native.kernels import Kernel, Routine, callback, loading_seconds, relay, routine
from randeuler.native.lanes import Floats
from randeuler.native.records import Cell, Record


def test_a_relay_runs_what_its_cell_holds_by_then():
    heard, cell = [], Cell[Routine]()
    call = relay(cell)
    for words in ("ab", "", "c"):
        cell.put(routine([callback(lambda word=word: heard.append(word)) for word in words]))
        call()
    assert heard == ["a", "b", "c"]


def test_an_error_in_a_callback_skips_the_rest_and_is_raised():
    heard, cell = [], Cell[Routine]()
    cell.put(routine([callback(lambda: 1 / 0), callback(lambda: heard.append(1))]))
    with pytest.raises(ZeroDivisionError):
        relay(cell)()
    assert not heard


@dataclass(frozen=True, eq=False)
class Counter(Record):
    count: Floats


def count_up(counter: Counter) -> None:
    counter.count[0] += 1


def test_a_kernel_is_compiled_when_it_is_needed_and_that_time_is_kept_apart(monkeypatch, tmp_path):
    monkeypatch.setattr(kernels, "cache_folder", lambda: tmp_path)
    counter, before = Counter(np.zeros(1)), loading_seconds()
    call = Kernel(count_up).when_needed(counter)
    assert loading_seconds() == before and not any(tmp_path.iterdir())
    call()
    after = loading_seconds()
    call()
    assert counter.count[0] == 2 and before < after == loading_seconds()
