"""A picture of a sweep. Which one depends on what its rows are."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from eeopt.support.display import plotting
from eeopt.support.display.plotting import (
    Plot,
    Scale,
    colour,
    legend_above,
    literal,
    new_figure,
)
from eeopt.support.result import TEXT_KEYS, has_point
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.grid import GridAxis
from eeopt.sweeps.keys import BATCH
from eeopt.sweeps.merging import FORESIGHT
from eeopt.sweeps.moments import time_unit
from eeopt.sweeps.reading.times import DAY
from eeopt.sweeps.rows import Rows
from eeopt.sweeps.solver import Columns
from eeopt.sweeps.summary import JOULES_PER_KWH

#: Larger sweeps are thinned evenly to about this many rows. A time line is averaged instead.
_MOST_POINTS = 250_000
_MOST_PANELS, _MOST_GROUPS, _MOST_STEPS = 4, 8, 600
_DRAWN = ["energy_efficiency", "power", "bandwidth", "antennas", "activity", "average_power"]
_NO_ANSWER, _GREY = "no answer", "#dddddd"
_EFFICIENCY = Scale("energy_efficiency", "efficiency (Mbit/J)", 1e6)
_MODE = Scale("sleep_mode", "best sleep mode")


def _suited(scale: Scale, rows: pd.DataFrame) -> Scale:
    """Logarithmic if the values span more than two decades."""
    if scale is _MODE or scale.kind == "dB":
        return scale
    values = rows[scale.column]
    return scale.logarithmic if 0 < 100 * values.min() < values.max() else scale


def _histogram(ax: Any, rows: pd.DataFrame, scale: Scale) -> None:
    if scale is _MODE:
        counts = rows.sleep_mode.value_counts()
        ax.barh(counts.index, counts)
        ax.set_xlabel("rows in each sleep mode")
        return
    values = scale.of(rows).astype(np.float32).astype(float)  # rounding noise is no spread
    known = values[np.isfinite(values)]
    bins: Any = 30
    if known.max() - known.min() < 40 and not any(known % 1):
        bins = np.arange(known.min() - 0.5, known.max() + 1)
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.hist(known, bins, edgecolor="white", linewidth=0.3)
    ax.set(xlabel=literal(scale.label), ylabel="rows")


def _curve(ax: Any, rows: pd.DataFrame, scale: Scale, x: Scale) -> None:
    Plot(ax, x, _suited(scale, rows)).curve(
        rows, marker=".", ms=3, ls="" if scale is _MODE else "-"
    )
    ax.label_outer()


def _heat_map(ax: Any, rows: pd.DataFrame, scale: Scale, x: Scale, y: Scale) -> None:
    plot = Plot(ax, x, y, title=literal(scale.label), facecolor=_GREY)
    if scale is not _MODE:
        ax.figure.colorbar(plot.heat_map(rows, _suited(scale, rows)))
        return
    codes, names = pd.factorize(rows.sleep_mode, sort=True)
    shades = [_GREY if name == _NO_ANSWER else colour(k) for k, name in enumerate(names)]
    style = {"cmap": ListedColormap(shades), "vmin": -0.5, "vmax": len(names) - 0.5}
    image = plot.heat_map(rows.assign(sleep_mode=codes), scale, **style)
    ax.figure.colorbar(image).set_ticks(range(len(names)), labels=names)


def _panels(rows: pd.DataFrame, scales: list[Scale], axes: list[Scale]) -> Figure:
    """One for each scale: a curve over one axis, a heat map over two, or else a distribution."""
    count, is_curves = len(scales), len(axes) == 1
    down = count if is_curves else 2 if count > _MOST_PANELS else 1
    size = (6, 0.8 + 1.4 * count) if is_curves else (1 + 4 * count / down, 1 + 2.4 * down)
    draw: Any = (_histogram, _curve, _heat_map)[len(axes)]
    with new_figure(*size) as figure:
        boxes = np.ravel(figure.subplots(down, count // down, sharex=is_curves))
        for ax, scale in zip(boxes, scales, strict=True):
            draw(ax, rows, scale, *axes)
    return figure


def _scenarios(rows: pd.DataFrame, axes: list[Scale]) -> Figure:
    """Of the paper's problems. Two axes leave room only for the efficiency and the mode."""
    point = [
        Scale("power", "power (dBm)", 1e-3, "dB"),
        Scale.in_unit("bandwidth", "bandwidth ({})", rows.bandwidth.max(), "Hz"),
        Scale("antennas", "antennas"),
        Scale("activity", "activity (%)", 0.01),
    ]
    rows[_DRAWN] = rows[_DRAWN].astype(np.float32)  # so that rounding noise makes no curve
    modes = rows.sleep_mode.fillna("never sleeps").where(rows.ok, _NO_ANSWER).map(literal)
    scales = [_EFFICIENCY, *(point if len(axes) < 2 else ()), _MODE]
    return _panels(rows.assign(sleep_mode=modes), scales, axes)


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
    delivered = Scale.in_unit("rate", "delivered ({})", rate.max(), "bit/s")
    panels = {
        "mean power (W)": frame.average_power,
        delivered.label: delivered.at(rate),
        "antennas": frame.antennas,
        "asleep (% of the time)": asleep,
    }
    by_mode = pd.get_dummies(frame.sleep_mode).mul(asleep, axis=0)
    quantities = pd.concat([pd.DataFrame(panels), by_mode], axis=1, ignore_index=True)
    assert source.times
    is_dated, origin = source.times.is_dated, frame.start.min()
    size, unit = time_unit(frame.start.max() - origin)
    with new_figure(8.5, 7) as figure:
        boxes = figure.subplots(4, sharex=True)
        for number, (group, rows) in enumerate(groups[:_MOST_GROUPS]):
            edges, means = _steps(rows, quantities)
            x = (source.times.origin + edges) / DAY if is_dated else (edges - origin) / size
            name = literal(str(source.group_names[group]))
            for index, ax in enumerate(boxes[: 4 if groups[1:] else 3]):
                ax.stairs(means[index], x, baseline=None, color=colour(number), label=name)
        if groups[1:]:
            legend_above(boxes[0], _MOST_GROUPS)
        elif by_mode.size:
            shares = np.pad(means.iloc[:, 4:].fillna(0), ((0, 1), (0, 0))).T
            names = map(literal, by_mode)
            boxes[3].stackplot(x, shares, step="post", labels=names)
            legend_above(boxes[3], 6)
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
    others = [axis for axis in rows.axes if axis is not along]
    points = pd.DataFrame(entries).assign(
        line=[", ".join(f"{a.key} = {a.show(e['point'])}" for a in others) for e in entries],
        place=[
            e["point"][along.key] if along.dimension else literal(along.show(e["point"]))
            for e in entries
        ],
        energy=lambda frame: frame.energy.where(frame.seconds > 0),
    )
    x, most = _scale(along, "place"), points.energy.fillna(0).max()
    delay = "delay: the window's length, and at most as much again to send"
    x = x._replace(label=x.label.replace(BATCH, delay))
    y = Scale.in_unit("energy", "energy ({})", most, "J")
    y = Scale("energy", "energy (kWh)", JOULES_PER_KWH) if most > 3.6e5 else y
    notes = [FORESIGHT] * rows.has_windows
    if (points.feasible_share < 1).any():
        notes.append("A hollow point leaves out rows that it cannot serve.")
    lines = [*points.groupby("line", sort=False)][: 2 * _MOST_GROUPS]
    with new_figure(6.4, 4.2) as figure:
        plot = Plot(figure.subplots(), x, y, ylim=(0, 1.08 * y.at(most) or 1))
        for number, (name, line) in enumerate(lines):
            line, style = line.sort_values("place"), {"color": colour(number), "marker": "o"}
            plot.curve(line, name, ls="-" if along.dimension else "", ms=4, **style)
            plot.curve(line[line.feasible_share < 1], ls="", mfc="white", **style)
        figure.supxlabel("\n".join(notes), fontsize=8)
        if lines[1:]:
            legend_above(plot.ax)
    return figure


