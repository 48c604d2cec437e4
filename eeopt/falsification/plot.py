"""A picture of where a candidate fails."""

from typing import Any

import numpy as np
from scipy.stats import ks_2samp

from eeopt.display import plotting
from eeopt.falsification.space import Space
from eeopt.falsification.trials import SHORT, Trial

_LEAST_GAP = 1e-16


def _telling_keys(space: Space, trials: list[Trial]) -> list[str]:
    """The keys in whose values the failures differ most from the rest, first."""
    fails = np.array([trial.fails for trial in trials])
    if fails.all() or not fails.any():
        return list(space.ranges)

    def distance(key: str) -> float:
        values = np.array([trial.values[key] for trial in trials])
        with np.errstate(all="ignore"):
            return float(ks_2samp(values[fails], values[~fails], method="asymp").statistic)

    return sorted(space.ranges, key=distance, reverse=True)


def _draw_map(ax: Any, space: Space, trials: list[Trial]) -> None:
    axes = [
        plotting.key_axis(
            key,
            space.dimension(key),
            np.array([t.values[key] for t in trials]),
            space.ranges[key].low > 0,
        )
        for key in _telling_keys(space, trials)[:2]
    ]
    if len(axes) == 1:
        axes.append((np.maximum([t.gap or 0 for t in trials], _LEAST_GAP), "gap", "log"))
    (x, x_label, x_scale), (y, y_label, y_scale) = axes
    outcomes = np.array([trial.outcome for trial in trials])
    others = sorted(set(outcomes) - {"right", SHORT})
    styles = {"right": ("#bbbbbb", "."), SHORT: (plotting.BLUE, "o")}
    styles |= {name: (plotting.colour(1 + i), "x^sDv"[i]) for i, name in enumerate(others)}
    for outcome, (shade, marker) in styles.items():
        if (chosen := outcomes == outcome).any():
            ax.scatter(x[chosen], y[chosen], 9, shade, marker=marker, label=outcome, linewidths=0.7)
    ax.set(xlabel=x_label, ylabel=y_label, xscale=x_scale, yscale=y_scale)
    plotting.legend_above(ax)


def failure_figure(space: Space, sample: list[Trial], tolerance: float) -> Any:
    """The sample over its two most telling keys, beside a histogram of the gaps."""
    trials = [trial for trial in sample if trial.gap is not None and trial.values]
    with plotting.new_figure(8.5, 3.6) as figure:
        where, spread = figure.subplots(1, 2)
        if trials:
            _draw_map(where, space, trials)
        gaps = [max(t.gap or 0, _LEAST_GAP) for t in trials if t.outcome in ("right", SHORT)]
        spread.hist(gaps, np.geomspace(_LEAST_GAP / 2, max([1, *gaps]), 49), color=plotting.BLUE)
        spread.axvline(tolerance, color="black", linestyle="--", linewidth=1, label="tolerance")
        spread.set(xscale="log", xlabel="relative gap of valid answers", ylabel="scenarios")
        plotting.legend_above(spread)
    return figure
