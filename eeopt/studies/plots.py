"""The four pictures of a study. Each has one panel for each formulation and scaling."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from eeopt.studies.design import AS_WRITTEN
from eeopt.studies.scoring import (
    CONTENDER,
    performance_profile,
    performance_ratios,
    shifted_geometric_mean,
)
from eeopt.support.display import plotting

_DASHES = ("-", "--", "-.", ":")
_LEAST_GAP = 1e-13
_TITLES = {"": "no Pyomo model", "own": "own models"}

#: The x and the y of one contender's curve, from its runs.
Curve = Callable[[pd.DataFrame], tuple[Any, Any]]


def _label(method: str, options: str) -> str:
    return plotting.literal(f"{method} ({options})" if options else method)


def _titled_groups(runs: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """A method that scales nothing, such as the prover, stands in each panel of its formulation."""
    groups, names_scaling = [], (runs["scaling"] == AS_WRITTEN).any()
    for formulation, some in runs.groupby("formulation", sort=False):
        title = _TITLES.get(formulation, f"{formulation} formulation")
        for scaling in [s for s in some["scaling"].unique() if s] or [""]:
            ending = f", {scaling.replace('-', ' ')}" if scaling and names_scaling else ""
            groups.append((title + ending, some[some["scaling"].isin(("", scaling))]))
    return groups


def _panels(
    runs: pd.DataFrame, curve: Curve, look: dict[str, Any], only_models: bool = False, **axis: Any
) -> Any:
    labels = list(dict.fromkeys(map(_label, runs["method"], runs["options"])))
    styles: dict[str, dict[str, Any]] = {
        label: {"color": plotting.colour(index), "linestyle": _DASHES[(index + index // 8) % 4]}
        for index, label in enumerate(labels)
    }
    runs = runs[runs["formulation"] != ""] if only_models else runs
    groups = _titled_groups(runs)
    shown = dict.fromkeys(map(_label, runs["method"], runs["options"]))
    with plotting.new_figure(1.8 + 3.1 * max(len(groups), 1.5), 3.4) as figure:
        axes = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)[0]
        for ax, (title, some) in zip(axes, groups, strict=True):
            for (method, *_, options), own in some.groupby(CONTENDER, sort=False):
                ax.plot(*curve(own), **look, **styles[_label(method, options)])
            ax.set(title=title, **axis)
            ax.label_outer()
        handles = [Line2D([], [], label=label, **styles[label]) for label in shown]
        figure.legend(handles=handles, loc="outside right center", handlelength=3)
    return figure


def _shares(
    runs: pd.DataFrame, curve: Curve, xlabel: str, ylabel: str = "instances correct (%)"
) -> Any:
    look = {"drawstyle": "steps-post"}
    return _panels(runs, curve, look, xscale="log", ylim=(-2, 102), xlabel=xlabel, ylabel=ylabel)


def _solved_seconds(runs: pd.DataFrame) -> pd.Series:
    return runs["seconds"].clip(lower=1e-6).where(runs["correct"].astype(bool), np.inf)


def _profiles(runs: pd.DataFrame) -> Any:
    times = runs.assign(time=_solved_seconds(runs))
    ratios = performance_ratios(
        times.pivot(index=["instance", "repeat"], columns=CONTENDER, values="time")
    )
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    factors = np.unique([1, *finite, 2 * finite.max(initial=1)])

    def curve(own: pd.DataFrame) -> tuple[Any, Any]:
        column = ratios[tuple(own.iloc[0][CONTENDER])]
        return factors, 100 * performance_profile(column, factors)

    return _shares(runs, curve, "time over the fastest correct run's")


def _solved_against_time(runs: pd.DataFrame, time_limit: float) -> Any:
    start = min(_solved_seconds(runs).min(), time_limit) / 2

    def curve(own: pd.DataFrame) -> tuple[Any, Any]:
        times = np.sort(_solved_seconds(own))
        times = times[np.isfinite(times)]
        counts = np.array([*range(times.size + 1), times.size])
        return [start, *times, time_limit], 100 * counts / len(own)

    return _shares(runs, curve, "solve time (s)")


def _accuracy(runs: pd.DataFrame) -> Any:
    gaps = np.geomspace(_LEAST_GAP, 1, 200)

    def curve(own: pd.DataFrame) -> tuple[Any, Any]:
        # A correct "infeasible" has no gap to show, and counts as exact.
        raw = own["raw_gap"].abs().fillna(own["raw_correct"].map({True: 0.0, False: np.inf}))
        return gaps, 100 * performance_profile(raw.astype(float), gaps)

    return _shares(runs, curve, "relative gap of the raw answer", "runs within it (%)")


def _times_by_size(runs: pd.DataFrame, column: str, only_models: bool = False) -> Any:
    def curve(own: pd.DataFrame) -> tuple[Any, Any]:
        means = own.groupby(column)["seconds"].agg(shifted_geometric_mean)
        return means.index, means.clip(lower=1e-6)

    return _panels(
        runs,
        curve,
        {"marker": "o", "markersize": 3},
        only_models,
        xscale="log",
        yscale="log",
        xlabel=column,
        ylabel="mean time (s)",
    )


def _by_variables(runs: pd.DataFrame) -> Any:
    """Files come in any size, so they are gathered by the nearest power of two."""
    sizes = 2 ** np.log2(runs["variables"].astype(float).clip(lower=1)).round()
    figure = _times_by_size(runs.assign(variables=sizes), "variables")
    for ax in figure.axes:
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:g}")
    return figure


def _scaling(runs: pd.DataFrame) -> Any:
    if runs["variables"].notna().any() and runs["formulation"].isin(("own", "")).all():
        return _by_variables(runs.dropna(subset="variables"))
    runs = runs[runs["formulation"] != "own"] if (runs["formulation"] != "own").any() else runs
    sizes = sorted(set(runs["users"]))
    figure = _times_by_size(runs, "users", only_models=len(sizes) > 1)
    for ax in figure.axes:
        ax.set_xticks(sizes, [str(size) for size in sizes])
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    return figure


def study_figures(results: pd.DataFrame, time_limit: float) -> Iterator[tuple[str, str, Any]]:
    """Each picture's file name, caption and figure."""
    runs = results[results["status"] != "unsupported"]
    if runs.empty:
        return
    yield (
        "profile",
        "Dolan–Moré profiles of correct answers, over the instances that each method can take.",
        _profiles(runs),
    )
    yield (
        "solved",
        "Of the instances that each method can take, the share answered correctly within a time.",
        _solved_against_time(runs, time_limit),
    )
    yield (
        "accuracy",
        "How close each method's own answer is, before eeopt polishes it.",
        _accuracy(runs),
    )
    yield (
        "scaling",
        "Shifted geometric mean time as the model grows, with each failure charged the time limit.",
        _scaling(runs),
    )
