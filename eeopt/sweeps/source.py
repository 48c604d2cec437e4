"""What all sources of a sweep have in common: rows of scenarios, a batch at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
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
    #: What to call a row in a message, such as "line" and 17.
    row_word: str
    row_numbers: np.ndarray

    def __post_init__(self) -> None:
        #: Why each row cannot be solved; None for a sound row.
        self.errors = np.full(len(self), None)
        #: What to call a key's column in a message, such as "'PL'".
        self.column_names: dict[str, str] = {}
        #: Each row's group, as an index; −1 leaves it out of the summary.
        self.groups = np.zeros(len(self), int)
        #: Each row's start in seconds, on a time line.
        self.starts: np.ndarray | None = None
        #: Which point of the grid it is for, where a table has a grid.
        self.point = 0

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}"

    def echo(self, key: str, values: np.ndarray, prefix: str) -> None:
        """Add a column to the output, with `prefix` if the name is taken."""
        name = free_name(key, self.inputs.column_names, prefix)
        self.inputs = self.inputs.append_column(name, pa.array(values, from_pandas=True))

    def totals(self) -> list[str]:
        """The places of the first few rows that add others up."""
        return [self.place(row) for row in np.flatnonzero(self.groups < 0)[:9]]

    def blame(self, rows: np.ndarray, key: str | None, reasons: list[str] | str) -> None:
        """Record an error for those of `rows` that have none yet."""
        column = f", column {self.column_names[key]}" if key in self.column_names else ""
        texts = [reasons] * len(rows) if isinstance(reasons, str) else reasons
        for row, reason in zip(rows.tolist(), texts, strict=True):
            if self.errors[row] is None:
                self.errors[row] = f"{self.place(row)}{column}: {reason}"

    def sound_rows(self) -> np.ndarray:
        return np.flatnonzero(np.equal(self.errors, np.array(None)))


class Source(Protocol):
    """A grid, a table, or what is made of a table."""

    @property
    def rows(self) -> int | None:
        """How many there are, if that is known beforehand."""

    def batches(self, typed: bool) -> Iterator[Batch]:
        """All rows in order. Unless `typed`, a text file's cells are echoed as text."""


def spans(count: int) -> Iterator[np.ndarray]:
    """The indices of so many rows, a batch at a time."""
    return (np.arange(i, min(i + BATCH_ROWS, count)) for i in range(0, count, BATCH_ROWS))


def with_spans(batches: Iterable[Batch]) -> Iterator[tuple[Batch, slice]]:
    """Each with the place of its rows among those of them all."""
    done = 0
    for batch in batches:
        yield batch, slice(done, done := done + len(batch))


def free_name(name: str, taken: list[str], prefix: str) -> str:
    """A column's name, with a prefix if the table has one like it."""
    while name.lower() in map(str.lower, taken):
        name = f"{prefix}_{name}"
    return name
