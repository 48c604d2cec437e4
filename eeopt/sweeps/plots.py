"""A picture of a sweep. Which one depends on what its rows are."""

import math
import os
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eeopt.support import units
from eeopt.support.display import plotting
from eeopt.support.result import TEXT_KEYS, has_point
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.grid import Axis
from eeopt.sweeps.keys import BATCH
from eeopt.sweeps.merging import FORESIGHT
from eeopt.sweeps.moments import time_unit
from eeopt.sweeps.reading.times import DAY
from eeopt.sweeps.rows import Rows
from eeopt.sweeps.solver import Columns
from eeopt.sweeps.summary import JOULES_PER_KWH

#: An axis's values as they are drawn, its label, and "log" or "linear".
Scale = tuple[np.ndarray, str, str]

#: Larger sweeps are thinned evenly to about this many rows. A time line is averaged instead.
_MOST_POINTS = 250_000
_MOST_PANELS, _MOST_GROUPS, _MOST_STEPS = 4, 8, 600
_DRAWN = ["energy_efficiency", "power", "bandwidth", "antennas", "activity", "average_power"]
_NO_ANSWER, _GREY = "no answer", "#dddddd"


def _scale_of(values: pd.Series) -> str:
    return "log" if 0 < 100 * values.min() < values.max() else "linear"


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    if scale == "log":
        return np.exp(_edges(np.log(centres), "linear"))
    return np.convolve(
        np.pad(np.sort(centres), 1, "reflect", reflect_type="odd"), [0.5] * 2, "valid"
    )


def _heat_map(ax: Any, axes: list[Scale], values: Any, title: str, **style: Any) -> Any:
    """Draw `values`, which are in the grid's order. Returns the image, for a colour bar."""
    (x, xlabel, xscale), (y, ylabel, yscale) = axes
    cells = np.asarray(values).reshape(x.size, y.size)[x.argsort()][:, y.argsort()].T
    image = ax.pcolormesh(_edges(x, xscale), _edges(y, yscale), cells, rasterized=True, **style)
    ax.set(xlabel=xlabel, xscale=xscale, ylabel=ylabel, yscale=yscale, title=title, facecolor=_GREY)
    ax.grid(False)
    return image


def _histogram(ax: Any, values: pd.Series) -> None:
    known = values.dropna().astype(np.float32).astype(float)  # rounding noise is no spread
    bins: Any = 30
    if known.max() - known.min() < 40 and not any(known % 1):
        bins = np.arange(known.min() - 0.5, known.max() + 1)
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.hist(known, bins, color=plotting.BLUE, edgecolor="white", linewidth=0.3)
    ax.set(xlabel=values.name, ylabel="rows")


