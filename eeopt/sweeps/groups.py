"""The groups that `--by` makes of a table's rows."""

import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed
from eeopt.sweeps.reading.table import TableSource
from eeopt.sweeps.reading.texts import as_text, distinct

MAX_GROUPS = 100_000
#: Cyrillic and Greek capitals, and the Latin ones that they look like.
_TWINS = str.maketrans("АВЕКМНОРСТХУІΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEKMHOPCTXYIABEZHIKMNOPTYX")
_COLOUR_CODES = re.compile(r"\x1b\[[\d;]*m")
#: HTML, and any mark but one between digits, as in "1.12" and "11.2".
_STRAY_MARKS = re.compile(r"</?\w+>|&\w+;|(?<!\d)[\W_]|[\W_](?!\d)")


def _as_printed(name: str) -> str:
    """The same text for names that differ only in how accents and spaces are stored."""
    name = _COLOUR_CODES.sub("", name)
    visible = (c for c in name if c.isspace() or unicodedata.category(c) not in ("Cf", "Cc"))
    return unicodedata.normalize("NFC", " ".join("".join(visible).split()))


def _outline(name: str) -> str:
    """The same text for names that differ only in case, accents or stray marks."""
    with suppress(ValueError):
        if len(name) < 16 and "_" not in name:
            return repr(float(name))
    letters = unicodedata.normalize("NFKD", name).upper().translate(_TWINS)
    return _STRAY_MARKS.sub("", "".join(c for c in letters if not unicodedata.combining(c)))


def _near_twins(names: list[str]) -> list[str]:
    alike = defaultdict(list)
    for name in names:
        alike[_outline(name)].append(repr(name[:40]))
    return [" and ".join(twins[:4]) for twins in alike.values() if len(twins) > 1]


def groups_of(table: TableSource, by: str) -> tuple[np.ndarray, list[Any]]:
    """Each row's index among the labels, which are in the order of their first rows.

    With no `by`, all rows are in one group whose label is None."""
    if not by:
        return np.zeros(table.rows, np.int32), [None]
    try:
        names, which = distinct(
            pa.concat_arrays(map(as_text, table.cells_at(table.roles.others[by][0])))
        )
    except pa.ArrowException:
        raise InputError(f"--by {by}: that column holds neither text nor numbers") from None
    if len(names) > MAX_GROUPS:
        raise InputError(f"--by {by} makes more groups than the limit of {MAX_GROUPS:,}")
    index_of: dict[str, int] = {}
    merged = [index_of.setdefault(_as_printed(name), len(index_of)) for name in names]
    if twins := _near_twins(list(index_of)):
        table.remarks.append(
            "These names differ only in case or a stray mark, and are separate groups: "
            f"{listed(twins)}. If they are one, spell them alike"
        )
    indices = np.array(merged, np.int32)[which]
    if "" in index_of:
        blank = np.count_nonzero(indices == index_of[""])
        table.remarks.append(
            f"{blank:,} of the rows have no name for --by, and form a group of their own"
        )
    return indices, list(index_of)
