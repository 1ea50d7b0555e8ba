"""A titled grid of panels, each with room for a legend below it.

The layout is worked out in inches. Matplotlib's layout engines would draw every figure again.
"""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.lines import Line2D

from randeuler.report.figures.font import font_families

Item = TypeVar("Item")
#: A legend's entry: the text, and the properties of its line.
Entry = tuple[str, dict[str, Any]]

_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,
    "text.hinting": "no_hinting",
}
_DPI = 160
_LEFT, _RIGHT, _ABOVE, _BELOW, _LINE = 0.72, 0.2, 0.42, 0.48, 0.155
#: Characters per inch, a little too few, in a title and in a legend.
_TITLE_DENSITY, _SMALL_DENSITY = 11, 16

_lock = threading.Lock()


@contextmanager
def drawing() -> Iterator[None]:
    """Matplotlib's settings are global, and jobs run in threads."""
    with _lock, matplotlib.style.context(["default", _STYLE]), np.errstate(all="ignore"):
        matplotlib.rcParams["font.family"] = font_families()
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


class Sheet:
    """`legends` has the entries of each panel, row by row."""

    def __init__(
        self,
        title: str,
        legends: Sequence[Sequence[Entry]],
        columns: int,
        size: tuple[float, float] = (2.9, 2.4),
    ) -> None:
        columns, (width, height) = min(columns, len(legends)), size
        self._room = int(_SMALL_DENSITY * width)
        whole_width = columns * (_LEFT + width + _RIGHT)
        title = textwrap.fill(title, int(_TITLE_DENSITY * whole_width), max_lines=4)
        wrapped = [
            [(textwrap.fill(text, self._room + 2), line) for text, line in each] for each in legends
        ]
        lines = [sum(text.count("\n") + 1 for text, _ in each) for each in wrapped]
        heights = [
            _ABOVE + height + _BELOW + _LINE * max(lines[first : first + columns]) + 0.08
            for first in range(0, len(legends), columns)
        ]
        whole_height = 0.28 + 0.18 * title.count("\n") + sum(heights)
        self.figure = Figure((whole_width, whole_height), _DPI)
        self.figure.text(0.5, 1 - 0.1 / whole_height, title, ha="center", va="top", size=10.5)
        self.panels: list[Axes] = []
        for index, entries in enumerate(wrapped):
            row, column = divmod(index, columns)
            left = _LEFT + column * (_LEFT + width + _RIGHT)
            bottom = sum(heights[row:]) - _ABOVE - height
            box = (
                left / whole_width,
                bottom / whole_height,
                width / whole_width,
                height / whole_height,
            )
            self.panels.append(panel := self.figure.add_axes(box))
            panel.xaxis.set_label_coords(0.5, -0.25 / height)
            panel.yaxis.set_label_coords(-0.53 / width, 0.5)
            if entries:
                _legend(panel, entries, (-0.4 / width, -_BELOW / height))

    def label(self, panel: Axes, title: str, x: str, y: str) -> None:
        panel.set_title(textwrap.fill(title, self._room, max_lines=2))
        panel.set(
            xlabel=x, ylabel=textwrap.shorten(y, 45, placeholder="...") if " " in y else y[:45]
        )

    def pdf(self) -> bytes:
        """Without a date, so that equal results give equal files."""
        self.figure.savefig(buffer := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
        return buffer.getvalue()

    def pixels(self) -> np.ndarray:
        (canvas := FigureCanvasAgg(self.figure)).draw()
        return np.asarray(canvas.buffer_rgba())


def png(pixels: np.ndarray) -> bytes:
    """It needs neither `drawing` nor the interpreter lock, so the next figure can go ahead."""
    options: dict[str, Any] = {"origin": "upper", "pil_kwargs": {"compress_level": 2}}
    imsave(buffer := io.BytesIO(), pixels, format="png", dpi=_DPI, **options)
    return buffer.getvalue()


def _legend(panel: Axes, entries: Sequence[Entry], corner: tuple[float, float]) -> None:
    """Labels are set afterwards, since Matplotlib drops those that start with an underscore."""
    handles = [Line2D([], [], **line) for _, line in entries]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": corner, "borderaxespad": 0}
    legend = panel.legend(
        handles, ["-"] * len(entries), borderpad=0, labelspacing=0.35, handlelength=2.6, **place
    )
    for label, (text, _) in zip(legend.get_texts(), entries, strict=True):
        label.set_text(text)


def some(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly spread, with the last and, if there is room, the first."""
    chosen = np.linspace(len(items) - 1, 0, min(max(most, 1), len(items))).round()
    return [items[int(index)] for index in reversed(chosen)]


def titled(title: str, shown: int, total: int, what: str = "cases") -> str:
    return title if shown == total else f"{title} ({shown} of {total} {what})"


def say(panel: Axes, message: str) -> None:
    """For a panel that has nothing to show."""
    panel.text(0.5, 0.5, message, transform=panel.transAxes, ha="center", color="0.4")
