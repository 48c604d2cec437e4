"""What the figures share: rows of results, and how each source of them is drawn."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame

from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.radio.quantities import broadcast_shape
from eeopt.solving import solve
from eeopt.support.display.plotting import Plot, Scale, legend_above, legend_key
from eeopt.support.errors import InputError
from eeopt.support.result import Result

Frames = list[DataFrame]

SOLVER = "bonmin"
STYLES: dict[str, dict[str, Any]] = {
    "exact": {"ls": "-"},
    "paper": {"ls": (0, (3, 2)), "lw": 1.2},
    SOLVER: {"ls": "", "marker": "o", "mfc": "white", "ms": 4.5, "zorder": 4},
}
STAR: Any = dict(ls="", marker="*", ms=12, color="#F0E442", mec="black", mew=0.6, zorder=5)
EFFICIENCY = Scale("energy_efficiency", "energy efficiency (Mbit/J)", 1e6)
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


class PaperPlot(Plot):
    """A plot that draws rows in the style of their source, and keeps them."""

    def __init__(self, *scales: Any, **settings: Any) -> None:
        super().__init__(*scales, **settings)
        self.frames = Frames()

    def draw(self, rows: DataFrame, label: str = "", **style: Any) -> None:
        self.frames.append(rows)
        if len(rows):
            self.curve(rows, label, **STYLES.get(rows.source.iloc[0], {}) | style)

    def compare(
        self, name: str, color: str, exact: DataFrame, paper: DataFrame, *more: DataFrame
    ) -> None:
        """The paper's curve is drawn only where it differs from the exact one."""
        same = np.isclose(paper.energy_efficiency, exact.energy_efficiency, rtol=1e-3, atol=0)
        legend_key(self.ax, name, color)
        for rows in (
            exact,
            paper.assign(**{self.y.column: paper[self.y.column].mask(same)}),
            *more,
        ):
            self.draw(rows, color=color)

    def shade(self, rows: DataFrame) -> None:
        """The efficiency on a grid, as filled contours."""
        self.frames.append(rows)
        x, y, z = self.cells(rows, EFFICIENCY)
        filled = self.ax.contourf(x, y, z, levels=14, cmap="YlGnBu_r", alpha=0.75)
        self.ax.figure.colorbar(filled, ax=self.ax, label=EFFICIENCY.label)
        self.ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])

    def finished(self, columns: int = 3) -> Frames:
        """Show the legend, and return the rows."""
        legend_above(self.ax, columns)
        return self.frames


def source_keys(ax: Any, paper: str) -> None:
    """Add the three sources to the legend."""
    for label, style in zip(("exact optimum", paper, "Bonmin"), STYLES.values(), strict=True):
        legend_key(ax, label, **style)


def split(ax: Any, rows: int, columns: int, gap: float) -> list[Any]:
    """Panels that fill one axes' place, for a figure that has several."""
    ax.set_axis_off()
    width, height = ((1 - gap * (n - 1)) / n for n in (columns, rows))
    return [
        ax.inset_axes([column * (width + gap), 1 - height - row * (height + gap), width, height])
        for row, column in np.ndindex(rows, columns)
    ]
