"""Tell a file's kind by its content, unpack it, and refuse one that is too large."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed, remark

#: Python's csv module sets this one.
MAX_CELL_CHARACTERS = 131_072
_LIMITS = {
    "columns": 4096,
    "characters in a cell": MAX_CELL_CHARACTERS,
    "MiB in a line": 8,
    "numbers in a MATLAB or NumPy file": 50_000_000,
    "groups": 100_000,
}
#: How each kind of file starts. Any other is taken for text.
_MARKS = {
    rb"\x1f\x8b": "gzip",
    rb"BZh\d1AY": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"PK\x03\x04|PK\x05\x06": "zip",
    rb"PAR1": "parquet",
    rb"\x93NUMPY": "numpy",
    rb"MATLAB 5": "mat",
}
_OPENERS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_FOREIGN = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file: save it with the option -v7",
    rb"\x89HDF": "an HDF5 file: save it as CSV, Parquet or a -v7 .mat file",
    rb"# Created by Octave": "in Octave's own format: save it with the option -v7",
    rb"\xd0\xcf\x11\xe0": "an old or a locked Excel workbook: save it as xlsx",
    rb"%PDF": "a PDF document: save the table as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.){257}ustar": "a 7z, RAR or tar archive: unpack it first",
    rb"\x80\x04\x95": "a pickle, which could run code: save it as CSV or Parquet",
}


def refuse_above_limit(name: str, count: float, what: str) -> None:
    if count > _LIMITS[what]:
        raise InputError(f"{name} is above the limit of {_LIMITS[what]:,} {what}")


def refuse_unpacking(name: str, unpacked: int, packed: int) -> None:
    if unpacked > min(1 << 30, max(64 << 20, 200 * packed)):
        raise InputError(
            f"{name} unpacks to more than the limit of 1 GiB, or of 200 times its size: "
            "unpack it yourself"
        )


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The libraries that read these files pass on whatever their parsers raise."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is not a readable {kind}: {str(error)[:100]!r}") from None


class File(NamedTuple):
    """`path` is where the content is, and `name` what the user calls it."""

    path: Path
    name: str
    kind: str


def _kind_of(path: Path, name: str) -> str:
    if path.exists() and not path.is_file():
        raise InputError(f"{name} is not a regular file: save the table first")
    try:
        with open(path, "rb") as file:
            head = file.read(512)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    for mark, words in _FOREIGN.items():
        if re.match(mark, head):
            raise InputError(f"{name} is {words}")
    # MATLAB's oldest format has no mark.
    other = "mat" if name.lower().endswith(".mat") and 0 in head[:20] else "text"
    return next((kind for mark, kind in _MARKS.items() if re.match(mark, head)), other)


def _member(archive: zipfile.ZipFile, names: list[str], name: str, wanted: str | None) -> IO[bytes]:
    """The only table in a zip, or the wanted one."""
    if {"content.xml", "[Content_Types].xml"} & {*names}:
        raise InputError(f"{name} is an office document but no xlsx workbook: save it as one")
    found = [n for n in names if wanted in (n, Path(n).name)]
    found = found or [n for n in names if not re.match("(?i)readme|licen", Path(n).name)]
    if len(found) != 1:
        raise InputError(f"{name} holds {listed(found) or 'no table'}: name one with --sheet")
    if len(names) > 1:
        remark(f"Read {found[0]} from {name}")
    return archive.open(found[0])


def unpacked(given: Path, member: str | None, folder: str) -> File:
    """`member` names a file in a zip that holds several. `folder` takes what is unpacked."""
    path, name = given, str(given)
    for layer in "123":
        kind = _kind_of(path, name)
        if kind != "zip" and kind not in _OPENERS:
            return File(path, name, kind)
        packed = given.stat().st_size
        with refusing_damage(name, f"{kind} file"):
            if kind == "zip":
                with zipfile.ZipFile(path) as archive:
                    refuse_unpacking(name, sum(i.file_size for i in archive.infolist()), packed)
                    hidden = r"/$|(^|/)(\.|__MACOSX)"
                    names = [n for n in archive.namelist() if not re.search(hidden, n)]
                    if "xl/workbook.xml" in names:
                        return File(path, name, "xlsx")
                    if {Path(n).suffix for n in names} == {".npy"}:
                        return File(path, name, "numpy")
                    stream = _member(archive, names, name, member)
            else:
                stream = _OPENERS[kind](path)
            with stream, open(path := Path(folder, layer), "wb") as file:
                while file.write(stream.read(1 << 20)):
                    refuse_unpacking(name, file.tell(), packed)
    raise InputError(f"{name} is compressed more than twice: unpack it first")
