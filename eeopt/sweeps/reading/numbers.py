"""Columns of text as numbers: decimal marks, thousands separators and units in cells."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.core import units
from eeopt.core.errors import InputError

_EXPONENT = r"([eE][+-]?\d+)?"
_UNIT = r"(\s*[^\d\s.,:/-][^\d.,]*)?$"
_PLAIN = rf"^[+-]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
#: "1,234" or "1.234": a thousand and more, or one and a bit.
_EITHER = r"^[+−-]?[1-9]\d{0,2}%s\d{3}" + _UNIT
_MISSING = ("", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none")


def _count(cells: pa.Array, pattern: str) -> int:
    return pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0


def _with_point(cells: pa.Array, mark: str) -> pa.Array:
    return pc.replace_substring(cells, ",", ".") if mark == "," else cells


@dataclass
class Survey:
    """What a whole column's cells say about its type and its decimal mark."""

    #: Cells that can only be read with a decimal point, less those that need a decimal comma.
    votes_for_point: int = 0
    doubtful_point: str | None = None
    doubtful_comma: str | None = None
    is_integer: bool = True
    is_number: bool = True
    has_point: bool = False
    has_comma: bool = False

    def add(self, cells: pa.Array) -> None:
        """Take in a batch of trimmed cells."""
        filled = len(cells) - (pc.sum(pc.equal(cells, "")).as_py() or 0)
        # Leading zeros and very long integers belong to identifiers, which must stay as they are.
        whole = r"^[+-]?(0|[1-9]\d{0,14})"
        self.is_integer = self.is_integer and _count(cells, whole + "$") == filled
        if self.is_integer:
            return
        number = rf"{whole}([.,]\d+)?{_EXPONENT}$"
        self.is_number = self.is_number and _count(cells, number) == filled
        for mark, other, sign, name in ((r"\.", ",", 1, "point"), (",", r"\.", -1, "comma")):
            marked = cells.filter(pc.match_substring(cells, mark[-1]))
            if not len(marked):
                continue
            setattr(self, f"has_{name}", True)
            either = marked.filter(pc.match_substring_regex(marked, _EITHER % mark))
            thousands = rf"\d{{1,3}}(({other}|[ '\x{{a0}}\x{{202f}}])\d{{3}})+"
            decimal = rf"^[+−-]?(\d*|{thousands}){mark}\d+{_EXPONENT}{_UNIT}"
            grouped = rf"^[+−-]?[1-9]\d{{0,2}}({mark}\d{{3}}){{2,}}{_UNIT}"
            self.votes_for_point += sign * (
                _count(marked, decimal) - len(either) - _count(marked, grouped)
            )
            if len(either):
                setattr(self, f"doubtful_{name}", either[0].as_py())

    def echoed(self, cells: pa.Array, mark: str, typed: bool) -> pa.Array:
        """The cells for the output: numbers with a decimal point, and all else as it was."""
        if not self.is_number or (self.has_point if mark == "," else self.has_comma):
            return cells
        cells = _with_point(cells, mark)
        if not typed:
            return cells
        cells = pc.if_else(pc.equal(cells, ""), None, pc.utf8_ltrim(cells, "+"))
        return cells.cast(pa.int64() if self.is_integer else pa.float64())


def _read_cell(text: str, mark: str, dimension: units.Dimension, unit: units.Unit) -> float | str:
    """The SI value of a cell that is no plain number, or what is wrong with it."""
    clean = units.normalise(text).removeprefix("'")
    if clean.lower() in _MISSING:
        return "the value is missing"
    separator = "." if mark == "," else ","
    grouped = re.match(rf"[+-]?[1-9]\d{{0,2}}([{separator} '’]\d{{3}})+(?!\d)", clean)
    if grouped:
        clean = re.sub(r"[^\d+-]", "", grouped[0]) + clean[grouped.end() :]
    if re.match(rf"[+-]?\d*[{separator}]\d", clean):
        return f"{text!r} does not use this column's decimal mark {mark!r}"
    try:
        number, own_unit = units.split_quantity(clean.replace(mark, ".", 1))
        return float((units.read_unit(own_unit, dimension) if own_unit else unit).to_si(number))
    except InputError as error:
        return f"cannot read {text[:40]!r}: {error}"


def read_column(
    cells: pa.Array, mark: str, dimension: units.Dimension, unit: units.Unit
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """SI values, then the rows that cannot be read and the reason for each."""
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        numbers = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        missing = np.flatnonzero(np.isnan(numbers))
        return unit.to_si(numbers), missing, ["the value is missing"] * missing.size
    cells = pc.utf8_trim_whitespace(cells.cast(pa.string())).fill_null("")
    plain = pc.match_substring_regex(cells, _PLAIN.replace(r"\.", ",") if mark == "," else _PLAIN)
    numbers = pc.if_else(plain, pc.utf8_ltrim(_with_point(cells, mark), "+"), None)
    values = unit.to_si(numbers.cast(pa.float64()).to_numpy(zero_copy_only=False))
    others = np.flatnonzero(~plain.to_numpy(zero_copy_only=False))
    distinct = cells.take(others).dictionary_encode()
    readings = [_read_cell(text, mark, dimension, unit) for text in distinct.dictionary.to_pylist()]
    which = distinct.indices.to_numpy()
    values[others] = np.array([np.nan if isinstance(r, str) else r for r in readings])[which]
    bad = np.isnan(values[others])
    return values, others[bad], [str(readings[index]) for index in which[bad]]
