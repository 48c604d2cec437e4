"""A map of where a formula is proven, fails or is undecided."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from eeopt.formulas.falsification.plot import label_axis, placed
from eeopt.formulas.falsification.space import Space, Values
from eeopt.formulas.falsification.trials import Trial
from eeopt.support.display import plotting

#: The cells along each axis, and the scenarios behind each cell if there are more parameters.
_CELLS, _DEPTH = 64, 6
#: Of a cell that is open, proven in part, and proven.
_SHADES = ("#d9d9d9", "#dcefe8", "#9fd8c5")
#: Tells for each of some scenarios whether the claim is proven there.
_Test = Callable[[list[Values]], np.ndarray]


def _axes(space: Space, is_proven_at: _Test) -> list[str]:
    """The two parameters that tell most about where the proof holds."""
    points = np.random.default_rng(0).random((2048, len(space.ranges)))
    is_proven = is_proven_at([space.values_at(point) for point in points])

    def telling(j: int) -> float:
        shares = [is_proven[(8 * points[:, j]).astype(int) == part].mean() for part in range(8)]
        return float(np.std(shares))

    chosen = sorted(range(len(space.ranges)), key=lambda j: -telling(j))[:2]
    return [list(space.ranges)[j] for j in sorted(chosen)]


def _cell_states(space: Space, keys: list[str], is_proven_at: _Test) -> np.ndarray:
    """For each cell, row by row: 0 if none of its scenarios is proven, 2 if all are, and else 1."""
    depth, rows = _DEPTH if len(space.ranges) > 2 else 1, _CELLS if keys[1:] else 1
    points = np.random.default_rng(0).random((rows, _CELLS, depth, len(space.ranges)))
    middles = (np.arange(_CELLS) + 0.5) / _CELLS
    for key, shares in zip(keys, (middles[:, None], middles[:, None, None]), strict=False):
        points[..., list(space.ranges).index(key)] = shares
    scenarios = [space.values_at(point) for point in points.reshape(-1, len(space.ranges))]
    is_proven = is_proven_at(scenarios).reshape(rows, _CELLS, depth)
    return is_proven.any(axis=2).astype(int) + is_proven.all(axis=2)


def _edges(space: Space, axis: Any, key: str) -> np.ndarray:
    side, shares = space.ranges[key], np.linspace(0, 1, _CELLS + 1)
    positions = label_axis(axis, space, key, [side.at(share) for share in shares])
    return len(side.values) * shares - 0.5 if side.values else positions


def proof_figure(
    space: Space,
    is_proven_at: _Test,
    trials: list[Trial],
    counterexample: Trial | None,
) -> Any:
    """Shaded by the proof, with a cross for each scenario in which the real function failed."""
    keys = _axes(space, is_proven_at) if space.ranges else []
    with plotting.new_figure(5.6, 4.2 if keys[1:] else 1.9) as figure:
        ax = figure.subplots()
        if not keys:
            ax.set(title="No parameter has a range", xticks=[], yticks=[])
            return figure
        states, axes = _cell_states(space, keys, is_proven_at), (ax.xaxis, ax.yaxis)
        edges = [*map(partial(_edges, space), axes, keys)]
        up = edges[1] if keys[1:] else np.array([0, 1])
        ax.pcolormesh(
            edges[0], up, states, cmap=ListedColormap(_SHADES), vmin=0, vmax=2, rasterized=True
        )
        labels = ("not proven" if counterexample else "undecided", "proven in part", "proven")
        handles: list[Any] = [
            Patch(color=_SHADES[k], label=labels[k]) for k in np.unique(states)[::-1]
        ]

        def mark(chosen: list[Trial], **style: Any) -> None:
            places = map(partial(placed, space, chosen), axes, keys)
            handles.append(
                ax.scatter(*[*places, np.full(len(chosen), 0.5)][:2], clip_on=False, **style)
            )

        if infeasible := [trial for trial in trials if trial.is_infeasible]:
            mark(infeasible, s=8, c="dimgrey", label="infeasible")
        if failures := [trial for trial in trials if trial.fails]:
            mark(failures, s=14, c=plotting.VERMILLION, marker="x", linewidths=0.8, label="fails")
        if counterexample:
            hollow = {"facecolors": "none", "edgecolors": "black"}
            mark([counterexample], s=150, marker="*", label="counterexample", **hollow)
        if not keys[1:]:
            ax.set(yticks=[])
        plotting.legend_above(ax, handles, columns=5)
    return figure
