"""The commands that judge a candidate on one scenario again, or repeat a whole search.

There is none if a function has no file of its own, as in a notebook. A command names
its files by relative paths.
"""

import numbers
import os
import shlex
import subprocess
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from eeopt.formulas.falsification.space import ProblemSpace, Values
from eeopt.formulas.falsification.trials import Judge
from eeopt.radio.feasibility import TOLERANCE
from eeopt.radio.link import Link
from eeopt.radio.problems import Problem
from eeopt.solvers.methods.options import DEFAULT_TIME_LIMIT
from eeopt.studies.verification import DEFAULT_TOLERANCE
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.paths import shown_path
from eeopt.support.inputs.ranges import Range
from eeopt.support.inputs.user_code import reference_to
from eeopt.support.inputs.vectors import is_vector

#: None stands for one that cannot be typed.
_Words = list[str | Path | None]


def _code(function: Callable[..., Any]) -> Path | None:
    reference = reference_to(function)
    return Path(reference) if reference else None


def _typed(value: Any) -> str | None:
    """As `--set` reads it back; None if it cannot."""
    if is_vector(value) and all(isinstance(entry, numbers.Real) for entry in value):
        return ", ".join(map(str, value)) + "," * (len(value) == 1)
    if isinstance(value, str) and os.path.isabs(value) and os.path.exists(value):
        return _relative(Path(value), Path.cwd())
    return str(value) if isinstance(value, str | numbers.Real) else None


def _settings(changes: Mapping[str, Any]) -> _Words:
    words: _Words = []
    for key, value in changes.items():
        words += ["--set", (text := _typed(value)) and f"{key}={text}"]
    return words


def _extension(problem: Problem) -> _Words:
    return ["--extend", _code(problem.extend)] if problem.extend else []


def _subject(subject: Problem | ModelFunction, file: Path) -> _Words:
    if isinstance(subject, Problem):
        return [file, *_extension(subject)]
    return [_code(subject.function), *_settings(subject.changes)]


def _relative(file: Path, start: Path) -> str:
    with suppress(ValueError):  # Windows has no way from one drive to another
        return os.path.relpath(file, start)
    return file.name


def _joined(words: _Words, out: Path) -> str | None:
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


def _candidate(judge: Judge) -> _Words:
    candidate = _code(judge.candidate) if callable(judge.candidate) else judge.candidate
    return ["--candidate", candidate, *["--relax"] * judge.relax]


def _ranges(ranges: Mapping[str, Range]) -> _Words:
    return [word for key, side in ranges.items() for word in ("--range", f"{key}={side.as_text()}")]


def _command(judge: Judge, subject: _Words, options: _Words, out: Path) -> str | None:
    words = [*subject, *_candidate(judge), *options]
    for flag, value, default in (
        ("--tolerance", judge.tolerance, DEFAULT_TOLERANCE),
        ("--absolute-gap", judge.gap.absolute, 0),
        ("--feasibility-tolerance", judge.options.feasibility_tolerance, TOLERANCE),
        ("--time-limit", judge.options.time_limit, DEFAULT_TIME_LIMIT),
    ):
        if value != default:
            words += [flag, str(value)]
    return _joined(["verify", *words], out)


def proof_command(judge: Judge, time_limit: float, folder: Path) -> str | None:
    """For `prove`, whose subject is always a model function."""
    subject, ranges = _subject(judge.space.base, folder), _ranges(judge.space.named_ranges())
    limits = ["--tolerance", str(judge.tolerance), "--time-limit", f"{time_limit:g}"]
    return _joined(["prove", *subject, *_candidate(judge), *ranges, *limits], folder / "repeat")


def replay_command(judge: Judge, values: Values, folder: Path) -> str | None:
    """For one scenario. One of the paper's problems is read from `counterexample.toml`."""
    subject = _subject(judge.space.subject(values), folder / "counterexample.toml")
    return _command(judge, subject, ["--only"], folder / "replay")


def repeat_command(judge: Judge, seed: int, samples: int | None, folder: Path) -> str | None:
    """For the search. The base of one of the paper's problems is read from `base.toml`."""
    space, ranges = judge.space, judge.space.named_ranges()
    subject = _subject(space.base, folder / "base.toml")
    if isinstance(space, ProblemSpace):
        if space.given and len(space.given) < len(ranges):  # only a bare link lets the demand vary
            link = vars(space.base.link)
            changes = {key: link[key] for key, usual in vars(Link()).items() if link[key] != usual}
            subject = ["--kind", space.kind, *_settings(changes), *_extension(space.base)]
        ranges = {key: ranges[key] for key in space.given}
    options = [*_ranges(ranges), "--seed", str(seed)]
    if samples is not None:
        options += ["--random", str(samples)] if samples else ["--only"]
    return _command(judge, subject, options, folder / "repeat")
