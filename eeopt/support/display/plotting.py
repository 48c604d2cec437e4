"""What every picture is made of: a `Scale` for each axis, and a `Plot` of rows over two scales.

All have one look, with the colour-blind-safe Okabe–Ito palette.
"""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import matplotlib
import numpy as np
from matplotlib import rcsetup, ticker
from matplotlib.figure import Figure

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_bytes

BLUE, VERMILLION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY, GREY = "#E69F00", "#CC79A7", "#56B4E9", "#777777"
PALETTE = (BLUE, VERMILLION, PURPLE, GREEN, ORANGE, SKY, "#000000", GREY)
_FORMATS = (".png", ".pdf", ".svg")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.prop_cycle": rcsetup.cycler(color=PALETTE),
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "lines.linewidth": 1.5,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_PREFIXES = ticker.EngFormatter.ENG_PREFIXES


class _NotebookFigure(Figure):
    """A notebook shows a plain figure as a picture only after pyplot has drawn one of its own."""

    def _repr_png_(self) -> bytes:
        return picture_of(self, "png", dpi=100)


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Any]:
    """A figure that pyplot does not track, with eeopt's style in force inside the block."""
    with matplotlib.rc_context(_STYLE):
        yield _NotebookFigure(figsize=(width, height), layout="constrained")


def check_picture_name(path: str | os.PathLike[str]) -> None:
    """Refuse a file name whose ending is no picture format."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: give a picture name that ends in {', '.join(_FORMATS)}")


def picture_of(figure: Figure, kind: str, dpi: int = 170) -> bytes:
    """The content of a PNG, PDF or SVG file.

    It is made in memory, as Matplotlib hides a full disk behind errors of its own.
    """
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> Path:
    """Write a PNG, PDF or SVG file, whole or not at all."""
    check_picture_name(path)
    return write_bytes(path, picture_of(figure, Path(path).suffix[1:].lower()))


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's mathematics and from its hiding of "_labels"."""
    return text.replace("$", r"\$") if not text.startswith("_") else literal(" " + text)


def colour(index: int) -> str:
    """The palette, repeated as needed."""
    return PALETTE[index % len(PALETTE)]


class _LogTicks(ticker.LogLocator):
    """At 1, 2 and 5 where there is room. Within a decade, the usual labels would collide."""

    axis: Any

    def tick_values(self, low: Any, high: Any) -> Any:
        if high < 5 * low:
            return ticker.MaxNLocator(4, steps=(1, 2, 5, 10)).tick_values(low, high)
        room = self.axis.get_tick_space()
        self.set_params(subs=(1, 2, 5) if 3 * np.log10(high / low) < room else (1,))
        return super().tick_values(low, high)


def _log_label(value: float, _: object) -> str:
    return f"{value:g}" if 1e-4 < value < 1e4 else ticker.LogFormatterSciNotation()(value)


class Scale(NamedTuple):
    """How an axis shows a column of SI values: over `divisor`, and "linear", "log" or in "dB"."""

    column: Any
    label: str
    divisor: float = 1
    kind: str = "linear"

    @classmethod
    def in_unit(cls, column: Any, label: str, typical: float, unit: str) -> Self:
        """With the prefixed unit that suits values up to `typical`, in place of the label's {}."""
        exponent = max((e for e in _PREFIXES if 3 * 10.0**e <= typical), default=0)
        return cls(column, label.replace("{}", _PREFIXES[exponent] + unit), 10.0**exponent)

    @classmethod
    def of_key(
        cls, column: Any, key: str, dimension: units.Dimension | None, most: Any, is_log: bool
    ) -> Self:
        """For the values of a scenario's key, as they are best read."""
        if dimension is units.RATIO:
            return cls(column, f"{key} (dB)", 1, "dB")
        if dimension is units.DENSITY:
            return cls(column, f"{key} (dBm/Hz)", 1e-3, "dB")
        scale = cls(column, key)
        if dimension and dimension.si:
            typical = 0 if dimension is units.LOSS else most  # which takes no prefix
            scale = cls.in_unit(column, key + " ({})", typical, dimension.si)
        return scale.logarithmic if is_log else scale

    @property
    def logarithmic(self) -> Self:
        return self._replace(kind="log")

    def at(self, values: Any) -> Any:
        """The positions of some values."""
        values = values if self.divisor == 1 else values / self.divisor
        return units.decibels(values) if self.kind == "dB" else values

    def of(self, rows: Any) -> Any:
        """The positions of some rows."""
        return self.at(rows[self.column])

    def put_on(self, axis: Any) -> None:
        axis.set_label_text(literal(self.label))
        if self.kind == "log":
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
            axis.set(major_locator=_LogTicks(), major_formatter=_log_label, minor_formatter="")


class Plot:
    """Matplotlib's axes, on which the rows of a DataFrame are drawn over two scales."""

    def __init__(self, ax: Any, x: Scale, y: Scale, **settings: Any) -> None:
        self.ax, self.x, self.y = ax, x, y
        x.put_on(ax.xaxis)
        y.put_on(ax.yaxis)
        ax.set(**settings)

    def places(self, rows: Any) -> tuple[Any, Any]:
        return self.x.of(rows), self.y.of(rows)

    def curve(self, rows: Any, label: str = "", **style: Any) -> None:
        """A line or markers. With a label, it gets an entry in the legend."""
        self.ax.plot(*self.places(rows), label=literal(label), **style)

    def cells(self, rows: Any, z: Scale) -> tuple[Any, Any, Any]:
        """Of rows that lie on a grid: the positions on each axis, and a matrix of the values."""
        matrix = z.of(rows).groupby([*self.places(rows)]).first().unstack(0)
        self.ax.grid(False)
        return matrix.columns, matrix.index, matrix

    def heat_map(self, rows: Any, z: Scale, **style: Any) -> Any:
        """Returns the image, for a colour bar."""
        x, y, matrix = self.cells(rows, z)
        edges = _edges(x, self.x.kind), _edges(y, self.y.kind)
        is_large = matrix.size > 1000  # whose cells would bloat a PDF
        return self.ax.pcolormesh(*edges, matrix, norm=z.kind, rasterized=is_large, **style)


def _edges(centres: Any, kind: str) -> np.ndarray:
    if kind == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    return np.convolve(np.pad(centres, 1, "reflect", reflect_type="odd"), [0.5] * 2, "valid")


def legend_key(ax: Any, label: str, color: str = "black", **style: Any) -> None:
    """Add an entry to the legend that stands for no one curve."""
    ax.plot([], [], label=literal(label), color=color, **style)


def legend_above(ax: Any, columns: int = 3, **entries: Any) -> None:
    """Put the legend where it can cover no data."""
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=columns,
        columnspacing=1.2,
        handletextpad=0.5,
        frameon=False,
        **entries,
    )
