"""The paper's eight figures, for any link.

Each function takes a link (Table I by default) and a Matplotlib `ax` (pyplot's current one by
default), and returns what it drew as a DataFrame in SI units. Solid lines are the exact optimum,
dashed ones the paper's formula or algorithm, and circles a solver's results.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from eeopt.figures.drawing import (
    EFFICIENCY,
    SOLVER,
    STAR,
    STYLES,
    Frames,
    PaperPlot,
    best_of,
    figure,
    rows_of,
    solved,
    source_keys,
    split,
)
from eeopt.radio import printed
from eeopt.radio.link import Link, peak_capacity
from eeopt.radio.problems import Deadline, MaxEfficiency, Rate, Sustained, pinned
from eeopt.solving import solve
from eeopt.support import units
from eeopt.support.display.plotting import (
    GREEN,
    GREY,
    PALETTE,
    VERMILLION,
    Scale,
    colour,
    legend_above,
    legend_key,
    literal,
)

__all__ = [
    "figure_1",
    "figure_2",
    "figure_3",
    "figure_4",
    "figure_5",
    "figure_5a",
    "figure_5b",
    "figure_5c",
    "figure_6",
    "figure_7",
    "figure_8",
]

_POWER, _ANTENNAS = (
    Scale("power", "transmit power P (dBm)", 1e-3, "dB"),
    Scale("antennas", "antennas M"),
)
_SUSTAINED = "sustained (no sleep)"
#: The letter for a station that never sleeps.
_NEVER = "s"


def _counts(most: float, number: int) -> np.ndarray:
    return np.unique(np.rint(np.geomspace(1, most, number)))


def _by_formula(source: str, link: Link, P: Any, B: Any, M: Any) -> pd.DataFrame:
    efficiency = printed.efficiency(link, P, B, M)
    return rows_of(source, power=P, bandwidth=B, antennas=M, energy_efficiency=efficiency)


@figure
def figure_1(link: Link, ax: Any) -> Frames:
    """The efficiency bound against M for three gains, and the optimum with all costs."""
    most = min(link.max_antennas, max(100, 10 * best_of(link).antennas))
    plot, counts = PaperPlot(ax, _ANTENNAS.logarithmic, EFFICIENCY.logarithmic), _counts(most, 300)
    for shade, factor in zip(PALETTE, (10, 1, 0.1), strict=False):
        other = replace(link, gain=(gain := link.gain * factor))
        bound = printed.efficiency_bound(other, counts)
        plot.draw(
            rows_of("paper", gain=gain, antennas=counts, energy_efficiency=bound), color=shade
        )
        for method, M in (("exact", counts), (SOLVER, _counts(most, 6))):
            plot.draw(solved(pinned(other, antennas=M), method, gain=gain), color=shade)
        ax.plot(counts[bound.argmax()], EFFICIENCY.at(bound.max()), **STAR)
        legend_key(ax, f"β = {units.show(gain, units.RATIO)}", shade)
    source_keys(ax, "bound (Theorem 2)")
    legend_key(ax, "peak of the bound", **STAR)
    return plot.finished()


@figure
def figure_2(link: Link, ax: Any) -> Frames:
    """The efficiency over P and B at M = 20, with the curves of Lemmas 1 and 2."""
    M, span = min(20, link.max_antennas), np.geomspace(1e-3, 100, 61)
    P, B = link.max_power * span, link.max_bandwidth * span
    x = Scale.in_unit("bandwidth", "bandwidth B ({})", link.max_bandwidth, "Hz")
    plot = PaperPlot(ax, x.logarithmic, _POWER)
    plot.shade(_by_formula("surface", link, P[:, None], B, M))
    for label, power, bandwidth, shade, line in (
        ("best P (Lemma 1)", printed.lemma_1(link, B, M), B, "black", "-"),
        ("best B (Lemma 2)", P, printed.lemma_2(link, P, M), VERMILLION, "-"),
        ("ratio (Theorem 2)", printed.theorem_2(link, M) * B, B, "black", ":"),
    ):
        # With ν = 0, the best B is infinite and the ratio is zero.
        if np.isfinite(bandwidth).all() and (power > 0).all():
            plot.draw(_by_formula(label, link, power, bandwidth, M), label, color=shade, ls=line)
    wide = replace(link, max_power=100 * P[-1], max_bandwidth=100 * B[-1], max_antenna_power=None)
    plot.draw(solved(pinned(wide, antennas=M, bandwidth=B[6::12]), SOLVER), "Bonmin", color="black")
    plot.draw(solved(pinned(wide, antennas=M, power=P[6::12]), SOLVER), color=VERMILLION)
    plot.draw(solved(pinned(link, antennas=M), "exact"), f"exact, within limits (M = {M})", **STAR)
    return plot.finished(2)


@figure
def figure_3(link: Link, ax: Any) -> Frames:
    """The best antenna count against P for three bandwidths: Lemma 3, and whole counts."""
    P, free = link.max_power * np.geomspace(1e-3, 1, 241), replace(link, max_antenna_power=None)
    plot = PaperPlot(ax, _POWER, Scale("antennas", "best number of antennas M").logarithmic)
    for shade, factor in zip(PALETTE, (1, 0.03, 0.001), strict=False):
        B = link.max_bandwidth * factor
        plot.draw(_by_formula("paper", link, P, B, printed.lemma_3(link, P, B)), color=shade)
        for method, power in (("exact", P), (SOLVER, P[::60])):
            plot.draw(solved(pinned(free, power=power, bandwidth=B), method), color=shade)
        legend_key(ax, f"B = {units.show(B, units.FREQUENCY)}", shade)
    source_keys(ax, "Lemma 3, real M")
    return plot.finished(2)


@figure
def figure_4(link: Link, ax: Any) -> Frames:
    """The efficiency along Algorithm 1's boundary, with its iterates."""
    run, P, B = printed.algorithm_1(link), link.max_power, link.max_bandwidth
    steps = _by_formula("iterate", link, *np.transpose(run.iterates)[:3])
    end = _by_formula("paper", link, *printed.point_of(run))
    steps, end = (rows[np.isfinite(rows.energy_efficiency)] for rows in (steps, end))
    exact, checked = (solved(MaxEfficiency(link), method) for method in ("exact", SOLVER))
    seen = pd.concat([steps, end, exact, checked])

    def around(key: str, below: float, above: float) -> np.ndarray:
        return np.linspace(below * seen[key].min(), above * seen[key].max(), 61)

    # Where the algorithm has no finite answer, the optimum's own boundary is the one to show.
    if run.on_bandwidth_boundary if len(end) else best_of(link).bandwidth == B:
        P = around("power", 0.3, 1.1)
        x = Scale.in_unit("power", "transmit power P ({}), with B at its maximum", P[-1], "W")
    else:
        B = around("bandwidth", 0.3, 1.1)
        x = Scale.in_unit("bandwidth", "bandwidth B ({}), with P at its maximum", B[-1], "Hz")
    plot, M = PaperPlot(ax, x, _ANTENNAS), around("antennas", 0.5, 1.5)
    plot.shade(_by_formula("surface", link, P, B, M[:, None]))
    plot.draw(steps, "iterates of Algorithm 1", marker="o", mfc="none", color=VERMILLION)
    plot.draw(end, "its answer", ls="", marker="s", ms=11, mfc="none", color=VERMILLION)
    plot.draw(exact, "exact optimum", **STAR)
    plot.draw(checked, "Bonmin", color="black", ms=3, zorder=6)
    return plot.finished(2)


