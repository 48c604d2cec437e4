"""Random scenarios, which show cheaply that a test can go either way. Nothing is proven by them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.checker import Json
from eeopt.checker.formulas.cases import Graph, Relation
from eeopt.formulas.proof.draft import spread
from eeopt.formulas.trace import Columns, located, values_at
from eeopt.support.units import Array

_COUNT = 2048
#: Two sides that are closer than this share may owe their order to rounding errors.
_MARGIN = 1e-9


def numbers_at(domain: Json, shares: Array) -> Array:
    """A parameter's values at some shares of the way through its domain, each below 1."""
    if domain["values"]:
        indices = (shares * len(domain["values"])).astype(int)
        return np.array(domain["values"], float)[indices]
    numbers = spread(domain["low"], domain["high"], shares)
    return np.rint(numbers) if domain["whole"] else numbers


@dataclass(frozen=True)
class Samples:
    """Those that reach one place in a trace."""

    graph: Graph
    _columns: Columns

    @classmethod
    def drawn(cls, graph: Graph, parameters: list[Json]) -> "Samples":
        shares = np.random.default_rng(0).random((len(parameters), _COUNT))
        return cls(graph, dict(enumerate(map(numbers_at, parameters, shares))))

    @property
    def is_empty(self) -> bool:
        return not any(column.size for column in self._columns.values())

    def _meeting(self, relation: Relation, margin: float) -> Array:
        left, right = values_at(self.graph, relation[::2], self._columns)
        with np.errstate(all="ignore"):
            left = left + margin * np.abs(left)
        return left < right if relation.sense == "<" else left <= right

    def refute(self, relation: Relation) -> bool:
        """Whether the relation clearly fails in one of them."""
        return bool(self._meeting(relation.denied(), _MARGIN).any())

    def after(self, kind: str, given: Any) -> "Samples":
        """Those that pass a test; or all, with the integer that a rounding gives."""
        if kind in ("floor", "round"):
            return Samples(self.graph, located(self.graph, ((kind, given),), self._columns)[1])
        is_kept = self._meeting(given, 0.0)
        return Samples(self.graph, {j: column[is_kept] for j, column in self._columns.items()})
