"""Take letters and numbers from an .nl file, in its text form or its binary one."""

import codecs
import math
import re
import struct
from pathlib import Path

from eeopt.support.errors import InputError
from eeopt.support.inputs.files import text_of

MAX_BYTES = 64 << 20
#: Blank lines and comments, and then what stands before the comment of the next line.
_LINE = re.compile(rb"(?:\s++|#[^\n]*+)*+([^\n#]*+)([^\n]*+)(\n?)")
_INTEGER = re.compile(rb"[-+]?\d{1,18}")
_NUMBER = re.compile(rb"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf(?:inity)?)", re.I)
_LONGEST_LINE = 10_000


def read_bytes(path: Path) -> bytes:
    """A file within the limit on size, with no byte-order mark, and with wide text as UTF-8."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read {path}: it is not a regular file")
        with path.open("rb") as file:
            is_large = path.stat().st_size > MAX_BYTES
            raw = b"" if is_large else file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if is_large:
        raise InputError(f"{path} is above the limit of {MAX_BYTES >> 20} MiB")
    # Only text in UTF-16 or UTF-32 has a zero byte so early. All else may be the binary form.
    return text_of(raw).encode() if 0 in raw[:4] else raw.removeprefix(codecs.BOM_UTF8)


def shown(raw: bytes) -> str:
    """A piece of a file, fit for a message."""
    return ascii(raw[:40].decode("latin-1"))


class Records:
    """The text form, in which a record is one line. Call `begin`, and take all its fields."""

    def __init__(self, path: Path, data: bytes, offset: int = 0) -> None:
        self.path, self.data, self.offset = path, data, offset
        #: Where the present record starts.
        self.start = offset
        #: The fields of the present line that have not been taken, with the next one last.
        self.fields: list[bytes] = []
        self.has_comment = False

    def error(self, message: str, start: int | None = None) -> InputError:
        """An error about the present record, or about an earlier one."""
        location = self.location(self.start if start is None else start)
        return InputError(f"{self.path}, {location}: {message}")

    def cut_short(self) -> InputError:
        return self.error("the file ends too soon, so it was probably cut short")

    def index(self, count: int, what: str) -> int:
        """The number of one of `count` things."""
        index = self.integer()
        if not 0 <= index < count:
            raise self.error(f"there is no {what} {index}: the header declares {count:,}")
        return index

    def count(self, least: int, most: int, what: str) -> int:
        count = self.integer()
        if not least <= count <= most:
            raise self.error(f"the number of {what} is {count:,}, not from {least:,} to {most:,}")
        return count

    def finite_number(self) -> float:
        number = self.number()
        if not math.isfinite(number):
            raise self.error(f"expected a finite number, but found {number}")
        return number

    def location(self, start: int) -> str:
        line = self.data.count(b"\n", 0, start) + 1
        return f"line {line}"

    def _next_line(self) -> re.Match[bytes]:
        if self.fields:
            raise self.error(f"expected the end of the line, but found {shown(self.fields[-1])}")
        line = _LINE.match(self.data, self.offset)
        assert line is not None  # each part of the pattern may be empty
        return line

    def at_end(self) -> bool:
        return not self._next_line()[1]

    def begin(self) -> None:
        line = self._next_line()
        text, comment, line_end = line.groups()
        self.start, self.offset = line.start(1), line.end()
        self.has_comment = bool(comment)
        if len(text) > _LONGEST_LINE:
            raise self.error(f"the line is above the limit of {_LONGEST_LINE:,} characters")
        if not text:
            raise self.cut_short()
        if not (line_end or comment):
            raise self.error("the last line has no line end, so the file was probably cut short")
        self.fields = text.split()[::-1]

    def _field(self, what: str, pattern: re.Pattern[bytes] | None = None) -> bytes:
        if not self.fields:
            raise self.error(f"expected {what}, but the line ends")
        field = self.fields.pop()
        if pattern and not pattern.fullmatch(field):
            raise self.error(f"expected {what}, but found {shown(field)}")
        return field

    def letter(self) -> str:
        field = self._field("a letter")
        if len(field) > 1:
            self.fields.append(field[1:])
        return chr(field[0])

    def integer(self, is_short: bool = False) -> int:
        return int(self._field("an integer", _INTEGER))

    def number(self) -> float:
        return float(self._field("a number", _NUMBER))

    def name(self) -> str:
        return self._field("a name").decode(errors="replace")


class BinaryRecords(Records):
    """The same records with no separators. `byte_order` is "<" or ">", as in `struct`."""

    def __init__(self, path: Path, data: bytes, offset: int, byte_order: str) -> None:
        super().__init__(path, data, offset)
        self._byte_order = byte_order

    def location(self, start: int) -> str:
        return f"byte {start}"

    def at_end(self) -> bool:
        return self.offset == len(self.data)

    def begin(self) -> None:
        self.start = self.offset

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self.data) - self.offset:
            raise self.cut_short()
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def letter(self) -> str:
        return chr(self._take(1)[0])

    def integer(self, is_short: bool = False) -> int:
        code, size = ("h", 2) if is_short else ("i", 4)
        return struct.unpack(self._byte_order + code, self._take(size))[0]

    def number(self) -> float:
        (number,) = struct.unpack(self._byte_order + "d", self._take(8))
        if math.isnan(number):
            raise self.error("expected a number, but found NaN")
        return number

    def name(self) -> str:
        return self._take(self.integer()).decode(errors="replace")
