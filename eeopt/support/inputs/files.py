"""Read text as people save it, and write files whole or not at all."""

import errno
import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eeopt.support.errors import InputError, WriteError
from eeopt.support.inputs.formats import other_format
from eeopt.support.inputs.printing import listed, remark
from eeopt.support.inputs.signals import before_being_killed, uninterrupted

MAX_KEY_PARTS = 32
#: Strings and comments, in which a dot means nothing.
_TOML_TEXT = re.compile(r"\"(?:[^\"\\]|\\.)*+\"?|'[^']*+'?|#.*")

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def encoding_of(raw: bytes) -> str:
    """One of those that people save text in. UTF-8 for bytes that look like no text."""
    import chardet

    found = chardet.detect(
        raw, max_bytes=len(raw) + 1, include_encodings=_ENCODINGS, compat_names=False
    )
    return found["encoding"] or "utf-8"


def text_of(raw: bytes) -> str:
    """With no byte-order mark, and with U+FFFD for what cannot be read."""
    return raw.decode(encoding_of(raw), "replace").lstrip("\ufeff")


def digest_of(path: Path) -> str:
    """The SHA-256 of a file. Empty for all else, and for a file that cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def read_bytes(path: str | os.PathLike[str], most_mib: int | None = None) -> bytes:
    """A file's content, or an `InputError`."""
    try:
        with open(path, "rb") as file:
            raw = file.read(most_mib and (most_mib << 20) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if most_mib and len(raw) > most_mib << 20:
        raise InputError(f"{path} is above the limit of {most_mib} MiB")
    return raw


def _toml_hint(lines: list[str], error: Exception) -> str:
    """The likely cure for the line that the parser stopped at."""
    stop = re.search(r"at line (\d+)", str(error))
    line = lines[int(stop[1]) - 1] if stop else "="
    if "=" in line:
        return 'a value with a unit needs straight quotes, as in gain = "-110 dB"'
    return f"that line, {line.strip()[:40]!r}, is neither KEY = VALUE nor a [section]"


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file under any name. One that fails is judged by its name."""
    try:
        return _read_toml(path)
    except InputError as error:
        if Path(path).suffix.lower() == ".toml" or not os.path.isfile(path):
            raise
        raise InputError(
            other_format(path)
            or f"{path} is none of .toml, .py, .nl, .lp and .mps by its name: convert it to one of "
            f"those (as a scenario file, {error})"
        ) from None


def _read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """In UTF-8, UTF-16 or Windows-1252, with any line endings."""
    raw = read_bytes(path, 1)
    try:
        text = raw.decode(encoding := encoding_of(raw)).lstrip("\ufeff").replace("\xa0", " ")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not readable text: save it as UTF-8") from None
    if encoding == "cp1252" and not raw.isascii():
        remark(f"{path} is not UTF-8, so it was read as Windows-1252; save it as UTF-8")
    if not text.strip():
        raise InputError(f"{path} is empty: add its keys, or leave the file out")
    lines = re.split(r"\r\n?|\n", text)
    for number, line in enumerate(lines, 1):
        # The parser's time grows with the square of a key's depth.
        if any(
            run.count(".") >= MAX_KEY_PARTS for run in re.split("[,=]", _TOML_TEXT.sub("", line))
        ):
            raise InputError(
                f"{path}, line {number}: a key is above the limit of {MAX_KEY_PARTS} parts"
            )
    try:
        return tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_toml_hint(lines, error)}") from None
    except ValueError:
        raise InputError(f"{path} holds a number above the limit of 4,300 digits") from None


#: An error of another kind comes from the work that feeds a file, and not from writing it.
_WRITE_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


def write_error(place: str | os.PathLike[str], error: OSError) -> WriteError:
    """The error in the system's own words, which PyArrow buries in a long message."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    # Click ends a command without a word on an error with the number of a broken pipe.
    number = None if error.errno == errno.EPIPE else error.errno
    return WriteError(number, f"cannot write {place}: {reason}")


def _hidden_beside(file: Path, role: str) -> Path:
    """A name that no other file has, and that is short even where the file's own is long."""
    return file.with_name(f".{file.stem[:40]}.{os.urandom(4).hex()}.{role}{file.suffix[:16]}")


def _standard_descriptor(path: Path) -> int | None:
    """1 or 2 if standard output or standard error goes to this file, as with /dev/stdout."""
    for descriptor in (1, 2):
        with suppress(OSError):
            status = os.fstat(descriptor)
            if status.st_ino and os.path.samestat(status, path.stat()):
                return descriptor
    return None


def _file_behind(path: Path) -> Path | None:
    """The file that a path leads to, through any links. None for a pipe, a device or a stream."""
    file = Path(os.path.realpath(path))
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return file
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder, so give a file name")
    if not file.is_file() or _standard_descriptor(path):
        return None
    # Renaming would get past a file's write protection.
    if not (mode & 0o222 and os.access(file, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only")
    return file


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the old file exists and has them, and this user may set them."""
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(new, -1, old.stat().st_gid)  # the group may be allowed where the owner is not
        os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)  # with the access control list, on Linux
        new.touch()


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while any program has either open: a virus scanner briefly, or Excel."""
    for pause in (0.1, 0.5):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _copy_to_stream(scratch: Path, path: Path) -> None:
    """Standard output is not opened again, which would overwrite what has been printed."""
    descriptor = _standard_descriptor(path)
    try:
        for printed in filter(None, (sys.stdout, sys.stderr)):
            printed.flush()
        with (
            open(scratch, "rb") as content,
            open(descriptor or path, "wb", closefd=descriptor is None) as stream,
        ):
            shutil.copyfileobj(content, stream)
    except OSError as error:
        raise write_error(path, error) from None


@dataclass
class _Group:
    """Changes that take effect together. Its keys are paths as the user gave them."""

    #: The scratch files in which new contents wait.
    waiting: dict[Path, Path] = field(default_factory=dict)
    #: The files to replace, or to remove where nothing waits. A pipe or a device has none.
    files: dict[Path, Path] = field(default_factory=dict)

    def remove(self, path: Path) -> None:
        """Of a link, only the link is removed."""
        if path.is_file():
            self.files[path] = path.absolute()

    def add(self, path: Path) -> Path:
        """A new scratch file for the path, in the place of any earlier one."""
        self.drop(path)
        if file := _file_behind(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self.files[path] = file
        beside = file or Path(tempfile.gettempdir(), f"eeopt{path.suffix}")
        scratch = self.waiting[path] = _hidden_beside(beside, "partial")
        scratch.touch(0o666 if file and not file.exists() else 0o600, exist_ok=False)
        return scratch

    def drop(self, path: Path) -> None:
        self.files.pop(path, None)
        with suppress(KeyError, OSError):
            self.waiting.pop(path).unlink()

    def discard(self) -> None:
        for path in list(self.waiting):
            self.drop(path)

    def commit(self) -> None:
        """All or none. Old files all go before a new one comes, so that no crash mixes them."""
        leaving, coming = [], []
        for path, scratch in self.waiting.items():
            if file := self.files.get(path):
                _copy_permissions(file, scratch)
                coming.append((path, scratch, file))
            else:  # streams go first, as they can still fail or block
                _copy_to_stream(scratch, path)
        if not len(coming) == len(self.files) == 1:  # one file is replaced in one step
            existing = [(path, file) for path, file in self.files.items() if os.path.lexists(file)]
            leaving = [(path, file, _hidden_beside(file, "old")) for path, file in existing]
        with uninterrupted():
            self._rename_all([*leaving, *coming])
            for _, _, old in leaving:
                with suppress(OSError):
                    old.unlink()

    def _rename_all(self, steps: list[tuple[Path, Path, Path]]) -> None:
        """If one fails, all are undone, and the new contents are kept under visible names."""
        for done, (path, source, target) in enumerate(steps):
            try:
                _rename(source, target)
            except OSError as error:
                for _, before, after in reversed(steps[:done]):
                    _rename(after, before)
                kept = []
                for scratch in self.waiting.values():
                    visible = scratch.with_name(scratch.name[1:].replace(".partial", ""))
                    with suppress(OSError):
                        kept.append(str(scratch.rename(visible)))
                why = ", which may be open elsewhere" if isinstance(error, PermissionError) else ""
                cure = f": the result is in {listed(kept, 1)}" if kept else ""
                raise InputError(f"cannot replace {path}{why} ({error.strerror}){cure}") from None


_open_group: ContextVar[_Group | None] = ContextVar("open_group", default=None)


@contextmanager
def _as_open_group(group: _Group | None) -> Iterator[None]:
    token = _open_group.set(group)
    try:
        yield
    finally:
        _open_group.reset(token)


@contextmanager
def written_together() -> Iterator[_Group]:
    """All that this module writes or removes in the block takes effect at its end, or nothing."""
    if group := _open_group.get():
        yield group
        return
    group = _Group()
    with before_being_killed(group.discard), _as_open_group(group):
        try:
            yield group
            group.commit()
        finally:
            group.discard()


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file, whose content goes to `path` only if the block succeeds.

    As with `open`, a link is followed, and a file that exists keeps its permissions (on Windows it
    takes its folder's). Other hard links keep the old content. `kill -9` may leave a scratch file.
    """
    # The block may run the user's code, whose own files are not to wait for this one.
    with written_together() as group, _as_open_group(None), ExitStack() as on_failure:
        on_failure.callback(group.drop, Path(path))
        try:
            scratch = group.add(Path(path))
        except OSError as error:
            raise InputError(str(write_error(path, error))) from None
        try:
            yield scratch
        except OSError as error:
            is_ours = error.errno in _WRITE_FAILURES and not isinstance(error, WriteError)
            if is_ours and error.filename in (None, str(scratch)):
                raise write_error(path, error) from None
            raise
        on_failure.pop_all()


def write_bytes(path: str | os.PathLike[str], content: bytes) -> Path:
    """Write a file, whole or not at all."""
    with written_whole(path) as scratch:
        scratch.write_bytes(content)
    return Path(path)


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    """Write UTF-8 text, whole or not at all."""
    return write_bytes(path, text.encode())


def refuse_unwritable(path: str | os.PathLike[str]) -> None:
    """Find out before long work whether its result could be written."""
    with _as_open_group(trial := _Group()):
        write_bytes(path, b"")
    trial.discard()


def append_line(path: Path, line: str) -> None:
    """Add a line to a journal, all the way to the disk."""
    try:
        with open(path, "ab") as journal:
            journal.write(line.encode() + b"\n")
            journal.flush()
            os.fsync(journal.fileno())
    except OSError as error:
        raise write_error(path, error) from None
