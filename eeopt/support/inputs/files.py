"""Read text as people save it, and write files whole or not at all."""

import errno
import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeopt.support.errors import InputError, WriteError
from eeopt.support.inputs.printing import remark
from eeopt.support.inputs.signals import before_being_killed, uninterrupted

MAX_TOML_BYTES = 1 << 20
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


def _refuse_deep_keys(text: str, path: str | os.PathLike[str]) -> None:
    """The parser's time grows with the square of a key's depth."""
    for number, line in enumerate(text.splitlines() if text.count(".") > MAX_KEY_PARTS else (), 1):
        bare = _TOML_TEXT.sub("", line)
        if any(run.count(".") >= MAX_KEY_PARTS for run in re.split(r"[,=]", bare)):
            raise InputError(
                f"{path}, line {number}: a key is above the limit of {MAX_KEY_PARTS} parts"
            )


def _toml_hint(text: str, error: Exception) -> str:
    """The likely cure for the line that the parser stopped at."""
    stop = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(stop[1]) - 1] if stop else "="
    if "=" in line:
        return 'a value with a unit needs straight quotes, as in gain = "-110 dB"'
    return f"that line, {line.strip()[:40]!r}, is neither KEY = VALUE nor a [section]"


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file in UTF-8, UTF-16 or Windows-1252, with any line endings."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(f"{path} is larger than 1 MiB: give a TOML file within that limit")
    try:
        text = raw.decode(encoding := encoding_of(raw))
        if encoding == "cp1252" and not raw.isascii():
            remark(f"{path} is not UTF-8, so it was read as Windows-1252; save it as UTF-8")
        text = text.lstrip("\ufeff").replace("\xa0", " ")
        if not text.strip():
            raise InputError(f"{path} is empty: add its keys, or leave the file out")
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        _refuse_deep_keys(text, path)
        return tomllib.loads(text)
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError(f"{path} is not readable text: save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_toml_hint(text, error)}") from None
    except ValueError:
        raise InputError(f"{path} holds a number above the limit of 4,300 digits") from None


#: An error of another kind comes from the work that feeds a file, and not from writing it.
_WRITE_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS)


def write_error(place: str | os.PathLike[str], error: OSError) -> WriteError:
    """The error in the system's own words, which PyArrow buries in a long message."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    # Typer ends a command without a word on an error with the number of a broken pipe.
    number = None if error.errno == errno.EPIPE else error.errno
    return WriteError(number, f"cannot write {place}: {reason}")


def _hidden_beside(file: Path, role: str) -> Path:
    """A name that no other file has, and that is short even where the file's own is long."""
    return file.with_name(f".{file.stem[:40]}.{os.urandom(4).hex()}.{role}{file.suffix[:16]}")


def _status(path: Path | int) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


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
    file, status = Path(os.path.realpath(path)), _status(path)
    if status is None:
        return file
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"cannot write {path}: it is a folder, so give a file name")
    if not stat.S_ISREG(status.st_mode) or _standard_descriptor(path) or not file.exists():
        return None
    # Renaming would get past a file's write protection.
    if not (stat.S_IMODE(status.st_mode) & 0o222 and os.access(file, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only")
    return file


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the file system has them, and this user may set them."""
    status = _status(old)
    if status is None:
        return
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):  # the group may be allowed where the owner is not
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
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


@dataclass(frozen=True)
class _Change:
    """What is to happen to one path."""

    #: As the user gave it.
    path: Path
    #: The file to replace or remove. None for a pipe or a device, which gets a copy.
    file: Path | None
    #: Where the new content waits. None if the file is to be removed.
    scratch: Path | None

    def discard(self) -> None:
        if self.scratch:
            with suppress(OSError):
                self.scratch.unlink()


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


def _refusal(path: Path, error: OSError, changes: list[_Change]) -> InputError:
    """Keep the finished files under visible names, and say which."""
    kept = []
    for scratch in filter(None, (change.scratch for change in changes)):
        visible = scratch.with_name(scratch.name[1:].replace(".partial", ""))
        with suppress(OSError):
            kept.append(str(scratch.rename(visible)))
    why = ", which may be open elsewhere" if isinstance(error, PermissionError) else ""
    message = f"cannot replace {path}{why} ({error.strerror})"
    if not kept:
        return InputError(message)
    others = f", and in {len(kept) - 1} more with such names" if kept[1:] else ""
    return InputError(f"{message}: the result is in {kept[0]}{others}")


def _replace_files(changes: list[_Change]) -> None:
    """Replace all or none. Old files all go before a new one comes, so that no crash mixes them."""
    leaving, coming = [], []
    for change in changes:
        assert change.file is not None
        is_one_step = len(changes) == 1 and change.scratch
        if not is_one_step and os.path.lexists(change.file):
            leaving.append((change.path, change.file, _hidden_beside(change.file, "old")))
        if change.scratch:
            _copy_permissions(change.file, change.scratch)
            coming.append((change.path, change.scratch, change.file))
    done: list[tuple[Path, Path]] = []
    for path, source, target in [*leaving, *coming]:
        try:
            _rename(source, target)
        except OSError as error:
            for before, after in reversed(done):
                _rename(after, before)
            raise _refusal(path, error, changes) from None
        done.append((source, target))
    for _, _, old in leaving:
        with suppress(OSError):
            old.unlink()


class _Group:
    """Changes that take effect together."""

    def __init__(self) -> None:
        self._changes: dict[Path, _Change] = {}

    def add(self, change: _Change) -> None:
        """A later change to the same path takes the place of an earlier one."""
        if change.path in self._changes:
            self.drop(self._changes[change.path])
        self._changes[change.path] = change

    def drop(self, change: _Change) -> None:
        self._changes.pop(change.path).discard()

    def remove(self, path: Path) -> None:
        """Of a link, only the link is removed."""
        if path.is_file():
            self.add(_Change(path, path.absolute(), None))

    def new_contents(self) -> dict[Path, Path]:
        """For each path that is to be written, the file in which its content waits."""
        return {path: change.scratch for path, change in self._changes.items() if change.scratch}

    def commit(self) -> None:
        # Streams go first, as they can still fail or block.
        for change in self._changes.values():
            if change.scratch and not change.file:
                _copy_to_stream(change.scratch, change.path)
        with uninterrupted():
            _replace_files([change for change in self._changes.values() if change.file])

    def discard(self) -> None:
        for change in self._changes.values():
            change.discard()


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


def _new_content(path: Path) -> _Change:
    file = _file_behind(path)
    if file is None:
        name = _hidden_beside(Path(tempfile.gettempdir(), f"eeopt{path.suffix}"), "partial")
        return _Change(path, None, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    return _Change(path, file, _hidden_beside(file, "partial"))


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch file, whose content goes to `path` only if the block succeeds.

    As with `open`, a link is followed, and a file that exists keeps its permissions.
    """
    with written_together() as group, ExitStack() as on_failure:
        try:
            change = _new_content(Path(path))
            assert change.scratch is not None
            group.add(change)
            on_failure.callback(group.drop, change)
            is_new = change.file is not None and not change.file.exists()
            change.scratch.touch(0o666 if is_new else 0o600, exist_ok=False)
        except OSError as error:
            raise InputError(str(write_error(path, error))) from None
        try:
            # The block may run the user's code, whose own files are not to wait for this one.
            with _as_open_group(None):
                yield change.scratch
        except OSError as error:
            is_ours = error.errno in _WRITE_FAILURES and not isinstance(error, WriteError)
            if is_ours and error.filename in (None, str(change.scratch)):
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
        try:
            write_bytes(path, b"")
        finally:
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
