"""What the figures share: their data, and how each source is drawn."""

import dataclasses
import math
from collections.abc import Callable
from functools import update_wrapper
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency, Problem
from eeopt.solving import solve
from eeopt.support.display import plotting
from eeopt.support.errors import InputError
from eeopt.support.inputs.parameters import broadcast_shape
from eeopt.support.result import Result

Frames = list[pd.DataFrame]

SOLVER = "bonmin"
STYLES: dict[str, dict[str, Any]] = {
    "exact": {"linestyle": "-"},
    "paper": {"linestyle": (0, (3, 2)), "linewidth": 1.2},
    SOLVER: {
        "linestyle": "",
        "marker": "o",
        "markerfacecolor": "white",
        "markersize": 4.5,
        "zorder": 4,
    },
}
STAR = {
    "linestyle": "",
    "marker": "*",
    "markersize": 12,
    "color": "#F0E442",
    "markeredgecolor": "black",
    "markeredgewidth": 0.6,
    "zorder": 5,
}
EFFICIENCY = "energy efficiency (Mbit/J)"
_QUANTITIES = (
    "power",
    "bandwidth",
    "antennas",
    "activity",
    "snr_db",
    "capacity",
    "energy_efficiency",
)


def one_link(link: Link | None) -> Link:
    """The link to draw."""
    link = Link() if link is None else link
    if not isinstance(link, Link) or broadcast_shape(link):
        raise InputError("a figure takes one eeopt.Link, with no arrays")
    return link


def figure(draw: Callable[[Link, Any], Frames]) -> Callable[..., pd.DataFrame]:
    """Give a figure its defaults, Table I and pyplot's axes, and join the rows that it drew."""

    def drawn(link: Link | None = None, ax: Any = None) -> pd.DataFrame:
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


def unlimited(link: Link, factor: float) -> Link:
    """The link with its power and bandwidth limits raised by a factor."""
    return dataclasses.replace(
        link,
        max_power=link.max_power * factor,
        max_bandwidth=link.max_bandwidth * factor,
        max_antenna_power=None,
    )


def solved(problem: Problem, method: str, **columns: Any) -> pd.DataFrame:
    """One row for each scenario. An infeasible point keeps only its status."""
    result = solve(problem, method)
    ok = np.ravel(result.ok)
    numbers = {
        key: np.where(ok, np.ravel(np.asarray(getattr(result, key), float)), np.nan)
        for key in _QUANTITIES
    }
    words = {"status": np.ravel(result.status), "sleep_mode": np.ravel(result.sleep_mode)}
    given = {k: np.broadcast_to(v, problem.shape).ravel() for k, v in columns.items()}
    return pd.DataFrame({"source": method, **given, **words, **numbers})


def where_it_differs(paper: pd.DataFrame, exact: pd.DataFrame) -> pd.DataFrame:
    """The paper's rows, blanked where they would only redraw the exact curve."""
    same = np.isclose(paper["energy_efficiency"], exact["energy_efficiency"], rtol=1e-3, atol=0)
    return paper.assign(**{key: paper[key].mask(same) for key in _QUANTITIES})


def round_number(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return min((decade * digit for digit in (1, 2, 5, 10)), key=lambda v: abs(math.log(v / value)))


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, at 1, 2 and 5 where there is room."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def line_key(label: str, **style: Any) -> Line2D:
    """A legend entry."""
    return Line2D([], [], label=plotting.literal(label), **{"color": "black", **style})


def source_keys(paper: str) -> list[Line2D]:
    """Legend entries for the three sources."""
    names = {"exact": "exact optimum", "paper": paper, SOLVER: "Bonmin"}
    return [line_key(label, **STYLES[source]) for source, label in names.items()]


def split(ax: Any, rows: int, columns: int, gap: float) -> list[Any]:
    """Panels that fill one axes' place, for a figure that has several."""
    ax.set_axis_off()
    width, height = ((1 - gap * (n - 1)) / n for n in (columns, rows))
    return [
        ax.inset_axes([column * (width + gap), 1 - height - row * (height + gap), width, height])
        for row in range(rows)
        for column in range(columns)
    ]
