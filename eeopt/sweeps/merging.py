"""Make one scenario of several rows: those of a window, or those that share a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from eeopt.core.errors import InputError
from eeopt.sweeps.keys import DEMANDS
from eeopt.sweeps.source import Batch, Source

#: Of these keys, the value that is hardest to serve counts. Of others, the first row's does.
_HARDEST: dict[str, np.ufunc] = dict.fromkeys(
    ("gain", "rsrp", "deadline", "max_power", "max_bandwidth"), np.minimum
)
_HARDEST |= dict.fromkeys(("path_loss", "noise_figure", "noise_density"), np.maximum)
_MOST_BAD_ROWS = 10_000


@dataclass(frozen=True)
class Gathered:
    """All of a table's values, in its order."""

    values: dict[str, np.ndarray]
    #: Which rows are no totals of others.
    is_counted: np.ndarray
    #: Why each bad row cannot be solved, by its index.
    errors: dict[int, str]
    #: What to call each row of totals in a message.
    totals: list[str]


def gathered(source: Source) -> Gathered:
    pieces, counted = dict[str, list[np.ndarray]](), list[np.ndarray]()
    errors, totals, done = dict[int, str](), list[str](), 0
    for batch in source.batches(False):
        counted.append(is_counted := np.asarray(batch.groups) >= 0)
        totals += [f"{batch.row_word} {n}" for n in batch.row_numbers[~is_counted][:9]]
        bad = np.flatnonzero(np.not_equal(batch.errors, np.array(None)) & is_counted)
        errors |= zip((done + bad).tolist(), batch.errors[bad].tolist(), strict=True)
        if len(errors) > _MOST_BAD_ROWS:
            raise InputError(
                f"more than {_MOST_BAD_ROWS:,} rows cannot be read; {next(iter(errors.values()))}"
            )
        for key, values in batch.values.items():
            pieces.setdefault(key, []).append(values)
        done += len(batch.errors)
    columns = {key: np.concatenate(pieces.pop(key)) for key in list(pieces)}
    return Gathered(columns, np.concatenate(counted), errors, totals)


def merged(values: Mapping[str, np.ndarray], firsts: np.ndarray) -> dict[str, np.ndarray]:
    """Each key's value for the runs of rows that start at `firsts`."""
    rules = _HARDEST | dict.fromkeys(DEMANDS, np.add)
    with np.errstate(invalid="ignore", over="ignore"):  # a bad row's value may be anything
        return {
            key: rules[key].reduceat(column, firsts) if key in rules else column[firsts]
            for key, column in values.items()
        }


def merging_remarks(values: Mapping[str, np.ndarray], whole: str, part: str) -> Iterator[str]:
    """How a `whole`, such as "window", gets the keys in which its parts may differ."""
    for key, column in values.items():
        if key not in DEMANDS and np.any(column != column[0]):
            which = (
                f"the {part} that is hardest to serve" if key in _HARDEST else f"its first {part}"
            )
            yield f"Each {whole} takes its {key} from {which}"


def error_rows(like: Batch, errors: list[str]) -> Batch:
    """Rows that say only why they cannot be solved, to follow the batch `like`."""
    count = len(errors)
    blank = [pa.nulls(count, field.type) for field in like.inputs.schema]
    values = {
        key: np.full(count, "" if column.dtype == object else np.nan, column.dtype)
        for key, column in like.values.items()
    }
    inputs = pa.table(blank, schema=like.inputs.schema)
    return Batch(inputs, values, np.array(errors, object), like.row_word, np.zeros(count, int))
