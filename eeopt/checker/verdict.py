"""What a certificate proves."""

import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from flint import arb

from .gaps import Gap, relative_gap
from .intervals import TREE_BITS, as_float, exact, is_defined, precision
from .names import quoted
from .points import PointTest, Shown, Witness
from .printing import Printer
from .reading import as_model, read_model
from .refusals import (
    Json,
    Outdated,
    Refused,
    read_index,
    read_number,
    read_optional_number,
    read_typed,
    refusing_damage,
    require,
)
from .rounding import ROUNDING, constant_of_objective
from .tree import check_tree
from .values import CLOSED_ENDS, NO_ROOM, Model, Room

if TYPE_CHECKING:
    from .formulas.formula import Formula

FORMAT = 3
#: The seconds for a check, and the characters of a model that are printed.
MAX_SECONDS, MAX_PRINTED = 45, 20_000_000


def _read_room(given: Any, model: Model) -> Room:
    """The key `loosened`. Room only adds points, so any amount leaves the bound true."""
    constraints, domains = (
        {read_index(index, count): read_number(room) for index, room in given.get(key, ())}
        for key, count in (("rows", len(model.constraints)), ("domains", len(model.nodes)))
    )
    is_weak = all(model.constraints[i].sense != "<" for i in constraints)
    has_ends = all(model.nodes[n].kind in CLOSED_ENDS for n in domains)
    is_positive = all(room > 0 for room in (*constraints.values(), *domains.values()))
    require(is_weak and has_ends and is_positive, "it loosens what cannot be loosened")
    return Room(constraints, domains)


def _shown(model: Model, certificate: Json) -> Shown:
    """The feasible point that a certificate leads to."""
    point, value = [*map(read_number, certificate["point"])], read_number(certificate["value"])
    require(len(point) == len(model.variables), "the point has a wrong size")
    test, nearby = PointTest(model, point), certificate.get("nearby")
    assert model.objective is not None
    values = test.evaluated([*map(exact, point)])
    found = values[model.objective]
    is_stated = is_defined(found) and arb(found).overlaps(
        arb(value, ROUNDING * abs(value) + 5e-324)
    )
    require(is_stated, "the point's value is not as stated")
    if nearby is None:
        unmet = (
            i for i, c in test.constraints.items() if c.sense == "==" or test.excess(i, values) > 0
        )
        return test.shown(Witness({}, list(unmet)))
    steps = {read_index(j, len(point)): read_number(step) for j, step in nearby["steps"]}
    equations = [read_index(i, len(model.constraints)) for i in nearby["equations"]]
    zeros = [read_index(n, len(model.nodes)) for n in nearby.get("zeros", ())]
    return test.shown(Witness(steps, equations, zeros))


class Proven(NamedTuple):
    """What a certificate proves. If there is no feasible point, there is no bound and no value."""

    model: Json
    bound: float | None = None
    #: A feasible point is at least this good.
    value: float | None = None
    point: list[float] | None = None
    #: The objective's constant term.
    constant: float = 0.0
    room: Room = NO_ROOM
    #: The words on δ, if the point needs some of that room.
    miss: str = ""
    #: For a certificate of a formula, whose `bound` is on the relative loss.
    formula: "Formula | None" = None

    @property
    def gap(self) -> float | None:
        """The relative distance from the value to the bound."""
        if self.bound is None or self.value is None:
            return None
        return min(abs(relative_gap(self.value, self.bound, self.constant)), sys.float_info.max)

    def claim(self, allowed: Gap) -> str:
        """The verdict in words."""
        if self.formula is not None and self.bound is not None:
            return self.formula.claim(self.bound)
        if self.bound is None or self.value is None:
            return "no point meets the model's constraints"
        name, side = self.model["objective"]["name"], "below"
        if self.model["objective"]["maximise"]:
            side = "above"
        gap = f"a relative gap of {self.gap:.1e}"
        is_relative = allowed._replace(absolute=0.0).closes(self.value, self.bound, self.constant)
        is_optimal = allowed.closes(self.value, self.bound, self.constant)
        if not is_relative and (is_optimal or self.value * self.bound <= 0):
            gap = f"an absolute gap of {abs(self.value - self.bound):.1e}"
        words = f"{quoted(name)} reaches {self.value!r}, and no point is {side} {self.bound!r}"
        words += f", so that is optimal to {gap}" if is_optimal else f", which leaves {gap}"
        return f"{words}; its point is {self.miss}" if self.miss else words

    def __str__(self) -> str:
        return self.claim(Gap())


