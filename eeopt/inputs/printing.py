"""Keep what the user's code prints, and what Pyomo logs about it, off standard output."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any, TextIO

_lock = threading.Lock()
#: One entry for each block that is running, with its thread.
_inside: list[int] = []
_undo = ExitStack()


class _Diverter:
    """Standard error for the threads that are inside, and the usual stream for all others."""

    def __init__(self, usual: TextIO) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr if threading.get_ident() in _inside else self._usual, name)


@contextmanager
def printing_aside() -> Iterator[None]:
    """Send this thread's printing to standard error. Threads may enter and leave in any order."""
    with _lock:
        if not _inside:
            usual = (sys.stdout, sys.__stdout__)
            _undo.enter_context(redirect_stdout(_Diverter(sys.stdout)))
            for handler in logging.getLogger("pyomo").handlers:
                # Pyomo's handler holds on to the standard output of the time it was imported.
                if isinstance(handler, logging.StreamHandler) and handler.stream in usual:
                    _undo.callback(setattr, handler, "stream", handler.stream)
                    handler.stream = sys.stdout
        _inside.append(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _inside.remove(threading.get_ident())
            if not _inside:
                _undo.close()


def remark(text: str) -> None:
    """Tell the user, on standard error, how their input was understood."""
    print(f"{text}.", file=sys.stderr)
