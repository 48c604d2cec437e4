"""The paper's problems: curves for one axis, a heat map for two, and distributions otherwise."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from eeopt.support import units
from eeopt.support.display import plotting
from eeopt.support.result import has_point
from eeopt.sweeps.plots.mesh import Scale, heat_map, scale_of

KEYS = ("status", "sleep_mode", "energy_efficiency", "power", "bandwidth", "antennas", "activity")
_NO_ANSWER = "no answer"


def _panels(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """What to show of each row, by label; NaN where the row has no checked point."""
    solved = frame[list(KEYS[2:])].where(has_point(frame["status"])).astype(float)
    hertz, unit = plotting.prefixed(np.nan_to_num(solved["bandwidth"].max()), "Hz")
    return {
        "efficiency (Mbit/J)": solved["energy_efficiency"] / 1e6,
        "power (dBm)": units.decibels(solved["power"].where(solved["power"] > 0)) + 30,
        f"bandwidth ({unit})": solved["bandwidth"] / hertz,
        "antennas": solved["antennas"],
        "activity (%)": 100 * solved["activity"],
    }


def _mode_colours(frame: pd.DataFrame) -> dict[str, str]:
    names = sorted(set(frame["mode"]) - {_NO_ANSWER})
    colours = {name: plotting.colour(index) for index, name in enumerate(names)}
    return colours | ({_NO_ANSWER: "#dddddd"} if (frame["mode"] == _NO_ANSWER).any() else {})


def _mode_legend(figure: Any, colours: dict[str, str]) -> None:
    patches = [Patch(color=shade, label=plotting.literal(name)) for name, shade in colours.items()]
    figure.legend(handles=patches, loc="outside upper center", ncols=min(len(patches), 6))


def _curves(frame: pd.DataFrame, axis: Scale) -> Any:
    x, label, scale = axis
    colours = {k: v for k, v in _mode_colours(frame).items() if k != _NO_ANSWER}
    with plotting.new_figure(6, 7.5) as figure:
        axes = figure.subplots(5, sharex=True)
        for ax, (name, y) in zip(axes, _panels(frame).items(), strict=True):
            ax.plot(x, y, color="#bbbbbb", linewidth=1)
            for mode, shade in colours.items():
                ax.plot(
                    x, np.where(frame["mode"] == mode, y, np.nan), ".-", color=shade, markersize=3
                )
            ax.set_ylabel(name)
            if (known := y[np.isfinite(y)]).size and np.ptp(known) < 1e-6:
                ax.set_ylim(known.min() - 1, known.min() + 1)
        axes[-1].set(xlabel=label, xscale=scale)
        if colours:
            _mode_legend(figure, colours)
    return figure


def _heat_maps(frame: pd.DataFrame, axes: list[Scale]) -> Any:
    colours = _mode_colours(frame)
    codes = frame["mode"].map({name: i for i, name in enumerate(colours)}).to_numpy(float)
    label, efficiency = next(iter(_panels(frame).items()))
    with plotting.new_figure(9.5, 4) as figure:
        left, right = figure.subplots(1, 2, sharey=True, subplot_kw={"facecolor": "#dddddd"})
        image = heat_map(left, axes, efficiency, "Energy efficiency", norm=scale_of(efficiency))
        figure.colorbar(image, ax=left, label=label)
        palette, top = ListedColormap(list(colours.values())), len(colours) - 0.5
        heat_map(right, axes, codes, "Best sleep mode", cmap=palette, vmin=-0.5, vmax=top)
        right.set_ylabel("")
        _mode_legend(figure, colours)
    return figure


def _distributions(frame: pd.DataFrame) -> Any:
    with plotting.new_figure(9.5, 5.2) as figure:
        *axes, last = figure.subplots(2, 3).ravel()
        for ax, (label, values) in zip(axes, _panels(frame).items(), strict=True):
            values = np.round(values[np.isfinite(values)], 9)
            bins: Any = np.linspace(0, 100, 31) if label.startswith("activity") else 30
            if label == "antennas" and values.size and np.ptp(values) < 40:
                bins = np.arange(values.min() - 0.5, values.max() + 1)
                ax.locator_params(axis="x", integer=True, min_n_ticks=1)
            ax.hist(values, bins, color=plotting.BLUE, edgecolor="white", linewidth=0.3)
            ax.set(xlabel=label, ylabel="rows")
        colours, counts = _mode_colours(frame), frame["mode"].value_counts()
        names = [plotting.literal(name) for name in colours]
        last.barh(names, [counts[name] for name in colours], color=list(colours.values()))
        last.set(xlabel="rows in each sleep mode")
    return figure


def scenario_figure(frame: pd.DataFrame, axes: list[Scale]) -> Any:
    """`axes` are those of the grid, if it has one or two."""
    solved = has_point(frame["status"])
    frame["mode"] = frame["sleep_mode"].fillna("never sleeps").where(solved, _NO_ANSWER)
    if len(axes) == 2:
        return _heat_maps(frame, axes)
    return _curves(frame, axes[0]) if axes else _distributions(frame)
