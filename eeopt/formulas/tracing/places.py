"""Where in the user's code a trace is, as the stack of calls tells."""

import dis
import linecache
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


def numerical_call() -> tuple[str, str] | None:
    """The name and the place of a call of SciPy that is under way, but for a special function."""
    stack = list(_stack())
    for depth in reversed(range(len(stack))):
        frame = stack[depth][0]
        module = _module_of(frame)
        is_numerical = module.startswith("scipy.") and not module.startswith("scipy.special")
        if is_numerical and (place := _users_line(stack[depth:])):
            return frame.f_code.co_name, place
    return None


def called_library() -> str:
    """The name of the library's function that the user's line is in, if that is in Python."""
    name = ""
    for frame, _ in _stack():
        if TRACED in frame.f_globals:
            return name
        if not _module_of(frame).startswith("eeopt."):
            name = frame.f_code.co_name
    return ""


def is_validating_a_start() -> bool:
    """Whether Pyomo is comparing a variable's value with its domain, which it does only to warn."""
    for frame, _ in _stack():
        if TRACED in frame.f_globals:
            break
        if frame.f_code.co_name == "set_value" and _module_of(frame) == "pyomo.core.base.var":
            return True
    return False


@lru_cache(maxsize=256)
def _guarded_offsets(code: CodeType) -> list[range]:
    entries = dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
    return [range(entry.start, entry.end) for entry in entries]


def may_catch_errors() -> bool:
    """Whether the user's code is inside a `try` or a `with`."""
    for frame, _ in _stack():
        guarded = _guarded_offsets(frame.f_code) if TRACED in frame.f_globals else []
        if any(frame.f_lasti in offsets for offsets in guarded):
            return True
    return False
