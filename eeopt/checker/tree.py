"""Replaying a tree."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from flint import fmpq

from .atoms import MOST_FACTORS, Atoms, Monomial, Polynomial, alone, combination, monomial_product
from .boxes import Box
from .elimination import eliminate
from .facts import (
    Curve,
    arc,
    bound,
    chord,
    circle,
    definition,
    function_curve,
    logarithm_curve,
    means,
    monomial_tangent,
    multiplied_out,
    norm,
    power_curve,
    product,
    quadratic_tangent,
    rate_curve,
    snr_curve,
    tangent,
)
from .forms import maximised
from .intervals import Exponent, Number, exact, is_defined, magnitude, tidied
from .reading import as_model
from .refusals import Empty, Json, read_index, read_number, read_typed, replay_in_preorder, require
from .values import NO_ROOM, Room


def _read_exponent(value: Any) -> Exponent:
    """An integer, or a fraction as text, such as "3/4"."""
    if type(value) is str and re.fullmatch(r"-?\d{1,700}/\d{1,700}", value):
        return Fraction(value)
    require(abs(read_typed(value, int)) < 1 << 1100, "an exponent is too large")
    return value


class _Reader:
    """Reads the arguments of steps and facts, and makes sure that they are defined on a box."""

    number, exponent = staticmethod(read_number), staticmethod(_read_exponent)

    def __init__(self, box: Box) -> None:
        self.box = box

    def atom(self, value: Any) -> int:
        require(read_typed(value, int) in self.box.intervals, "it names an atom that is not live")
        return value

    def atoms(self, values: Any) -> list[int]:
        return [self.atom(value) for value in values]

    def variables(self, values: Any) -> list[int]:
        return [read_index(j, len(self.box.atoms.model.variables)) for j in values]

    def constraints(self, values: Any) -> list[int]:
        return [read_index(i, len(self.box.atoms.constraints)) for i in values]

    def column(self, pairs: Any) -> Monomial:
        """A monomial that is only named, and so need not be defined."""
        require(len(pairs) <= 4 * MOST_FACTORS, "a monomial has too many factors")
        return monomial_product(
            (), tuple((read_typed(a, int), _read_exponent(e)) for a, e in pairs)
        )

    def monomial(self, pairs: Any) -> Monomial:
        monomial = self.column(pairs)
        require(self.box.is_defined(monomial), "a monomial may be undefined on its box")
        return monomial

    def sign(self, value: Any) -> int:
        require(read_typed(value, int) in (1, -1), "a sign is neither 1 nor −1")
        return value

    def numbers(self, values: Any) -> list[float]:
        return [read_number(value) for value in values]

    def weights(self, pairs: Any) -> list[tuple[Monomial, float]]:
        return [(self.monomial(monomial), read_number(weight)) for monomial, weight in pairs]

    def point(self, pairs: Any) -> list[tuple[int, float]]:
        return [(self.atom(atom), read_number(value)) for atom, value in pairs]

    def call(self, table: Mapping[str, tuple[Callable[..., Any], str]], entry: Any) -> Any:
        """An entry is a name from a table, followed by the arguments that the table lists."""
        name, *given = entry
        require(name in table, "it uses an unknown step, fact or curve")
        function, kinds = table[name]
        pairs = zip(kinds.split(), given, strict=True)
        return function(self.box, *(getattr(self, kind)(argument) for kind, argument in pairs))

    def curve(self, entry: Any) -> Curve:
        return self.call(CURVES, entry)

    def fact(self, entry: Any) -> Polynomial:
        return self.call(FACTS, entry)


#: By its name in a file: the function, and the kinds of its arguments.
STEPS: dict[str, tuple[Callable[..., None], str]] = {
    "impose": (Box.impose, "constraints"),
    "assume": (Box.assume, "number"),
    "substitute": (Box.substitute, "variables"),
    "subtract": (Box.subtract, "atom atom"),
    "evaluate": (Box.evaluate, ""),
    "terms": (Box.narrow_terms, "atom"),
    "factors": (Box.narrow_factors, "monomial"),
    "operand": (Box.narrow_operand, "atom"),
    "compare": (Box.compare, "atom atom"),
}
CURVES: dict[str, tuple[Callable[..., Curve], str]] = {
    "function": (function_curve, "atom"),
    "power": (power_curve, "atom exponent"),
    "logarithm": (logarithm_curve, "monomial"),
    "rate": (rate_curve, "atom"),
    "snr": (snr_curve, "atom"),
}
FACTS: dict[str, tuple[Callable[..., Polynomial], str]] = {
    "bound": (bound, "monomial sign number"),
    "definition": (definition, "atom sign"),
    "product": (product, "fact fact"),
    "multiplied out": (multiplied_out, "fact atoms"),
    "means": (means, "fact weights"),
    "tangent": (tangent, "curve sign number"),
    "chord": (chord, "curve sign number number"),
    "monomial tangent": (monomial_tangent, "monomial sign numbers"),
    "norm": (norm, "atom weights"),
    "quadratic tangent": (quadratic_tangent, "fact point"),
    "circle": (circle, "atom atom sign"),
    "arc": (arc, "atom atom number"),
}


def read_fact(box: Box, entry: Any) -> Polynomial:
    """The polynomial that a fact of a file stands for on a box."""
    return _Reader(box).fact(entry)


def _cancelling(
    facts: list[Polynomial], multipliers: list[Number], columns: list[Monomial]
) -> tuple[list[Number], list[Monomial]]:
    """Correct the multipliers so that the monomials in `columns` drop out of the sum.

    Returns the new multipliers, and those of the monomials that do drop out.

    A rounding error times an infinite interval would prove nothing. The balls that Gaussian
    elimination gives hold corrections that cancel these monomials exactly.
    """
    columns = list(dict.fromkeys(columns))  # a repeat would get an empty row, and pass as solved
    rows: dict[int, dict[int, Number]] = {i: {} for i in range(len(columns))}
    row_of = {monomial: i for i, monomial in enumerate(columns)}
    for k, fact in enumerate(facts):
        for monomial in fact.keys() & row_of.keys():
            rows[row_of[monomial]][k] = fact[monomial]
    sides = {
        i: -sum((a * multipliers[k] for k, a in row.items()), fmpq(0)) for i, row in rows.items()
    }
    room = {k: magnitude(multiplier) for k, multiplier in enumerate(multipliers)}
    solved, corrections = eliminate(rows, sides, room)
    corrected = [multiplier + corrections.get(k, 0) for k, multiplier in enumerate(multipliers)]
    return corrected, [columns[i] for i in solved]


def _needs_a_tie(box: Box, total: Polynomial) -> bool:
    """Whether a sum can reach zero only where the objective equals the level that it must beat.

    That proves a bound with no gap at all. Each term is taken at its best end, in fractions.
    """
    objective, side = alone(box.atoms.objective), 1 if box.maximise else -1
    if not side * total.get(objective, 0) < 0:
        return False
    most = total[objective] * tidied(box.assumed)
    for monomial in total.keys() - {objective}:
        if type(total[monomial]) is not fmpq:
            return False
        most += total[monomial] * tidied(box.interval(monomial)[total[monomial] > 0])
        most = tidied(most)
    return is_defined(most) and bool(most <= 0)


def total_of(box: Box, leaf: Json) -> Polynomial:
    """The sum of a leaf's facts, or a polynomial that is at least as great all over the box."""
    reader = _Reader(box)
    multipliers: list[Number] = [exact(read_number(multiplier)) for multiplier, _ in leaf["sum"]]
    facts, cancelled = [reader.fact(fact) for _, fact in leaf["sum"]], list[Monomial]()
    if "cancel" in leaf:
        columns = [reader.column(monomial) for monomial in leaf["cancel"]]
        multipliers, cancelled = _cancelling(facts, multipliers, columns)
    require(all(multiplier >= 0 for multiplier in multipliers), "a multiplier is negative")
    total = combination(*zip(multipliers, facts, strict=True))
    require(all(map(is_defined, total.values())), "a fact is undefined")
    for monomial in cancelled:
        total.pop(monomial, None)
    if "form" in leaf:
        total = maximised(box, total, reader.atoms(leaf["form"]))
    if "blocks" in leaf:
        from .batches.blocks import bounded_in_blocks  # only such a leaf needs NumPy

        total = bounded_in_blocks(box, total, leaf["blocks"], reader.fact)
    return total


