"""A picture of where a formula fails, and of where it is proven."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from scipy.stats import ks_2samp

from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import (
    RIGHT,
    SCREENED,
    SHORT,
    SKIPPED,
    UNPROVEN,
    FormulaTrial,
)
from eeopt.support.display import plotting

#: Tells for each of some scenarios whether the claim is proven there.
Proven = Callable[[list[Values]], np.ndarray]

_LEAST_GAP = 1e-16
_COLUMNS, _USUAL_PANELS, _MOST_PANELS = 4, 12, 48
#: The cells along each axis, and the scenarios behind each cell if there are more parameters.
_CELLS, _DEPTH = 64, 6
_SHADES = {"no proof": "#ededed", "proven in part": "#dcefe8", "proven": "#9fd8c5"}
#: In the order of drawing: the colour and the marker. Other failures get crosses.
_STYLES = {
    SKIPPED: ("#c9a45c", "+"),
    "infeasible": ("#8a6d3b", "+"),
    SCREENED: ("#909090", "."),
    RIGHT: ("#444444", "."),
    UNPROVEN: (plotting.ORANGE, "."),
    SHORT: (plotting.BLUE, "o"),
}


def _placed(space: Space, axis: Any, key: str, scenarios: list[Values]) -> np.ndarray:
    """Label an axis with a key, and return the positions of some scenarios on it."""
    side, values = space.ranges[key], [space.value_in(one, key) for one in scenarios]
    if side.values:
        ticks = range(0, len(side.values), math.ceil(len(side.values) / 8))
        axis.set_ticks(ticks, [plotting.literal(str(side.written[k])) for k in ticks])
        axis.set_label_text(plotting.literal(key))
        return np.array([side.values.index(v) if side.holds(v) else math.nan for v in values])
    is_log = side.is_logarithmic and side.low > 0
    scale = plotting.Scale.of_key(key, key, side.dimension, side.high, is_log)
    scale.put_on(axis)
    return scale.at(np.array(values, float))


def _telling_keys(space: Space, trials: list[FormulaTrial], is_bad: np.ndarray) -> list[str]:
    """By how much the bad scenarios stand out along each."""
    if len(space.ranges) < 2 or is_bad.all() or not is_bad.any():
        return list(space.ranges)
    points = np.array([space.point_of(trial.values) for trial in trials])
    with np.errstate(all="ignore"):
        distances = ks_2samp(points[is_bad], points[~is_bad], method="asymp").statistic
    return [[*space.ranges][k] for k in np.argsort(-distances, kind="stable")]


def _shade(ax: Any, space: Space, keys: list[str], is_proven_at: Proven) -> None:
    """Colour each cell by whether none, some or all of its scenarios are proven."""
    depth, rows = _DEPTH if len(space.ranges) > 2 else 1, _CELLS if keys[1:] else 1
    points = np.random.default_rng(0).random((rows, _CELLS, depth, len(space.ranges)))
    shares, edges = np.linspace(0, 1, _CELLS + 1), [ax.get_xlim(), ax.get_ylim()]
    for k, (axis, key) in enumerate(zip((ax.xaxis, ax.yaxis), keys, strict=False)):
        side, middles = space.ranges[key], (shares[1:] + shares[:-1]) / 2
        points[..., list(space.ranges).index(key)] = middles.reshape(-1, *[1] * (k + 1))
        positions = _placed(space, axis, key, [{key: side.at(share)} for share in shares])
        edges[k] = len(side.values) * shares - 0.5 if side.values else positions
    scenarios = [*map(space.values_at, points.reshape(-1, len(space.ranges)))]
    is_proven = is_proven_at(scenarios).reshape(rows, _CELLS, depth)
    counts = np.reshape([*map(space.is_assumed, scenarios)], is_proven.shape)
    states = (is_proven & counts).any(axis=2).astype(int) + (is_proven | ~counts).all(axis=2)
    states = np.ma.masked_where(~counts.any(axis=2), states)
    labels, colours = zip(*_SHADES.items(), strict=True)
    shades = ListedColormap(colours)
    ax.pcolormesh(*edges, states, cmap=shades, vmin=0, vmax=2, rasterized=True, zorder=0)
    for k in np.unique(states.compressed()):
        plotting.legend_key(ax, labels[k], colours[k], ls="", marker="s", ms=8)


def figure_of(
    space: Space,
    trials: list[FormulaTrial],
    counterexample: FormulaTrial | None,
    tolerance: float | None,
    is_proven_at: Proven | None,
) -> Any:
    """The trials over the two most telling keys, and below that their gaps against each key.

    A claim has no tolerance, and is True or False in place of a gap.
    """
    scenarios = [trial.values for trial in trials]
    outcomes = np.array(["infeasible" if t.is_infeasible else t.outcome for t in trials], str)
    # A scenario with no gap is drawn below all others.
    gaps = np.array([_LEAST_GAP / 10 if t.gap is None else max(t.gap, _LEAST_GAP) for t in trials])
    is_starred = np.array([trial is counterexample for trial in trials], bool)
    is_bad = np.array([trial.fails for trial in trials], bool)
    if is_proven_at and trials and (is_proven := is_proven_at(scenarios)).any():
        is_bad |= ~is_proven
    changed = counterexample.values if counterexample else {}
    keys = sorted(_telling_keys(space, trials, is_bad), key=lambda key: key not in changed)
    others = enumerate(sorted(set(outcomes.tolist()) - _STYLES.keys()), 1)
    styles = _STYLES | {outcome: (plotting.colour(k), "x") for k, outcome in others}

    def draw(ax: Any, keys: list[str]) -> None:
        """Over two keys, or the gap over one."""
        x, y = _placed(space, ax.xaxis, keys[0], scenarios), gaps
        if keys[1:]:
            y = _placed(space, ax.yaxis, keys[1], scenarios)
        elif tolerance is None:
            y = np.array([not trial.fails for trial in trials], float)
            ax.set(ylim=(-0.5, 1.5), yticks=[0, 1], yticklabels=["False", "True"])
        else:
            top = 10 * gaps.max(initial=1)
            ax.set(yscale="log", ylabel="relative gap", ylim=(_LEAST_GAP / 100, top))
            ax.axhline(tolerance, color="black", linestyle="--", linewidth=1, label="tolerance")
        for outcome, (colour, marker) in styles.items():
            if (chosen := (outcomes == outcome) & np.isfinite(x + y)).any():
                style = {"marker": marker, "linewidths": 0.6, "clip_on": False}
                ax.scatter(x[chosen], y[chosen], 12, colour, label=outcome, **style)
        if (chosen := is_starred & np.isfinite(x + y)).any():
            star = {"marker": "*", "facecolors": "none", "edgecolors": "black", "clip_on": False}
            ax.scatter(x[chosen], y[chosen], 140, label="counterexample", **star)

    panels = keys[: np.clip(len(changed), _USUAL_PANELS, _MOST_PANELS)] if keys[1:] else []
    rows, columns = math.ceil(len(panels) / _COLUMNS), min(len(panels), _COLUMNS) or 1
    with plotting.new_figure(7, 4 + 1.8 * rows) as figure:
        grid = figure.add_gridspec(1 + rows, columns, height_ratios=[2.4, *[1] * rows])
        ax = figure.add_subplot(grid[0, :])
        if not keys:
            ax.set(title="No parameter has a range", xticks=[], yticks=[])
            return figure
        draw(ax, keys)
        if is_proven_at:
            _shade(ax, space, keys[:2], is_proven_at)
        plotting.legend_above(ax, 4)
        for k, key in enumerate(panels):
            draw(ax := figure.add_subplot(grid[columns + k]), [key])
            if k % columns:
                ax.set(ylabel="", yticklabels=[])
    return figure
