"""The groups that `--by` makes of a table's rows."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed, remark
from eeopt.sweeps.reading.limits import refuse_above_limit
from eeopt.sweeps.reading.numbers import distinct
from eeopt.sweeps.reading.table import Table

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


def groups_of(table: Table) -> tuple[np.ndarray, list[Any]]:
    """Each row's index among the names, which are in the order of their first rows.

    Without `--by`, all rows are in one group whose name is None."""
    if not table.roles.by_positions:
        return np.zeros(table.rows, np.int32), [None]
    try:
        texts, which = distinct(table.column(table.roles.by_positions))
    except pa.ArrowException:
        raise InputError("the column of --by holds neither text nor numbers") from None
    refuse_above_limit("--by", len(texts), "groups")
    groups, names = pd.Series(map(_as_printed, texts)).factorize()
    alike = names.groupby(names.map(_outline)).values()
    if twins := [" and ".join(repr(n[:40]) for n in same[:4]) for same in alike if len(same) > 1]:
        remark(
            "These names differ only in case or a stray mark, and are separate groups: "
            f"{listed(twins)}. If they are one, spell them alike"
        )
    if blank := np.sum((names == "")[groups][which]):
        remark(f"{blank:,} of the rows have no name for --by, and form a group of their own")
    return groups[which], list(names)
