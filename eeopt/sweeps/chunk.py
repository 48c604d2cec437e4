"""Some rows of a sweep, which are read, solved and written together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

#: As many as `solve` takes without splitting them itself.
CHUNK_ROWS = 49_152


@dataclass
class Chunk:
    """The columns to echo, and each key's SI values (or names, for a text key)."""

    inputs: pa.Table
    values: dict[str, np.ndarray]
    #: What to call a row in a message, such as "line" and 17.
    row_word: str
    row_numbers: np.ndarray
    #: What to call a key's column in a message, such as "'PL'".
    labels: Mapping[str, str] = field(default_factory=dict)
    #: On a time line: each row's start, in seconds from its origin.
    starts: np.ndarray | None = None
    #: Which point of the grid it is for, where a table has a grid.
    point: int = 0

    def __post_init__(self) -> None:
        #: Why each row cannot be solved; None for a sound row.
        self.errors = np.full(len(self), None)
        #: Each row's group, as an index; −1 leaves it out of the summary.
        self.groups = np.zeros(len(self), int)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int) -> str:
        return f"{self.row_word} {self.row_numbers[row]}"

    def echo(self, key: str, values: Any, prefix: str) -> None:
        """Add a column to the output, with `prefix` if the name is taken."""
        name = free_name(key, self.inputs.column_names, prefix)
        self.inputs = self.inputs.append_column(name, pa.array(values, from_pandas=True))

    def blame(self, rows: Any, key: str, reasons: Any) -> None:
        """Record an error for those of `rows`, a mask or indices, that have none yet.

        `key` is the one at fault, if any. `reasons` is one text for them all, or one for each."""
        column = f", column {self.labels[key]}" if key in self.labels else ""
        for row, reason in np.broadcast(np.arange(len(self))[rows], np.array(reasons, object)):
            self.errors[row] = self.errors[row] or f"{self.place(row)}{column}: {reason}"


def spans(count: int) -> Iterator[slice]:
    """So many rows, a chunk at a time."""
    return (slice(i, min(i + CHUNK_ROWS, count)) for i in range(0, count, CHUNK_ROWS))


def free_name(name: str, taken: list[str], prefix: str) -> str:
    """A column's name, with a prefix if the table has one like it."""
    while name in taken or name in map(str.lower, taken):
        name = f"{prefix}_{name}"
    return name
