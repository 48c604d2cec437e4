"""Values that a user gives by name, matched to a model's variables and named expressions."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from pyomo.core.base.expression import ExpressionData

from eeopt.model.reading.expressions import as_number
from eeopt.model.reading.subject import Subject
from eeopt.support.errors import InputError, unknown
from eeopt.support.result import index_text

#: The imaginary part that rounding may leave in a real number, as a share of it.
_ROUNDING = 1e-14


def given_number(name: str, value: object) -> float:
    """A complex number with no imaginary part, as SciPy's Lambert W gives, is a real one."""
    entries = np.asarray(value, dtype=object).ravel()
    entry: Any = entries[0] if entries.size == 1 else None
    if isinstance(entry, np.complexfloating | complex):
        z = complex(entry)
        entry = z.real if abs(z.imag) <= _ROUNDING * abs(z.real) else None
    number = as_number(entry)
    if np.isnan(number) and entry == entry:
        raise InputError(f"{name} = {str(value)[:60]}: give one real number, in the model's units")
    return number


def _entries(name: str, indices: dict[Any, Any], given: Any) -> Iterable[tuple[Any, object]]:
    """The members of an indexed variable, from a dict, or from a list or array in their order."""
    if hasattr(given, "items"):
        by_text = {index_text(key): key for key in indices}
        for key, value in given.items():
            if key not in indices and index_text(key) not in by_text:
                raise unknown(f"index of {name}", index_text(key), list(by_text)[:50])
            yield key if key in indices else by_text[index_text(key)], value
        return
    values = np.asarray(given, dtype=object).ravel()
    if values.size != len(indices):
        raise InputError(f"{name} has {len(indices)} entries, but {values.size} are given")
    yield from zip(indices, values, strict=True)


def given_values(
    subject: Subject,
    values: Mapping[Any, Any],
    other_names: Iterable[str] = (),
    read: Callable[[str, object], Any] = given_number,
) -> dict[int, Any]:
    """The values by the variables' indices. A name may also be one member, as in "p[2]"."""
    named, found = subject.named(), {}
    for key, given in values.items():
        name = str(getattr(key, "name", key))
        base, _, member = name.removesuffix("]").rpartition("[")
        if name not in named and isinstance(named.get(base), dict):
            name, given = base, {member: given}
        if name not in named:
            raise unknown("variable", name, [*named, *subject.expressions(), *other_names])
        indices = named[name]
        if isinstance(indices, dict):
            for index, value in _entries(name, indices, given):
                found[indices[index]] = read(f"{name}[{index_text(index)}]", value)
        else:
            found[indices] = read(name, given)
    return found


def given_expressions(
    subject: Subject, values: Mapping[Any, Any], read: Callable[[str, object], Any] = given_number
) -> tuple[dict[Any, Any], list[tuple[str, ExpressionData, Any]]]:
    """The keys that name no `Expression`; and each expression that is named, with its value."""
    named, rest, found = subject.expressions(), {}, []
    for key, given in values.items():
        if (expression := named.get(str(getattr(key, "name", key)))) is None:
            rest[key] = given
        elif expression.is_indexed():
            entries = _entries(expression.name, dict(expression.items()), given)
            found += [(expression[index], value) for index, value in entries]
        else:
            found.append((expression, given))
    return rest, [(one.name, one, read(one.name, value)) for one, value in found]


def present_values(subject: Subject) -> dict[int, float]:
    """What the model's own variables hold now, where they hold anything."""
    pairs = subject.reader.own_variables()
    return {index: as_number(v.value) for v, index in pairs if v.value is not None}
