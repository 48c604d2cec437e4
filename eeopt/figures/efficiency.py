"""Figures 1 to 4: the efficiency over P, B and M."""

import dataclasses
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
    plain_log_ticks,
    solved,
    source_keys,
    unlimited,
)
from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency
from eeopt.support import units
from eeopt.support.display import plotting

_POWER = "transmit power P (dBm)"


def _dbm(watts: Any) -> Any:
    return units.decibels(watts) + 30


def _pinned(link: Link, **pins: Any) -> MaxEfficiency:
    return MaxEfficiency(link, constraints=Constraints(**pins))


def _counts(most: float, number: int) -> np.ndarray:
    return np.unique(np.rint(np.geomspace(1, most, number)))


def _shade(ax: Any, x: np.ndarray, y: np.ndarray, efficiency: np.ndarray) -> None:
    filled = ax.contourf(x, y, efficiency / 1e6, levels=14, cmap="YlGnBu_r", alpha=0.75)
    ax.figure.colorbar(filled, ax=ax, label=EFFICIENCY)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    ax.grid(False)


def _formula_rows(source: str, link: Link, P: Any, B: Any, M: Any) -> pd.DataFrame:
    P, B, M = (values.ravel() for values in np.broadcast_arrays(P, B, M))
    efficiency = paper.efficiency(link, P, B, M)
    columns = {"power": P, "bandwidth": B, "antennas": M, "energy_efficiency": efficiency}
    return pd.DataFrame({"source": source, **columns})


@figure
def figure_1(link: Link, ax: Any) -> Frames:
    """The efficiency bound against M for three gains, and the optimum with all costs."""
    most = min(link.max_antennas, max(100, 10 * best_of(link).antennas))
    counts, marked = _counts(most, 300), _counts(most, 6)
    frames, keys = [], []
    for index, gain in enumerate(link.gain * np.array([10, 1, 0.1])):
        other, shade = dataclasses.replace(link, gain=gain), plotting.colour(index)
        bound = paper.efficiency_bound(other, counts)
        curves = [
            pd.DataFrame(
                {"source": "paper", "gain": gain, "antennas": counts, "energy_efficiency": bound}
            ),
            solved(_pinned(other, antennas=counts), "exact", gain=gain),
            solved(_pinned(other, antennas=marked), SOLVER, gain=gain),
        ]
        for rows in curves:
            style = STYLES[rows["source"].iloc[0]]
            ax.plot(rows["antennas"], rows["energy_efficiency"] / 1e6, color=shade, **style)
        ax.plot(counts[bound.argmax()], bound.max() / 1e6, **STAR)
        frames += curves
        keys.append(line_key(f"β = {units.show(gain, units.RATIO)}", color=shade))
    ax.set(xscale="log", yscale="log", xlabel="antennas M", ylabel=EFFICIENCY)
    plain_log_ticks(ax.xaxis)
    plain_log_ticks(ax.yaxis)
    keys += [*source_keys("bound (Theorem 2)"), line_key("peak of the bound", **STAR)]
    plotting.legend_above(ax, keys)
    return frames


@figure
def figure_2(link: Link, ax: Any) -> Frames:
    """The efficiency over P and B at M = 20, with the curves of Lemmas 1 and 2."""
    M, span = min(20, link.max_antennas), np.geomspace(1e-3, 100, 61)
    P, B, wide = link.max_power * span, link.max_bandwidth * span, unlimited(link, 1e4)
    hertz, unit = plotting.prefixed(link.max_bandwidth, "Hz")
    surface = _formula_rows("surface", link, P[:, None], B, M)
    _shade(ax, B / hertz, _dbm(P), surface["energy_efficiency"].to_numpy().reshape(P.size, -1))
    curves = {
        "best P (Lemma 1)": (paper.lemma_1(link, B, M), B, {"color": "black"}),
        "best B (Lemma 2)": (P, paper.lemma_2(link, P, M), {"color": plotting.VERMILLION}),
        "ratio (Theorem 2)": (
            paper.theorem_2(link, M) * B,
            B,
            {"color": "black", "linestyle": ":"},
        ),
    }
    frames, keys = [surface], []
    for label, (power, bandwidth, style) in curves.items():
        # With ν = 0, the best B is infinite and the ratio is zero.
        if np.isfinite(bandwidth).all() and (power > 0).all():
            frames.append(_formula_rows(label, link, power, bandwidth, M))
            ax.plot(bandwidth / hertz, _dbm(power), **style)
            keys.append(line_key(label, **style))
    for pin, shade in (
        ({"bandwidth": B[6::12]}, "black"),
        ({"power": P[6::12]}, plotting.VERMILLION),
    ):
        frames.append(rows := solved(_pinned(wide, antennas=M, **pin), SOLVER))
        ax.plot(rows["bandwidth"] / hertz, _dbm(rows["power"]), color=shade, **STYLES[SOLVER])
    frames.append(rows := solved(_pinned(link, antennas=M), "exact"))
    ax.plot(rows["bandwidth"] / hertz, _dbm(rows["power"]), **STAR)
    ax.set(xscale="log", xlabel=f"bandwidth B ({unit})", ylabel=_POWER)
    keys += [
        line_key("Bonmin", **STYLES[SOLVER]),
        line_key(f"exact, within limits (M = {M})", **STAR),
    ]
    plotting.legend_above(ax, keys, 2)
    return frames


