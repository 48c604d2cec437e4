"""Tell whether a saved run still comes from the user's code and data as they are today.

A run depends on what its worker is sent, and on the files that the worker then reads. A doubt
about either only costs the time of a second run.
"""

import hashlib
import importlib.util
import os
import pickle
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

from eeopt.support.inputs.files import digest_of
from eeopt.support.inputs.paths import is_users_file
from eeopt.support.workers.sending import Pickler, pickled

_SYSTEM = ("/dev/null", "/etc", "/proc", "/sys", "/usr/share", str(Path(os.__file__).parents[1]))
#: Python's audit events that begin with the name of a file, or of a folder.
_OPENINGS, _LISTINGS = ("open", "sqlite3.connect", "ctypes.dlopen"), ("os.listdir", "os.scandir")


def _is_users(file: Path) -> bool:
    return is_users_file(file) and not any(map(file.is_relative_to, _SYSTEM))


class _Describer(Pickler):
    """Pickles what a worker gets, but for what differs from process to process. It never loads."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return value.replace(co_filename="", co_firstlineno=1, co_linetable=b"")
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        # Equal strings are one object in some processes only, and a project may be moved.
        if type(value) is str:
            return ascii(value.removeprefix(os.getcwd() + os.sep)).encode()
        return None

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented:
            # A class that is sent whole has a random label.
            return (type, tuple(a for a in reduced[1] if not isinstance(a, str)), *reduced[2:])
        return reduced


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def fingerprint(*sent: Any) -> str:
    """Changes with the functions, and with their helpers, constants, defaults and closures."""
    return short_hash(pickled(sent, _Describer))


def _homes() -> list[Path]:
    """The folders from which the user's files are found."""
    folders = (Path(folder).absolute() for folder in ("", *sys.path))
    return [folder for folder in folders if _is_users(folder) and folder.is_dir()]


def _name_of(file: Path) -> str:
    """From the nearest of `_homes`."""
    names = [os.path.relpath(file, home) for home in _homes() if home.anchor == file.anchor]
    return min(names, key=len, default=file.name)


def _digest(path: Path) -> str:
    """Of a file's content, or of the names in a folder. Empty if there is neither."""
    with suppress(OSError):
        return fingerprint(set(os.listdir(path)) - {"__pycache__"})
    return digest_of(path)[:16]


def _name_read(event: str, arguments: tuple[Any, ...]) -> Any:
    if event in _LISTINGS:  # but for Python's own search for modules
        is_search = sys._getframe(2).f_globals.get("__name__", "").startswith("importlib")
        return None if is_search else arguments[0] or "."
    if event == "open" and (
        arguments[2] & (os.O_WRONLY | os.O_TRUNC) or os.path.isdir(arguments[0])
    ):
        return None
    return arguments[1] if event == "import" else arguments[0]


@cache
def _files_read() -> dict[Path, str]:
    """The user's files that this process reads from now on, each with its digest at that time."""
    files: dict[Path, str] = {}
    events = {"import", *_OPENINGS, *_LISTINGS}

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in events:
            return
        with suppress(TypeError):  # it is no name, but a descriptor or None
            name = os.path.abspath(os.fsdecode(_name_read(event, arguments)))
            with suppress(ValueError):
                name = importlib.util.source_from_cache(name)
            file = Path(name)
            if (
                file not in files
                and _is_users(file)
                and not file.is_relative_to(tempfile.gettempdir())
            ):
                files[file] = ""  # first, since taking the digest opens it too
                files[file] = _digest(file)

    sys.addaudithook(note)
    return files


def watched(call: bytes) -> dict[str, Any]:
    """In a worker: the record of a pickled call, with the `files` that it rests on.

    Those that earlier calls read count too, as a module keeps what it has loaded.
    """
    files = _files_read()
    record = pickle.loads(call)()
    return record | {"files": {_name_of(file): digest for file, digest in list(files.items())}}


def digests_today(name: str) -> set[str]:
    """Of each file that a name in `files` may stand for."""
    return {_digest(home / name) for home in _homes()} - {""} or {""}
