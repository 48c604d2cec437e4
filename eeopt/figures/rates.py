"""Figures 5 and 6: sleep modes under a rate demand."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from eeopt import paper
from eeopt.figures.common import (
    EFFICIENCY,
    SOLVER,
    STAR,
    STYLES,
    Frames,
    best_of,
    figure,
    line_key,
    solved,
    source_keys,
    split,
    where_it_differs,
)
from eeopt.radio.link import Link, peak_capacity
from eeopt.radio.problems import Rate, Sustained
from eeopt.solving import solve
from eeopt.support import units
from eeopt.support.display import plotting

_SUSTAINED = "sustained (no sleep)"
_MODE_COLOURS = (plotting.BLUE, plotting.VERMILLION, plotting.PURPLE, plotting.ORANGE, plotting.SKY)


def _top_rate(link: Link) -> float:
    """Twice the efficient rate, or nearly all that the link can carry."""
    peak = peak_capacity(link)
    rates = min(2 * best_of(link).capacity, peak) * np.linspace(0.01, 0.999, 100)
    return float(rates[solve(Sustained(link, rates)).ok].max())


@lru_cache(maxsize=4)
def _rate_data(link: Link) -> pd.DataFrame:
    top, frames = _top_rate(link), []
    rates = top * np.linspace(0, 1, 601)[1:]
    names = [_SUSTAINED, *(mode.name for mode in link.sleep_modes)]
    for index, name in enumerate(names):
        # The curves merge at high rates, so each mode's markers get rates of their own.
        marked = top * (np.arange(5) + (index + 0.5) / len(names)) / 5
        for method, demand in (("exact", rates), ("paper", rates), (SOLVER, marked)):
            problem = Rate(link, demand, name) if index else Sustained(link, demand)
            frames.append(solved(problem, method, mode=name, rate=demand))
    return pd.concat(frames, ignore_index=True)


def _colours(link: Link) -> dict[str, str]:
    modes = {m.name: _MODE_COLOURS[i % len(_MODE_COLOURS)] for i, m in enumerate(link.sleep_modes)}
    return {_SUSTAINED: plotting.GREEN, **modes}


def _draw(link: Link, ax: Any, key: str, divisor: float = 1.0) -> float:
    """One quantity for every mode. Returns the divisor of the rate axis."""
    data = _rate_data(link)
    scale, unit = plotting.prefixed(data["rate"].max(), "bit/s")
    # Where sleep saves nothing, a range of activities ties, and a solver stops anywhere in it.
    free_time = [m.name for m in link.sleep_modes if m.fixed_share == m.chain_share == 1]
    for name, shade in _colours(link).items():
        own = data[data["mode"] == name]
        rows = {source: own[own["source"] == source] for source in STYLES}
        rows["paper"] = where_it_differs(rows["paper"], rows["exact"])
        if key == "activity" and name in free_time:
            del rows[SOLVER]
        for source, some in rows.items():
            # Sustained transmission coincides with other curves, so it lies wide beneath them.
            wide = (
                {"linewidth": 4.5, "alpha": 0.35} if (name, source) == (_SUSTAINED, "exact") else {}
            )
            ax.plot(some["rate"] / scale, some[key] / divisor, color=shade, **STYLES[source] | wide)
    ax.set(xlim=(0, data["rate"].max() / scale), xlabel=f"required rate R ({unit})")
    return scale


def _legend(link: Link, ax: Any, *more: Any) -> None:
    modes = [line_key(name, color=shade) for name, shade in _colours(link).items()]
    plotting.legend_above(ax, [*modes, *source_keys("paper, where it differs"), *more])


def _free_place(link: Link, ax: Any) -> list[float]:
    """The place for the inset that, with its tick labels, covers the fewest points."""
    data = _rate_data(link)
    x, y = data["rate"] / data["rate"].max(), data["energy_efficiency"] / 1e6 / ax.get_ylim()[1]

    def covered(place: list[float]) -> int:
        left, bottom, width, height = place
        return int(
            (
                x.between(left - 0.08, left + width)
                & y.between(bottom - 0.09, bottom + height + 0.03)
            ).sum()
        )

    places = [[0.6, 0.11, 0.37, 0.4], [0.62, 0.11, 0.35, 0.27], [0.09, 0.68, 0.3, 0.29]]
    return min(places, key=covered)


def _inset(link: Link, ax: Any, scale: float) -> None:
    """Zoom in on the rates at which the modes stop sleeping."""
    exact = _rate_data(link).query("source == 'exact'")
    centre = min(best_of(link).capacity, exact["rate"].max() / 1.1)
    low, high = 0.75 * centre, 1.1 * centre
    near = exact.loc[exact["rate"].between(low, high), "energy_efficiency"] / 1e6
    inset = ax.inset_axes(_free_place(link, ax))
    _draw(link, inset, "energy_efficiency", 1e6)
    margin = 0.08 * np.ptp(near) + 1e-4 * near.max()
    inset.set(
        xlim=(low / scale, high / scale), ylim=(near.min() - margin, near.max() + margin), xlabel=""
    )
    inset.tick_params(labelsize=7)
    ax.indicate_inset(
        [low / scale, near.min() - margin, (high - low) / scale, np.ptp(near) + 2 * margin],
        edgecolor="black",
    )


@figure
def figure_5a(link: Link, ax: Any) -> Frames:
    """Each mode's efficiency against the required rate, with an inset where the curves merge."""
    scale = _draw(link, ax, "energy_efficiency", 1e6)
    ax.set(ylabel=EFFICIENCY, ylim=(0, None))
    _inset(link, ax, scale)
    _legend(link, ax)
    return [_rate_data(link)]


