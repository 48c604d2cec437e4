"""Pictures of a trace: its time line, and its energy over a grid."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates

from eeopt.support.display import plotting
from eeopt.support.result import has_point
from eeopt.sweeps.grid import Axis
from eeopt.sweeps.keys import BATCH
from eeopt.sweeps.packets import FORESIGHT

_MOST_GROUPS, _MOST_STEPS = 8, 600


def _steps(
    rows: pd.DataFrame, quantities: dict[str, np.ndarray]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The edges of at most so many steps, and each quantity's mean in each. NaN marks no answer."""
    starts = rows["start"].to_numpy()
    ends = np.minimum(starts + rows["seconds"].to_numpy(), np.append(starts[1:], np.inf))
    knots, ok = np.column_stack([starts, ends]).ravel(), has_point(rows["status"].to_numpy())
    edges = np.unique(knots)
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-9 * np.ptp(edges)]
    edges = edges if len(edges) <= _MOST_STEPS else np.linspace(edges[0], edges[-1], _MOST_STEPS)

    def integral(values: Any) -> np.ndarray:
        running = np.cumsum(np.where(ok, values * (ends - starts), 0.0))
        return np.diff(
            np.interp(edges, knots, np.column_stack([np.append(0, running[:-1]), running]).ravel())
        )

    covered = integral(1.0)
    covered = np.where(covered > 1e-6 * np.diff(edges), covered, np.nan)
    return edges, {name: integral(values) / covered for name, values in quantities.items()}


def time_line(frame: pd.DataFrame, labels: list[Any], is_dated: bool) -> Any:
    """Power, demand and antennas over time, and where the time goes."""
    frame = frame[np.isfinite(frame["start"] + frame["seconds"]) & (frame["group"] >= 0)]
    groups = list(frame.sort_values("start", kind="stable").groupby("group"))[:_MOST_GROUPS]
    origin, span = frame["start"].min(), np.ptp(frame["start"]) if len(frame) else 0
    size, unit = next(
        (s, u)
        for s, u in ((86_400, "days"), (3600, "h"), (60, "min"), (1, "s"), (1e-3, "ms"))
        if span > 2 * s or u == "ms"
    )
    rate = frame["average_power"] * frame["energy_efficiency"]
    bits, rate_unit = plotting.prefixed(np.nan_to_num(rate.max()), "bit/s")
    modes = sorted(set(frame["sleep_mode"].dropna()))
    with plotting.new_figure(8.5, 7) as figure:
        boxes = figure.subplots(4, sharex=True)
        for number, (group, rows) in enumerate(groups):
            asleep = 100 * (1 - rows["activity"].to_numpy())
            quantities = {
                "watts": rows["average_power"],
                "rate": rate[rows.index] / bits,
                "antennas": rows["antennas"],
                "asleep": asleep,
            }
            quantities |= {f"mode {mode}": asleep * (rows["sleep_mode"] == mode) for mode in modes}
            edges, means = _steps(rows, {k: np.asarray(v, float) for k, v in quantities.items()})
            x = edges / 86_400 if is_dated else (edges - origin) / size
            style = {"color": plotting.colour(number), "baseline": None, "linewidth": 1.1}
            drawn = list(means)[: 3 if len(groups) == 1 else 4]
            for ax, name in zip(boxes, drawn, strict=False):
                ax.stairs(means[name], x, label=plotting.literal(str(labels[group])), **style)
            floor = np.zeros(len(x) - 1)
            for index, mode in enumerate(modes if len(groups) == 1 else ()):
                top = floor + np.nan_to_num(means[f"mode {mode}"])
                boxes[3].stairs(
                    top,
                    x,
                    baseline=floor,
                    fill=True,
                    color=plotting.colour(index + 1),
                    label=plotting.literal(mode),
                )
                floor = top
        names = ("mean power (W)", f"delivered ({rate_unit})", "antennas", "asleep (% of the time)")
        for ax, name in zip(boxes, names, strict=True):
            ax.set_ylabel(name)
            ax.set_ylim(0, 100 if ax is boxes[3] else 1.05 * ax.get_ylim()[1])
        if len(groups) > 1:
            plotting.legend_above(boxes[0], columns=_MOST_GROUPS)
            if len(labels) > _MOST_GROUPS:
                figure.suptitle(f"The first {_MOST_GROUPS} of {len(labels):,} groups")
        elif modes and groups:
            plotting.legend_above(boxes[3], columns=6)
        if is_dated:
            boxes[3].xaxis.set_major_locator(locator := dates.AutoDateLocator())
            boxes[3].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        boxes[3].set_xlabel("time" if is_dated else f"time ({unit})")
    return figure


def energy_over_grid(points: list[dict[str, Any]], axes: list[Axis], has_windows: bool) -> Any:
    """The whole table's energy along one axis, which is the delay where packets are gathered."""
    numeric = [axis for axis in axes if axis.dimension]
    along = max(numeric or axes, key=lambda a: (has_windows and a.key == BATCH, len(a.values)))
    lines: dict[str, list[dict[str, Any]]] = {}
    for entry in points:
        others = (f"{a.key} = {a.show(entry['point'])}" for a in axes if a is not along)
        lines.setdefault(", ".join(others), []).append(entry)
    x = np.array([plotting.literal(str(name)) for name in along.values])
    label, scale = plotting.literal(along.key), None
    if along.dimension:
        x, label, scale = plotting.key_axis(
            along.key, along.dimension, along.values, along.logarithmic
        )
    if has_windows and along.key == BATCH:
        label = (
            label.replace(BATCH, "delay: the window's length")
            + ", and at most as much again to send"
        )
    most = max(entry["energy"] for entry in points)
    size, unit = (3.6e6, "kWh") if most > 3.6e5 else plotting.prefixed(most, "J")
    with plotting.new_figure(6.4, 4.2) as figure:
        ax = figure.subplots()
        for number, (name, entries) in enumerate(list(lines.items())[: 2 * _MOST_GROUPS]):
            y = np.array([e["energy"] / size if e["seconds"] else np.nan for e in entries])
            is_short = np.array([e["feasible_share"] < 1 for e in entries])
            order, shade = np.argsort(x) if scale else slice(None), plotting.colour(number)
            ax.plot(
                x[order],
                y[order],
                "o-" if scale else "o",
                color=shade,
                markersize=4,
                label=plotting.literal(name) or None,
            )
            ax.plot(x[is_short], y[is_short], "o", color=shade, markerfacecolor="white")
        ax.set(
            xlabel=label,
            ylabel=f"energy ({unit})",
            ylim=(0, 1.08 * most / size or 1),
            **({"xscale": scale} if scale else {}),
        )
        notes = [FORESIGHT] * has_windows
        notes += ["A hollow point leaves out rows that it cannot serve."] * any(
            e["feasible_share"] < 1 for e in points
        )
        figure.supxlabel("\n".join(notes), fontsize=8)
        if len(lines) > 1:
            plotting.legend_above(ax)
    return figure