def _proven(certificate: Json) -> Proven:
    """Check both claims on the same loosened model: the bound by the tree, and then the point."""
    tree, bound = read_typed(certificate["tree"], list), read_optional_number(certificate["bound"])
    stated = read_model(certificate["model"], len(tree))
    model, maximise = as_model(stated), stated["objective"]["maximise"]
    model = model._replace(room=_read_room(certificate.get("loosened", {}), model))
    with precision(TREE_BITS):
        check_tree(stated, tree, bound, model.room)
    if bound is None:
        require(certificate["point"] is None, "it has a point, and says that there is none")
        return Proven(stated, room=model.room)
    with precision():
        try:
            shown, constant = _shown(model, certificate), constant_of_objective(model)
        except Refused as refusal:
            if certificate["format"] < FORMAT:  # it allowed a δ with no room stated
                raise Outdated(f"{refusal}: check this older file with eeopt recheck") from None
            raise
        value, point = shown.reached(maximise), [*map(as_float, shown.box)]
    require(value <= bound if maximise else bound <= value, "its point beats its bound")
    return Proven(stated, bound, value, point, constant, model.room, shown.miss(model))


def _proven_formula(certificate: Json) -> Proven:
    """Replay the entries. No case may lose more than the bound."""
    from .formulas.formula import Formula  # an optimum needs nothing in that folder
    from .formulas.signs.expressions import TooLarge

    if certificate["format"] < FORMAT:
        raise Outdated(
            f"its proof of a formula has format 2, not {FORMAT}: check it with eeopt recheck"
        )
    model, bound = read_model(certificate["model"], 1), read_number(certificate["bound"])
    with precision(TREE_BITS):
        try:
            (formula := Formula(model, certificate["formula"])).replay()
        except TooLarge:
            raise Refused("an expression is larger than the limits allow") from None
        require(formula.loss <= bound, "a case may lose more than its bound")
    return Proven(model, bound, formula=formula)


def verified(certificate: Any) -> Proven:
    """What a parsed certificate proves. It raises `Refused` if it proves nothing.

    Nothing here ends a check that runs on, so a caller with a stranger's file must watch it.
    """
    require(isinstance(certificate, dict) and "format" in certificate, "it is no certificate")
    version = certificate["format"]
    require(type(version) is int, "its format is no integer")
    if version == 1:
        raise Outdated(f"it has format 1, not {FORMAT}: check it with eeopt recheck")
    is_known = version in (2, FORMAT)
    require(is_known, f"it has format {version!s:.20}, not {FORMAT}: upgrade the checker")
    started = time.monotonic()
    with refusing_damage():
        proven = (_proven_formula if "formula" in certificate else _proven)(certificate)
    # So the prover hands out no certificate on which a referee's check would give up.
    in_time = time.monotonic() - started < MAX_SECONDS
    require(in_time, f"checking it takes more than the limit of {MAX_SECONDS} s")
    return proven


def _lines(proven: Proven) -> Iterator[str]:
    model, printer = proven.model, Printer(proven.model)
    if proven.formula is not None:
        yield from proven.formula.lines(printer)
        return
    yield from printer.problem(model["objective"], model["rows"])
    for j in range(len(model["variables"])):
        best = f"; best at {proven.point[j]!r}" if proven.point else ""
        yield f"over {printer.domain(j)}{best}"
    for i, room in proven.room.constraints.items():
        yield f"with {quoted(model['rows'][i]['name'])} loosened by {room:.1e}"
    for n, room in proven.room.domains.items():
        yield f"with the domain of {model['nodes'][n][0]} in node {n} loosened by {room:.1e}"


def worded(proven: Proven) -> str:
    """All that a verdict is about, as text."""
    lines, room = [], MAX_PRINTED
    for line in _lines(proven):
        if (room := room - len(line)) < 0:
            lines.append(f"The rest is left out, as it is above {MAX_PRINTED:,} characters.")
            break
        lines.append(line)
    return "\n".join(lines)
