"""What all sources of a sweep have in common: rows of scenarios, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pyarrow as pa

#: Rows that are solved at a time: as many as `solve` takes without splitting them itself.
BATCH_ROWS = 49_152


@dataclass
class Batch:
    """Some rows: the columns to echo, and each key's SI values (or names, for a text key)."""

    inputs: pa.Table
    values: dict[str, np.ndarray]
    #: Why each row cannot be solved; None for a sound row.
    errors: np.ndarray
    #: What to call a row and a key's column in a message, such as "line", 17 and "'PL'".
    row_word: str
    row_numbers: np.ndarray
    column_names: dict[str, str] = field(default_factory=dict)
    #: Each row's group, as an index; −1 leaves it out of the summary. None puts all in one.
    groups: np.ndarray | None = None
    #: Each row's start in seconds, on a time line.
    starts: np.ndarray | None = None
    #: Which point of the grid it is for, where a table has a grid.
    point: int = 0

    def blame(self, rows: np.ndarray, key: str | None, reasons: list[str] | str) -> None:
        """Record an error for those of `rows` that have none yet."""
        column = f", column {self.column_names[key]}" if key in self.column_names else ""
        texts = [reasons] * len(rows) if isinstance(reasons, str) else reasons
        for row, reason in zip(rows.tolist(), texts, strict=True):
            if self.errors[row] is None:
                self.errors[row] = f"{self.row_word} {self.row_numbers[row]}{column}: {reason}"

    def sound_rows(self) -> np.ndarray:
        return np.flatnonzero(np.equal(self.errors, np.array(None)))


class Source(Protocol):
    """A grid, a table, or what is made of a table."""

    @property
    def rows(self) -> int | None:
        """How many there are, if that is known beforehand."""

    def batches(self, typed: bool) -> Iterator[Batch]:
        """All rows in order. Unless `typed`, a text file's cells are echoed as text."""


def free_name(name: str, taken: list[str], prefix: str) -> str:
    """A column's name, with a prefix if the table has one like it."""
    while name.lower() in map(str.lower, taken):
        name = f"{prefix}_{name}"
    return name
