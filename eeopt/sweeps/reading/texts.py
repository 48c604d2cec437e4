"""What every reader of a column does with its Arrow cells."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def as_text(cells: pa.Array) -> pa.Array:
    """With an empty text for a missing value."""
    return cells.cast("string").fill_null("")


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(as_text(cells))


def as_floats(cells: pa.Array) -> np.ndarray:
    """With NaN for a missing value."""
    return np.asarray(cells.cast("float64", safe=False))


def count_matches(cells: pa.Array, pattern: str) -> int:
    return pc.match_substring_regex(cells, pattern).true_count


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts in the order of their first rows, and each row's index among them."""
    encoded = as_text(cells).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
