"""The worker process: it runs pickled calls, with all output going to its log."""

import ctypes
import faulthandler
import importlib
import os
import pickle
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from typing import Any

from eeopt.inputs.paths import without_absolute_paths


def _run(call: bytes, folder: str, search_path: list[str], programs: str) -> tuple[bool, Any]:
    sys.path[:] = search_path
    # Executables that pip installed are found even when the environment is not activated.
    os.environ["PATH"] = os.pathsep.join([programs, os.path.dirname(sys.executable)])
    os.environ.update(dict.fromkeys(("TMPDIR", "TEMP", "TMP"), folder))
    tempfile.tempdir = folder
    # Ipopt and Bonmin read option files from the working directory; this one has none.
    home = os.getcwd()
    os.chdir(folder)
    try:
        function, arguments = pickle.loads(call)
        return True, function(*arguments)
    except BaseException as error:
        traceback.print_exc()
        words = without_absolute_paths(" ".join(str(error).split()))
        return False, f"{type(error).__name__}: {words[-400:]}"
    finally:
        os.chdir(home)
        for library in ("ucrtbase", "msvcrt") if sys.platform == "win32" else (None,):
            with suppress(OSError):
                ctypes.CDLL(library).fflush(None)


def serve(requests: int, replies: int, early: list[str]) -> None:
    """Import the `early` modules, and answer requests until the parent closes the pipe."""
    faulthandler.enable()
    for module in early:
        with suppress(Exception):  # the call that needs the module will report this
            importlib.import_module(module)
    with open(requests, "rb") as incoming, open(replies, "wb") as outgoing:
        while True:
            try:
                request = pickle.load(incoming)
            except EOFError:
                return
            started = time.perf_counter()
            succeeded, value = _run(*request)
            pickle.dump((succeeded, value, time.perf_counter() - started), outgoing)
            outgoing.flush()
