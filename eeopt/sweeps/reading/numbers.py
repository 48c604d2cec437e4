"""Columns of text as numbers: decimal marks, thousands separators and units in cells."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.sweeps.reading.texts import as_floats, count_matches, distinct, trimmed

_EXPONENT = r"([eE][+-]?\d+)?"
_UNIT = r"(\s*[^\d\s.,:/-][^\d.,]*)?$"
_PLAIN = rf"^[+-]?(\d+\.?\d*|\.\d+){_EXPONENT}$"
#: "1,234" or "1.234": a thousand and more, or one and a bit.
_EITHER = r"^[+−-]?[1-9]\d{0,2}%s\d{3}" + _UNIT
_MISSING = ("", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def _with_point(cells: pa.Array, mark: str) -> pa.Array:
    return pc.replace_substring(cells, ",", ".") if mark == "," else cells


def _joined(cells: pa.Array) -> bytes:
    as_one_list = pa.ListArray.from_arrays([0, len(cells)], cells)
    return pc.binary_join(as_one_list, "").cast(pa.binary())[0].as_py()


def _votes(cells: pa.Array, mark: str, decimals: int | None) -> tuple[int, str | None]:
    """The cells in which `mark` must be decimal, less those in which it must part thousands; and
    a cell in which it may be either. `decimals` counts those in which it can be decimal."""
    mark, other = (r"\.", ",") if mark == "." else (",", r"\.")
    either = cells.filter(pc.match_substring_regex(cells, _EITHER % mark))
    if decimals is None:
        thousands = rf"\d{{1,3}}(({other}|[ '\x{{a0}}\x{{202f}}])\d{{3}})+"
        decimals = count_matches(cells, rf"^[+−-]?(\d*|{thousands}){mark}\d+{_EXPONENT}{_UNIT}")
        decimals -= count_matches(cells, rf"^[+−-]?[1-9]\d{{0,2}}({mark}\d{{3}}){{2,}}{_UNIT}")
    return decimals - len(either), either[0].as_py() if len(either) else None


@dataclass
class Survey:
    """What a whole column's cells say about its type and its decimal mark."""

    #: Cells that can only be read with a decimal point, less those that need a decimal comma.
    votes_for_point: int = 0
    #: For each mark that occurs, any cell in which it may be decimal or part thousands.
    doubtful: dict[str, str | None] = field(default_factory=dict)
    is_integer: bool = True
    is_number: bool = True

    def add(self, cells: pa.Array) -> None:
        """Take in a batch of trimmed cells."""
        # Leading zeros and very long integers belong to identifiers, which must stay as they are.
        number = rf"^([+-]?(0|[1-9]\d{{0,14}})([.,]\d+)?{_EXPONENT})?$"
        are_numbers = count_matches(cells, number) == len(cells)
        self.is_number = self.is_number and are_numbers
        # One search of all the cells' bytes is far quicker than one in each cell.
        text = _joined(cells)
        self.is_integer = self.is_integer and are_numbers and not re.search(b"[.,eE]", text)
        for mark, sign in ((".", 1), (",", -1)):
            if count := text.count(mark.encode()):
                votes, doubtful = _votes(cells, mark, count if are_numbers else None)
                self.votes_for_point += sign * votes
                self.doubtful[mark] = doubtful or self.doubtful.get(mark)

    def echoed(self, cells: pa.Array, mark: str, typed: bool) -> pa.Array:
        """The cells for the output: numbers with a decimal point, and all else as it was."""
        if not self.is_number or self.doubtful.keys() - {mark}:
            return cells
        cells = _with_point(cells, mark)
        if not typed:
            return cells
        kind = "int64" if self.is_integer else "float64"
        with suppress(pa.ArrowInvalid):
            return cells.cast(kind)
        return pc.if_else(pc.equal(cells, ""), None, pc.utf8_ltrim(cells, "+")).cast(kind)


def _read_cell(text: str, mark: str, dimension: units.Dimension, unit: units.Unit) -> float | str:
    """The SI value of a cell that is no plain number, or what is wrong with it."""
    clean = units.normalise(text).removeprefix("'")
    if is_missing(clean):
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
        numbers = as_floats(cells)
        missing = np.flatnonzero(np.isnan(numbers))
        return unit.to_si(numbers), missing, ["the value is missing"] * missing.size
    cells = cells.cast("string")
    with suppress(pa.ArrowInvalid):  # mostly, every cell is a plain number
        if mark == "." and np.isfinite(numbers := as_floats(cells)).all():
            return unit.to_si(numbers), np.empty(0, int), []
    cells = trimmed(cells)
    plain = pc.match_substring_regex(cells, _PLAIN.replace(r"\.", ",") if mark == "," else _PLAIN)
    numbers = pc.if_else(plain, pc.utf8_ltrim(_with_point(cells, mark), "+"), None)
    values = unit.to_si(as_floats(numbers))
    others = np.flatnonzero(pc.invert(plain))
    texts, which = distinct(cells.take(others))
    readings = [_read_cell(text, mark, dimension, unit) for text in texts]
    values[others] = np.array([np.nan if isinstance(r, str) else r for r in readings])[which]
    bad = np.isnan(values[others])
    return values, others[bad], [str(readings[index]) for index in which[bad]]