def _rows_figure(panels: pd.DataFrame, modes: pd.Series, axes: list[Scale]) -> Figure:
    """Curves over one axis, heat maps over two, and distributions otherwise.

    `modes` has each row's sleep mode, and is empty for a model function."""
    names = sorted(set(modes), key=lambda name: (name == _NO_ANSWER, name))
    colours = [_GREY if name == _NO_ANSWER else plotting.colour(i) for i, name in enumerate(names)]
    is_curves = len(axes) == 1
    count = len(panels.columns) + (bool(names) and not is_curves)
    down = count if is_curves else 2 if count > _MOST_PANELS else 1
    size = (6, 0.8 + 1.4 * count) if is_curves else (1 + 3.6 * count / down, 1 + 2.4 * down)
    with plotting.new_figure(*size) as figure:
        boxes = np.ravel(figure.subplots(down, count // down, sharex=is_curves))
        for ax, (label, values) in zip(boxes, panels.items(), strict=False):
            if is_curves:
                x, xlabel, xscale = axes[0]
                ax.plot(x, values, ".-", color=_GREY if names else plotting.BLUE, markersize=3)
                for name, colour in zip(names, colours, strict=True):
                    ax.plot(x, values.where(modes == name), ".-", color=colour, markersize=3)
                ax.set(ylabel=label, xscale=xscale, yscale=_scale_of(values))
                boxes[-1].set_xlabel(xlabel)
            elif axes:
                figure.colorbar(_heat_map(ax, axes, values, label, norm=_scale_of(values)))
            else:
                _histogram(ax, values)
        labels = list(map(plotting.literal, names))
        if names and axes:
            patches = [Patch(color=colour) for colour in colours]
            figure.legend(patches, labels, loc="outside upper center", ncols=6)
        elif names:
            boxes[-1].barh(labels, modes.value_counts()[names], color=colours)
            boxes[-1].set_xlabel("rows in each sleep mode")
        if names and len(axes) == 2:
            style = dict(cmap=ListedColormap(colours), vmin=-0.5, vmax=len(names) - 0.5)
            _heat_map(
                boxes[-1], axes, pd.Categorical(modes, names).codes, "best sleep mode", **style
            )
    return figure


def _scenarios_figure(frame: pd.DataFrame, axes: list[Scale]) -> Figure:
    hertz, unit = plotting.prefixed(frame.bandwidth.fillna(0).max(), "Hz")
    panels = {
        "efficiency (Mbit/J)": frame.energy_efficiency / 1e6,
        "power (dBm)": units.decibels(frame.power.where(frame.power > 0)) + 30,
        f"bandwidth ({unit})": frame.bandwidth / hertz,
        "antennas": frame.antennas,
        "activity (%)": 100 * frame.activity,
    }
    modes = frame.sleep_mode.fillna("never sleeps").where(frame.ok, _NO_ANSWER)
    shown = pd.DataFrame(panels).round(9)
    return _rows_figure(shown.iloc[:, :1] if len(axes) == 2 else shown, modes, axes)


def _steps(rows: pd.DataFrame, quantities: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """The edges of at most so many steps, and each quantity's mean in each. NaN marks no answer."""
    ends = np.fmin(rows.start + rows.seconds, rows.start.shift(-1))
    knots = np.column_stack([rows.start, ends]).ravel()
    edges = np.unique(knots)
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-9 * np.ptp(edges)]
    edges = edges if len(edges) <= _MOST_STEPS else np.linspace(edges[0], edges[-1], _MOST_STEPS)

    def integral(values: pd.Series) -> np.ndarray:
        running = (values * (ends - rows.start)).where(rows.ok, 0).cumsum()
        return np.diff(np.interp(edges, knots, np.append(0, running.repeat(2))[:-1]))

    covered = integral(rows.ok)
    covered[covered <= 1e-6 * np.diff(edges)] = np.nan
    return edges, quantities.loc[rows.index].apply(integral).div(covered, axis=0)


def _time_line(frame: pd.DataFrame, source: Rows) -> Figure:
    """Power, demand and antennas over time, and where the time goes."""
    frame = frame[np.isfinite(frame.start + frame.seconds) & (frame.group >= 0)]
    groups = list(frame.sort_values("start", kind="stable").groupby("group"))
    rate, asleep = frame.average_power * frame.energy_efficiency, 100 * (1 - frame.activity)
    bits, unit = plotting.prefixed(rate.fillna(0).max(), "bit/s")
    panels = {
        "mean power (W)": frame.average_power,
        f"delivered ({unit})": rate / bits,
        "antennas": frame.antennas,
        "asleep (% of the time)": asleep,
    }
    by_mode = pd.get_dummies(frame.sleep_mode).mul(asleep, axis=0)
    quantities = pd.concat([pd.DataFrame(panels), by_mode], axis=1, ignore_index=True)
    assert source.times
    is_dated, origin = source.times.is_dated, frame.start.min()
    size, unit = time_unit(frame.start.max() - origin)
    with plotting.new_figure(8.5, 7) as figure:
        boxes = figure.subplots(4, sharex=True)
        for number, (group, rows) in enumerate(groups[:_MOST_GROUPS]):
            edges, means = _steps(rows, quantities)
            x = (source.times.origin + edges) / DAY if is_dated else (edges - origin) / size
            name = plotting.literal(str(source.group_names[group]))
            for index, ax in enumerate(boxes[: 4 if groups[1:] else 3]):
                ax.stairs(means[index], x, baseline=None, color=plotting.colour(number), label=name)
        if groups[1:]:
            plotting.legend_above(boxes[0], columns=_MOST_GROUPS)
        elif by_mode.size:
            shares = np.pad(means.iloc[:, 4:].fillna(0), ((0, 1), (0, 0))).T
            names = map(plotting.literal, by_mode)
            boxes[3].stackplot(x, shares, step="post", labels=names, colors=plotting.PALETTE[1:])
            plotting.legend_above(boxes[3], columns=6)
        if groups[_MOST_GROUPS:]:
            figure.suptitle(f"The first {_MOST_GROUPS} of {len(groups):,} groups")
        for ax, label in zip(boxes, panels, strict=True):
            ax.set(ylabel=label, ylim=(0, 1.05 * ax.get_ylim()[1]))
        ax.set(xlabel="time" if is_dated else f"time ({unit})", ylim=(0, 100))
        if is_dated:
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return figure


def _energy_over_grid(entries: list[dict[str, Any]], rows: Rows) -> Figure:
    """The whole table's energy along one axis, which is the delay where packets are gathered."""
    along = max(rows.axes, key=lambda a: (bool(a.dimension), a.key == BATCH, len(a.values)))
    lines = defaultdict(list)
    for entry in entries:
        others = (f"{a.key} = {a.show(entry['point'])}" for a in rows.axes if a is not along)
        lines[plotting.literal(", ".join(others))].append(entry)
    x, label, scale = _scale(along)
    label = label.replace(BATCH, "delay: the window's length, and at most as much again to send")
    most = max(entry["energy"] for entry in entries)
    size, unit = (JOULES_PER_KWH, "kWh") if most > 3.6e5 else plotting.prefixed(most, "J")
    notes = [FORESIGHT] * rows.has_windows
    if any(entry["feasible_share"] < 1 for entry in entries):
        notes.append("A hollow point leaves out rows that it cannot serve.")
    with plotting.new_figure(6.4, 4.2) as figure:
        ax = figure.subplots()
        ax.set(
            xlabel=label, xscale=scale, ylabel=f"energy ({unit})", ylim=(0, 1.08 * most / size or 1)
        )
        for number, name in enumerate(list(lines)[: 2 * _MOST_GROUPS]):
            line, colour = pd.DataFrame(lines[name], x).sort_index(), plotting.colour(number)
            y = line.energy.where(line.seconds > 0) / size
            ax.plot(y, "o-" if along.dimension else "o", color=colour, markersize=4, label=name)
            ax.plot(y[line.feasible_share < 1], "o", color=colour, markerfacecolor="white")
        figure.supxlabel("\n".join(notes), fontsize=8)
        if len(lines) > 1:
            plotting.legend_above(ax)
    return figure


def _scale(axis: Axis, step: int = 1) -> Scale:
    if axis.dimension:
        return plotting.key_axis(axis.key, axis.dimension, axis.values[::step], axis.logarithmic)
    return np.array(list(map(plotting.literal, axis.values))), axis.key, "linear"


class SweepPlot:
    """Gathers what the picture needs while the sweep runs."""

    def __init__(self, path: str | os.PathLike[str], rows: Rows, is_model: bool) -> None:
        self._path, self._rows, self._is_model = path, rows, is_model
        axes = [axis for axis in rows.axes if len(axis.values) > 1]
        if rows.table or len(axes) > 2 or not all(axis.dimension for axis in axes):
            axes = []
        self._shape = [len(axis.values) for axis in axes] or [rows.count]
        self._steps = [math.ceil(n / _MOST_POINTS ** (1 / len(self._shape))) for n in self._shape]
        self._axes = list(map(_scale, axes, self._steps))
        self._seen, self._frames = 0, list[pd.DataFrame]()

    def add(self, chunk: Chunk, columns: Columns, seconds: np.ndarray) -> None:
        if self._rows.points[0] and not self._is_model:  # the summary has all that it needs
            return
        own = [key for key in columns if key not in (*TEXT_KEYS, "bound", "seconds")]
        keys = own[:_MOST_PANELS] if self._is_model else [*_DRAWN, "sleep_mode"]
        ok = pd.Series(has_point(columns["status"]))
        frame = pd.DataFrame({key: columns[key] for key in keys}).where(ok)
        frame = frame if self._is_model else frame.assign(ok=ok)
        if chunk.starts is not None:
            self._frames.append(
                frame.assign(start=chunk.starts, seconds=seconds, group=chunk.groups)
            )
        elif not self._rows.times:
            places = np.unravel_index(self._seen + frame.index, self._shape)
            self._frames.append(frame[~np.any(np.transpose(places) % self._steps, axis=1)])
            self._seen += len(chunk)

    def save(self, summary: dict[str, Any]) -> None:
        if "grid" in summary:
            figure = _energy_over_grid(summary["grid"], self._rows)
        else:
            frame = pd.concat(self._frames, ignore_index=True)
            if self._is_model:
                figure = _rows_figure(
                    frame.rename(columns=plotting.literal), pd.Series(), self._axes
                )
            elif self._rows.times:
                figure = _time_line(frame, self._rows)
            else:
                figure = _scenarios_figure(frame, self._axes)
        plotting.save_figure(figure, self._path)
