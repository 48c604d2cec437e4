"""A model function's objective and variables: curves, heat maps, or distributions."""

from typing import Any

import numpy as np
import pandas as pd

from eeopt.core.result import has_point
from eeopt.display import plotting
from eeopt.sweeps.plots.mesh import Mesh, Scale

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
            known = values[np.isfinite(values)]
            is_wide = known.size and known.min() > 0 and known.max() > 100 * known.min()
            if is_curves:
                ax.plot(axes[0][0], values, ".-", color=plotting.BLUE, markersize=3)
                ax.set(ylabel=label, xscale=axes[0][2], yscale="log" if is_wide else "linear")
                ax.set_xlabel(axes[0][1] if ax is boxes[-1] else "")
            elif axes:
                mesh, norm = Mesh(*axes), "log" if is_wide else None
                figure.colorbar(ax.pcolormesh(*mesh.edges, mesh.gridded(values), norm=norm), ax=ax)
                ax.set(
                    xlabel=axes[0][1],
                    xscale=axes[0][2],
                    ylabel=axes[1][1],
                    yscale=axes[1][2],
                    title=label,
                )
                ax.grid(False)
            else:
                ax.hist(
                    known.astype(np.float32),
                    20,
                    color=plotting.BLUE,
                    edgecolor="white",
                    linewidth=0.3,
                )
                ax.set(xlabel=label, ylabel="rows")
    return figure
