"""What every report can do: print itself, show in a notebook, and turn into JSON."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar

import numpy as np

from eeopt.support.display.tables import Table, as_text
from eeopt.support.display.words import index_text


class Report:
    """A subclass gives its tables, and names the attributes that its JSON holds."""

    _saved: ClassVar[tuple[str, ...]] = ()

    def _tables(self) -> Sequence[Table]:
        raise NotImplementedError

    def _headline(self) -> str:
        """Most reports have a verdict."""
        return self.verdict  # type: ignore[attr-defined]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()}>"

    def __str__(self) -> str:
        return as_text(self._tables())

    def _repr_html_(self) -> str:
        return "".join(table.to_html() for table in self._tables())

    def to_dict(self) -> dict[str, Any]:
        """The report as plain values that JSON can hold."""
        return {name: plain(getattr(self, name)) for name in self._saved}


def plain(value: Any, spells_out: bool = False) -> Any:
    """As JSON can hold it. An object of an unknown kind becomes its `repr`.

    So does a number that is not finite if `spells_out`, as an input needs. Else it becomes None.
    """
    if isinstance(value, np.ndarray) and not spells_out:  # in one step, as results can be large
        missing = value.dtype.kind == "f" and ~np.isfinite(value)
        return np.where(missing, np.array(None), value).tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Report):
        return value.to_dict()
    if is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, Mapping):
        return {index_text(key): plain(entry, spells_out) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, spells_out) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value) if spells_out else None
    return value if isinstance(value, str | int | float | None) else repr(value)
