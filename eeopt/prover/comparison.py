"""What a formula's trace is compared by."""

from collections.abc import Sequence
from typing import NamedTuple

from eeopt.checker import Json
from eeopt.formulas.trace import RELAXED


class Branches(NamedTuple):
    """Models and answers over ranges of parameters, as a formula's certificate states them."""

    #: The variables, the nodes and the rows that the entries pick from.
    model: Json
    #: Each "model" and each "answer", after the tests and the roundings that lead to it. In place
    #: of one that is not known, the entry has the reason as text.
    stated: Sequence[Sequence[Json]]
    parameters: int = 0


def relaxed_names(model: Json) -> set[str]:
    """Of the integer variables that are taken as real."""
    return {variable["name"] for variable in model["variables"] if RELAXED in variable}
