"""Calls between kernels and Python."""

import pytest

from randeuler.native.kernels import Routine, callback, relay, routine
from randeuler.native.records import Cell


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