def _scale(axis: GridAxis, column: Any) -> Scale:
    return Scale.of_key(column, axis.key, axis.dimension, max(axis.values), axis.logarithmic)


class SweepPlot:
    """Gathers what the picture needs while the sweep runs."""

    def __init__(self, path: str | os.PathLike[str], rows: Rows, is_model: bool) -> None:
        self._path, self._rows, self._is_model = path, rows, is_model
        axes = [axis for axis in rows.axes if len(axis.values) > 1]
        if rows.table or len(axes) > 2 or not all(axis.dimension for axis in axes):
            axes = []
        self._shape = [len(axis.values) for axis in axes] or [rows.count]
        self._steps = [math.ceil(n / _MOST_POINTS ** (1 / len(self._shape))) for n in self._shape]
        self._axes = axes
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
            # An axis's column is its number, since a result may have its key as a name.
            for number, axis in enumerate(self._axes):
                frame[number] = axis.values[places[number]]
            self._frames.append(frame[~np.any(np.transpose(places) % self._steps, axis=1)])
            self._seen += len(chunk)

    def save(self, summary: dict[str, Any]) -> None:
        if "grid" in summary:
            figure = _energy_over_grid(summary["grid"], self._rows)
        else:
            rows = pd.concat(self._frames, ignore_index=True)
            axes = [*map(_scale, self._axes, range(2))]
            if self._is_model:
                figure = _panels(rows, [Scale(k, k) for k in rows if isinstance(k, str)], axes)
            elif self._rows.times:
                figure = _time_line(rows, self._rows)
            else:
                figure = _scenarios(rows, axes)
        plotting.save_figure(figure, self._path)
