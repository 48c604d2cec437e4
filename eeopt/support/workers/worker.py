"""The worker process: it runs pickled calls, with all output going to its log."""

import ctypes
import faulthandler
import importlib
import inspect
import os
import pickle
import sys
import tempfile
import time
import traceback
from collections.abc import Sequence
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from eeopt.support.inputs.paths import is_users_file, words_of

#: When the file of each of the user's modules was last changed, as of its import.
_changed_at: dict[str, float | None] = {}
_seen: set[str] = set()


def _time_of_change(name: str) -> float | None:
    with suppress(OSError, KeyError, TypeError, AttributeError):
        file = Path(inspect.getattr_static(sys.modules[name], "__file__"))  # a lazy one stays so
        return file.stat().st_mtime if is_users_file(file) else None
    return None


def _note_new_modules() -> None:
    for name in sys.modules.keys() - _seen:
        _seen.add(name)
        if changed := _time_of_change(name):
            _changed_at[name] = changed


def _forget_edited_modules() -> None:
    """After an edit, as in a notebook, all go: one may hold what it imported from another."""
    if any(_time_of_change(name) != changed for name, changed in _changed_at.items()):
        for name in _changed_at:
            sys.modules.pop(name, None)
            _seen.discard(name)
        _changed_at.clear()


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        with suppress(Exception):  # the call that needs the module will report this
            importlib.import_module(module)


def _run(call: bytes, folder: str) -> tuple[Any, str | None]:
    """The call's value, or else its error's words and "error"."""
    try:
        # Ipopt and Bonmin read option files from the working directory; this one has none.
        with chdir(folder):
            _forget_edited_modules()
            function, arguments = pickle.loads(call)
            return function(*arguments), None
    except BaseException as error:
        traceback.print_exc()
        return f"{type(error).__name__}: {words_of(error)[-400:]}", "error"
    finally:
        _note_new_modules()
        for library in ("ucrtbase", "msvcrt") if sys.platform == "win32" else (None,):
            with suppress(OSError):
                ctypes.CDLL(library).fflush(None)


def serve(requests: int, replies: int, early: list[str]) -> None:
    """Import the `early` modules, and answer requests until the parent closes the pipe."""
    faulthandler.enable()
    _import(early)
    with open(requests, "rb") as incoming, open(replies, "wb") as outgoing, suppress(EOFError):

        def reply(value: Any, failure: str | None) -> None:
            pickle.dump((value, failure, time.perf_counter() - started), outgoing)
            outgoing.flush()

        while True:
            call, modules, folder, sys.path[:], programs = pickle.load(incoming)
            # Executables that pip installed are found even when the environment is not activated.
            os.environ["PATH"] = os.pathsep.join([programs, os.path.dirname(sys.executable)])
            os.environ.update(TMPDIR=folder, TEMP=folder, TMP=folder)
            tempfile.tempdir = folder
            _import(modules)
            started = time.perf_counter()
            reply("ready", None)
            reply(*_run(call, folder))
