"""Find the header among a sheet's titles and comments, and put the rows below it in columns."""

import itertools
import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.support.errors import InputError
from eeopt.sweeps.chunk import CHUNK_ROWS
from eeopt.sweeps.reading.files import refuse_above_limit
from eeopt.sweeps.reading.headers import Wishes, holds_only_units
from eeopt.sweeps.reading.numbers import is_missing, matching, starts_as_number

#: Some lines' numbers, and the list of cells in each.
Block = tuple[np.ndarray, pa.ListArray]
#: Gives the lines from a first one on, so many in each block.
Split = Callable[[int, int], Iterator[Block]]

#: The header must be among this many first lines.
HEAD_LINES = 500
#: A wide table is taken in shorter chunks, and shows its layout in fewer rows.
_CHUNK_CELLS, _HEAD_CELLS = 2_000_000, 20_000
#: Every kind of space, and the mark that ends a file in DOS.
_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\x1a"
#: What heads a column of labels, beside headers that are numbers.
_CORNER = r"(?i)(site|cell|user|ue|bs|station|link|location|scenario)?[ _]?(id|name)?"


class Sheet(NamedTuple):
    """A table as it stands in a file."""

    #: Empty if there is none.
    header: Sequence[str]
    #: Each has its rows' numbers, the text of any cells beyond the last column, and the columns.
    batches: Iterator[pa.RecordBatch]
    #: What parts the cells of a text file.
    delimiter: str = ""
    #: What to tell the user about its header.
    doubt: str = ""
    #: Whether its columns have types of their own. Otherwise all are text.
    is_typed: bool = False


def block_of(numbers: Iterable[int], rows: Any) -> Block:
    return np.array(numbers), pa.array(rows, pa.list_(pa.string()))


def batch_of(numbers: np.ndarray, surplus: pa.Array, columns: list[pa.Array]) -> pa.RecordBatch:
    return pa.record_batch([numbers, surplus, *columns], names=[""] * (len(columns) + 2))


