"""The rows of a text file, split at a delimiter or at spaces, each with its line number."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TextIO

import pyarrow as pa

from eeopt.support import units
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import encoding_of
from eeopt.sweeps.reading.cells import Row, from_block, from_rows, has_only_simple_quotes
from eeopt.sweeps.reading.columns import Wishes
from eeopt.sweeps.reading.containers import File
from eeopt.sweeps.reading.headers import is_unit
from eeopt.sweeps.reading.layout import HEAD_LINES, Sheet, filled, is_comment, sheet_of
from eeopt.sweeps.reading.limits import MAX_CELL_CHARACTERS, MAX_COLUMNS, MAX_LINE_BYTES
from eeopt.sweeps.reading.unit_cells import STARTS_AS_NUMBER

# The comma comes last: in a file that has both, it is the decimal mark.
_DELIMITERS = "\t;|,"
_NO_DELIMITER, _SPACES = "\x1f", " "
_END = "\x1e"
_BLOCK = 1 << 20
_LONG_CELL = f"a cell is above the limit of {MAX_CELL_CHARACTERS:,} characters"
_FORMATS = "CSV or other delimited text, xlsx, Parquet, .mat, .npy and .npz"
#: How text that is no table starts.
_NO_TABLES = {
    "JSON": r"""\{\s*["'}]|\[\s*[{\["\]]|\[[-+\d.eE,\s]*\]?\s*(\Z|\n\[)""",
    "XML or HTML": r"(?i)<(\?xml|!doctype|html|table)\b",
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
_IS_PLAIN = re.compile(r"[^\"(\[:#%/]*")
_GROUPED = re.compile(r"[+−-]?\d{1,3}( \d{3})*([.,]\d+)?")


def _telling_block(file: File) -> bytes:
    """The first block of bytes that is not ASCII, or else the first. Long lines are refused."""
    with open(file.path, "rb") as stream:
        telling, length = b"", 0
        while block := stream.read(_BLOCK):
            if not telling or (telling.isascii() and not block.isascii()):
                telling = block + stream.peek()[:4]  # a character may run on past the block's end
            length = 0 if b"\n" in block or b"\r" in block else length + len(block)
            if length >= MAX_LINE_BYTES:
                raise InputError(
                    f"{file.name} has a line above the limit of {MAX_LINE_BYTES >> 20} MiB"
                )
    return telling


def _refuse_other_formats(name: str, start: str) -> None:
    for kind, pattern in _NO_TABLES.items():
        if re.match(pattern, start.lstrip()):
            raise InputError(
                f"{name} is {kind}, which eeopt does not read: it reads {_FORMATS}. Save it as "
                "one of those, or pass a pandas DataFrame to eeopt.sweep"
            )


def _parsed(lines: Iterable[str], delimiter: str, name: str, first: int) -> Iterator[Row]:
    """Non-empty rows. A last, made-up line shows whether a quote swallowed the rest."""
    reader = csv.reader(itertools.chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                raise csv.Error
            if cells and (cells[0].strip(" \t\x1a\xa0") or filled(cells[1:])):
                yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        is_long = "limit" in str(error) and first + reader.line_num - 1 == line
        reason = _LONG_CELL if is_long else "a quote opens here and never closes"
        raise InputError(f"{name}, line {line}: {reason}") from None


def _tokens(line: str) -> list[str]:
    if _IS_PLAIN.fullmatch(line) and "\xa0" not in line and "\u202f" not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _TOKEN.findall(line.strip())]


def _split_at_spaces(lines: Iterable[str], width: int, name: str, first: int) -> Iterator[Row]:
    for number, line in enumerate(lines, start=first):
        cells = _tokens(line)
        if len(cells) != width and len(wide := re.split(r" {2,}|\t+", line.strip())) == width:
            cells = wide  # names of several words, in aligned columns
        if len(line) > MAX_CELL_CHARACTERS and any(len(c) > MAX_CELL_CHARACTERS for c in cells):
            raise InputError(f"{name}, line {number}: {_LONG_CELL}")
        if cells and cells != ["\x1a"]:
            yield number, cells


def _delimiter_of(body: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""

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


def _columns_at_spaces(body: list[str], delimiter: str, wishes: Wishes) -> int:
    """How many columns spaces make; 0 if they are no delimiter."""
    rows = [(line.strip(), _tokens(line)) for line in body]
    data = [(line, cells) for line, cells in rows if any(map(STARTS_AS_NUMBER.match, cells))]
    titles = [line for line, cells in rows if not any(map(STARTS_AS_NUMBER.match, cells))]
    width, count = Counter(len(cells) for _, cells in data).most_common(1)[0] if data else (0, 0)
    if width < 2 or count < 0.7 * len(data):
        return 0
    if delimiter == ",":  # a decimal mark, if it stands only once inside each number
        is_decimal = all(
            re.fullmatch(r"[^,]*(\d,\d+([eE][+-]?\d+)?)?", c) for _, cs in data for c in cs
        )
        is_mixed = all(len(re.findall(r"\d,\d", line)) == line.count(",") for line, _ in data)
        has_numbers = all(sum(bool(STARTS_AS_NUMBER.match(c)) for c in cs) > 1 for _, cs in data)
        return width * (
            is_decimal and is_mixed and has_numbers and not any("," in t for t in titles)
        )
    if delimiter == "\t":  # tabs and spaces mixed, as an editor leaves them
        by_tabs = {line.count("\t") for line, _ in data}
        return width * (
            count == len(data) and len(by_tabs) > 1 and not any("\t\t" in line for line, _ in data)
        )
    if delimiter != _NO_DELIMITER or all(
        is_unit(cells[-1], units.ANY) and len(cells) == 2 for _, cells in data
    ):
        return 0
    # "1 500" under one name is one number.
    is_one = all(_GROUPED.fullmatch(line) for line, _ in data) and any(
        len(_tokens(title)) != width or wishes.matches([title]) for title in titles[-1:]
    )
    return 0 if is_one else width


@contextmanager
def _opened(file: File, encoding: str) -> Iterator[TextIO]:
    try:
        with open(file.path, encoding=encoding, newline="") as stream:
            if stream.read(1) != "\ufeff":
                stream.seek(0)
            yield stream
    except UnicodeError:
        raise InputError(f"{file.name} is not {encoding} text: name its --encoding") from None
    except LookupError:
        raise InputError(f"encoding = {encoding!r}: give a name such as utf-8 or cp1250") from None


def _lines(file: File, encoding: str) -> Iterator[str]:
    with _opened(file, encoding) as stream:
        yield stream.readline()
        yield from stream


@dataclass(frozen=True)
class _Text:
    """A file whose encoding and delimiter are known."""

    file: File
    encoding: str
    delimiter: str
    #: How many columns spaces make; 0 if they are no delimiter.
    spaced_width: int = 0

    def rows(self, lines: Iterable[str], first: int) -> Iterator[Row]:
        """Lines that start at number `first`, split in Python."""
        if self.spaced_width:
            return _split_at_spaces(lines, self.spaced_width, self.file.name, first)
        return _parsed(lines, self.delimiter, self.file.name, first)

    def batches_from(self, line: int, width: int) -> Iterator[pa.RecordBatch]:
        """PyArrow splits each regular block of lines. Python splits the others, as it can keep
        the line numbers and the cells of an untidy row."""
        with _opened(self.file, self.encoding) as stream:
            for _ in range(line - 1):
                stream.readline()
            while block := stream.read(_BLOCK) + stream.readline():
                is_closed = self.spaced_width or has_only_simple_quotes(block, self.delimiter)
                batch = from_block(block, self.delimiter, width, line) if is_closed else None
                if batch is not None:
                    yield batch
                    line += len(batch)
                    continue
                lines = io.StringIO(block, newline="").readlines()
                # A quoted text may run on past the block's end, so Python takes the rest too.
                rest = () if is_closed else stream
                yield from from_rows(self.rows(itertools.chain(lines, rest), line), width)
                line += len(lines)


def text_sheet(file: File, wishes: Wishes, encoding: str | None, header_line: int | None) -> Sheet:
    """A text file."""
    block = _telling_block(file)
    chosen = encoding or encoding_of(block)
    # Fixed-width exports pad text with zero bytes, but hold no other control codes.
    if (
        not encoding
        and chosen == "utf-8"
        and 0 in block
        and re.search(rb"[\x01-\x08\x0e-\x19]|\0{256}", block[:4096])
    ):
        raise InputError(f"{file.name} is in no format that eeopt reads: it reads {_FORMATS}")
    head = [line[: 16 * MAX_COLUMNS] for line in itertools.islice(_lines(file, chosen), HEAD_LINES)]
    _refuse_other_formats(file.name, "".join(head[:20]))
    declared = re.fullmatch(r'"?sep=([^"\r\n])"?', head[0].rstrip("\r\n"), re.I)
    body = [
        line
        for line in head[max((header_line or 1) - 1, 0) :]
        if line.strip() and not is_comment([line])
    ]
    body = body[:20] if sum(map(len, body)) > _BLOCK else body
    delimiter = declared[1] if declared else _delimiter_of(body)
    width = 0 if declared else _columns_at_spaces(body, delimiter, wishes)

    def read(text: _Text) -> Sheet:
        rows = itertools.islice(text.rows(_lines(file, chosen), 1), bool(declared), None)
        sheet = sheet_of(rows, wishes, file.name, header_line)
        sheet.delimiter, sheet.batches_from = text.delimiter, text.batches_from
        return sheet

    sheet = read(_Text(file, chosen, _SPACES if width else delimiter, width))
    # In one column, commas are inside the numbers, and spaces inside the time stamps.
    if len(sheet.header) == 1 and sheet.delimiter in (",", _SPACES):
        sheet = read(_Text(file, chosen, _NO_DELIMITER))
    if chosen == "cp1252" and not (encoding or block.isascii()):
        sheet.remarks.insert(
            0, f"{file.name} is not UTF-8, so it was read as Windows-1252: if not, use --encoding"
        )
    return sheet
