"""A sheet's rows as Arrow batches of text: line numbers, surplus cells, and then each column."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eeopt.sweeps.reading.limits import MAX_CELL_CHARACTERS
from eeopt.sweeps.reading.texts import count_matches, trimmed
from eeopt.sweeps.source import BATCH_ROWS

#: A line's number, and its cells.
Row = tuple[int, list[str]]

#: A wide file is taken in shorter batches.
_BATCH_CELLS = 2_000_000
#: Rows held as Python lists at a time. With many more, garbage collection takes most of the time.
_PIECE_ROWS = 512
#: Lines of plain words and numbers, with one space between them.
_SINGLE_SPACES = r"^([\w.,+-]+( [\w.,+-]+)*(\r?\n|$))*$"
#: How a comment starts, or the fence of a table that was copied from Markdown.
_NO_ROW = ("#", "%", "```")
#: The first cell of a line that may be empty, a comment or the end-of-file mark of DOS.
_MAY_BE_NO_ROW = r"^($|[#%\x1a])"


def _batch(lines: Iterable[int], columns: Iterable[pa.Array]) -> pa.RecordBatch:
    arrays = [pa.array(lines, "int64"), *map(pc.utf8_trim_whitespace, columns)]
    return pa.record_batch(arrays, names=[""] * len(arrays))


def _piece(rows: list[Row], width: int) -> pa.RecordBatch:
    """Short rows are padded, and comments are dropped."""
    lines, cells = zip(*rows, strict=True)
    surplus = [""] * len(rows)
    if set(map(len, cells)) != {width}:
        rows = [(n, row) for n, row in rows if len(row) == width or not row[0].startswith(_NO_ROW)]
        surplus = [" ".join(row[width:]) for _, row in rows]
        lines = tuple(line for line, _ in rows)
        cells = tuple((row + [""] * width)[:width] for _, row in rows)
    texts = list(zip(*cells, strict=True)) or [()] * width
    return _batch(lines, (pa.array(text, "string") for text in (surplus, *texts)))


def from_rows(rows: Iterator[Row], width: int) -> Iterator[pa.RecordBatch]:
    """Rows that were split in Python."""
    while piece := list(itertools.islice(rows, _PIECE_ROWS)):
        yield _piece(piece, width)


def _matches(block: str, pattern: str) -> bool:
    return count_matches(pa.array([block]), pattern) > 0


def has_only_simple_quotes(block: str, delimiter: str) -> bool:
    """Whether each quoted text is a whole cell on one line."""
    mark = rf"\x{{{ord(delimiter):x}}}"
    cell = rf'("([^"\r\n]|"")*"|[^"\r\n{mark}]*)'
    return '"' not in block or _matches(block, rf"^({cell}([\r\n{mark}]|$))*$")


def from_block(block: str, delimiter: str, width: int, first_line: int) -> pa.RecordBatch | None:
    """Lines with only simple quotes, split by PyArrow. None unless each line is one full row."""
    if not delimiter.isascii() or (delimiter == " " and not _matches(block, _SINGLE_SPACES)):
        return None
    data = block.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(
                autogenerate_column_names=True, use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types={f"f{i}": "string" for i in range(width + 1)}),
        )
    except ValueError:
        return None
    # Some programs end each line with a delimiter.
    if table.num_columns not in (width, width + 1):
        return None
    columns = [column.combine_chunks() for column in table.columns]
    longest = [pc.max(pc.binary_length(column)).as_py() for column in columns]
    if max(longest) > MAX_CELL_CHARACTERS or any(longest[width:]):
        return None
    if count_matches(trimmed(columns[0]), _MAY_BE_NO_ROW):
        return None
    return _batch(first_line + np.arange(len(table)), [pa.repeat("", len(table)), *columns[:width]])


def in_even_batches(pieces: Iterator[pa.RecordBatch], width: int) -> Iterator[pa.RecordBatch]:
    """The same rows, in batches whose length does not depend on how the lines were split."""
    size = min(BATCH_ROWS, _BATCH_CELLS // width)
    waiting, count = list[pa.RecordBatch](), 0
    for piece in pieces:
        waiting.append(piece)
        count += len(piece)
        while count >= size:
            table = pa.Table.from_batches(waiting)
            yield from table.slice(0, size).combine_chunks().to_batches()
            waiting, count = table.slice(size).to_batches(), count - size
    if count:
        yield from pa.Table.from_batches(waiting).combine_chunks().to_batches()
