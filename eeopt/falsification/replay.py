"""The command that judges a candidate on one scenario again."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from eeopt.falsification.space import Values
from eeopt.falsification.trials import Judge
from eeopt.inputs.user_code import reference_to
from eeopt.radio.problems import Problem
from eeopt.verification import DEFAULT_TOLERANCE


def _typed(value: Any) -> str | None:
    """As `--set` reads it back; None if it cannot."""
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) == 1:
        return ", ".join(map(str, value))
    return str(value) if isinstance(value, str | int | float) else None


def replay_command(judge: Judge, values: Values, folder: Path) -> str | None:
    """None if a function has no file of its own, as in a notebook."""
    subject, candidate = judge.space.subject(values), judge.candidate
    words: list[str | None]
    if isinstance(subject, Problem):
        words = [str(folder / "counterexample.toml")]
        words += ["--extend", reference_to(subject.extend)] if subject.extend else []
    else:
        words = [reference_to(subject.function)]
        for key, value in subject.changes.items():
            words += ["--set", (text := _typed(value)) and f"{key}={text}"]
    words += [
        "--candidate",
        reference_to(candidate) if callable(candidate) else candidate,
        "--only",
    ]
    words += ["--relax"] * judge.relax
    words += ["--tolerance", str(judge.tolerance)] * (judge.tolerance != DEFAULT_TOLERANCE)
    if None in words:
        return None
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["eeopt", "verify", *filter(None, words), "--out", str(folder / "replay")])