def _top_rate(link: Link) -> float:
    """Twice the efficient rate, or nearly all that the link can carry."""
    rates = min(2 * best_of(link).capacity, peak_capacity(link)) * np.linspace(0.01, 0.999, 100)
    return float(rates[solve(Sustained(link, rates)).ok].max())


def _colours(link: Link) -> dict[str, str]:
    others = [shade for shade in PALETTE[:6] if shade != GREEN]
    modes = {mode.name: others[i % len(others)] for i, mode in enumerate(link.sleep_modes)}
    return {_SUSTAINED: GREEN, **modes}


@lru_cache(maxsize=4)
def _against_rate(link: Link) -> Frames:
    """For sustained transmission and then each mode, the rows of the three sources."""
    top, names, frames = _top_rate(link), _colours(link), []
    rates = top * np.linspace(0, 1, 601)[1:]
    for index, name in enumerate(names):
        # The curves merge at high rates, so each mode's markers get rates of their own.
        marked = top * (np.arange(5) + (index + 0.5) / len(names)) / 5
        for method, demand in zip(STYLES, (rates, rates, marked), strict=True):
            problem = Rate(link, demand, name) if index else Sustained(link, demand)
            frames.append(solved(problem, method, mode=name, rate=demand))
    return frames


def _rate_plot(link: Link, ax: Any, y: Scale) -> PaperPlot:
    """One quantity for every mode."""
    frames, top = _against_rate(link), _top_rate(link)
    x = Scale.in_unit("rate", "required rate R ({})", top, "bit/s")
    plot = PaperPlot(ax, x, y, xlim=(0, x.at(top)))
    # Where sleep saves nothing, a range of activities ties, and a solver stops anywhere in it.
    free_time = [m.name for m in link.sleep_modes if m.fixed_share == m.chain_share == 1]
    for index, (name, shade) in enumerate(_colours(link).items()):
        sources = 2 if y.column == "activity" and name in free_time else 3
        plot.compare(name, shade, *frames[3 * index :][:sources])
        if name == _SUSTAINED:  # which coincides with other curves, so it lies wide beneath them
            ax.lines[-sources].set(lw=4.5, alpha=0.35)
    source_keys(ax, "paper, where it differs")
    plot.frames = frames
    return plot


