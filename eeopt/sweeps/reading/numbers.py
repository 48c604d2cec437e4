"""Columns of text as numbers: decimal marks, thousands separators and units in cells."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.support import units
from eeopt.support.errors import InputError

MISSING = "the value is missing"
#: Leading zeros and very long integers belong to identifiers, which must stay as they are.
_INTEGER = r"[+-]?(0|[1-9]\d{0,14})"
_EXPONENT = r"([eE][+-]?\d+)"
_UNIT = r"(\s*[^\d\s.,:/-][^\d.,]*)?$"
#: With a mark filled in, "1,234" or "1.234": a thousand and more, or one and a bit.
EITHER = r"^[+−-]?[1-9]\d{0,2}[%s]\d{3}" + _UNIT


def is_missing(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)[-–—?]*|#?n/?a|nan|null|none|-?inf", text))


def starts_as_number(text: str) -> bool:
    return bool(re.match(r"\s*[+−-]?[.,]?\d", text))


def as_text(cells: pa.Array) -> pa.Array:
    """Trimmed, and empty for a missing value."""
    return pc.utf8_trim_whitespace(cells.cast("string").fill_null(""))


def as_floats(cells: pa.Array) -> np.ndarray:
    """With NaN for a missing value."""
    return np.asarray(cells.cast("float64", safe=False))


def matching(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts in the order of their first rows, and each row's index among them."""
    encoded = as_text(cells).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _needing(mark: str, other: str) -> str:
    """The pattern of a number that can only be read with `mark` as its decimal mark."""
    grouped = rf"\d{{1,3}}([{other} '\xa0\x{{202f}}]\d{{3}})+"
    return (
        rf"^[+−-]?((0\d*|\d{{4,}}|{grouped})?[{mark}]\d+{_EXPONENT}?"  # by what stands before it
        rf"|\d+[{mark}](\d\d?|\d{{4,}}|\d+{_EXPONENT})"  # by what stands after it
        rf"|[1-9]\d{{0,2}}([{other}]\d{{3}}){{2,}}){_UNIT}"  # as the other stands twice
    )


@dataclass
class Survey:
    """What a whole column's cells say about its type and its decimal mark."""

    is_integer: bool = True
    #: The decimal marks with which every cell is a plain number.
    marks: str = ".,"
    #: Cells that can only be read with a decimal point, less those that need a decimal comma.
    votes_for_point: int = 0

    def add(self, cells: pa.Array) -> None:
        """Take in some trimmed cells."""
        self.is_integer = self.is_integer and bool(matching(cells, f"^({_INTEGER})?$").all())
        if self.is_integer:
            return
        number = rf"^({_INTEGER}([%s]\d+)?{_EXPONENT}?)?$"
        self.marks = "".join(m for m in self.marks if matching(cells, number % m).all())
        if self.marks and self.votes_for_point:  # all cells agree, so a closer look is wasted
            self.votes_for_point += np.sign(self.votes_for_point) * len(cells)
            return
        self.votes_for_point += matching(cells, _needing(".", ",")).sum()
        self.votes_for_point -= matching(cells, _needing(",", ".")).sum()

    def echoed(self, cells: pa.Array, mark: str, typed: bool) -> pa.Array:
        """The cells for the output: numbers with a decimal point, and all else as it was."""
        if mark not in self.marks:
            return cells
        cells = pc.replace_substring(cells, ",", ".") if mark == "," else cells
        if not typed:
            return cells
        kind = "int64" if self.is_integer else "float64"
        with suppress(pa.ArrowInvalid):
            return cells.cast(kind)
        return pc.if_else(pc.equal(cells, ""), None, pc.utf8_ltrim(cells, "+")).cast(kind)


def _read_cell(text: str, mark: str, dimension: units.Dimension, unit: str) -> float | str:
    """The SI value of a cell that is no plain number, or what is wrong with it."""
    clean = units.normalise(text).removeprefix("'")
    if is_missing(clean):
        return MISSING
    separator = "." if mark == "," else ","
    if grouped := re.match(rf"[+-]?[1-9]\d{{0,2}}([{separator} '’]\d{{3}})+(?!\d)", clean):
        clean = re.sub(r"[^\d+-]", "", grouped[0]) + clean[grouped.end() :]
    if re.match(rf"[+-]?\d*[{separator}]\d", clean):
        return f"{text!r} does not use this column's decimal mark {mark!r}"
    try:
        number, own_unit = units.split_quantity(clean.replace(mark, ".", 1))
        return float(units.read_unit(own_unit or unit, dimension).to_si(number))
    except InputError as error:
        return f"cannot read {text[:40]!r}: {error}"


def read_column(
    cells: pa.Array, mark: str, dimension: units.Dimension, unit: str
) -> tuple[np.ndarray, np.ndarray | str]:
    """SI values, with NaN where a cell cannot be read; and the reason for each NaN."""
    to_si = units.read_unit(unit, dimension).to_si
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return to_si(as_floats(cells)), MISSING
    with suppress(pa.ArrowInvalid):  # mostly, every cell is a plain number
        if mark == "." and np.isfinite(numbers := as_floats(cells.cast("string"))).all():
            return to_si(numbers), MISSING
    cells = as_text(cells)
    is_plain = matching(cells, rf"^-?\d+([{mark}]\d*)?{_EXPONENT}?$")
    values = to_si(as_floats(pc.if_else(is_plain, pc.replace_substring(cells, mark, "."), None)))
    texts, which = distinct(cells.filter(~is_plain))
    found = [_read_cell(text, mark, dimension, unit) for text in texts]
    values[~is_plain] = np.array([np.nan if isinstance(x, str) else x for x in found])[which]
    return values, np.array(found, object)[which[np.isnan(values[~is_plain])]]
