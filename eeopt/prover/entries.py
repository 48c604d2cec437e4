"""The parts of a certificate's tree, in the form that its file holds."""

import math
from fractions import Fraction
from typing import Any, TypeAlias

from flint import arb

from eeopt.checker import Exponent, Interval, Monomial

#: A step, a fact or a curve: its name, and then its arguments.
Spelled: TypeAlias = list[object]
#: An entry of the tree.
Entry: TypeAlias = dict[str, Any]
#: An interval with doubles as its ends.
Ends: TypeAlias = tuple[float, float]
#: Those of each atom.
Bounds: TypeAlias = dict[int, Ends]


def spelled_exponent(exponent: Exponent) -> int | str:
    return str(exponent) if isinstance(exponent, Fraction) else exponent


def spelled(monomial: Monomial) -> Spelled:
    return [[atom, spelled_exponent(exponent)] for atom, exponent in monomial]


def rounded_down(x: arb) -> float:
    end = float(x)
    return end if end <= x else math.nextafter(end, -math.inf)


def ends_of(interval: Interval) -> Ends:
    """The nearest doubles that hold an interval."""
    return rounded_down(interval[0]), 0.0 - rounded_down(-interval[1])
