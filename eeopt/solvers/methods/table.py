"""Every method: what it can take, what it proves, and how to get it.

A new method is one file and one row here. Importing this module loads no solver, and not Pyomo.
"""

import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any, Literal

from eeopt.solvers.backends import BONMIN, IPOPT, SCIP, Backend, pyomo_backend
from eeopt.support.errors import unknown
from eeopt.support.result import Proof

#: A name from the table, "pyomo:NAME", or the user's own function.
Method = str | Callable[..., Any]
#: What a method says of a model that it cannot take.
ONLY_THE_PAPER = "takes only the paper's own problems, with no additions: use auto, or a solver"


@dataclass(frozen=True)
class Entry:
    """One row of the table."""

    #: "file.function" in this package. What it is called with follows from `takes`.
    function: str
    #: arrays: a problem of any shape, by formula. `function(problem)` gives an answer.
    #: scenario: one problem with no additions. `function(problem, options)` answers in a worker.
    #: model: any Pyomo model. `function(subject, entry, options)` gives a result and a point.
    takes: Literal["arrays", "scenario", "model"]
    #: What its `optimal` rests on. None if it never says so.
    proves: Proof | None = None
    #: The distribution that tells its version, if it is a solver.
    package: str = ""
    how_to_get: str = "comes with eeopt: reinstall it"
    backend: Backend | None = None
    #: The solver options that make it this method. The user's own go on top.
    options: Mapping[str, Any] = field(default_factory=dict)
    takes_options: bool = True
    #: The commands that run it when no methods are named.
    default_in: tuple[str, ...] = ()
    #: What is slow to import in its worker, if it has no backend to tell that.
    imports: tuple[str, ...] = ()
    name: str = ""

    @property
    def is_solver(self) -> bool:
        """Whether it is ground truth that owes nothing to the closed forms."""
        return self.takes == "model" or (self.takes == "scenario" and self.proves is not None)

    @property
    def worker_modules(self) -> tuple[str, ...]:
        """What a worker can import ahead of running it."""
        return (self.backend.module,) if self.backend else self.imports

    def load(self) -> Callable[..., Any]:
        """The function itself."""
        file, _, function = self.function.rpartition(".")
        return getattr(import_module(f"eeopt.{file}"), function)


def _solver(backend: Backend, package: str, *default_in: str, **details: Any) -> Entry:
    proof: Proof | None = "convexity" if backend.solves_convex else None
    proof = "solver bound" if backend.is_global else None if "options" in details else proof
    return Entry(
        "solvers.methods.minlp.solve",
        "model",
        proof,
        package,
        backend=backend,
        default_in=default_in,
        **details,
    )


_BOTH = ("verify", "study")
_CONDA = "conda install -c conda-forge"
_NO_BONMIN = "conda-forge has none for Windows: use the bundled bonmin, or put one on the PATH"
_ROWS = {
    "auto": Entry("solvers.methods.auto.solve", "model", "solver bound"),
    "exact": Entry(
        "radio.methods.exact.answer", "arrays", "closed form", takes_options=False, default_in=_BOTH
    ),
    "paper": Entry("radio.methods.paper.answer", "arrays", takes_options=False, default_in=_BOTH),
    "certified": Entry(
        "solvers.methods.certified.solve",
        "model",
        "certificate",
        "python-flint",
        imports=("eeopt.prover.prover",),
        takes_options=False,
        default_in=(*_BOTH, "solvers"),
    ),
    "bonmin": _solver(BONMIN, "casadi", *_BOTH, "solvers"),
    "ipopt": _solver(IPOPT, "casadi", *_BOTH, "solvers"),
    "scip": _solver(SCIP, "pyscipopt", *_BOTH, "solvers"),
    "cvxpy": Entry(
        "radio.methods.conic.answer",
        "scenario",
        "convexity",
        "cvxpy",
        imports=("eeopt.radio.methods.conic", "cvxpy"),
        takes_options=False,
        default_in=(*_BOTH, "solvers"),
    ),
    "bonmin-bb": _solver(BONMIN, "casadi"),
    "bonmin-oa": _solver(BONMIN, "casadi", "study", options={"algorithm": "B-OA"}),
    "bonmin-hyb": _solver(BONMIN, "casadi", "study", options={"algorithm": "B-Hyb"}),
    "mindtpy": _solver(pyomo_backend("mindtpy"), "pyomo", "study"),
    "maingo": _solver(
        pyomo_backend("appsi_maingo"), "maingopy", "study", how_to_get="pip install maingopy"
    ),
    "differential-evolution": Entry(
        "radio.methods.heuristics.evolution", "scenario", default_in=("study",)
    ),
    "grid": Entry("radio.methods.heuristics.grid", "scenario", default_in=("study",)),
    **{
        f"pyomo:{name}": _solver(pyomo_backend(name), package, "solvers", how_to_get=how)
        for name, package, how in (
            ("mindtpy", "pyomo", Entry.how_to_get),
            ("appsi_maingo", "maingopy", "pip install maingopy"),
            ("pounce", "pyomo-pounce", "pip install pyomo-pounce"),
            ("bonmin", "", _NO_BONMIN if sys.platform == "win32" else f"{_CONDA} coin-or-bonmin"),
            ("ipopt", "", f"{_CONDA} ipopt"),
        )
    },
}
TABLE = {name: replace(entry, name=name) for name, entry in _ROWS.items()}
NAMES = (*(name for name in TABLE if ":" not in name), "pyomo:NAME")


def entry_of(name: str) -> Entry:
    """The row of a method. A name that is no method's is an input error."""
    if isinstance(name, str) and name in TABLE:
        return TABLE[name]
    if isinstance(name, str) and re.fullmatch(r"pyomo:\S+", name):
        how = "install it where Pyomo can find it"
        return _solver(pyomo_backend(name.removeprefix("pyomo:")), "", how_to_get=how, name=name)
    raise unknown("method", name, NAMES)


def defaults_of(command: str) -> tuple[str, ...]:
    """The methods that a command runs when none are named."""
    return tuple(name for name, entry in TABLE.items() if command in entry.default_in)


def method_name(method: Method) -> str:
    """The name that results carry."""
    if callable(method):
        return str(getattr(method, "__name__", type(method).__name__))
    return entry_of(method).name


def takes(method: Method) -> str:
    """What a method can take. The user's own function takes a scenario."""
    return "scenario" if callable(method) else entry_of(method).takes
