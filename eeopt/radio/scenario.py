"""Scenario files: TOML that holds data alone and never runs code."""

import dataclasses
import os
from typing import Any

from eeopt.radio.link import Link
from eeopt.radio.problems import Problem
from eeopt.radio.quantities import parameters_of
from eeopt.radio.settings import (
    PARAMETERS,
    TABLES,
    canonical,
    canonical_key,
    make_problem,
    settings_of,
)
from eeopt.radio.sleep import PAPER_MODES, SleepMode
from eeopt.support import units
from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.files import read_toml, write_text
from eeopt.support.inputs.printing import remark

#: A file without a `format` key has format 1.
FORMAT = 1


def _read_mode(entry: Any) -> SleepMode:
    if not isinstance(entry, dict):
        raise InputError("sleep_modes: give each mode as a [[sleep_modes]] table")
    entry = {key.strip().lower(): value for key, value in entry.items()}
    fields = dataclasses.fields(SleepMode)
    for key, value in entry.items():
        if key not in (field.name for field in fields):
            raise unknown("sleep mode key", key, (field.name for field in fields))
        if isinstance(value, list):
            raise InputError(f"{key} of a sleep mode takes one value, not a list")
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in entry:
            raise InputError(f"{field.name} is missing from a [[sleep_modes]] table: add it")
    return SleepMode(**entry)


def require_single(key: str, value: Any) -> None:
    """Refuse a list where only `Constraints` may have one."""
    if isinstance(value, list) and (key not in PARAMETERS or PARAMETERS[key].named_lists is None):
        raise InputError(f"{key} takes one value, not a list: use 'eeopt sweep' to try many")


def _remark_on_mixed_list(spelling: str, value: Any) -> None:
    entries = value if isinstance(value, list) else []
    bare = [entry for entry in entries if isinstance(entry, int | float)]
    with_unit = [e for e in entries if isinstance(e, str) and e.strip()[-1:].isalpha()]
    if bare and with_unit and (si := PARAMETERS[canonical_key(spelling)].dimension.si):
        remark(
            f"In {spelling}, {bare[0]} is in {si}, although {with_unit[-1]!r} has a unit: "
            "give each entry its own"
        )


def settings_in(document: dict[str, Any]) -> dict[str, Any]:
    """The flat settings in a parsed scenario file."""
    settings: dict[str, Any] = {}
    for heading, content in document.items():
        table = heading.strip().lower()
        if table == "format":
            if content != FORMAT:
                raise InputError(f"format = {content!r}: this eeopt reads {FORMAT}, so upgrade it")
        elif table == "sleep_modes":
            entries = content if isinstance(content, list) else [content]
            settings[table] = [_read_mode(entry) for entry in entries]
        elif isinstance(content, dict) and table not in TABLES:
            raise unknown("table", heading, [*TABLES, "sleep_modes"])
        else:
            # Keys are unique across the tables, so one in the wrong table still has one meaning.
            pairs = content.items() if isinstance(content, dict) else [(heading, content)]
            for spelling, value in pairs:
                if spelling in settings:
                    raise InputError(f"{spelling} is set twice: keep one")
                if spelling == "sleep_modes":
                    settings |= settings_in({spelling: value})
                else:
                    require_single(canonical_key(spelling), value)
                    _remark_on_mixed_list(spelling, value)
                    settings[spelling] = value
    return canonical(settings)


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The flat settings in a scenario file."""
    document = read_toml(path)
    try:
        return settings_in(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_scenario(path: str | os.PathLike[str]) -> Problem:
    """Read the scenario file (TOML) at `path`, and return its problem."""
    settings = read_settings(path)
    try:
        return make_problem(settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _written(value: Any, dimension: units.Dimension) -> Any:
    """With a unit where that reads back as the very same float, else as the SI number."""
    if isinstance(value, tuple):
        return [_written(entry, dimension) for entry in value]
    if isinstance(value, str):
        return value
    if dimension is units.COUNT:
        return int(value)
    text = units.show(value, dimension, 8)
    return text if " " in text and units.read_quantity(text, dimension) == value else float(value)


def scenario_text(problem: Problem, comment: str = "") -> str:
    """A problem as the text of a scenario file. It names only what differs from Table I."""
    import tomli_w

    if problem.shape:
        raise InputError("a scenario file holds one scenario: pick one with problem.at(index)")
    if problem.extend is not None:
        raise InputError("a scenario file holds no code: save the problem without its extend")
    settings, defaults = settings_of(problem), vars(Link())
    document: dict[str, Any] = {}
    for table, keys in TABLES.items():
        content = {
            key: _written(value, PARAMETERS[key].dimension) if key in PARAMETERS else value
            for key in keys
            if (value := settings.get(key)) is not None and value != defaults.get(key)
        }
        if content:
            document[table] = content
    sections = ["".join(f"# {line}\n" for line in comment.splitlines()) + tomli_w.dumps(document)]
    if problem.link.sleep_modes != PAPER_MODES:
        for mode in problem.link.sleep_modes:
            figures = {
                key: _written(getattr(mode, key), parameter.dimension)
                for key, parameter in parameters_of(SleepMode).items()
            }
            sections.append("[[sleep_modes]]\n" + tomli_w.dumps({"name": mode.name, **figures}))
    return "\n".join(sections)


def save_scenario(problem: Problem, path: str | os.PathLike[str], comment: str = "") -> None:
    """Write `problem` to a scenario file at `path`, with `comment` at its top.

    `load_scenario` gives back an equal problem.
    """
    write_text(path, scenario_text(problem, comment))
