"""Where in the user's code a trace is, as the stack of calls tells."""

import dis
import linecache
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from functools import lru_cache
from types import CodeType, FrameType

from eeopt.support.inputs.paths import shown_path, without_absolute_paths

#: The name under which the globals of a function that is being traced say so.
TRACED = "__eeopt_traced__"
_LONGEST_LINE = 70


def _stack() -> Iterator[tuple[FrameType, int]]:
    """Each frame with its line, from the innermost."""
    return traceback.walk_stack(sys._getframe(1))


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _users_line(frames: Iterable[tuple[FrameType, int]]) -> str:
    for frame, line in frames:
        if TRACED in frame.f_globals:
            file = frame.f_code.co_filename
            text = without_absolute_paths(linecache.getline(file, line).strip())
            file = shown_path(file)
            if len(text) > _LONGEST_LINE:
                text = f"{text[: _LONGEST_LINE - 1]}…"
            return f"{file}, line {line} (`{text}`)" if text else f"{file}, line {line}"
    return ""


def current_place() -> str:
    return _users_line(_stack())


def place_of_error(error: BaseException) -> str:
    return _users_line(reversed(list(traceback.walk_tb(error.__traceback__))))


def cannot_follow(name: str, module: str) -> str:
    """The reason to stop at a function of SciPy's."""
    advice = ": solve the equation, or that of a zero slope, by brentq() with a bracket"
    return f"eeopt cannot follow {name}(){advice if module.startswith('scipy.optimize') else ''}"


def numerical_call() -> tuple[str, str] | None:
    """A reason to stop and its place, if SciPy is being called, but for a special function."""
    stack = list(_stack())
    for depth, (frame, _) in reversed(list(enumerate(stack))):
        is_numerical = re.match(r"scipy\.(?!special)", _module_of(frame))
        if is_numerical and (place := _users_line(stack[depth:])):
            return cannot_follow(frame.f_code.co_name, _module_of(frame)), place
    return None


def library_frames() -> Iterator[tuple[str, str]]:
    """The module and the function of each frame inside the user's line, from the innermost."""
    for frame, _ in _stack():
        if TRACED in frame.f_globals:
            return
        if not _module_of(frame).startswith("eeopt."):
            yield _module_of(frame), frame.f_code.co_name


def is_validating_a_start() -> bool:
    """Whether Pyomo is comparing a variable's value with its domain, which it does only to warn."""
    return ("pyomo.core.base.var", "set_value") in library_frames()


@lru_cache(maxsize=256)
def _guarded_offsets(code: CodeType) -> set[int]:
    entries = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    return {offset for entry in entries for offset in range(entry.start, entry.end)}


def may_catch_errors() -> bool:
    """Whether the user's code is inside a `try` or a `with`."""
    frames = (frame for frame, _ in _stack() if TRACED in frame.f_globals)
    return any(frame.f_lasti in _guarded_offsets(frame.f_code) for frame in frames)
