"""What an .nl file says, as plain data."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from eeopt.reading.nl.header import Header
from eeopt.reading.nl.records import Records
from eeopt.reading.nl.terms import Reference, Term


class Bounds(NamedTuple):
    low: float
    high: float


@dataclass
class Body:
    """A constraint's body, an objective or a defined variable: the sum of two parts."""

    nonlinear: list[Term] = field(default_factory=list)
    #: Coefficients by variable. A zero marks a variable that is only in the nonlinear part.
    linear: dict[int, float] = field(default_factory=dict)
    #: Where its segment starts in the file.
    start: int = 0

    def nonlinear_references(self) -> Iterator[int]:
        return (term.number for term in self.nonlinear if isinstance(term, Reference))


@dataclass
class Contents:
    header: Header
    #: For an error to name its place in the file.
    records: Records
    constraints: list[Body]
    objectives: list[Body]
    #: The indices of the objectives that are maximised.
    maximised: set[int] = field(default_factory=set)
    #: By their numbers, in an order in which each uses only those before it.
    defined: dict[int, Body] = field(default_factory=dict)
    variable_bounds: list[Bounds] = field(default_factory=list)
    constraint_bounds: list[Bounds] = field(default_factory=list)
    starts: dict[int, float] = field(default_factory=dict)
    #: The suffixes sosno and ref, by variable.
    sos: dict[str, dict[int, float]] = field(default_factory=lambda: {"sosno": {}, "ref": {}})
    #: The advice to a solver that the file holds. It is no part of the model.
    hints: list[str] = field(default_factory=list)

    @property
    def path(self) -> Path:
        return self.records.path
