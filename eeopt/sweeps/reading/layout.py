"""Find a sheet's header among titles and comments."""

import itertools
import re
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.sweeps.reading.cells import Row
from eeopt.sweeps.reading.columns import Wishes
from eeopt.sweeps.reading.limits import refuse_wide
from eeopt.sweeps.reading.unit_cells import STARTS_AS_NUMBER, holds_only_units

#: The header must be among this many first lines.
HEAD_LINES = 500
#: What heads a column of labels, beside headers that are numbers.
_CORNER = re.compile(r"(?i)(site|cell|user|ue|bs|station|link|location|scenario)?[ _]?(id|name)?")
_MISSING = re.compile(r"(?i)[-–—?]*|#?n/?a|nan|null|none|-?inf")


@dataclass
class Sheet:
    """A header, which may be empty, and the rows under it."""

    header: list[str]
    rows: Iterator[Row]
    #: The number of cells in a typical row.
    width: int
    remarks: list[str]
    delimiter: str = ""
    #: Of a text file: a faster way to the same rows, given the first one's line and their width.
    batches_from: Callable[[int, int], Iterator[pa.RecordBatch]] | None = None


def is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(("#", "%", "//"))


def filled(cells: list[str]) -> int:
    """The number of cells, less any empty ones at the end."""
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell.strip()), 0)


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy writes its header behind a comment sign, and some programs behind a label too."""
    first = re.sub(r"^(#|%|//)+\s*([^:]{1,40}:\s+)?(?=\S)", "", cells[0].strip())
    return [first, *(cell.strip() for cell in cells[1:])]


def _is_number_header(first: list[str], below: list[list[str]], wishes: Wishes) -> bool:
    """Whether a row that holds numbers, such as bands or clock times, heads those below."""
    first = [cell.strip() for cell in first[: filled(first)]]
    is_position = {cell: cell.isdecimal() and int(cell[:9]) <= len(first) for cell in first}
    if any(cell in wishes.named and not is_position[cell] for cell in first if cell):
        return True
    below = [cells for cells in below if len(cells) >= len(first)]
    places = [i for i, cell in enumerate(first) if STARTS_AS_NUMBER.match(cell)]
    if not below or len(places) < 2:
        return False

    def all_below(place: int, pattern: str) -> bool:
        return all(re.match(pattern, cells[place].strip()) for cells in below)

    words = [i for i, cell in enumerate(first) if i not in places and not _MISSING.fullmatch(cell)]
    if any(all_below(i, r"[+-]?[\d.]") for i in words):
        return True
    if all(":" in first[i] and all_below(i, r"[^:]*$") for i in places):
        return True
    try:
        numbers = [float(first[i]) for i in places]
    except ValueError:
        return False
    has_corner = places[0] == 1 and _CORNER.fullmatch(first[0]) and all_below(0, r"\S")
    are_whole = all(first[i].isdecimal() and all_below(i, r"[+-]?\d*[.,]\d") for i in places)
    is_index = numbers == list(range(len(first)))
    is_rising = all(a < b for a, b in itertools.pairwise(numbers))
    return is_rising and bool(
        has_corner or (are_whole and (is_index or (len(places) > 2 and len(below) > 1)))
    )


def _named_header(head: list[Row], wishes: Wishes) -> int | None:
    """The index of the row that names the most keys, if any does."""
    scores = []
    for index, (_, cells) in enumerate(head):
        numbers, width = sum(bool(STARTS_AS_NUMBER.match(cell)) for cell in cells), filled(cells)
        # "deadline, 70 ms" above the table is a remark; a header has more names than numbers.
        matches = wishes.matches(_uncommented(cells)) if 2 * numbers < width else 0
        if width == 1 and wishes.time and wishes.time_like(cells):  # a trace of times alone
            matches = 1
        scores.append((matches, -numbers, width, index))
    matches, _, width, index = max(scores)
    below = [filled(cells) for _, cells in head[index + 1 :] if not is_comment(cells)]
    is_remark = is_comment(head[index][1]) and width < max(below, default=0)
    return index if matches and not is_remark else None


def _layout(head: list[Row], wishes: Wishes, remarks: list[str]) -> tuple[list[str], int]:
    """The header, and the index in `head` of the first row of data."""
    if (named := _named_header(head, wishes)) is not None:
        return _uncommented(head[named][1]), named + 1
    rows = [(i, cells) for i, (_, cells) in enumerate(head) if not is_comment(cells)]
    if not rows:
        return [], len(head)
    usual = statistics.mode(filled(cells) for _, cells in rows)
    header: list[str] = []
    for place, (index, cells) in enumerate(rows):
        if any(map(STARTS_AS_NUMBER.match, cells)) and (header or 2 * filled(cells) > usual):
            below = [cells for _, cells in rows[place + 1 : place + 30]]
            if header or not _is_number_header(cells, below, wishes):
                return header, index
            remarks.append(
                f"Line {head[index][0]} was taken as the header: if there is none, add --header 0"
            )
            return _uncommented(cells), index + 1
        if filled(header) > 1 and holds_only_units(cells):
            return header, index
        if filled(cells) >= usual:
            header = [cell.strip() for cell in cells]
    index, cells = rows[0]
    is_stamp = re.search(r"\d:\d\d", cells[0])  # such as "Feb 5 12:00"
    return ([], index) if is_stamp else (_uncommented(cells), index + 1)


def sheet_of(rows: Iterator[Row], wishes: Wishes, name: str, header_line: int | None) -> Sheet:
    """`header_line` counts from 1, and 0 says that there is no header."""
    head = []
    for row in itertools.islice(
        itertools.dropwhile(lambda r: r[0] < (header_line or 0), rows), HEAD_LINES
    ):
        refuse_wide(name, filled(row[1]))
        head.append(row)
        if len(head) * len(row[1]) > 40 * HEAD_LINES and len(head) > 10:
            break  # a wide table shows its layout in few rows
    if header_line and not (head and head[0][0] == header_line):
        raise InputError(f"{name} has nothing in line {header_line}, which --header names")
    if not head:
        raise InputError(f"{name} is empty: give a table with at least one row")
    remarks: list[str] = []
    if header_line is None:
        header, start = _layout(head, wishes, remarks)
    elif header_line:
        header, start = _uncommented(head[0][1]), 1
    else:
        header, start = [], next((i for i, r in enumerate(head) if not is_comment(r[1])), 0)
    widths = [len(cells) for _, cells in head[start:] if not is_comment(cells)]
    width = len(header) or statistics.mode(widths or [0])
    return Sheet(header, itertools.chain(head[start:], rows), width, remarks)