def refute(box: Box, leaf: Json) -> None:
    """Show that a box holds no point, or raise `Refused`.

    A sum of facts, with multipliers that are not negative, is a fact too. So there is no point if
    that sum is negative all over the box.
    """
    total = total_of(box, leaf)
    is_negative = box.range_of(total)[1] < 0 or _needs_a_tie(box, total)
    require(is_negative, "the sum of a leaf is not negative all over its box")


def _replay(level: float | None, box: Box | None, entry: Json) -> list[Box | None]:
    """An entry's steps, and then its split or its sum. None is a box that is known to be empty."""
    halves: list[Box | None] = [None, None] if "split" in entry else []
    if box is None:
        return halves
    reader = _Reader(box)
    with suppress(Empty):
        for step in entry.get("steps", ()):
            if step[0] == "assume":
                assumed = read_number(step[1])
                is_implied = level is not None and (
                    assumed <= level if box.maximise else assumed >= level
                )
                require(is_implied, "it assumes a level that beats its bound")
            reader.call(STEPS, step)
        if not halves:
            require("sum" in entry, "a leaf has no proof")
            refute(box, entry)
        for is_upper in range(len(halves)):
            monomial, at = reader.monomial(entry["split"][0]), read_number(entry["split"][1])
            with suppress(Empty):
                halves[is_upper] = box.half(monomial, at, bool(is_upper))
    return halves


def check_tree(stated: Json, tree: Any, level: float | None, room: Room = NO_ROOM) -> None:
    """No feasible point is strictly better than the level; or with no level, there is none."""
    root = None
    with suppress(Empty):
        box = Box(Atoms(as_model(stated)._replace(room=room)), stated["objective"]["maximise"])
        box.start()
        root = box
    replay_in_preorder(root, tree, partial(_replay, level))
