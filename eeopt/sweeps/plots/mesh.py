"""Rows of a grid with two axes, as a heat map takes them."""

from typing import Any

import numpy as np

#: An axis's values as they are drawn, its label, and "log" or "linear".
Scale = tuple[np.ndarray, str, str]


def _edges(centres: np.ndarray, scale: str) -> np.ndarray:
    places = np.log(centres) if scale == "log" else centres
    padded = np.pad(places, 1, "reflect", reflect_type="odd")
    middles = (padded[1:] + padded[:-1]) / 2
    return np.exp(middles) if scale == "log" else middles


class Mesh:
    def __init__(self, across: Scale, up: Scale) -> None:
        self._orders = [np.argsort(values) for values, _, _ in (across, up)]
        self.edges = [_edges(np.sort(values), scale) for values, _, scale in (across, up)]

    def gridded(self, values: Any) -> np.ndarray:
        return np.reshape(values, [order.size for order in self._orders])[np.ix_(*self._orders)].T
