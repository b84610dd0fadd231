"""Figures that need no pyplot and change no global setting, in colour-blind-safe colours."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's palette, without the yellow that fades on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, ORANGE = COLOURS[0], COLOURS[1], COLOURS[4]
GREY = "#8A8F98"
WIDTH = 6.8
"""Inches. Narrow enough for the labels to be legible on a phone."""

_LETTERS_PER_INCH = 11
_MARKERS = "osD^vPX*"
_LINES = ("-", "--", "-.", ":")


class Picture(Figure):
    """A figure that a notebook shows even though pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


def new_figure(height: float = 3.6, width: float = WIDTH) -> Figure:
    return Picture(figsize=(width, height), layout="constrained")


def new_axes(figure: FigureBase, rows: int = 1, columns: int = 1, **shared: Any) -> list[Axes]:
    """A grid of quiet axes, row by row. `shared` is passed to `Figure.subplots`."""
    grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=GREY, alpha=0.25, linewidth=0.6)
        axes.set_axisbelow(True)
    return grid


def series(index: int) -> dict[str, Any]:
    """Keywords for `plot` that tell line `index` from the others, in grey print too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _LINES[index % len(_LINES)],
        "markersize": 4,
    }


def shorten(name: object, most: int) -> str:
    """One line of at most `most` characters. Long names tend to differ at an end, so both stay."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) <= most:
        return text
    return f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def literal(name: object, most: int = 40) -> str:
    """A user's name as a short label that is never read as mathtext."""
    text = shorten(name, most)
    # A legend drops a label that starts with an underscore.
    return " " * text.startswith("_") + text.replace("$", r"\$")


def number_ticks(axis: Any, *, whole: bool = False, most: int = 6) -> None:
    """Label an axis with the numbers themselves, without an offset or a factor in the corner."""

    def label(value: float, _: int | None) -> str:
        return _tick(value, axis.get_majorticklocs())

    axis.set_major_locator(_RoomyLocator(most, whole))
    axis.set_major_formatter(FuncFormatter(label))


class _RoomyLocator(MaxNLocator):
    """Fewer ticks along the bottom where their labels are long."""

    def __init__(self, most: int, whole: bool) -> None:
        super().__init__(most, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1 if whole else 2)
        self._most = most

    def __call__(self) -> Any:
        axis: Any = self.axis
        letters = axis.axes.bbox.width / axis.axes.figure.dpi * _LETTERS_PER_INCH
        low, high = axis.get_view_interval()
        for bins in range(self._most, 0, -1):
            self.set_params(nbins=bins)
            ticks = super().__call__()
            needed = max(len(_tick(tick, ticks)) for tick in ticks) + 2
            step = ticks[1] - ticks[0] if len(ticks) > 1 else high - low
            if axis.axis_name == "y" or needed <= letters * step / abs(high - low):
                break
        return ticks


def _tick(value: float, ticks: Iterable[float]) -> str:
    step = min((high - low for low, high in pairwise(ticks)), default=abs(value))
    if abs(value) <= step * 1e-6:
        return "0"
    digits = next((n for n in range(1, 17) if abs(float(f"{value:.{n}g}") - value) < step / 50), 17)
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.15g}" if 1e-4 <= abs(rounded) < 1e12 else f"{rounded:.{digits}g}"


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """The figure as "png", "svg" or "pdf"."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A letter that the font lacks shows as a box; the tables carry the name in full.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format=kind, dpi=dpi)
    return buffer.getvalue()
