"""What the figures share: rows of results, and how each source of them is drawn."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from pandas import DataFrame

from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.solving import solve
from eeopt.support import units
from eeopt.support.display import plotting
from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import broadcast_shape
from eeopt.support.result import Result

Frames = list[DataFrame]

SOLVER = "bonmin"
STYLES: dict[str, dict[str, Any]] = {
    "exact": {"ls": "-"},
    "paper": {"ls": (0, (3, 2)), "lw": 1.2},
    SOLVER: {"ls": "", "marker": "o", "mfc": "white", "ms": 4.5, "zorder": 4},
}
STAR: Any = dict(ls="", marker="*", ms=12, color="#F0E442", mec="black", mew=0.6, zorder=5)
_NUMBERS = ["power", "bandwidth", "antennas", "activity", "snr_db", "capacity", "energy_efficiency"]


def one_link(link: Link | None) -> Link:
    """The link to draw."""
    link = Link() if link is None else link
    if not isinstance(link, Link) or broadcast_shape(link):
        raise InputError("a figure takes one eeopt.Link, with no arrays")
    return link


def figure(draw: Callable[[Link, Any], Frames]) -> Callable[..., DataFrame]:
    """Give a figure its defaults, Table I and pyplot's axes, and join the rows that it drew."""

    def drawn(link: Link | None = None, ax: Any = None) -> DataFrame:
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.gca()
        return pd.concat(draw(one_link(link), ax), ignore_index=True)

    update_wrapper(drawn, draw, ("__module__", "__name__", "__qualname__", "__doc__"))
    del vars(drawn)["__wrapped__"]  # or `help` would show the signature of `draw`
    return drawn


def best_of(link: Link) -> Result:
    """The most efficient configuration, around which a figure chooses its ranges."""
    best = solve(MaxEfficiency(link))
    if not best.ok:
        raise InputError(f"there is nothing to draw: {best.message}")
    return best


def rows_of(source: str, **columns: Any) -> DataFrame:
    """One row for each entry of the columns, once they are broadcast."""
    flat = map(np.ravel, np.broadcast_arrays(*columns.values()))
    return DataFrame({"source": source, **dict(zip(columns, flat, strict=True))})


def solved(problem: Problem, method: str, **columns: Any) -> DataFrame:
    """One row for each scenario. An infeasible point keeps only its status."""
    result = solve(problem, method)
    numbers = {k: np.where(result.ok, np.asarray(vars(result)[k], float), np.nan) for k in _NUMBERS}
    return rows_of(method, **columns, status=result.status, sleep_mode=result.sleep_mode, **numbers)


class Axis(NamedTuple):
    """The column that an axis shows, in units of `divisor`; with none, in dBm."""

    key: str
    label: str
    divisor: float | None = 1.0

    @classmethod
    def scaled(cls, key: str, label: str, typical: float, unit: str) -> "Axis":
        """With the prefixed unit that suits `typical`, in place of the label's {}."""
        divisor, unit = plotting.prefixed(typical, unit)
        return cls(key, label.format(unit), divisor)

    def at(self, values: Any) -> Any:
        return values / self.divisor if self.divisor else units.decibels(values) + 30


EFFICIENCY = Axis("energy_efficiency", "energy efficiency (Mbit/J)", 1e6)


class Plot:
    """Draws rows on Matplotlib's axes, and collects the rows and the legend's entries."""

    def __init__(self, ax: Any, x: Axis, y: Axis, **settings: Any) -> None:
        self.ax, self.x, self.y = ax, x, y
        self.frames, self.keys = Frames(), list[Line2D]()
        ax.set(xlabel=x.label, ylabel=y.label, **settings)

    def places(self, rows: Any) -> tuple[Any, Any]:
        return self.x.at(rows[self.x.key]), self.y.at(rows[self.y.key])

    def draw(self, rows: DataFrame, label: str = "", **style: Any) -> None:
        """In the style of their source, with `style` on top."""
        self.frames.append(rows)
        if len(rows):
            style = STYLES.get(rows["source"].iloc[0], {}) | style
            self.ax.plot(*self.places(rows), **style)
            self.key(label, **style)

    def compare(self, exact: DataFrame, paper: DataFrame, *more: DataFrame, color: str) -> None:
        """The paper's curve is drawn only where it differs from the exact one."""
        same = np.isclose(paper[EFFICIENCY.key], exact[EFFICIENCY.key], rtol=1e-3, atol=0)
        differing = paper.assign(**{self.y.key: paper[self.y.key].mask(same)})
        for rows in (exact, differing, *more):
            self.draw(rows, color=color)

    def shade(self, rows: DataFrame, height: int) -> None:
        """The efficiency on a grid, as filled contours."""
        self.frames.append(rows)
        columns = *self.places(rows), EFFICIENCY.at(rows[EFFICIENCY.key])
        x, y, z = np.reshape(columns, (3, height, -1))
        filled = self.ax.contourf(x, y, z, levels=14, cmap="YlGnBu_r", alpha=0.75)
        self.ax.figure.colorbar(filled, ax=self.ax, label=EFFICIENCY.label)
        self.ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        self.ax.grid(False)

    def key(self, label: str, color: str = "black", **style: Any) -> None:
        """Add an entry to the legend, if it has a label."""
        if label:
            self.keys.append(Line2D([], [], label=plotting.literal(label), color=color, **style))

    def finished(self, columns: int = 3) -> Frames:
        """Show the legend, and return the rows."""
        plotting.legend_above(self.ax, self.keys, columns)
        return self.frames


def source_keys(paper: str) -> list[Line2D]:
    """The legend's entries for the three sources."""
    styles = zip(("exact optimum", paper, "Bonmin"), STYLES.values(), strict=True)
    return [Line2D([], [], label=label, color="black", **style) for label, style in styles]


def plain_log_ticks(*axes: Any) -> None:
    """Label each logarithmic axis with plain numbers, at 1, 2 and 5 where there is room."""
    for axis in axes:
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())


def split(ax: Any, rows: int, columns: int, gap: float) -> list[Any]:
    """Panels that fill one axes' place, for a figure that has several."""
    ax.set_axis_off()
    width, height = ((1 - gap * (n - 1)) / n for n in (columns, rows))
    return [
        ax.inset_axes([column * (width + gap), 1 - height - row * (height + gap), width, height])
        for row, column in np.ndindex(rows, columns)
    ]