def is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(("#", "%", "//"))


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy writes its header behind a comment sign, and some programs behind a label too."""
    return [re.sub(r"^(#|%|//)+\s*([^:]{1,40}:\s+)?(?=\S)", "", cells[0]), *cells[1:]]


def _is_number_header(first: list[str], below: list[list[str]], wishes: Wishes) -> bool:
    """Whether a row that holds numbers, such as bands or clock times, heads those below."""
    if (wishes.named & {*first}) - {"", *map(str, range(len(first) + 1))}:
        return True
    below = [cells for cells in below if len(cells) >= len(first)]
    places = [i for i, cell in enumerate(first) if starts_as_number(cell)]
    if not below or len(places) < 2:
        return False

    def all_below(place: int, pattern: str) -> bool:
        return all(re.match(pattern, cells[place]) for cells in below)

    words = [i for i, cell in enumerate(first) if i not in places and not is_missing(cell)]
    if any(all_below(i, r"[+-]?[\d.]") for i in words):
        return True
    if all(":" in first[i] and all_below(i, r"[^:]*$") for i in places):
        return True
    try:
        numbers = [float(first[i]) for i in places]
    except ValueError:
        return False
    has_corner = places[0] == 1 and re.fullmatch(_CORNER, first[0]) and all_below(0, r"\S")
    are_whole = all(first[i].isdecimal() and all_below(i, r"[+-]?\d*[.,]\d") for i in places)
    is_series = numbers == list(range(len(first))) or (len(places) > 2 and len(below) > 1)
    return bool(has_corner or (are_whole and is_series)) and numbers == sorted(set(numbers))


def _named_header(head: list[list[str]], wishes: Wishes) -> int | None:
    """The index of the row that names the most keys, if any does."""
    scores = []
    for index, cells in enumerate(head):
        numbers = sum(map(starts_as_number, cells))
        # "deadline, 70 ms" above the table is a remark; a header has more names than numbers.
        matches = 2 * numbers < len(cells) and wishes.matches(_uncommented(cells))
        if len(cells) == 1 and wishes.time and wishes.time_like(cells):  # a trace of times alone
            matches = 1
        scores.append((matches, -numbers, len(cells), index))
    matches, _, width, index = max(scores)
    is_short = any(len(cells) > width and not is_comment(cells) for cells in head[index:])
    return index if matches and not (is_short and is_comment(head[index])) else None


def _layout(head: list[list[str]], wishes: Wishes) -> tuple[int | None, int, bool]:
    """The indices of the header and of the first row of data, and whether those are a guess."""
    if (header := _named_header(head, wishes)) is not None:
        return header, header + 1, False
    rows = {index: cells for index, cells in enumerate(head) if not is_comment(cells)}
    if not rows:
        return None, len(head), False
    usual = statistics.mode(map(len, rows.values()))
    for index, cells in rows.items():
        has_number = any(map(starts_as_number, cells))
        if header is not None:
            if has_number or (len(head[header]) > 1 and holds_only_units(cells)):
                return header, index, False
        elif has_number and 2 * len(cells) > usual:
            below = [row for later, row in rows.items() if later > index][:29]
            is_header = _is_number_header(cells, below, wishes)
            return index if is_header else None, index + is_header, is_header
        if len(cells) >= usual:
            header = index
    index = min(rows)
    is_stamp = re.search(r"\d:\d\d", head[index][0])  # such as "Feb 5 12:00"
    return (None, index, False) if is_stamp else (index, index + 1, False)


def _in_columns(block: Block, width: int, name: str) -> pa.RecordBatch:
    """Short rows are padded. Empty rows are dropped, and comments unless they fit the columns."""
    numbers, rows = block
    cells = pc.utf8_trim(rows.flatten(), _BLANKS)
    refuse_above_limit(name, pc.max(pc.utf8_length(cells)).as_py() or 0, "characters in a cell")
    ends = rows.offsets.to_numpy()
    places = (ends[:-1] + position for position in range(width))
    columns = [cells.take(pa.array(at, mask=at >= ends[1:])).fill_null("") for at in places]
    surplus = pc.utf8_trim(pc.binary_join(pc.list_slice(rows, width), " "), _BLANKS)
    is_long = np.asarray(pc.not_equal(surplus, ""))
    is_filled = is_long | np.any([pc.not_equal(column, "") for column in columns], axis=0)
    # The third sign is the fence of a table that was copied from Markdown.
    is_remark = (is_long | (np.diff(ends) < width)) & matching(columns[0], "^(#|%|```)")
    batch, is_row = batch_of(numbers, surplus, columns), is_filled & ~is_remark
    return batch if is_row.all() else batch.filter(is_row)


def sheet_of(
    split: Split, wishes: Wishes, name: str, header_line: int | None, top: int = 1
) -> Sheet:
    """Of the lines from `top` on. A `header_line` of 0 says that there is no header."""
    blocks = split(header_line or top, HEAD_LINES)
    # The first lines that hold anything: their cells up to the last that is filled, and in full.
    lines, head, full = list[int](), list[list[str]](), list[list[str]]()
    for line, row in itertools.chain.from_iterable(zip(*b, strict=True) for b in blocks):
        cells = [cell.strip(_BLANKS) for cell in row.as_py()]
        if filled := [*itertools.dropwhile("".__eq__, reversed(cells))][::-1]:
            refuse_above_limit(name, len(filled), "columns")
            lines.append(line)
            head.append(filled)
            full.append(cells)
            if len(head) >= min(HEAD_LINES, max(10, _HEAD_CELLS / len(cells))):
                break
    if header_line and lines[:1] != [header_line]:
        raise InputError(f"{name} has nothing in line {header_line}, which --header names")
    if not head:
        raise InputError(f"{name} is empty: give a table with at least one row")
    if header_line is None:
        at, start, is_guess = _layout(head, wishes)
    elif header_line:
        at, start, is_guess = 0, 1, False
    else:
        at, start, is_guess = None, len([*itertools.takewhile(is_comment, head)]), False
    if at is None:
        header, width = (
            [],
            statistics.mode([len(c) for c in full[start:] if not is_comment(c)] or [1]),
        )
    else:
        header, width = _uncommented(full[at]), len(head[at])
    first = [*lines, lines[-1] + 1][start]
    blocks = split(first, min(CHUNK_ROWS, _CHUNK_CELLS // width))
    doubt = f"Line {lines[at or 0]} was taken as the header: if there is none, add --header 0"
    return Sheet(header, (_in_columns(b, width, name) for b in blocks), "", doubt * is_guess)
