"""The rows of a CSV, TSV or xlsx file as text, each with its line number, and the header."""

import codecs
import csv
import datetime
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeopt.core.errors import InputError
from eeopt.inputs.files import marked_encoding
from eeopt.sweeps.columns import Wishes

Row = tuple[int, list[str]]

#: The header must be among this many first lines.
_HEAD_LINES = 500
# The comma comes last: in a file that has both, it is the decimal mark.
_DELIMITERS = "\t;|,"
_NO_DELIMITER = "\x1f"
_END = "\x1e"
_STARTS_AS_NUMBER = re.compile(r"\s*[+−-]?[.,]?\d")


@dataclass(frozen=True)
class Sheet:
    """A header, which may be empty, and the rows under it."""

    header: list[str]
    rows: Iterator[Row]
    #: The number of cells in a typical row.
    width: int
    delimiter: str = ""
    remark: str = ""


def _is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(("#", "%", "//"))


def _filled(cells: list[str]) -> int:
    """The number of cells, less any empty ones at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _uncommented(cells: list[str]) -> list[str]:
    """NumPy writes its header behind a comment sign."""
    return [re.sub(r"^(#|%|//)\s*(?=\S)", "", cells[0].strip()), *(c.strip() for c in cells[1:])]


def _layout(head: list[Row], wishes: Wishes) -> tuple[list[str], int]:
    """The header, and the index in `head` of the first row of data."""
    scores = []
    for index, (_, cells) in enumerate(head):
        numbers = sum(bool(_STARTS_AS_NUMBER.match(cell)) for cell in cells)
        matches = wishes.matches(_uncommented(cells))
        # "deadline, 70 ms" above the table is a remark; a header has more names than numbers.
        scores.append(
            (matches if 2 * numbers < _filled(cells) else 0, -numbers, _filled(cells), index)
        )
    matches, _, width, index = max(scores)
    below = [_filled(cells) for _, cells in head[index + 1 :] if not _is_comment(cells)]
    is_remark = _is_comment(head[index][1]) and width < max(below, default=0)
    if matches and not is_remark:
        return _uncommented(head[index][1]), index + 1
    rows = [(i, cells) for i, (_, cells) in enumerate(head) if not _is_comment(cells)]
    usual = Counter(_filled(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
    header: list[str] = []
    for index, cells in rows:
        if any(map(_STARTS_AS_NUMBER.match, cells)) and (header or 2 * _filled(cells) > usual):
            return header, index
        if _filled(cells) >= usual:
            header = [cell.strip() for cell in cells]
    return (_uncommented(rows[0][1]), rows[0][0] + 1) if rows else ([], len(head))


def _sheet(rows: Iterator[Row], wishes: Wishes, path: Path) -> tuple[list[str], Iterator[Row], int]:
    head = list(itertools.islice(rows, _HEAD_LINES))
    if not head:
        raise InputError(f"{path} is empty: give a table with at least one row")
    header, start = _layout(head, wishes)
    widths = Counter(len(cells) for _, cells in head[start:] if not _is_comment(cells))
    width = len(header) or (widths.most_common(1)[0][0] if widths else 0)
    return header, itertools.chain(head[start:], rows), width


def _encoding_of(path: Path) -> str:
    with open(path, "rb") as file:
        head = file.read(4096)
        if marked := marked_encoding(head):
            return marked
        if b"\0" in head:
            raise InputError(f"{path} is not a text table: save it as CSV, xlsx or Parquet")
        try:
            blocks = itertools.chain([head], iter(lambda: file.read(1 << 20), b""))
            for _ in codecs.iterdecode(blocks, "utf-8"):
                pass
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"


def _parsed(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[Row]:
    """Non-empty rows. A last, made-up line shows whether a quote swallowed the rest."""
    reader = csv.reader(itertools.chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                raise csv.Error
            if cells and (cells[0].strip(" \t\x1a\xa0") or _filled(cells[1:])):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quote opens here and never closes") from None


def _delimiter_of(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    body = [line for line in lines if line.strip() and not _is_comment([line])]

    def regularity(delimiter: str) -> float:
        try:
            widths = [len(cells) for cells in csv.reader(body, delimiter=delimiter)]
        except csv.Error:
            return 0
        split = Counter(width for width in widths if width > 1)
        return max(split.values(), default=0) + split.total()

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS}
    best = max(scores.values())
    return next(d for d in _DELIMITERS if scores[d] >= 0.9 * best) if best else _NO_DELIMITER


def _lines(path: Path, encoding: str) -> Iterator[str]:
    try:
        with open(path, encoding=encoding, newline="") as file:
            yield file.readline().lstrip("\ufeff")
            yield from file
    except UnicodeError:
        raise InputError(f"{path} is not {encoding} text: name its --encoding") from None
    except LookupError:
        raise InputError(f"encoding = {encoding!r}: give a name such as utf-8 or cp1250") from None


def text_sheet(path: Path, wishes: Wishes, encoding: str | None) -> Sheet:
    """A delimited text file."""
    chosen, remark = encoding or _encoding_of(path), ""
    if chosen == "cp1252" and not encoding:
        remark = f"{path} is not UTF-8, so it was read as Windows-1252; --encoding names another"
    head = list(itertools.islice(_lines(path, chosen), _HEAD_LINES))
    declared = re.fullmatch(r'"?sep=(.)"?', head[0].rstrip("\r\n"), re.I)
    delimiter = declared[1] if declared else _delimiter_of(head)

    def read(delimiter: str) -> tuple[list[str], Iterator[Row], int]:
        rows = _parsed(_lines(path, chosen), delimiter, path)
        return _sheet(itertools.islice(rows, bool(declared), None), wishes, path)

    header, rows, width = read(delimiter)
    if len(header) == 1 and delimiter == ",":
        delimiter = _NO_DELIMITER  # one column, so its commas are inside the numbers
        header, rows, width = read(delimiter)
    return Sheet(header, rows, width, delimiter, remark)


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value)


def excel_sheet(path: Path, wishes: Wishes, name: str | None) -> Sheet:
    """The named worksheet, or else the first one that has a matching column."""
    import openpyxl

    try:
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError):
        raise InputError(f"{path} is not a readable xlsx workbook: save it again") from None
    if name is not None and name not in book.sheetnames:
        raise InputError(f"{path} has no sheet {name!r}: use one of {', '.join(book.sheetnames)}")

    def rows_of(worksheet: Any, finish: Callable[[], None] = lambda: None) -> Iterator[Row]:
        worksheet.reset_dimensions()  # some programs record a wrong size
        for number, values in enumerate(worksheet.iter_rows(values_only=True), start=1):
            cells = [_cell_text(value) for value in values]
            if _filled(cells):
                yield number, cells
        finish()

    def fit(worksheet: Any) -> tuple[bool, bool]:
        head = [cells for _, cells in itertools.islice(rows_of(worksheet), _HEAD_LINES)]
        return any(map(wishes.matches, head)), bool(head)

    worksheet = book[name] if name is not None else max(book.worksheets, key=fit)
    remark = (
        f"Read sheet {worksheet.title!r}; --sheet names another" if len(book.worksheets) > 1 else ""
    )
    return Sheet(*_sheet(rows_of(worksheet, book.close), wishes, path), remark=remark)
