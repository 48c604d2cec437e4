"""The rows of a grid with two axes, as a heat map."""

from typing import Any

import numpy as np

#: An axis's values as they are drawn, its label, and "log" or "linear".
Scale = tuple[np.ndarray, str, str]


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    places = np.sort(np.log(centres) if scale == "log" else centres)
    padded = np.pad(places, 1, "reflect", reflect_type="odd")
    middles = (padded[1:] + padded[:-1]) / 2
    return np.exp(middles) if scale == "log" else middles


def heat_map(ax: Any, axes: list[Scale], values: Any, title: str, **style: Any) -> Any:
    """Draw `values`, which are in the grid's order. Returns the image, for a colour bar."""
    (x, xlabel, xscale), (y, ylabel, yscale) = axes
    cells = np.reshape(values, (x.size, y.size))[np.ix_(x.argsort(), y.argsort())].T
    image = ax.pcolormesh(_edges(x, xscale), _edges(y, yscale), cells, rasterized=True, **style)
    ax.set(xlabel=xlabel, xscale=xscale, ylabel=ylabel, yscale=yscale, title=title)
    ax.grid(False)
    return image


def scale_of(values: np.ndarray) -> str:
    """Logarithmic, if those that are known span more than a factor of 100."""
    known = values[np.isfinite(values)]
    return "log" if known.size and 0 < 100 * known.min() < known.max() else "linear"
