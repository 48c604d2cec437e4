"""Tell a file's kind by its content, and unpack it if it is packed."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.reading.limits import refuse_unpacking

Kind = Literal["text", "xlsx", "parquet", "mat", "npy", "npz"]

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
_KINDS: dict[bytes, Kind] = {b"PAR1": "parquet", b"\x93NUMPY": "npy", b"MATLAB 5": "mat"}
_FOREIGN = {
    b"MATLAB 7.3": "a MATLAB 7.3 file: save it with the option -v7",
    b"\x89HDF": "an HDF5 file: save it as CSV, Parquet or a -v7 .mat file",
    b"# Created by Octave": "in Octave's own format: save it with the option -v7",
    b"\xd0\xcf\x11\xe0": "an old or a locked Excel workbook: save it as xlsx",
    b"%PDF": "a PDF document: save the table as CSV",
    b"7z\xbc\xaf": "a 7z archive: unpack it first",
    b"Rar!\x1a": "a RAR archive: unpack it first",
    b"\x80\x04\x95": "a pickle, which could run code: save it as CSV or Parquet",
}
_MOST_LAYERS = 3


@dataclass(frozen=True)
class File:
    """`path` is where the content is, and `name` what the user calls it."""

    path: Path
    name: str
    kind: Kind


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The libraries that read these files pass on whatever their parsers raise."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise InputError(f"{name} is not a readable {kind}: save it again") from None


class Unpacker:
    """`cleanup` ends what it unpacks."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup, self._written, self._packed = cleanup, 0, 0

    def copied(self, stream: IO[bytes], name: str) -> Path:
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory("", "eeopt-", None, True))
        with open(path := Path(folder, "content"), "wb") as file, stream:
            while block := stream.read(1 << 20):
                self._written += file.write(block)
                refuse_unpacking(name, self._written, self._packed)
        return path

    def _from_zip(self, path: Path, name: str, member: str | None) -> File | Path:
        with zipfile.ZipFile(path) as archive:
            refuse_unpacking(name, sum(info.file_size for info in archive.infolist()), self._packed)
            names = [n for n in archive.namelist() if not (n.endswith("/") or _is_hidden(n))]
            if "xl/workbook.xml" in names:
                return File(path, name, "xlsx")
            if "content.xml" in names or "[Content_Types].xml" in names:
                raise InputError(
                    f"{name} is an office document but no xlsx workbook: save it as one"
                )
            if names and all(n.endswith(".npy") for n in names):
                return File(path, name, "npz")
            return self.copied(archive.open(_chosen(names, name, member)), name)

    def opened(self, path: Path, member: str | None) -> File:
        """`member` names a file in a zip archive that holds several."""
        name = str(path)
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError(f"{name} is not a regular file: save the table first")
        for layer in range(_MOST_LAYERS):
            try:
                with open(path, "rb") as file:
                    head = file.read(512)
            except OSError as error:
                raise InputError(f"cannot read {name}: {error.strerror}") from None
            self._packed = self._packed if layer else path.stat().st_size
            opener = next((f for magic, f in _OPENERS.items() if head.startswith(magic)), None)
            if not (opener or head.startswith((b"PK\x03\x04", b"PK\x05\x06"))):
                return File(path, name, _kind_of(head, name))
            try:
                inner = (
                    self.copied(opener(path), name)
                    if opener
                    else self._from_zip(path, name, member)
                )
            except InputError:
                raise
            except Exception as error:  # each format has errors of its own
                raise InputError(
                    f"cannot unpack {name}: {str(error)[:100] or 'it is damaged'}"
                ) from None
            if isinstance(inner, File):
                return inner
            path = inner
        raise InputError(f"{name} is compressed more than twice: unpack it first")


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in name.split("/"))


def _chosen(names: list[str], archive: str, wanted: str | None) -> str:
    matching = [name for name in names if wanted in (name, name.rpartition("/")[2])]
    tables = [n for n in names if not n.rpartition("/")[2].lower().startswith(("readme", "licen"))]
    if len(found := matching or tables) != 1:
        listed = ", ".join(found[:8]) or "no file"
        raise InputError(
            f"{archive} holds {listed}: name one with --sheet" if found else f"{archive} is empty"
        )
    if len(names) > 1 and not matching:
        remark(f"Read {found[0]} from {archive}")
    return found[0]


def _kind_of(head: bytes, name: str) -> Kind:
    if head[257:262] == b"ustar":
        raise InputError(f"{name} is a tar archive: unpack it first")
    for magic, words in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {words}")
    # MATLAB's oldest format has no mark.
    other: Kind = "mat" if name.lower().endswith(".mat") and b"\0" in head[:20] else "text"
    return next((kind for magic, kind in _KINDS.items() if head.startswith(magic)), other)