@figure
def figure_5b(link: Link, ax: Any) -> Frames:
    """Each mode's SNR against the required rate, with the universal SNR of Theorem 3."""
    scale = _draw(link, ax, "snr_db")
    ax.plot(paper.theorem_5(link).rate / scale, units.decibels(paper.SNR_STAR), **STAR)
    ax.set(ylabel="operating SNR (dB)")
    _legend(link, ax, line_key("universal SNR", **STAR))
    return [_rate_data(link)]


@figure
def figure_5c(link: Link, ax: Any) -> Frames:
    """Each mode's activity against the required rate."""
    _draw(link, ax, "activity")
    ax.set(ylabel="activity α (share of time)", ylim=(0, 1.05))
    _legend(link, ax)
    return [_rate_data(link)]


@figure
def figure_5(link: Link, ax: Any) -> Frames:
    """Figures 5a, 5b and 5c above each other, in the place of `ax`."""
    panels = split(ax, 3, 1, 0.035)
    for letter, draw, panel in zip("abc", (figure_5a, figure_5b, figure_5c), panels, strict=True):
        data = draw(link, panel)
        panel.get_legend().remove()
        panel.set_ylabel(f"({letter}) {panel.get_ylabel()}")
        if letter != "c":
            panel.set_xlabel("")
    _legend(link, panels[0], line_key("universal SNR", **STAR))
    return [data]


@figure
def figure_6(link: Link, ax: Any) -> Frames:
    """Antennas, power and rate while sending in the two deepest modes, at a light load."""
    by_depth = sorted(link.sleep_modes, key=lambda mode: (mode.chain_share, mode.fixed_share))
    names, rate = [mode.name for mode in by_depth[:2]], 0.02 * _top_rate(link)
    data = pd.concat(
        [
            solved(Rate(link, rate, n), method, mode=n, rate=rate)
            for method in STYLES
            for n in names
        ],
        ignore_index=True,
    )
    rows = {source: data[data["source"] == source] for source in STYLES}
    quantities = {
        "antennas": ("antennas M", ""),
        "power": ("power P", "W"),
        "capacity": ("rate while sending", "bit/s"),
    }
    panels, places = split(ax, 1, 3, 0.13), np.arange(len(names))
    for panel, (key, (label, unit)) in zip(panels, quantities.items(), strict=True):
        scale, unit = plotting.prefixed(rows["exact"][key].max(), unit)
        shades = [_colours(link)[name] for name in names]
        bars = panel.bar(places, rows["exact"][key] / scale, 0.6, color=shades, alpha=0.75)
        panel.bar_label(bars, fmt="%.4g", padding=5, fontsize=8)
        printed = rows["paper"][key] / scale
        panel.hlines(
            printed, places - 0.42, places + 0.42, "black", linestyles=[(0, (3, 2))], linewidth=1
        )
        panel.plot(places, rows[SOLVER][key] / scale, color="black", **STYLES[SOLVER])
        panel.set(
            ylabel=f"{label} ({unit})" if unit else label, ylim=(0, 1.18 * data[key].max() / scale)
        )
        panel.set_xticks(places, map(plotting.literal, names))
        panel.grid(False, axis="x")
    bar = line_key("exact optimum", linewidth=7, color=plotting.GREY, solid_capstyle="butt")
    plotting.legend_above(panels[1], [bar, *source_keys("paper")[1:]])
    return [data]