@figure
def figure_5a(link: Link, ax: Any) -> Frames:
    """Each mode's efficiency against the required rate, with an inset where the curves merge."""
    plot = _rate_plot(link, ax, EFFICIENCY)
    _, ceiling = ax.set_ylim(0)
    data, top = pd.concat(plot.frames), ax.get_xlim()[1]
    x, y = plot.places(data)

    def covered(place: list[float]) -> int:
        """The points under the inset and its tick labels."""
        left, bottom, width, height = place
        across = (x / top).between(left - 0.08, left + width)
        return (across & (y / ceiling).between(bottom - 0.09, bottom + height + 0.03)).sum()

    places = [[0.6, 0.11, 0.37, 0.4], [0.62, 0.11, 0.35, 0.27], [0.09, 0.68, 0.3, 0.29]]
    inset = ax.inset_axes(min(places, key=covered))
    _rate_plot(link, inset, EFFICIENCY)
    centre = min(plot.x.at(best_of(link).capacity), top / 1.1)
    xlim = 0.75 * centre, 1.1 * centre
    near = y[x.between(*xlim) & (data["source"] == "exact")]
    margin = 0.08 * np.ptp(near) + 1e-4 * near.max()
    inset.set(xlim=xlim, ylim=(near.min() - margin, near.max() + margin), xlabel="", ylabel="")
    inset.tick_params(labelsize=7)
    ax.indicate_inset(inset.viewLim.bounds, edgecolor="black")
    return plot.finished()


@figure
def figure_5b(link: Link, ax: Any) -> Frames:
    """Each mode's SNR against the required rate, with the universal SNR of Theorem 3."""
    plot = _rate_plot(link, ax, Scale("snr_db", "operating SNR (dB)"))
    ax.plot(plot.x.at(printed.theorem_5(link).rate), units.decibels(printed.SNR_STAR), **STAR)
    legend_key(ax, "universal SNR", **STAR)
    return plot.finished()


@figure
def figure_5c(link: Link, ax: Any) -> Frames:
    """Each mode's activity against the required rate."""
    ax.set_ylim(0, 1.05)
    return _rate_plot(link, ax, Scale("activity", "activity α (share of time)")).finished()


@figure
def figure_5(link: Link, ax: Any) -> Frames:
    """Efficiency, SNR and activity against the required rate: Figures 5a, 5b and 5c."""
    a, b, c = panels = split(ax, 3, 1, 0.035)
    for letter, draw, panel in zip("abc", (figure_5a, figure_5b, figure_5c), panels, strict=True):
        draw(link, panel)
        panel.set_ylabel(f"({letter}) {panel.get_ylabel()}")
    legend_above(a, handles=b.get_legend().legend_handles)
    for upper, lower in ((a, b), (b, c)):
        upper.set_xlabel("")
        lower.get_legend().remove()
    return _against_rate(link)


@figure
def figure_6(link: Link, ax: Any) -> Frames:
    """Antennas, power and rate while sending in the two deepest modes, at a light load."""
    by_depth = sorted(link.sleep_modes, key=lambda mode: (mode.chain_share, mode.fixed_share))
    names, rate = [mode.name for mode in by_depth[:2]], 0.02 * _top_rate(link)
    frames = [
        pd.concat(solved(Rate(link, rate, name), method, mode=name, rate=rate) for name in names)
        for method in STYLES
    ]
    places, shades = np.arange(len(names)), [_colours(link)[name] for name in names]
    quantities = (
        ("antennas", "antennas M", ""),
        ("power", "power P ({})", "W"),
        ("capacity", "rate while sending ({})", "bit/s"),
    )
    panels = split(ax, 1, 3, 0.13)
    for panel, (key, label, unit) in zip(panels, quantities, strict=True):
        y = Scale.in_unit(key, label, frames[0][key].max(), unit)
        exact, paper, checked = heights = [y.of(rows) for rows in frames]
        bars = panel.bar(places, exact, 0.6, color=shades, alpha=0.75)
        panel.bar_label(bars, fmt="%.4g", padding=5, fontsize=8)
        panel.hlines(paper, places - 0.42, places + 0.42, "black", [STYLES["paper"]["ls"]], lw=1)
        panel.plot(places, checked, color="black", **STYLES[SOLVER])
        panel.set(ylabel=y.label, ylim=(0, 1.18 * np.nanmax(heights)))
        panel.set_xticks(places, map(literal, names))
        panel.grid(False, axis="x")
    source_keys(middle := panels[1], "paper")
    middle.lines[-3].set(lw=7, color=GREY, solid_capstyle="butt")  # the exact optimum is a bar
    legend_above(middle)
    return frames


