"""The names in the .col and .row files beside an .nl file, and Pyomo components that bear them."""

import re
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import Component

from eeopt.model.nl.header import Header
from eeopt.model.nl.records import read_bytes
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import text_of
from eeopt.support.inputs.formats import unzipped

MAX_NAME_LENGTH = 1000
_MEMBER = re.compile(r"(.*[^\]])\[([^\[\]]+)\]")
_SUBSCRIPT = re.compile(r"""(0|-?[1-9]\d{0,17})|'([^']+)'|"([^"]+)"|([^'"]+)""", re.ASCII)


def beside(model: Path, suffix: str) -> Path:
    """The model's file of names, in either letter case."""
    lower, upper = (unzipped(model).with_suffix(one) for one in (suffix, suffix.upper()))
    return upper if upper.exists() and not lower.exists() else lower


def _listed(model: Path, suffix: str, base: str, numbers: range, more: range) -> list[str]:
    """The names in a file, after which up to some `more` may follow. With no file, they count."""
    if not (path := beside(model, suffix)).exists():
        return [f"{base}[{index}]" for index in numbers]
    names = [line.strip() for line in text_of(read_bytes(path)).rstrip().splitlines()]
    if not 0 <= len(names) - len(numbers) <= len(more):
        raise InputError(
            f"{path} has {len(names):,} names, which does not fit the {len(numbers):,} of "
            f"{model.name}: write both again, or remove it"
        )
    for line, name in enumerate(names, 1):
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
            raise InputError(
                f"{path}, line {line}: expected a name of 1 to {MAX_NAME_LENGTH:,} characters "
                f"that can be printed, but found {name[:40]!r}"
            )
    return names


def read_names(path: Path, header: Header) -> tuple[list[str], list[str], list[str]]:
    """Those of the variables, of the constraints and of the objectives."""
    variables = _listed(path, ".col", "x", header.variables, header.defined)[
        : len(header.variables)
    ]
    for name, count in Counter(variables).items():
        if count > 1:
            raise InputError(
                f"{beside(path, '.col')} has the name {name!r} for {count} variables: "
                "give each its own"
            )
    rows = _listed(path, ".row", "c", header.constraints, header.objectives)
    constraints, objectives = rows[: len(header.constraints)], rows[len(header.constraints) :]
    if len(objectives) < (count := len(header.objectives)):
        objectives = [f"objective[{k}]" if count > 1 else "objective" for k in range(count)]
    return variables, constraints, objectives


def _own_name(name: str, *arguments: object, **options: object) -> str:
    return name


def attach(model: pyo.ConcreteModel, name: str, component: Component) -> Component:
    """Pyomo would quote a name such as "block.x", and takes none that the model has a use for."""
    component.getname = partial(_own_name, name)
    attribute = name.lstrip("_") or "unnamed"
    # eeopt takes a model with an `eeopt_record` for one of its own.
    while hasattr(model, attribute) or attribute.startswith("eeopt_"):
        attribute = f"nl{len(vars(model))}_{attribute}"
    model.add_component(attribute, component)
    return component


def _split(name: str) -> tuple[str, tuple[int | str, ...]]:
    """The base and the subscripts of a name. It has none unless all of them are plain."""
    if member := _MEMBER.fullmatch(name):
        parts: list[Any] = [*map(_SUBSCRIPT.fullmatch, member[2].split(","))]
        if all(parts):
            return member[1], tuple(int(p[0]) if p[1] else p[p.lastindex] for p in parts)
    return name, ()


def declared(model: pyo.ConcreteModel, kind: type, names: list[str]) -> list[tuple[Component, Any]]:
    """For each name, a new component and an index in it. "p[1]" and "p[2]" share one, `p`."""
    families, places = defaultdict(list), dict[int, Any]()
    for position, name in enumerate(names):
        base, index = _split(name)
        families[base].append((index, position))
    for base, members in families.items():
        indices = [index for index, _ in members]
        # Results show the index 1 and the index '1' alike.
        are_distinct = len({tuple(map(str, index)) for index in indices}) == len(indices)
        if are_distinct and indices[0] and len(set(map(len, indices))) == 1:
            if all(isinstance(part, int) for index in indices for part in index):
                indices.sort()
            component = attach(model, base, kind(indices))
            places |= {position: (component, index) for index, position in members}
        else:
            places |= {k: (attach(model, names[k], kind()), None) for _, k in members}
    return [places[position] for position in range(len(names))]
