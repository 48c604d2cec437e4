"""The four pictures of a study. Each has one panel for each formulation and scaling."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eeopt.studies.design import AS_WRITTEN
from eeopt.studies.scoring import performance_ratios, shares_within, shifted_geometric_mean
from eeopt.support.display.plotting import Plot, Scale, colour, literal, new_figure

_DASHES = ("-", "--", "-.", ":")
_LEAST_GAP, _LEAST_SECONDS = 1e-13, 1e-6
_TITLES = {"": "no Pyomo model", "own": "own models"}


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
    runs: pd.DataFrame,
    contenders: list[str],
    curve: Callable[[pd.DataFrame], Any],
    x: Scale,
    y: Scale,
    **style: Any,
) -> Figure:
    """`curve` gives the points of a contender's line, from its runs."""
    groups, lines = _titled_groups(runs), {}
    with new_figure(1.8 + 3.1 * max(len(groups), 1.5), 3.4) as figure:
        axes = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)
        for ax, (title, some) in zip(axes.flat, groups, strict=True):
            plot = Plot(ax, x, y, title=title)
            for name, own in some.groupby("contender", sort=False):
                index = contenders.index(name)
                dashes = _DASHES[(index + index // 8) % 4]
                plot.curve(curve(own), color=colour(index), ls=dashes, **style)
                lines[literal(name)] = ax.lines[-1]
            ax.label_outer()
        figure.legend(lines.values(), lines, loc="outside right center", handlelength=3)
    return figure


def _scaling(runs: pd.DataFrame, contenders: list[str]) -> Figure:
    """Against the variables of .nl files, by the nearest power of two, or else the users."""
    is_own = runs.formulation == "own"
    if runs.variables.notna().any() and (is_own | (runs.formulation == "")).all():
        column, runs = "variables", runs.dropna(subset="variables")
    else:
        column, runs = "users", runs if is_own.all() else runs[~is_own]
        # Only a method that takes a model can take several users.
        runs = runs[runs.formulation != ""] if runs.users.nunique() > 1 else runs
    sizes = 2 ** np.log2(runs[column].astype(float).clip(lower=1)).round()

    def curve(own: pd.DataFrame) -> Any:
        means = own.seconds.groupby(sizes).agg(shifted_geometric_mean)
        return means.index, means.clip(lower=_LEAST_SECONDS)

    scales = Scale(0, column), Scale(1, "mean time (s)").logarithmic
    figure = _panels(runs, contenders, curve, *scales, marker="o", ms=3)
    ax = figure.axes[0]
    ax.set_xlim(sizes.min() / 1.3, sizes.max() * 1.3)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    return figure


def study_figures(runs: pd.DataFrame, time_limit: float) -> Iterator[tuple[str, str, Figure]]:
    """Each picture's file name, caption and figure, for the labelled runs that were supported."""
    if runs.empty:
        return
    contenders = list(runs.contender.unique())

    def distribution(
        values: pd.Series, low: float, high: float, x: str, y: str = "instances correct (%)"
    ) -> Figure:
        """For each contender, the share of its runs whose value is within x."""

        def curve(own: pd.DataFrame) -> Any:
            limits = np.unique([low, high, *values[own.index].clip(low, high)])
            return limits, shares_within(values[own.index], limits)

        scales = Scale(0, x).logarithmic, Scale(1, y, 0.01)
        figure = _panels(runs, contenders, curve, *scales, drawstyle="steps-post")
        figure.axes[0].set_ylim(-2, 102)
        return figure

    seconds = runs.seconds.clip(lower=_LEAST_SECONDS).where(runs.correct, np.inf)
    ratios = performance_ratios(seconds, [runs.instance, runs["repeat"]])
    slowest = max(ratios.replace(np.inf, 1))
    # A correct "infeasible" has no gap to show, and counts as exact.
    gaps = runs.raw_gap.abs().fillna(runs.raw_correct.map({True: 0.0, False: np.inf})).astype(float)
    yield (
        "profile",
        "Dolan–Moré profiles of correct answers, over the instances that each method can take.",
        distribution(ratios, 1, 2 * slowest, "time over the fastest correct run's"),
    )
    yield (
        "solved",
        "Of the instances that each method can take, the share answered correctly within a time.",
        distribution(seconds, min(*seconds, time_limit) / 2, time_limit, "solve time (s)"),
    )
    yield (
        "accuracy",
        "How close each method's own answer is, before eeopt polishes it.",
        distribution(gaps, _LEAST_GAP, 1, "relative gap of the raw answer", "runs within it (%)"),
    )
    yield (
        "scaling",
        "Shifted geometric mean time as the model grows, with each failure charged the time limit.",
        _scaling(runs, contenders),
    )
