"""Load and call the user's own Python, and point to their line when it fails."""

import inspect
import os
import sys
import traceback
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eeopt.core.errors import InputError, unknown
from eeopt.inputs.files import marked_encoding
from eeopt.inputs.printing import printing_aside


def describe_failure(error: BaseException, function: object = None, file: str = "") -> str:
    """One line with the error and the last line of the user's file that it passed through."""
    code = getattr(getattr(function, "func", function), "__code__", None)
    file = file or (code.co_filename if code else "")
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    text = " ".join(str(error).split())[:400]
    if isinstance(error, SyntaxError) and error.filename == file:
        lines, text = [error.lineno], error.msg
    place = f"{file}, line {lines[-1]}: " if lines else f"{file}: " if file else ""
    return f"{place}{type(error).__name__}: {text}"


def required_arguments(function: Callable[..., Any]) -> list[str]:
    """The names of the arguments that have no default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [p.name for p in parameters if p.default is p.empty and p.kind not in starred]


def load_function(reference: str | os.PathLike[str], default_name: str = "") -> Callable[..., Any]:
    """The function that "FILE.py:FUNCTION" names; "FILE.py" alone means `default_name`.

    The module stays out of `sys.modules`, so cloudpickle sends the function to workers by value.
    """
    file, _, name = str(reference).rpartition(":")
    if not (file and name.isidentifier()):
        file, name = str(reference), default_name
    if not name:
        raise InputError(f"{reference}: name the function, as in FILE.py:FUNCTION")
    try:
        raw = Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    module = types.ModuleType(f"eeopt_user_{Path(file).stem}")
    module.__file__ = str(Path(file).resolve())
    folder = str(Path(file).resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # as for a script, files beside it can be imported
    # Dataclasses look their module up while the file runs.
    sys.modules[module.__name__] = module
    try:
        encoding = marked_encoding(raw)
        with printing_aside():
            exec(compile(raw.decode(encoding) if encoding else raw, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(describe_failure(error, file=file)) from error
    finally:
        del sys.modules[module.__name__]
    function = getattr(module, name, None)
    if not callable(function):
        defined = [k for k, v in vars(module).items() if isinstance(v, types.FunctionType)]
        if not defined:
            raise InputError(f"{file} defines no function: add 'def {name}(...)'")
        raise InputError(f"{file}: {unknown('function', name, defined)} (as FILE.py:FUNCTION)")
    return function
