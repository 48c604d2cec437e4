"""Load and call the user's own Python, and point to their line when it fails."""

import contextvars
import ctypes
import inspect
import os
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.advice import advice_for
from eeopt.support.inputs.files import read_bytes, text_of
from eeopt.support.inputs.paths import shown_path, words_of
from eeopt.support.inputs.printing import listed, printing_aside

T = TypeVar("T")
#: The global variables of the user's files that this process has run, by the reference to each.
user_namespaces: dict[str, dict[str, Any]] = {}


def _file_of(function: object) -> tuple[str, str]:
    """The file that its frames name, and the one to show. A worker's copy has lost the first."""
    function = getattr(function, "func", function)
    framed = getattr(getattr(function, "__code__", None), "co_filename", "")
    names = getattr(function, "__globals__", {}) if framed.startswith("<") else {}
    return framed, names.get("__file__", framed)


def describe_failure(error: BaseException, function: object = None, file: str = "") -> str:
    """One line with the error and the last line of the user's file that it passed through."""
    framed, file = (file, file) if file else _file_of(function)
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == framed]
    text = words_of(error)[:400]
    if isinstance(error, SyntaxError) and error.filename == file:
        lines, text = [error.lineno], error.msg
    file = shown_path(file)
    place = f"{file}, line {lines[-1]}: " if lines else f"{file}: " if file else ""
    advice = advice_for(error)
    if advice.is_certain:
        return f"{place}{advice.text}"
    return f"{place}{type(error).__name__}: {text} {advice.text}".rstrip()


def place_of(function: Callable[..., Any]) -> str:
    """Where a function is defined, as the start of a message."""
    code = getattr(getattr(function, "func", function), "__code__", None)
    return f"{shown_path(_file_of(function)[1])}, line {code.co_firstlineno}: " if code else ""


def reference_to(function: Callable[..., Any]) -> str | None:
    """FILE.py:FUNCTION, if that would load it. A decorator's own file would not."""
    function = inspect.unwrap(function)
    code, name = getattr(function, "__code__", None), getattr(function, "__qualname__", "")
    is_loadable = code and name.isidentifier() and os.path.isfile(code.co_filename)
    return f"{code.co_filename}:{name}" if code and is_loadable else None


def named_arguments(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """A function's arguments, but for any that have a star."""
    try:
        parameters = inspect.signature(function).parameters
    except ValueError:
        return {}
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return {name: one for name, one in parameters.items() if one.kind not in starred}


def required_arguments(function: Callable[..., Any]) -> list[str]:
    """The names of the arguments that have no default."""
    return [name for name, one in named_arguments(function).items() if one.default is one.empty]


class OutOfTime(BaseException):
    """A call that `called_within` gave up on."""


class _Ended(BaseException):
    """It ends such a call. Were it `OutOfTime`, a limit inside the call would swallow it."""


def called_within(
    seconds: float,
    call: Callable[[], T],
    grace: float = 0.0,
    may_go_on: Callable[[], bool] = lambda: True,
) -> T:
    """Call in this process, and give up after a time. That ends a loop, and leaves a wait alone.

    It also gives up once `may_go_on` says no. The call then has `grace` seconds to clean up.
    """
    outcome: Future[T] = Future()
    deadline = time.monotonic() + seconds

    def run() -> None:
        try:
            has_begun.set()
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    has_begun = threading.Event()
    thread = threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True)
    thread.start()
    has_begun.wait()  # only then is there a handler for the exception that ends it
    try:
        while thread.is_alive() and (left := deadline - time.monotonic()) > 0 and may_go_on():
            thread.join(min(left, 0.25))  # Windows cannot break a wait for Ctrl-C
        if not outcome.done():
            raise OutOfTime
    finally:
        if not outcome.done():
            identity, stop = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Ended)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, stop)
            thread.join(grace)
    return outcome.result()


def _is_model(value: object) -> bool:
    """Whether it is a whole Pyomo model, and not a block of one."""
    return any(kind.__module__ == "pyomo.core.base.PyomoModel" for kind in type(value).__mro__)


def load_function(reference: str | os.PathLike[str], *default_names: str) -> Callable[..., Any]:
    """The function that "FILE.py:FUNCTION" names; "FILE.py" alone means the first default it has.

    A Pyomo model stands for a function that returns it. A file's only one may have any name.
    The module stays out of `sys.modules`, so cloudpickle sends the function to workers by value.
    """
    file, _, name = str(reference).rpartition(":")
    names = (name,) if file and name.isidentifier() else default_names
    file = file if file and (name.isidentifier() or not name) else str(reference)
    if not names:
        raise InputError(f"{reference}: name the function, as in FILE.py:FUNCTION")
    raw = read_bytes(file)
    module = types.ModuleType(f"eeopt_user_{Path(file).stem}")
    module.__file__ = str(Path(file).resolve())
    folder = os.path.dirname(module.__file__)
    if folder not in sys.path:
        sys.path.append(folder)  # as for a script, files beside it can be imported
    user_namespaces[str(reference)] = vars(module)
    # Dataclasses look their module up while the file runs.
    sys.modules[module.__name__] = module
    try:
        # Python reads any encoding that a file declares, but none with zero bytes, such as UTF-16.
        with printing_aside():
            exec(compile(text_of(raw) if 0 in raw[:4] else raw, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(describe_failure(error, file=file)) from error
    finally:
        del sys.modules[module.__name__]
    name = next((name for name in names if hasattr(module, name)), names[0])
    models = {k: v for k, v in vars(module).items() if _is_model(v)}
    if name == "model" and names == default_names and not hasattr(module, name) and models:
        if len(set(map(id, models.values()))) > 1:
            raise InputError(
                f"{file} has the models {listed([*models])}: name one, as FILE.py:NAME"
            )
        name = next(iter(models))
    function = getattr(module, name, None)
    if hasattr(function, "component_data_objects"):  # a script that builds its model at once
        built: Any = function
        return lambda: built.clone()
    if not callable(function):
        defined = [k for k, v in vars(module).items() if isinstance(v, types.FunctionType)]
        defined += models
        if not defined:
            raise InputError(f"{file} defines no function: add 'def {name}(...)'")
        raise InputError(f"{file}: {unknown('function', name, defined)} (as FILE.py:FUNCTION)")
    return function
