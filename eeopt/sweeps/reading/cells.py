"""A sheet's rows as Arrow batches of text: line numbers, surplus cells, and then each column."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from eeopt.sweeps.reading.limits import MAX_CELL_CHARACTERS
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


def _batch(lines: Iterable[int], surplus: pa.Array, columns: list[pa.Array]) -> pa.RecordBatch:
    arrays = [pa.array(lines, pa.int64()), surplus, *columns]
    return pa.record_batch(arrays, names=[""] * len(arrays))


def _piece(rows: list[Row], width: int) -> pa.RecordBatch:
    """Short rows are padded, and comments are dropped."""
    lines, cells = zip(*rows, strict=True)
    surplus = [""] * len(rows)
    if set(map(len, cells)) != {width}:
        rows = [(n, row) for n, row in rows if len(row) == width or not row[0].startswith(_NO_ROW)]
        surplus = [" ".join(row[width:]).strip() for _, row in rows]
        lines = tuple(line for line, _ in rows)
        cells = tuple((row + [""] * width)[:width] for _, row in rows)
    texts = list(zip(*cells, strict=True)) or [()] * width
    columns = [pc.utf8_trim_whitespace(pa.array(text, pa.string())) for text in texts]
    return _batch(lines, pa.array(surplus, pa.string()), columns)


def from_rows(rows: Iterator[Row], width: int) -> Iterator[pa.RecordBatch]:
    """Rows that were split in Python."""
    while piece := list(itertools.islice(rows, _PIECE_ROWS)):
        yield _piece(piece, width)


def _matches(block: str, pattern: str) -> bool:
    return bool(pc.match_substring_regex(pa.array([block]), pattern)[0].as_py())


def has_only_simple_quotes(block: str, delimiter: str) -> bool:
    """Whether each quoted text is a whole cell on one line."""
    mark = rf"\x{{{ord(delimiter):x}}}"
    cell = rf'("([^"\r\n]|"")*"|[^"\r\n{mark}]*)'
    return '"' not in block or _matches(block, rf"^({cell}([\r\n{mark}]|$))*$")


def from_block(block: str, delimiter: str, width: int, first_line: int) -> pa.RecordBatch | None:
    """Lines with only simple quotes, split by PyArrow. None unless each line is one full row."""
    if not delimiter.isascii() or (delimiter == " " and not _matches(block, _SINGLE_SPACES)):
        return None
    # Some programs end each line with a delimiter.
    columns = _split(block, delimiter, width) or _split(block, delimiter, width + 1)
    if not columns:
        return None
    lines = block.count("\n") + (not block.endswith(("\n", "\r")))
    if "\r" in block:
        lines += block.count("\r") - block.count("\r\n")
    if len(columns[0]) != lines:
        return None
    longest = [pc.max(pc.binary_length(column)).as_py() for column in columns]
    if max(longest) > MAX_CELL_CHARACTERS or any(longest[width:]):
        return None
    columns = [pc.utf8_trim_whitespace(column) for column in columns[:width]]
    if pc.any(pc.match_substring_regex(columns[0], _MAY_BE_NO_ROW)).as_py():
        return None
    return _batch(np.arange(first_line, first_line + lines), pa.repeat("", lines), columns)


def _split(block: str, delimiter: str, count: int) -> list[pa.Array]:
    """No columns unless every line has `count` cells."""
    names, data = [str(position) for position in range(count)], block.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except ValueError:
        return []
    return [column.combine_chunks() for column in table.columns]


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
