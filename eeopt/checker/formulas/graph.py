"""The nodes of a formula's certificate, and relations between them."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from ..refusals import Json, require
from ..values import Node, reachable_from


class Relation(NamedTuple):
    """The nodes `left` and `right` are compared by "<=" or "<"."""

    left: int
    sense: str
    right: int

    def denied(self) -> "Relation":
        """The relation that holds where this one fails."""
        return Relation(self.right, "<" if self.sense == "<=" else "<=", self.left)


class Graph:
    """A list of nodes that grows, and in which an equal node is found again."""

    def __init__(self, nodes: Iterable[Node] = (), visits: float = math.inf) -> None:
        self.nodes = list(nodes)
        #: How many more nodes and operands may be visited.
        self._visits = visits
        self._indices = {node: n for n, node in reversed(list(enumerate(self.nodes)))}

    def add(self, node: Node) -> int:
        """A node's index. One that is new gets the next."""
        if node not in self._indices:
            self._indices[node] = len(self.nodes)
            self.nodes.append(node)
        return self._indices[node]

    def constant(self, value: float) -> int:
        return self.add(Node("const", value=float(value)))

    def variable(self, j: int) -> int:
        return self.add(Node("var", variable=j))

    def operation(self, kind: str, *operands: int) -> int:
        return self.add(Node(kind, operands))

    def below(self, roots: Iterable[int], done: Container[int] = ()) -> list[int]:
        """The roots and all that they are made of, with operands first, but for what is `done`."""
        found = reachable_from(roots, lambda n: () if n in done else self.nodes[n].operands)
        found = [n for n in found if n not in done]
        self._visits -= sum(1 + len(self.nodes[n].operands) for n in found)
        require(self._visits >= 0, "its nodes take more work than the limit allows")
        return found

    def variables_in(self, roots: Iterable[int]) -> set[int]:
        """The indices of the variables that some nodes are made of."""
        return {self.nodes[n].variable for n in self.below(roots)} - {-1}

    def is_integer(self, root: int, variables: Sequence[Json] | Mapping[int, Json]) -> bool:
        """Whether a node is made of integers, by operations that keep them so."""
        for kind, _, value, variable in (self.nodes[n] for n in self.below([root])):
            if kind == "const":
                is_integer = value.is_integer() and abs(value) < 2**53
            elif kind == "var":
                is_integer = variables[variable]["whole"]
            else:
                is_integer = kind in ("+", "*", "neg", "abs", "max", "min")
            if not is_integer:
                return False
        return True

    def substituted(self, root: int, values: Mapping[int, int]) -> int:
        """A node with other nodes in place of some variables."""
        return self.replaced(root, lambda n: values.get(self.nodes[n].variable))

    def replaced(self, root: int, replacement: Callable[[int], int | None]) -> int:
        """A node with other nodes in place of those of its parts that have a replacement."""
        new: dict[int, int] = {}
        for n in self.below([root]):
            kind, operands, _, _ = self.nodes[n]
            if (other := replacement(n)) is not None:
                new[n] = other
            else:
                new[n] = self.operation(kind, *(new[part] for part in operands)) if operands else n
        return new[root]

    def in_order(self, roots: Iterable[int]) -> dict[int, int]:
        """New indices for the roots and their parts: depth first, with operands first."""
        new: dict[int, int] = {}
        waiting = list(roots)[::-1]
        while waiting:
            if parts := [p for p in self.nodes[waiting[-1]].operands if p not in new]:
                waiting += reversed(parts)
            else:
                new.setdefault(waiting.pop(), len(new))
        return new
