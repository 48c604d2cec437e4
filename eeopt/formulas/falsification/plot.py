"""A picture of where a candidate fails."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from scipy.stats import ks_2samp

from eeopt.formulas.falsification.search import Findings
from eeopt.formulas.falsification.space import Space
from eeopt.formulas.falsification.trials import RIGHT, SCREENED, SHORT, SKIPPED, UNPROVEN, Trial
from eeopt.support.display import plotting

_LEAST_GAP = 1e-16
_COLUMNS, _USUAL_PANELS = 4, 12
#: In the order of drawing: the colour, the marker and its area.
_STYLES = {
    SKIPPED: ("#c9a45c", "x", 7),
    SCREENED: ("#c4c4c4", ".", 9),
    RIGHT: ("#555555", ".", 12),
    UNPROVEN: (plotting.ORANGE, ".", 14),
    SHORT: (plotting.BLUE, "o", 10),
}
_OTHER_FAILURES = list(
    zip(
        (plotting.VERMILLION, plotting.PURPLE, plotting.GREEN, plotting.SKY, "#000000"),
        "x^sDv",
        [12] * 5,
        strict=True,
    )
)


class _Picture:
    """The trials of a search. The counterexample, if there is one, is the last."""

    def __init__(self, space: Space, trials: list[Trial], has_counterexample: bool) -> None:
        self.space, self.trials, self.has_counterexample = space, trials, has_counterexample
        self.outcomes = np.array([trial.outcome for trial in trials])
        gaps = [math.nan if trial.gap is None else trial.gap for trial in trials]
        self.gaps = np.maximum(gaps, _LEAST_GAP)
        others = sorted(set(self.outcomes.tolist()) - _STYLES.keys())
        self.styles = _STYLES | dict(zip(others, _OTHER_FAILURES, strict=False))

    def scatter(self, ax: Any, x: np.ndarray, y: np.ndarray) -> None:
        for outcome, (shade, marker, area) in self.styles.items():
            if (chosen := (self.outcomes == outcome) & np.isfinite(x + y)).any():
                ax.scatter(
                    x[chosen], y[chosen], area, shade, marker=marker, label=outcome, linewidths=0.6
                )
        if self.has_counterexample and np.isfinite(x[-1] + y[-1]):
            star = {"marker": "*", "facecolors": "none", "edgecolors": "black", "clip_on": False}
            ax.scatter(x[-1:], y[-1:], 140, label="counterexample", **star)

    def draw_gaps(self, ax: Any, key: str, tolerance: float) -> None:
        top = 10 * np.nanmax([1.0, *self.gaps])
        ax.set(yscale="log", ylabel="relative gap", ylim=(_LEAST_GAP / 10, top))
        self.scatter(ax, placed(self.space, self.trials, ax.xaxis, key), self.gaps)
        ax.axhline(tolerance, color="black", linestyle="--", linewidth=1)


def label_axis(axis: Any, space: Space, key: str, values: list[Any]) -> np.ndarray:
    """Label an axis with a key, and return the positions of some values on it."""
    side = space.ranges[key]
    if side.values:
        ticks = range(0, len(side.values), math.ceil(len(side.values) / 8))
        axis.set_ticks(ticks, [plotting.literal(str(side.written[k])) for k in ticks])
        axis.set_label_text(plotting.literal(key))
        return np.array([side.values.index(v) if side.holds(v) else math.nan for v in values])
    numbers = np.array([side.high, *values], float)
    is_logarithmic = side.is_logarithmic and side.low > 0
    shown, label, scale = plotting.key_axis(key, side.dimension, numbers, is_logarithmic)
    axis.axes.set(**{f"{axis.axis_name}scale": scale, f"{axis.axis_name}label": label})
    if scale == "log":
        _label_plainly(axis, side.high / side.low)
    else:
        axis.set_major_locator(ticker.MaxNLocator(4, steps=(1, 2, 5, 10)))
    return shown[1:]


def placed(space: Space, trials: list[Trial], axis: Any, key: str) -> np.ndarray:
    """Label an axis with a key, and return each trial's position on it."""
    return label_axis(axis, space, key, [space.value_in(trial.values, key) for trial in trials])


def _label_plainly(axis: Any, ratio: float) -> None:
    """Over less than two decades, the default labels of a logarithmic axis collide."""
    if ratio < 100:
        few = ticker.LogLocator(subs=(1, 2, 5)) if ratio > 5 else ticker.MaxNLocator(4)
        axis.set_major_locator(few)
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _telling_keys(space: Space, trials: list[Trial], changed: Collection[str]) -> list[str]:
    """First those that the counterexample changes, and then by how the failures stand out."""
    judged = [t for t in trials if t.gap is not None and t.values.keys() >= space.ranges.keys()]
    fails = np.array([trial.fails for trial in judged])
    distances = dict.fromkeys(space.ranges, 0.0)
    if fails.any() and not fails.all():
        points = np.array([space.point_of(trial.values) for trial in judged])
        for key, shares in zip(space.ranges, points.T, strict=True):
            with np.errstate(all="ignore"):
                distances[key] = ks_2samp(shares[fails], shares[~fails], method="asymp").statistic
    return sorted(space.ranges, key=lambda key: (key not in changed, -distances[key]))


def _draw_histogram(ax: Any, sample: list[Trial], tolerance: float) -> None:
    gaps = [max(trial.gap or 0, _LEAST_GAP) for trial in sample if trial.is_valid]
    ax.hist(gaps, np.geomspace(_LEAST_GAP / 2, max([1, *gaps]), 49), color=plotting.GREY)
    ax.set(yscale="log", ylim=(0.7, max(2 * len(gaps), 10)))  # so that a single failure shows
    ax.axvline(tolerance, color="black", linestyle="--", linewidth=1, label="tolerance")
    ax.set(xscale="log", xlabel="relative gap of valid answers", ylabel="sampled scenarios")
    plotting.legend_above(ax)


def failure_figure(
    space: Space, findings: Findings, counterexample: Trial | None, tolerance: float
) -> Any:
    """All trials over the two most telling keys, and a histogram of the sample's gaps.

    With more keys, the gap is drawn against each of them below.
    """
    trials, changed = findings.trials, counterexample.values if counterexample else {}
    keys = _telling_keys(space, trials, changed)
    panels = keys[: max(_USUAL_PANELS, min(len(changed), 4 * _USUAL_PANELS))] if keys[2:] else []
    rows = math.ceil(len(panels) / _COLUMNS)
    drawn = [*trials, counterexample] if counterexample else trials
    picture = _Picture(space, drawn, counterexample is not None)
    with plotting.new_figure(8.5, 3.8 + 1.9 * rows) as figure:
        grid = figure.add_gridspec(1 + rows, 1, height_ratios=[2, *[1] * rows])
        top = grid[0].subgridspec(1, 2)
        where, spread = figure.add_subplot(top[0]), figure.add_subplot(top[1])
        if len(keys) > 1:
            picture.scatter(
                where, *map(partial(placed, space, drawn), (where.xaxis, where.yaxis), keys)
            )
        elif keys:
            picture.draw_gaps(where, keys[0], tolerance)
        if keys:
            plotting.legend_above(where)
        _draw_histogram(spread, findings.sample, tolerance)
        for row in range(rows):
            cells = grid[1 + row].subgridspec(1, min(len(panels), _COLUMNS))
            for column, key in enumerate(panels[row * _COLUMNS :][:_COLUMNS]):
                picture.draw_gaps(ax := figure.add_subplot(cells[column]), key, tolerance)
                if column:
                    ax.set(ylabel="", yticklabels=[])
    return figure
