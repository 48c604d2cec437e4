"""The lines of a text file, split at a delimiter or at spaces."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import encoding_of
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.reading.files import MAX_CELL_CHARACTERS, File, refuse_above_limit
from eeopt.sweeps.reading.headers import Wishes, is_unit
from eeopt.sweeps.reading.layout import HEAD_LINES, Block, Sheet, block_of, is_comment, sheet_of
from eeopt.sweeps.reading.numbers import matching, starts_as_number

# The comma comes last: in a file that has both, it is the decimal mark.
_DELIMITERS = "\t;|,"
_NO_DELIMITER = "\x1f"
_MIB = 1 << 20
#: How text that is no table starts. Fixed-width exports pad with zeros, but have no other codes.
_NO_TABLES = {
    "JSON": r"""\{\s*["'}]|\[\s*[{\["\]]|\[[-+\d.eE,\s]*\]?\s*(\Z|\n\[)""",
    "XML or HTML": r"(?i)<(\?xml|!doctype|html|table)\b",
    "binary data": r"(?s)(?=.*\0).*([\x01-\x08\x0e-\x19]|\0{256})",
}
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? "
#: A clock time, with what can hardly be a cell of its own after it.
_CLOCK = (
    r"\d\d?:\d\d\S*(?: [AaPp][Mm](?!\S))?(?: [+-](?:\d\d:\d\d|0\d{3})\]?(?!\S))?"
    r"(?: (?:UTC|GMT|[CEW]ES?T|(?:[ABCEHIJKMNP]|A[CEKW]|NZ)[DS]T)(?!\S))?"
)
_DATE = (
    rf"\d{{1,4}}[-./]\w{{1,9}}[-./]\d{{1,4}}|\d\d? {_MONTH} \d{{2,4}},?"
    rf"|{_MONTH} +\d\d?,?(?: \d{{4}},?)?"
)
#: First as Unix's `date` writes it, with the year last.
_STAMP = rf"{_WEEKDAY}{_MONTH} +\d\d? {_CLOCK} (?:19|20)\d\d(?!\S)|(?:{_DATE}) {_CLOCK}"
#: Between spaces: a quoted text, a time stamp, or a word with its unit in brackets.
_TOKEN = re.compile(
    rf"\"([^\"]*)\"(?!\S)|({_STAMP}"
    r"|[\[(][^\]) \t]*[\])](?!\S)|(?:(?:#|%|//)+ *)?[^ \t]+(?: [\[(][^\])]{1,20}[\])](?!\S))?)"
)
#: Without these signs, every space parts two cells.
_JOINS_WORDS = re.compile(r"[\"(\[:#%/\xa0\u202f]")


def _telling_block(file: File) -> bytes:
    """The first block of bytes that is not ASCII, or else the first. Long lines are refused."""
    with open(file.path, "rb") as stream:
        telling, unbroken = b"", 0
        while block := stream.read(_MIB):
            if not telling or (telling.isascii() and not block.isascii()):
                telling = block + stream.peek()[:4]  # a character may run on past the block's end
            unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + 1
            refuse_above_limit(file.name, unbroken, "MiB in a line")
    return telling


@contextmanager
def _opened(file: File, encoding: str, first: int) -> Iterator[Iterator[str]]:
    """Its lines from number `first` on."""
    try:
        with open(file.path, encoding=encoding) as stream:
            lines = itertools.chain([stream.readline().lstrip("\ufeff")], stream)
            yield itertools.islice(lines, first - 1, None)
    except UnicodeError:
        raise InputError(
            f"{file.name} is not {encoding} text: if it is text, name its --encoding"
        ) from None
    except LookupError:
        raise InputError(f"encoding = {encoding!r}: give a name such as utf-8 or cp1250") from None


def _at_spaces(line: str, width: int = 0) -> tuple[str, ...]:
    """Where that gives `width` cells, only wide gaps count, as between names of several words."""
    cells = line.split()
    if _JOINS_WORDS.search(line):
        cells = [quoted or bare for quoted, bare in _TOKEN.findall(line.strip())]
    if len(cells) != width and len(wide := re.split(r" {2,}|\t+", line.strip())) == width:
        cells = wide
    return tuple(cells)


def _split_plain(lines: list[str], delimiter: str) -> pa.ListArray | None:
    """If each cell is plain or wholly in quotes, Arrow splits several times as fast as Python."""
    text, mark = "".join(lines), rf"\x{{{ord(delimiter):x}}}"
    cell = r"[\w.,+-]+" if delimiter == " " else rf'("[^"\n\x1f]*"|[^"\n\x1f{mark}]*)'
    if not matching(pa.array([text]), rf"^({cell}(\n|{mark}|$))*$")[0]:
        return None
    parts = text.split('"')  # every second one is outside the quotes
    parts[::2] = '"'.join(parts[::2]).replace(delimiter, _NO_DELIMITER).split('"')
    bare = pc.split_pattern(pa.array(["".join(parts)]), "\n").flatten()
    return pc.split_pattern(bare[: len(lines)], _NO_DELIMITER)


def _blocks(
    file: File, encoding: str, delimiter: str, width: int, first: int, size: int
) -> Iterator[Block]:
    """A `width` says that spaces part the cells."""
    with _opened(file, encoding, first) as stream:
        while lines := list(itertools.islice(stream, size)):
            numbers: Any = first + np.arange(len(lines) + 1)
            rows = _split_plain(lines, delimiter)
            if rows is None and width:
                rows = [_at_spaces(line, width) for line in lines]
            elif rows is None:
                # A quoted text may run on past the block. One that never ends makes None an error.
                endless: Any = itertools.chain(lines, stream, [None])
                reader = csv.reader(endless, delimiter=delimiter, skipinitialspace=True)
                numbers, rows = [first], []
                try:
                    while reader.line_num < len(lines):
                        rows.append(tuple(next(reader)))
                        numbers.append(first + reader.line_num)
                except csv.Error:
                    raise InputError(
                        f"{file.name}, line {numbers[-1]}: a quote opens here and never closes, or "
                        f"a cell is above the limit of {MAX_CELL_CHARACTERS:,} characters"
                    ) from None
            yield block_of(numbers[:-1], rows)
            first = numbers[-1]


def _delimiter_of(body: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""

    def regularity(delimiter: str) -> float:
        try:
            split = Counter(len(c) for c in csv.reader(body, delimiter=delimiter) if len(c) > 1)
        except csv.Error:
            return 0
        return max(split.values(), default=0) + split.total()

    scores = {delimiter: regularity(delimiter) for delimiter in _DELIMITERS}
    best = max(scores.values())
    return next(d for d in _DELIMITERS if scores[d] >= 0.9 * best) if best else _NO_DELIMITER


def _columns_at_spaces(body: list[str], delimiter: str, wishes: Wishes) -> int:
    """How many columns spaces make; 0 if they are no delimiter."""
    numbers = {line: sum(map(starts_as_number, _at_spaces(line))) for line in body}
    data, titles = [x for x in body if numbers[x]], [x for x in body if not numbers[x]]
    rows, text = list(map(_at_spaces, data)), "\n".join(data)
    width, count = Counter(map(len, rows)).most_common(1)[0] if data else (0, 0)
    if width < 2 or count < 0.7 * len(data):
        return 0
    if delimiter == ",":  # a decimal mark, if it stands only once inside each of several numbers
        stray = re.search(r'(?<!\d),|,(?!\d+([eE][+-]?\d+)?"?(\s|$))', text)
        return 0 if stray or "," in "".join(titles) or 1 in numbers.values() else width
    if delimiter == "\t":  # tabs and spaces mixed, as an editor leaves them
        is_mixed = len({line.count("\t") for line in data}) > 1 and "\t\t" not in text
        return width if is_mixed and count == len(data) else 0
    # "1.5 kbit" is one value, and so is "1 500" under one name.
    is_one = all(len(cells) == 2 and is_unit(cells[1], units.ANY) for cells in rows) or (
        all(re.fullmatch(r"[+−-]?\d{1,3}( \d{3})*([.,]\d+)?", line) for line in data)
        and any(len(_at_spaces(title)) != width or wishes.matches([title]) for title in titles[-1:])
    )
    return 0 if is_one or delimiter != _NO_DELIMITER else width


def text_sheet(file: File, wishes: Wishes, encoding: str | None, header_line: int | None) -> Sheet:
    block = _telling_block(file)
    chosen = encoding or encoding_of(block)
    with _opened(file, chosen, 1) as lines:
        head = [line[:65_536] for line in itertools.islice(lines, HEAD_LINES)]
    for kind, pattern in _NO_TABLES.items():
        if re.match(pattern, "".join(head[:20]).lstrip()):
            raise InputError(
                f"{file.name} is {kind}, which eeopt does not read: it reads CSV or other "
                "delimited text, xlsx, Parquet, .mat, .npy and .npz. Save it as one of those, or "
                "pass a pandas DataFrame to eeopt.sweep"
            )
    if chosen == "cp1252" and not (encoding or block.isascii()):
        remark(f"{file.name} is not UTF-8, so it was read as Windows-1252: if not, use --encoding")
    declared = re.fullmatch(r'(?i)"?sep=([^"\n])"?\n', head[0])
    body = [x for x in head[(header_line or 1) - 1 :] if x.strip() and not is_comment([x])]
    body = body[:20] if sum(map(len, body)) > _MIB else body
    delimiter = declared[1] if declared else _delimiter_of(body)
    width = 0 if declared else _columns_at_spaces([x.strip() for x in body], delimiter, wishes)

    def read(delimiter: str, width: int) -> Sheet:
        split = partial(_blocks, file, chosen, delimiter, width)
        sheet = sheet_of(split, wishes, file.name, header_line, 2 if declared else 1)
        return sheet._replace(delimiter=delimiter)

    sheet = read(" " if width else delimiter, width)
    # In one column, commas are inside the numbers, and spaces inside the time stamps.
    return read(_NO_DELIMITER, 0) if len(sheet.header) == 1 and sheet.delimiter in ", " else sheet