@figure
def figure_3(link: Link, ax: Any) -> Frames:
    """The best antenna count against P for three bandwidths: Lemma 3, and whole counts."""
    P, free = link.max_power * np.geomspace(1e-3, 1, 241), unlimited(link, 1)
    frames, keys = [], []
    for index, B in enumerate(link.max_bandwidth * np.array([1, 0.03, 0.001])):
        curves = [
            _formula_rows("paper", link, P, B, paper.lemma_3(link, P, B)),
            solved(_pinned(free, power=P, bandwidth=B), "exact"),
            solved(_pinned(free, power=P[::60], bandwidth=B), SOLVER),
        ]
        for rows in curves:
            style = STYLES[rows["source"].iloc[0]]
            ax.plot(_dbm(rows["power"]), rows["antennas"], color=plotting.colour(index), **style)
        frames += curves
        keys.append(line_key(f"B = {units.show(B, units.FREQUENCY)}", color=plotting.colour(index)))
    ax.set(yscale="log", xlabel=_POWER, ylabel="best number of antennas M")
    plain_log_ticks(ax.yaxis)
    plotting.legend_above(ax, keys + source_keys("Lemma 3, real M"), 2)
    return frames


@figure
def figure_4(link: Link, ax: Any) -> Frames:
    """The efficiency along Algorithm 1's boundary, with its iterates."""
    run, best = paper.algorithm_1(link), best_of(link)
    steps = _formula_rows("iterate", link, *np.transpose(run.iterates)[:3])
    steps = steps[np.isfinite(steps["energy_efficiency"])]
    end = _formula_rows("paper", link, run.power, run.bandwidth, run.antennas)
    end = end[np.isfinite(end["energy_efficiency"])]
    ends = [end, solved(MaxEfficiency(link), "exact"), solved(MaxEfficiency(link), SOLVER)]
    # Where the algorithm has no finite answer, the optimum's own boundary is the one to show.
    along_power = run.on_bandwidth_boundary if len(end) else best.bandwidth == link.max_bandwidth
    key = "power" if along_power else "bandwidth"
    seen = pd.concat([steps, *ends])
    free = np.linspace(0.3 * seen[key].min(), 1.1 * seen[key].max(), 61)
    M = np.linspace(0.5 * seen["antennas"].min(), 1.5 * seen["antennas"].max(), 61)
    point = {"power": link.max_power, "bandwidth": link.max_bandwidth, key: free}
    surface = _formula_rows("surface", link, point["power"], point["bandwidth"], M[:, None])
    scale, unit = plotting.prefixed(free.max(), "W" if along_power else "Hz")
    _shade(ax, free / scale, M, surface["energy_efficiency"].to_numpy().reshape(M.size, -1))
    red = {"color": plotting.VERMILLION}
    marks: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        "iterates of Algorithm 1": (steps, {"marker": "o", "markerfacecolor": "none", **red}),
        "its answer": (
            end,
            {"linestyle": "", "marker": "s", "markersize": 11, "markerfacecolor": "none", **red},
        ),
        "exact optimum": (ends[1], STAR),
        "Bonmin": (ends[2], STYLES[SOLVER] | {"color": "black", "markersize": 3, "zorder": 6}),
    }
    for label, (rows, style) in marks.items():
        if len(rows):
            ax.plot(rows[key] / scale, rows["antennas"], label=label, **style)
    name, fixed = ("transmit power P", "B") if along_power else ("bandwidth B", "P")
    ax.set(xlabel=f"{name} ({unit}), with {fixed} at its maximum", ylabel="antennas M")
    plotting.legend_above(ax, columns=2)
    return [surface, steps, *ends]
