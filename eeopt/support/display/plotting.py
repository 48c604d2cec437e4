"""One look for every plot, with the colour-blind-safe Okabe–Ito palette."""

import io
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_bytes
from eeopt.support.units import Array

BLUE, VERMILLION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY, GREY = "#E69F00", "#CC79A7", "#56B4E9", "#777777"
PALETTE = (BLUE, VERMILLION, PURPLE, GREEN, ORANGE, SKY, "#000000", GREY)
_FORMATS = (".png", ".pdf", ".svg")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "lines.linewidth": 1.5,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}


class _NotebookFigure(Figure):
    """A notebook shows a plain figure as a picture only after pyplot has drawn one of its own."""

    def _repr_png_(self) -> bytes:
        return picture_of(self, "png", dpi=100)


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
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


def save_png_and_pdf(figure: Figure, stem: Path) -> bytes:
    """Write both files of a report's figure. Returns the PNG, for a page to embed."""
    png = picture_of(figure, "png")
    write_bytes(f"{stem}.png", png)
    save_figure(figure, f"{stem}.pdf")
    return png


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's mathematics and from its hiding of "_labels"."""
    return text.replace("$", r"\$") if not text.startswith("_") else literal(" " + text)


def colour(index: int) -> str:
    """The palette, repeated as needed."""
    return PALETTE[index % len(PALETTE)]


def prefixed(typical: float, unit: str) -> tuple[float, str]:
    """The divisor and the prefixed unit that suit values up to `typical`."""
    exponent = max((e for e in _PREFIXES if 3 * 10.0**e <= typical), default=0) if unit else 0
    return 10.0**exponent, _PREFIXES[exponent] + unit


def key_axis(
    key: str, dimension: units.Dimension, values: Array, logarithmic: bool
) -> tuple[Array, str, str]:
    """A key's SI values as they are best read, with the axis label and the axis scale."""
    key = literal(key)
    if dimension is units.RATIO:
        return units.decibels(values), f"{key} (dB)", "linear"
    if dimension is units.DENSITY:
        return units.decibels(values) + 30, f"{key} (dBm/Hz)", "linear"
    divisor, unit = (1, "dB") if dimension is units.LOSS else prefixed(max(values), dimension.si)
    return values / divisor, f"{key} ({unit})" if unit else key, "log" if logarithmic else "linear"


def legend_above(ax: Any, handles: Sequence[Any] | None = None, columns: int = 3) -> None:
    """Put the legend where it can cover no data."""
    ax.legend(
        handles=handles,
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=columns,
        columnspacing=1.2,
        handletextpad=0.5,
        frameon=False,
    )
