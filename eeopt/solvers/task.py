"""What goes to a solver, and what comes back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eeopt.support.result import Claim
from eeopt.support.workers.pool import last_words

#: What an NLP solver says of integers in a model as written.
NO_INTEGERS = "this solver takes no integers, and eeopt branches for it only on the scaled copy"


@dataclass(frozen=True)
class NlFile:
    """A model as the text of an AMPL .nl file, with the writer's own record of its order."""

    text: str
    #: For each column, the index of its variable in the model, and whether it is integer.
    columns: list[int]
    integer: list[bool]

    def save(self, folder: Path = Path()) -> Path:
        """As model.nl and model.col. A solver would take a CR for a part of each name."""
        (folder / "model.col").write_bytes("".join(f"x{i}\n" for i in self.columns).encode())
        (path := folder / "model.nl").write_bytes(self.text.encode(errors="surrogateescape"))
        return path


@dataclass(frozen=True)
class Task:
    """One solve. The solver should stop by itself after `seconds`; it is killed soon after."""

    #: A `Program` or an `NlFile` for Bonmin and Ipopt, the latter for SCIP, else an `Original`.
    model: Any
    seconds: float
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Whether to solve the relaxation, as a plain NLP solver does.
    relax: bool = False
    #: What a gap is relative to, if not to the objective's value. It is 1 for a logarithm.
    gap_unit: float | None = None
    #: A global solver may stop, and say "infeasible", once its bound has passed this.
    cutoff: float = math.inf
    #: The variables to branch on before all others.
    branch_first: tuple[int, ...] = ()
    #: Whether the solver runs alone, with its own defaults.
    as_written: bool = False


@dataclass(frozen=True)
class Outcome:
    """A solver's own account."""

    claim: Claim
    termination: str
    #: The point, by the index of each variable in the model.
    values: dict[int, float] | None = None
    #: Where an NLP solver stood when it gave up.
    last: dict[int, float] | None = None
    #: A proven lower bound on the objective.
    bound: float | None = None
    nodes: int | None = None
    iterations: int | None = None
    log: str = ""
    #: The time that it took to scale and write the model, and to solve it.
    build_seconds: float = 0.0
    solve_seconds: float = 0.0

    @property
    def ending(self) -> str:
        """The solver's word for how it ended, with the end of its log after an error."""
        last = last_words(self.log) if self.claim == "error" else ""
        return self.termination + (last and f"; its log ends: {last}")
