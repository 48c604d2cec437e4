"""What suffixes say of a model. They mean the same on a Pyomo model as in its .nl file."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TypeVar

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData

from eeopt.model.program import Unsupported
from eeopt.model.reading.expressions import as_number
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark

Member = TypeVar("Member")

#: These state special ordered sets.
SOS = ("sosno", "ref")
#: These guide a solver, and change neither the feasible set nor the objective.
HINTS = (
    *("direction", "priority", "scaling_factor", "sstatus", "dual", "rc", "slack"),
    *("ipopt_zL_in", "ipopt_zL_out", "ipopt_zU_in", "ipopt_zU_out"),
)


def ordered_sets(
    numbers: Mapping[Member, float], weights: Mapping[Member, float], place: object
) -> Iterator[tuple[float, int, list[Member]]]:
    """Each set's sosno, its type, and its members in the order of ref, which is 0 if not given."""
    sets = defaultdict(list)
    for member, number in numbers.items():
        sets[number].append(member)
    for number in filter(None, sets):
        by_weight = sorted(sets[number], key=lambda member: weights.get(member, 0))
        if number < 0 and len({weights.get(member, 0) for member in by_weight}) < len(by_weight):
            raise InputError(
                f"{place}: the set with sosno {number:g} has no order: "
                "give each of its variables another value of the suffix ref"
            )
        yield number, 1 if number > 0 else 2, by_weight


def _by_variable(name: str, entries: ComponentMap) -> ComponentMap:
    """An entry for an indexed variable holds for each member that has none of its own."""
    values = ComponentMap()
    for owner, value in entries.items():
        if getattr(owner, "ctype", None) is not pyo.Var or not math.isfinite(as_number(value)):
            raise Unsupported(f"the suffix {name!r} of {owner}: give it numbers, for variables")
        for member in owner.values() if owner.is_indexed() else [owner]:
            values[member] = as_number(entries.get(member, value))
    return values


def sets_by_suffix(block: BlockData) -> list[tuple[float, int, list[ComponentData]]]:
    """The `ordered_sets` of a block and those in it, where the outer one's entry wins.

    Any other exported suffix may change the model, and so is refused unless it is a known hint.
    """
    entries = {name: ComponentMap() for name in SOS}
    for suffix in filter(len, reversed([*block.component_objects(pyo.Suffix, active=True)])):
        name = suffix.local_name
        if not suffix.export_enabled():
            if name == "sosno":
                remark(f"The suffix {suffix.name!r} states no set, as its direction is not EXPORT")
        elif name in SOS:
            entries[name].update(suffix)
        elif name not in HINTS:
            raise Unsupported(f"the suffix {suffix.name!r}: deactivate it if it is only a hint")
    numbers, weights = (_by_variable(name, entries[name]) for name in SOS)
    return list(ordered_sets(numbers, weights, f"model {block.name!r}"))