def _round_number(value: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(value))
    return min((decade * digit for digit in (1, 2, 5, 10)), key=lambda v: abs(math.log(v / value)))


def _stretch(link: Link) -> tuple[float, float]:
    """By how much this link's times and payloads are longer than those of Table I."""
    table = Link()
    longest, usual = (max(mode.wake_time for mode in one.sleep_modes) for one in (link, table))
    time = _round_number(longest / usual) if longest else 1.0
    most = 2 * peak_capacity(link) / peak_capacity(table)
    return time, _round_number(time * min(best_of(link).capacity / best_of(table).capacity, most))


def _letters(link: Link) -> dict[str, str]:
    """The modes' initials where those tell them apart, else their numbers."""
    initials = {mode.name: mode.name[0].lower() for mode in link.sleep_modes}
    if len({*filter(str.isalpha, initials.values()), _NEVER}) > len(initials):
        return initials
    return {name: str(number) for number, name in enumerate(initials, 1)}


@figure
def figure_7(link: Link, ax: Any) -> Frames:
    """The efficiency and the best mode over deadline and payload, with U = T."""

    def rows(method: str, L: Any, T: Any) -> pd.DataFrame:
        return solved(Deadline(link, L, T), method, payload=L, deadline=T)

    longer, larger = _stretch(link)
    T, L = longer * np.linspace(0.01, 0.22, 15), larger * np.linspace(0.5e9, 10.5e9, 11)
    exact, paper = (rows(method, L[:, None], T) for method in ("exact", "paper"))
    feasible, key = exact[exact["status"] == "optimal"], EFFICIENCY.column
    some = feasible.iloc[:: max(1, len(feasible) // 12)]
    checked = rows(SOLVER, some["payload"].to_numpy(), some["deadline"].to_numpy())

    x = Scale.in_unit("deadline", "deadline T = U ({})", T[-1], "s")
    y = Scale.in_unit("payload", "payload L ({})", L[-1], "bit")
    plot = PaperPlot(ax, x, y, facecolor="black")
    image = plot.heat_map(exact, EFFICIENCY, cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label=EFFICIENCY.label)
    ink = np.where(np.ma.filled(image.norm(EFFICIENCY.of(exact)), 0) > 0.6, "black", "white")
    letters = _letters(link) | {"never sleeps": _NEVER}
    for index, row in feasible.iterrows():
        letter = letters.get(row["sleep_mode"], _NEVER)
        ax.text(*plot.places(row), letter, color=ink[index], ha="center", va="center", size=8)
    missed = feasible[~(paper[key] > (1 - 1e-3) * exact[key])[feasible.index]]
    corners = missed[[x.column, y.column]] + 0.33 * np.array([T[1] - T[0], L[1] - L[0]])
    ax.scatter(*plot.places(corners), 12, VERMILLION, marker="v", edgecolors="white", lw=0.3)
    agreed = some[np.isclose(checked[key], some[key], rtol=1e-5, atol=0)]
    ax.scatter(*plot.places(agreed), 150, "none", edgecolors=ink[agreed.index], lw=0.8)

    for name, letter in letters.items():
        legend_key(ax, f"{letter}: {name}", ls="")
    legend_key(ax, "infeasible", ls="", marker="s")
    legend_key(ax, "Bonmin agrees", ls="", marker="o", mfc="white", ms=8)
    legend_key(ax, "Algorithm 2 misses by over 0.1 %", VERMILLION, ls="", marker="v")
    plot.finished()
    return [exact, paper, checked]


@figure
def figure_8(link: Link, ax: Any) -> Frames:
    """Each mode's efficiency as the service interval grows from T to 2T."""
    longer, larger = _stretch(link)
    T, L = 0.07 * longer, 1.5e9 * larger
    demand = f"L = {units.show(L, units.DATA)}, T = {units.show(T, units.TIME)}"
    x = Scale.in_unit("interval", "service interval U ({}), for " + demand, 2 * T, "s")
    plot, intervals, frames = PaperPlot(ax, x, EFFICIENCY), T * np.linspace(1, 2, 281), []
    for index, name in enumerate(mode.name for mode in link.sleep_modes):
        marked = intervals[15 * index % 70 :: 70]
        for method, U in zip(STYLES, (intervals, intervals, marked), strict=True):
            rows = solved(Deadline(link, L, T, U, name), method, mode=name, interval=U)
            frames.append(rows.assign(payload=L, deadline=T))
        plot.compare(name, colour(index), *frames[-3:])
    source_keys(ax, "Algorithm 2")
    plot.finished(2 if len(link.sleep_modes) == 3 else 3)
    return frames
