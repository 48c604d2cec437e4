"""What goes to a solver, and what comes back."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from eeopt.core.result import Claim
from eeopt.reading.choices import PYOMO_LOCK


@dataclass(frozen=True)
class NlFile:
    """A model as the text of an AMPL .nl file, with the writer's own record of its order."""

    text: str
    #: For each column, the index of its variable in the model's `x`, and whether it is integer.
    columns: list[int]
    integer: list[bool]
    #: For each row, the index of its constraint in the model's `c`.
    rows: list[int]

    def save(self, folder: Path = Path()) -> Path:
        """As model.nl and model.col. A solver would take a CR for a part of each name."""
        (folder / "model.col").write_bytes("".join(f"x{i}\n" for i in self.columns).encode())
        (path := folder / "model.nl").write_bytes(self.text.encode())
        return path


@dataclass(frozen=True)
class Task:
    """One solve. The solver should stop by itself after `seconds`; it is killed soon after."""

    model: Any
    seconds: float
    options: Mapping[str, Any] = field(default_factory=dict)
    #: Whether to solve the relaxation, as a plain NLP solver does.
    relax: bool = False
    #: Whether the objective is a logarithm, so that its absolute error is the one that counts.
    absolute_gap: bool = False
    #: The indices in the model's `x` to branch on before all others.
    branch_first: tuple[int, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """A solver's own account."""

    claim: Claim
    termination: str
    #: The point, by index in the model's `x`.
    values: dict[int, float] | None = None
    #: Where an NLP solver stood when it gave up.
    last: dict[int, float] | None = None
    #: A proven lower bound on the objective.
    bound: float | None = None
    nodes: int | None = None
    iterations: int | None = None


def write_nl(model: pyo.ConcreteModel) -> NlFile:
    """The .nl form of a `ScaledModel.model`."""
    text = io.StringIO()
    with PYOMO_LOCK:
        written = NLWriter().write(
            model,
            text,
            linear_presolve=False,
            scale_model=False,
            export_defined_variables=False,
            skip_trivial_constraints=False,
        )
    return NlFile(
        text.getvalue(),
        [variable.index() for variable in written.variables],
        [variable.is_integer() for variable in written.variables],
        [constraint.index() - 1 for constraint in written.constraints],
    )
