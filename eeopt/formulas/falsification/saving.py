"""A report as a page of Markdown, with the code and the commands that repeat it."""

import inspect
import json
import numbers
import os
import shlex
import subprocess
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeopt.support.display.tables import Table
from eeopt.support.inputs.files import digest_of
from eeopt.support.inputs.paths import shown_path, without_absolute_paths
from eeopt.support.inputs.user_code import reference_to
from eeopt.support.inputs.vectors import is_vector

#: Of a command. A path is written relative, and None stands for what cannot be typed.
Words = list[str | Path | None]
_COMMANDS = {
    "repeat": "In the folder where eeopt ran, or, if the code is not found from there, in its own:",
    "replay": "The counterexample alone:",
}


def file_of(function: Callable[..., Any]) -> Path | None:
    """FILE.py:FUNCTION. There is none for a function of a notebook."""
    reference = reference_to(function)
    return Path(reference) if reference else None


def describe_code(function: Any) -> dict[str, Any]:
    """Its name, its FILE.py:FUNCTION, the hash of that file, and its source; None if not known."""
    name = function if isinstance(function, str) else type(function).__name__
    found = dict.fromkeys(("name", "reference", "file_sha256", "source"))
    found["name"] = getattr(function, "__name__", name)
    with suppress(OSError, TypeError, SyntaxError):
        found["source"] = textwrap.dedent(inspect.getsource(getattr(function, "func", function)))
    if reference := reference_to(function):
        found["reference"] = shown_path(reference)
        found["file_sha256"] = digest_of(Path(reference.rpartition(":")[0])) or None
    return without_absolute_paths(found)


def _relative(file: str | Path, start: Path) -> str:
    with suppress(ValueError):  # Windows has no way from one drive to another
        return os.path.relpath(file, start)
    return os.path.basename(file)


def set_options(changes: Mapping[str, Any]) -> Words:
    """`--set` for each value."""
    words: Words = []
    for key, value in changes.items():
        if is_vector(value) and all(isinstance(entry, numbers.Real) for entry in value):
            value = ", ".join(map(str, value)) + "," * (len(value) == 1)
        elif isinstance(value, str) and os.path.isabs(value) and os.path.exists(value):
            value = _relative(value, Path.cwd())
        words += ["--set", f"{key}={value}" if isinstance(value, str | numbers.Real) else None]
    return words


def range_options(ranges: Mapping[str, Any]) -> Words:
    return [word for key, side in ranges.items() for word in ("--range", f"{key}={side.as_text()}")]


def command(words: Words, out: Path) -> str | None:
    """To be run in the working folder, or in the code's if only the root joins the two."""
    if None in words:
        return None
    start = Path.cwd()
    code = next((word for word in words if isinstance(word, Path) and ":" in word.name), start)
    if code.is_absolute() and code.parts[:2] != start.parts[:2]:
        start = code.parent
    typed = [_relative(word, start) if isinstance(word, Path) else str(word) for word in words]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["eeopt", *typed, "--out", os.path.join(shown_path(out.parent), out.name)])


def page(
    title: str,
    saved: Mapping[str, Any],
    pictures: Sequence[str],
    tables: Sequence[Table],
    argument: str,
    keys: list[str],
) -> str:
    """`saved` is the content of the JSON file, and `keys` names the call's arguments in it."""
    parts = [f"# {title}", saved["verdict"]]
    parts += [table.to_markdown().rstrip() for table in tables]
    parts += [f"![The scenarios that were tried]({picture})" for picture in pictures]
    parts += ["## The proof", argument.strip()] if argument else []
    parts.append("## To repeat it")
    for key, words in _COMMANDS.items():
        parts += [words, f"```bash\n{saved[key]}\n```"] if saved[key] else []
    rows = [(key, "the default" if saved[key] is None else str(saved[key])) for key in keys]
    rows += [(f"range of {key}", side["text"]) for key, side in saved["ranges"].items()]
    rows += [(f"base {key}", json.dumps(value)) for key, value in saved["base"].items()]
    parts.append(Table("", ("setting", "value"), rows).to_markdown().rstrip())
    for key in filter(saved.get, ("formula", "model", "where", "extend")):
        code = saved[key]
        origin = f"`{code['reference'] or code['name']}`"
        if code["file_sha256"]:
            origin += f", in a file whose SHA-256 is `{code['file_sha256']}`"
        parts += [f"### {key.capitalize()}", origin]
        parts += [f"```python\n{code['source'].rstrip()}\n```"] if code["source"] else []
    return "\n\n".join(parts) + "\n"
