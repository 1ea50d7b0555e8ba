"""The processes that turn figures into images."""

import os
import select
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from randeuler.errors import RandeulerError
from randeuler.report.figures import printers
from randeuler.report.figures.printers import printed
from randeuler.report.figures.sheet import drawing, images
from randeuler.report.outputs import figure_of

from running import DECAY, analysed


def with_labels(formatter="{:g}".format):
    figure = Figure()
    figure.subplots().xaxis.set_major_formatter(FuncFormatter(formatter))
    return figure


def test_printers_give_the_bytes_that_this_process_would(write):
    results, title = analysed(write(DECAY)), "Ελληνικά и 漢字"
    names = ["convergence", "solution"]
    with drawing():
        own = [images(figure_of(results, name), title) for name in names]
        figures = [figure_of(results, name) for name in names]
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(printed, figures, [title] * 2)) == own


def test_a_fault_comes_back_with_its_traceback():
    with pytest.raises(RuntimeError, match=r"(?s)could not be drawn.*Traceback.*TypeError"):
        printed(with_labels(len), "")
    assert printed(with_labels(), "")["pdf"].startswith(b"%PDF")


def test_a_killed_printer_is_named_and_replaced():
    printers.dismiss()
    printers._idle.put(victim := printers._Printer())
    victim.process.kill()
    with pytest.raises(RandeulerError, match=r"draws figures ended \(Killed\)"):
        printed(with_labels(), "")
    assert printed(with_labels(), "")["pdf"].startswith(b"%PDF")


def test_no_printer_outlives_a_killed_command():
    script = (
        "from randeuler.report.figures.printers import Figure, printed\n"
        "printed(Figure().subplots().figure, ''); print(flush=True); input()"
    )
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as command:
        assert command.stdout.readline() == b"\n"
        command.kill()
        # The printer shares this pipe, which therefore ends only when the printer does.
        assert select.select([command.stderr], [], [], 60)[0]
        assert os.read(command.stderr.fileno(), 999) == b""
