"""Tell the user's files from the libraries', and name them without saying where they lie."""

import os
import re
import sysconfig
from pathlib import Path
from typing import Any

#: The name of a folder may hold spaces. A text's quotes and punctuation end a path.
_ABSOLUTE = re.compile(
    r"""(?<![\w./\\)\]~])(?P<top>(?:[A-Za-z]:)?[/\\]+\w[\w.-]*)[/\\]+"""
    r"""(?:[^/\\\n'"`,:]*[^/\\\s'"`,:][/\\]+)*[^/\\\s'"`,:]*"""
)
_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[2]))


def is_users_file(file: Path) -> bool:
    """Whether it belongs neither to Python, nor to eeopt, nor to an installed package."""
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return not (is_installed or any(map(file.is_relative_to, _LIBRARIES)))


def shown_path(path: str | os.PathLike[str]) -> str:
    """From the working folder if it lies in there, and else by its name. A relative one stays."""
    file, here = Path(path), Path.cwd()
    if not file.is_absolute():
        return str(path)
    return str(file.relative_to(here)) if file.is_relative_to(here) else file.name


def _shortened(found: re.Match[str]) -> str:
    """What starts with no folder of this computer is other text, such as "a /b/c"."""
    return shown_path(found[0]) if os.path.isdir(found["top"]) else found[0]


def without_absolute_paths(value: Any) -> Any:
    """Text, or all the text in JSON's values, with each path as `shown_path` gives it."""
    if isinstance(value, dict):
        return {key: without_absolute_paths(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [without_absolute_paths(entry) for entry in value]
    return _ABSOLUTE.sub(_shortened, value) if isinstance(value, str) else value


def words_of(error: BaseException) -> str:
    """Its message on one line, with no absolute path."""
    return without_absolute_paths(" ".join(str(error).split()))
