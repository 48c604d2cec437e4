"""Take letters and numbers from an .nl file, in its text form or its binary one."""

import codecs
import gzip
import io
import math
import re
import struct
import zlib
from pathlib import Path
from typing import Any

from eeopt.support.errors import InputError
from eeopt.support.inputs.files import text_of

MAX_BYTES, MAX_RECORDS = 64 << 20, 2_000_000
_CUT_SHORT = "the file ends too soon, or with no line end, so it was probably cut short"
#: Blank lines and comments; what stands before the comment of the next line; and the rest of that.
_LINE = re.compile(rb"(?:\s++|#[^\n]*+)*+([^\n#]*+)([^\n]*+\n?)")
_INTEGER = "an integer", re.compile(rb"[-+]?\d{1,18}(?!\S)"), int
_NUMBER = re.compile(rb"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|inf(?:inity)?)(?!\S)", re.I)
#: By its code in `struct`: what a field is, its pattern in the text form, and its type.
_FIELDS: dict[str, tuple[str, re.Pattern[bytes], Any]] = {
    "c": ("a letter", re.compile(rb"\S"), bytes),
    "s": ("a name", re.compile(rb"\S+"), bytes),
    "h": _INTEGER,
    "i": _INTEGER,
    "d": ("a number", _NUMBER, float),
}


class Fault(Exception):
    """What is wrong with the present record, or cannot be read in it."""


def read_bytes(path: Path) -> bytes:
    """A file within the limit on size: unpacked, with no byte-order mark, wide text as UTF-8."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is above the limit of {MAX_BYTES >> 20} MiB")
        if not path.is_file():
            raise InputError(f"cannot read {path}: it is not a regular file")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot unpack {path}: {error}") from None
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path} unpacks to above the limit of {MAX_BYTES >> 20} MiB")
    # Only text in UTF-16 or UTF-32 has a zero byte so early. All else may be the binary form.
    return text_of(raw).encode() if 0 in raw[:4] else raw.removeprefix(codecs.BOM_UTF8)


class Records:
    """Call `begin`, and take all the record's fields. In the text form, a record is one line."""

    def __init__(self, data: bytes) -> None:
        self.data = data if b"\n" in data else data.replace(b"\r", b"\n")
        #: Where the present record starts, where the next one does, and how many there have been.
        self.start = self._offset = self._count = 0
        #: What has not been taken of the present line.
        self.rest = b""
        #: "<" or ">" once the binary form has begun, whose fields have no separators.
        self.byte_order = ""

    def place(self) -> str:
        line = self.data.count(b"\n", 0, self.start) + 1
        return f"byte {self.start}" if self.byte_order else f"line {line}"

    def _unexpected(self, what: str) -> Fault:
        found = ascii(self.rest[:40].decode("latin-1")) if self.rest else "the end of the line"
        return Fault(f"expected {what}, but found {found}")

    def _next_line(self) -> Any:
        if self.rest:
            raise self._unexpected("the end of the line")
        return _LINE.match(self.data, self._offset)

    def at_end(self) -> bool:
        return self._offset == len(self.data) if self.byte_order else not self._next_line()[1]

    def begin(self) -> None:
        self._count += 1
        if self._count > MAX_RECORDS:
            raise Fault(f"the file is above the limit of {MAX_RECORDS:,} records")
        if self.byte_order:
            self.start = self._offset
            return
        line = self._next_line()
        self.start, self._offset, self.rest = line.start(1), line.end(), line[1]
        if not line[2]:
            raise Fault(_CUT_SHORT)

    def take(self, code: str) -> Any:
        """The next field, of one of the kinds in `_FIELDS`."""
        if self.byte_order:
            layout = self.byte_order + (f"{self.take('i')}s" if code == "s" else code)
            try:
                (field,) = struct.unpack_from(layout, self.data, self._offset)
            except struct.error:
                raise Fault(_CUT_SHORT) from None
            self._offset += struct.calcsize(layout)
            return field
        what, pattern, kind = _FIELDS[code]
        if not (found := pattern.match(self.rest)):
            raise self._unexpected(what)
        self.rest = self.rest[found.end() :].lstrip()
        return kind(found[0])

    def letter(self) -> str:
        """Begin a record that starts with one."""
        self.begin()
        return self.take("c").decode("latin-1")

    def name(self) -> str:
        return self.take("s")[:40].decode(errors="replace")

    def finite(self, code: str = "d") -> float:
        if not math.isfinite(number := float(self.take(code))):
            raise Fault(f"expected a finite number, but found {number}")
        return number

    def integer(self, what: str, valid: range) -> int:
        if (number := self.take("i")) not in valid:
            raise Fault(f"{what} is {number:,}, not from {valid.start:,} to {valid.stop - 1:,}")
        return number
