"""Figures 7 and 8: sleep modes under a deadline."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from eeopt.figures.common import (
    EFFICIENCY,
    SOLVER,
    STYLES,
    Frames,
    best_of,
    figure,
    line_key,
    round_number,
    solved,
    source_keys,
    where_it_differs,
)
from eeopt.radio.link import Link, peak_capacity
from eeopt.radio.problems import Deadline
from eeopt.support import units
from eeopt.support.display import plotting

_NEVER = "s"


def _stretch(link: Link) -> tuple[float, float]:
    """By how much this link's times and payloads are longer than those of Table I."""
    table = Link()
    longest, usual = (max(mode.wake_time for mode in one.sleep_modes) for one in (link, table))
    time = round_number(longest / usual) if longest else 1.0
    peak, usual_peak = peak_capacity(link), peak_capacity(table)
    rate = min(best_of(link).capacity / best_of(table).capacity, 2 * peak / usual_peak)
    return time, round_number(rate * time)


def _letters(link: Link) -> dict[str, str]:
    """The modes' initials where those tell them apart, else their numbers."""
    names = [mode.name for mode in link.sleep_modes]
    initials = [name[0].lower() for name in names]
    distinct = len({*initials, _NEVER}) > len(names) and all(map(str.isalpha, initials))
    return dict(
        zip(names, initials if distinct else map(str, range(1, len(names) + 1)), strict=True)
    )


@figure
def figure_7(link: Link, ax: Any) -> Frames:
    """The efficiency and the best mode over deadline and payload, with U = T."""
    longer, larger = _stretch(link)
    T, L = np.meshgrid(
        longer * np.linspace(0.01, 0.22, 15), larger * np.linspace(0.5e9, 10.5e9, 11)
    )
    exact, printed = (
        solved(Deadline(link, L, T), m, payload=L, deadline=T) for m in ("exact", "paper")
    )
    feasible = exact[exact["status"] == "optimal"]
    some = feasible.iloc[:: max(1, len(feasible) // 12)]
    payload, deadline = some["payload"].to_numpy(), some["deadline"].to_numpy()
    checked = solved(Deadline(link, payload, deadline), SOLVER, payload=payload, deadline=deadline)

    seconds, time_unit = plotting.prefixed(T.max(), "s")
    bits, data_unit = plotting.prefixed(L.max(), "bit")
    efficiency = exact["energy_efficiency"].to_numpy().reshape(T.shape) / 1e6
    colours = matplotlib.colormaps["viridis"].with_extremes(bad="black")
    image = ax.pcolormesh(T / seconds, L / bits, efficiency, cmap=colours, shading="nearest")
    ax.figure.colorbar(image, ax=ax, label=EFFICIENCY)

    def ink(values: Any) -> np.ndarray:
        return np.where(
            np.ma.filled(image.norm(np.asarray(values) / 1e6), 0) > 0.6, "black", "white"
        )

    letters = _letters(link)
    for row, shade in zip(feasible.itertuples(), ink(feasible["energy_efficiency"]), strict=True):
        place = (row.deadline / seconds, row.payload / bits)
        ax.text(
            *place,
            letters.get(row.sleep_mode, _NEVER),
            color=shade,
            ha="center",
            va="center",
            fontsize=8,
        )
    short = ~(printed["energy_efficiency"] > (1 - 1e-3) * exact["energy_efficiency"])
    missed, step = feasible[short[feasible.index]], (T[0, 1] - T[0, 0], L[1, 0] - L[0, 0])
    corner = (
        (missed["deadline"] + 0.33 * step[0]) / seconds,
        (missed["payload"] + 0.33 * step[1]) / bits,
    )
    ax.scatter(*corner, 12, plotting.VERMILLION, marker="v", edgecolors="white", linewidths=0.3)
    agrees = np.isclose(checked["energy_efficiency"], some["energy_efficiency"], rtol=1e-5, atol=0)
    rings = (deadline[agrees] / seconds, payload[agrees] / bits)
    ax.scatter(
        *rings, 150, "none", edgecolors=ink(some["energy_efficiency"])[agrees], linewidths=0.8
    )

    ax.set(xlabel=f"deadline T = U ({time_unit})", ylabel=f"payload L ({data_unit})")
    ax.grid(False)
    keys = [
        line_key(f"{letter}: {name}", linestyle="")
        for name, letter in (letters | {"never sleeps": _NEVER}).items()
    ]
    keys += [
        line_key("infeasible", linestyle="", marker="s"),
        line_key("Bonmin agrees", **STYLES[SOLVER] | {"markersize": 8}),
        line_key(
            "Algorithm 2 misses by over 0.1 %", linestyle="", marker="v", color=plotting.VERMILLION
        ),
    ]
    plotting.legend_above(ax, keys)
    return [exact, printed, checked]


@figure
def figure_8(link: Link, ax: Any) -> Frames:
    """Each mode's efficiency as the service interval grows from T to 2T."""
    longer, larger = _stretch(link)
    T, L = 0.07 * longer, 1.5e9 * larger
    intervals, (seconds, unit) = T * np.linspace(1, 2, 281), plotting.prefixed(2 * T, "s")
    frames, keys = list[pd.DataFrame](), []
    for index, mode in enumerate(link.sleep_modes):
        marked = intervals[15 * index % 70 :: 70]
        rows = {
            method: solved(Deadline(link, L, T, U, mode.name), method, mode=mode.name, interval=U)
            for method, U in (("exact", intervals), ("paper", intervals), (SOLVER, marked))
        }
        frames += rows.values()
        shade = plotting.colour(index)
        for source, some in (
            rows | {"paper": where_it_differs(rows["paper"], rows["exact"])}
        ).items():
            ax.plot(
                some["interval"] / seconds,
                some["energy_efficiency"] / 1e6,
                color=shade,
                **STYLES[source],
            )
        keys.append(line_key(mode.name, color=shade))
    demand = f"L = {units.show(L, units.DATA)}, T = {units.show(T, units.TIME)}"
    ax.set(xlabel=f"service interval U ({unit}), for {demand}", ylabel=EFFICIENCY)
    plotting.legend_above(ax, keys + source_keys("Algorithm 2"), 2 if len(keys) == 3 else 3)
    return [rows.assign(payload=L, deadline=T) for rows in frames]
