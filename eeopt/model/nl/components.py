"""Pyomo components that bear a file's names, so that "p[1]" and "p[2]" become one indexed `p`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import pyomo.environ as pyo
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.constraint import IndexedConstraint, ScalarConstraint
from pyomo.core.base.objective import ScalarObjective
from pyomo.core.base.var import IndexedVar, ScalarVar
from pyomo.core.expr.relational_expr import RelationalExpression

Index: TypeAlias = tuple[int | str, ...]
_MEMBER = re.compile(r"(.*[^\]])\[([^\[\]]+)\]")
_SUBSCRIPT = re.compile(r"""(0|-?[1-9]\d{0,17})|'([^']+)'|"([^"]+)"|([^'"]+)""", re.ASCII)


class _Named:
    """Pyomo would quote a name such as "block.x", and takes none that the model has a use for."""

    name_in_file = ""

    def getname(self, *arguments: object, **options: object) -> str:
        return self.name_in_file


class _Variable(_Named, ScalarVar):
    pass


class _Variables(_Named, IndexedVar):
    pass


class _Constraint(_Named, ScalarConstraint):
    pass


class _Constraints(_Named, IndexedConstraint):
    pass


class NamedObjective(_Named, ScalarObjective):
    pass


def attach(model: pyo.ConcreteModel, name: str, component: Component) -> None:
    """Add a component under its name, or under the nearest one that is free."""
    if isinstance(component, _Named):
        component.name_in_file = name
    attribute = name.lstrip("_") or "unnamed"
    # eeopt takes a model with an `eeopt_record` for one of its own.
    while hasattr(model, attribute) or attribute.startswith("eeopt_"):
        attribute = f"nl{len(vars(model))}_{attribute}"
    model.add_component(attribute, component)


def _split(name: str) -> tuple[str, Index]:
    """The base and the subscripts of a name. It has none unless all of them are plain."""
    member = _MEMBER.fullmatch(name)
    if member is None:
        return name, ()
    index: list[int | str] = []
    for text in member[2].split(","):
        subscript = _SUBSCRIPT.fullmatch(text)
        if subscript is None:
            return name, ()
        index.append(int(text) if subscript[1] else subscript[subscript.lastindex or 0])
    return member[1], tuple(index)


def _families(names: Sequence[str]) -> list[tuple[str, dict[Index, int]]]:
    """Each component's name, and the positions of its members. A scalar has the index ()."""
    by_base: dict[str, list[tuple[Index, int]]] = defaultdict(list)
    for position, name in enumerate(names):
        base, index = _split(name)
        by_base[base].append((index, position))
    families: list[tuple[str, dict[Index, int]]] = []
    for base, members in by_base.items():
        # Results show the index 1 and the index '1' alike.
        are_distinct = len({tuple(map(str, index)) for index, _ in members}) == len(members)
        if are_distinct and len({len(index) for index, _ in members}) == 1:
            if all(isinstance(part, int) for index, _ in members for part in index):
                members.sort()
            families.append((base, dict(members)))
        else:
            families += [(names[position], {(): position}) for _, position in members]
    return families


def add_variables(model: pyo.ConcreteModel, names: Sequence[str]) -> list[ComponentData]:
    """New variables, in the order of their names."""
    variables: dict[int, ComponentData] = {}
    for base, members in _families(names):
        component = _Variable() if () in members else _Variables(list(members))
        attach(model, base, component)
        for index, position in members.items():
            variables[position] = component[index or None]
    return [variables[position] for position in range(len(names))]


def add_constraints(
    model: pyo.ConcreteModel, names: Sequence[str], relations: Sequence[RelationalExpression]
) -> None:
    for base, members in _families(names):
        component = _Constraint() if () in members else _Constraints(list(members))
        attach(model, base, component)
        for index, position in members.items():
            component[index or None] = relations[position]
