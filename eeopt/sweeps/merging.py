"""Make one scenario of several rows: those of a window, or those that share a time."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.sweeps.advice import remark_on_totals
from eeopt.sweeps.keys import DEMANDS, PROBLEM_KEYS
from eeopt.sweeps.source import Batch, Source, with_spans

#: Of these keys, the value that is hardest to serve counts. Of others, the first row's does.
_HARDEST: dict[str, np.ufunc] = dict.fromkeys(
    ("gain", "rsrp", "deadline", "max_power", "max_bandwidth"), np.minimum
)
_HARDEST |= dict.fromkeys(("path_loss", "noise_figure", "noise_density"), np.maximum)
_MOST_BAD_ROWS = 10_000


class Gathered:
    """All of a table's values, in its order. Any rows of totals get a remark."""

    def __init__(self, source: Source, remarks: list[str]) -> None:
        self._pieces, counted, totals = dict[str, list[np.ndarray]](), [], []
        #: Why each bad row cannot be solved, by its index.
        self.errors: dict[int, str] = {}
        for batch, rows in with_spans(source.batches(False)):
            counted.append(batch.groups >= 0)
            totals += batch.totals()
            bad = np.flatnonzero(batch.errors.astype(bool) & counted[-1])
            self.errors |= zip((rows.start + bad).tolist(), batch.errors[bad], strict=True)
            if len(self.errors) > _MOST_BAD_ROWS:
                first = next(iter(self.errors.values()))
                raise InputError(f"more than {_MOST_BAD_ROWS:,} rows cannot be read; {first}")
            for key, values in batch.values.items():
                self._pieces.setdefault(key, []).append(values)
        #: Which rows are no totals of others.
        self.is_counted = np.concatenate(counted)
        remarks += remark_on_totals(totals)

    def taken(self, rows: np.ndarray, settings: Mapping[str, object]) -> dict[str, np.ndarray]:
        """Hand over each key's values in these rows. Without a column, a set demand counts."""
        values = {key: np.concatenate(self._pieces.pop(key))[rows] for key in list(self._pieces)}
        for key in DEMANDS:
            if key in settings and not values.keys() & DEMANDS:
                values[key] = np.full(
                    rows.size, PROBLEM_KEYS.parameters[key].read(key, settings[key])
                )
        return values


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
    batch = Batch(
        pa.table(blank, schema=like.inputs.schema), values, like.row_word, np.zeros(count, int)
    )
    batch.errors[:] = errors
    return batch
