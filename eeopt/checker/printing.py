"""A certificate's model as text."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from .names import LETTERS, quoted
from .reading import as_node, as_variable
from .refusals import Json
from .values import Node, reachable_from

#: A name that needs no quotes, such as link[2,a].power.
_PLAIN = re.compile(rf"[A-Za-z_{LETTERS}](?:[\w.{LETTERS}]|\[[-\w.,{LETTERS}]*\])*", re.ASCII)


def _variable_names(model: Json) -> list[str]:
    """Names that cannot be taken for each other, for a number or for a formula.

    One that is shared or cut short, or whose letters may look like others, has its index too.
    """
    names = []
    for name in (variable["name"] for variable in model["variables"]):
        shown = quoted(name)
        names.append(name if shown[1:-1] == name and _PLAIN.fullmatch(name) else shown)
    counts = Counter(names)
    return [
        name if name.isascii() and counts[name] == 1 else f"{name}@{index}"
        for index, name in enumerate(names)
    ]


#: How tightly an operation binds. A name, a number or a call binds tighter than any.
_RANKS, _TIGHTEST = {"+": 1, "neg": 2, "*": 2, "/": 2, "^": 3}, 4


def _infix(kind: str, operands: list[tuple[str, int]]) -> str:
    """An operation in `_RANKS`, from the text and the rank of each operand."""
    shown = []
    for position, (text, rank) in enumerate(operands):
        is_divisor = kind == "/" and position == 1
        needs_brackets = rank <= _RANKS[kind] if kind == "^" or is_divisor else rank < _RANKS[kind]
        shown.append(f"({text})" if needs_brackets else text)
    if kind == "+":
        signed = (f"- {text[1:]}" if text[0] == "-" else f"+ {text}" for text in shown[1:])
        return " ".join([shown[0], *signed])
    return f"-{shown[0]}" if kind == "neg" else kind.join(shown)


class Printer:
    """Lines of text. A long part gets a name, as does a shorter one that is repeated."""

    def __init__(self, model: Json) -> None:
        self.model, self.names = model, _variable_names(model)
        self._nodes = [as_node(node) for node in model["nodes"]]
        #: Each node's text with its rank, and what each name stands for until that is printed.
        self._texts: list[tuple[str, int]] = []
        self._named: dict[int, str] = {}
        self._shown: set[int] = set()
        uses = Counter(part for node in self._nodes for part in node.operands)
        for n, node in enumerate(self._nodes):
            text, rank = self._formula(node)
            if len(text) > (30 if uses[n] > 1 else 300):
                self._named[n], text, rank = text, f"#{n}", _TIGHTEST
            self._texts.append((text, rank))

    def _formula(self, node: Node) -> tuple[str, int]:
        operands = [self._texts[part] for part in node.operands]
        if node.kind == "var":
            return self.names[node.variable], _TIGHTEST
        if node.kind == "const":
            rank = _RANKS["neg"] if node.value < 0 else _TIGHTEST
            return repr(node.value).removesuffix(".0"), rank
        if node.kind in _RANKS:
            return _infix(node.kind, operands), _RANKS[node.kind]
        return f"{node.kind}({', '.join(text for text, _ in operands)})", _TIGHTEST

    def line(self, *parts: str | int) -> Iterator[str]:
        """Of words and nodes. Each name in those that is new gets a line first."""
        for root in (part for part in parts if not isinstance(part, str)):
            for n in reachable_from(
                [root], lambda n: () if n in self._shown else self._nodes[n].operands
            ):
                self._shown.add(n)
                if n in self._named:
                    yield f"let #{n} = {self._named.pop(n)}"
        yield "".join(part if isinstance(part, str) else self._texts[part][0] for part in parts)

    def domain(self, j: int) -> str:
        v = as_variable(self.model["variables"][j])
        kind = f"one of {v.values}" if v.values else "integer" if v.integer else "real"
        return f"{self.names[j]}, {kind} in {[v.low, v.high]}"

    def problem(self, objective: Json, constraints: Iterable[Json]) -> Iterator[str]:
        aim = "maximise" if objective["maximise"] else "minimise"
        yield from self.line(f"{aim} {quoted(objective['name'])}: ", objective["node"])
        for constraint in constraints:
            pairs = dict.fromkeys(map(tuple, constraint["when"]))
            when = [f", if {self.names[j]} = {value}" for j, value in pairs]
            relation = [f" {constraint['sense']} ", constraint["right"]]
            if constraint["left"] == constraint["right"] and constraint["sense"] != "<":
                relation = [" is defined"]
            yield from self.line(
                f"subject to {quoted(constraint['name'])}: ", constraint["left"], *relation, *when
            )
