"""A model function's objective and variables: curves, heat maps, or distributions."""

from typing import Any

import numpy as np
import pandas as pd

from eeopt.support.display import plotting
from eeopt.support.result import has_point
from eeopt.sweeps.plots.mesh import Scale, heat_map, scale_of

_MOST_PANELS = 4
_NOT_DRAWN = ("status", "method", "bound", "seconds", "message", "proof", "sleep_mode")


def drawn_keys(keys: list[str]) -> list[str]:
    """The status, the objective, and the first variables."""
    return ["status", *[key for key in keys if key not in _NOT_DRAWN][:_MOST_PANELS]]


def model_figure(frame: pd.DataFrame, axes: list[Scale]) -> Any:
    """`axes` are those of the grid, if it has one or two."""
    panels = frame.drop(columns="status").where(has_point(frame["status"])).astype(float)
    count, is_curves = panels.shape[1], len(axes) == 1
    size = (6, 0.8 + 1.6 * count) if is_curves else (0.6 + 3.5 * count, 3.2)
    with plotting.new_figure(*size) as figure:
        layout = (count, 1) if is_curves else (1, count)
        boxes = figure.subplots(*layout, sharex=is_curves, squeeze=False).ravel()
        for ax, (name, series) in zip(boxes, panels.items(), strict=True):
            label, values = plotting.literal(str(name)), series.to_numpy()
            if is_curves:
                x, xlabel, xscale = axes[0]
                ax.plot(x, values, ".-", color=plotting.BLUE, markersize=3)
                ax.set(ylabel=label, xscale=xscale, yscale=scale_of(values))
                boxes[-1].set_xlabel(xlabel)
            elif axes:
                figure.colorbar(heat_map(ax, axes, values, label, norm=scale_of(values)), ax=ax)
            else:
                known = values[np.isfinite(values)].astype(np.float32)
                ax.hist(known, 20, color=plotting.BLUE, edgecolor="white", linewidth=0.3)
                ax.set(xlabel=label, ylabel="rows")
    return figure
