"""A certificate's model as text."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from .limits import Json
from .reading import as_node, as_variable
from .values import reachable_from
from .verdict import Proven


def _variable_names(model: Json) -> list[str]:
    """Names that cannot be taken for each other, for a number or for a formula."""
    counts, names = Counter(variable["name"] for variable in model["variables"]), []
    for index, variable in enumerate(model["variables"]):
        name = variable["name"]
        is_plain = name.isprintable() and re.fullmatch(r"[^\W\d][\w.]*(\[[^][]*\][\w.]*)*", name)
        shown = name[:100] if is_plain else repr(name[:100])
        names.append(f"{shown}@{index}" if counts[name] > 1 or len(name) > 100 else shown)
    return names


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
        return " + ".join(shown).replace(" + -", " - ")
    return f"-{shown[0]}" if kind == "neg" else kind.join(shown)


def node_texts(model: Json, shorten: Callable[[int, str], str]) -> list[str]:
    """Each node of a checked model as a formula, after `shorten` has had its say."""
    texts, ranks, names = list[str](), list[int](), _variable_names(model)
    for n, (kind, *parts) in enumerate(model["nodes"]):
        rank = _RANKS.get(kind, _TIGHTEST)
        if kind == "var":
            text = names[parts[0]]
        elif kind == "const":
            text = repr(parts[0]).removesuffix(".0")
            rank = _RANKS["neg"] if parts[0] < 0 else rank
        elif kind in _RANKS:
            text = _infix(kind, [(texts[part], ranks[part]) for part in parts])
        else:
            text = f"{kind}({', '.join(texts[part] for part in parts)})"
        texts.append(shorten(n, text))
        ranks.append(_TIGHTEST if texts[-1].lstrip("#").isdecimal() else rank)
    return texts


class _Printer:
    """Lines of text. A long part gets a name, as does a shorter one that is repeated."""

    def __init__(self, model: Json) -> None:
        self.model, self.names, self.lines = model, _variable_names(model), list[str]()
        self._nodes = [as_node(node) for node in model["nodes"]]
        self._uses = Counter(part for node in self._nodes for part in node.operands)
        self._named: dict[int, str] = {}
        self._shown: set[int] = set()
        self._texts = node_texts(model, self._shortened)

    def _shortened(self, n: int, text: str) -> str:
        if len(text) <= (30 if self._uses[n] > 1 else 300):
            return text
        self._named[n] = text
        return f"#{n}"

    def text(self, node: int) -> str:
        """A node's text. Each name in it that is new gets a line first."""
        for n in reachable_from(
            [node], lambda n: () if n in self._shown else self._nodes[n].operands
        ):
            if n in self._named and n not in self._shown:
                self.lines.append(f"let #{n} = {self._named[n]}")
            self._shown.add(n)
        return self._texts[node]

    def domain(self, j: int) -> str:
        _, low, high, is_integer, values = as_variable(self.model["variables"][j])
        kind = f"one of {values}" if values else "integer" if is_integer else "real"
        return f"{self.names[j]}, {kind} in {[low, high]}"

    def add_model(self, objective: Json, rows: Iterable[Json]) -> None:
        aim = "maximise" if objective["maximise"] else "minimise"
        self.lines.append(f"{aim} {objective['name']!r}: {self.text(objective['node'])}")
        for row in rows:
            when = "".join(f", if {self.names[j]} = {value}" for j, value in row["when"])
            relation = f"{self.text(row['left'])} {row['sense']} {self.text(row['right'])}"
            if row["left"] == row["right"] and row["sense"] != "<":
                relation = f"{self.text(row['left'])} is defined"
            self.lines.append(f"subject to {row['name']!r}: {relation}{when}")

    def add_entry(self, kind: str, given: Any) -> None:
        """One of the entries that state a model or a formula."""
        if kind == "if":
            self.lines.append(f"where {self.text(given[0])} {given[1]} {self.text(given[2])}")
        elif kind in ("floor", "round"):
            self.lines.append(f"with {self.names[given[0]]} = {kind}({self.text(given[1])})")
        elif kind == "model":
            self.add_model(given["objective"], (self.model["rows"][i] for i in given["rows"]))
            self.lines += [f"over {self.domain(j)}" for j in given["variables"]]
        else:
            for j, node in given["point"]:
                self.lines.append(f"the formula gives {self.names[j]} = {self.text(node)}")
            if given["value"] is not None:
                self.lines.append(f"the formula gives the optimum as {self.text(given['value'])}")


def worded(proven: Proven) -> str:
    """All that a verdict is about, as text."""
    model, printer = proven.model, _Printer(proven.model)
    if proven.formula is None:
        printer.add_model(model["objective"], model["rows"])
        for j in range(len(model["variables"])):
            best = f"; best at {proven.point[j]!r}" if proven.point else ""
            printer.lines.append(f"over {printer.domain(j)}{best}")
        return "\n".join(printer.lines)
    printer.lines += [f"for every {printer.domain(j)}" for j in range(proven.formula.parameters)]
    for entries in proven.formula.stated:
        printer.lines.append("")
        for entry in entries:
            printer.add_entry(*next(iter(entry.items())))
    printer.lines += [
        "",
        "A variable that the formula does not give takes its best value.",
        "Where no formula is printed, the model has no feasible point.",
    ]
    return "\n".join(printer.lines)
