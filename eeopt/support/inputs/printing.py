"""Where printing goes. Remarks, and what the user's code prints, stay off standard output."""

import codecs
import logging
import sys
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

_lock = threading.Lock()
#: One entry for each block that is running, with its thread and its stream.
_inside: list[tuple[int, TextIO]] = []
_undo = ExitStack()


class _Diverter:
    """Their own stream for the threads that are inside, and the usual one for all others."""

    def __init__(self, usual: TextIO) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(dict(_inside).get(threading.get_ident(), self._usual), name)


#: They are never freed, as `print` crashes if another thread frees the stream that it is using.
_diverters: dict[int, _Diverter] = {}


def _divert(holder: Any, name: str) -> None:
    """A candidate that hangs stays inside, so the stream may have been changed by its end."""
    usual = getattr(holder, name)
    setattr(holder, name, diverter := _diverters.setdefault(id(usual), _Diverter(usual)))

    @_undo.callback
    def restore() -> None:
        if getattr(holder, name) is diverter:
            setattr(holder, name, usual)


@contextmanager
def printing_aside(stream: TextIO | None = None) -> Iterator[None]:
    """Send this thread's printing to a stream, or to standard error. Threads may overlap."""
    entry = threading.get_ident(), stream or sys.stderr
    with _lock:
        if not isinstance(sys.stdout, _Diverter):
            usual = (sys.stdout, sys.__stdout__)
            for handler in logging.getLogger("pyomo").handlers:
                # Pyomo's handler holds on to the standard output of the time it was imported.
                if isinstance(handler, logging.StreamHandler) and handler.stream in usual:
                    _divert(handler, "stream")
            _divert(sys, "stdout")
        _inside.append(entry)
    try:
        yield
    finally:
        with _lock:
            _inside.remove(entry)
            if not _inside:
                _undo.close()


def remark(text: str) -> None:
    """Tell the user, on standard error, how their input was understood."""
    print(f"{text}.", file=sys.stderr)


def listed(names: Sequence[str], most: int = 8) -> str:
    """The first names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def in_notebook() -> bool:
    """Whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def wants_progress(progress: bool | None) -> bool:
    """The user's choice; without one, whether someone watches in a terminal or a notebook."""
    if progress is None:
        return in_notebook() or bool(sys.stderr and sys.stderr.isatty())
    return progress


_IN_ASCII = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "…": "...", "·": "*", "×": "x", "µ": "u"}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    name = unicodedata.name(sign, "")
    greek = name.split()[-1].lower() if name.startswith("GREEK SMALL LETTER") else ""
    return _IN_ASCII.get(sign) or greek or sign.encode(
        "ascii", "backslashreplace"
    ).decode(), error.start + 1


def spell_out_what_cannot_be_printed() -> None:
    """Where output is in a code page, as in a pipe on Windows, α becomes "alpha" and not "?"."""
    codecs.register_error("eeopt", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="eeopt")
