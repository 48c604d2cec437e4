"""What each solver can do, and where its code is. Nothing is imported until it runs."""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from eeopt.solvers.allowances import within_allowances
from eeopt.solvers.task import Outcome

#: Interior-point NLP solvers that take Ipopt's options. Branch and bound goes around them.
NLP_SOLVERS = ("ipopt", "pounce")
# Pounce's plug-in finds the binary itself, while the one on the PATH starts Python first.
_COMPANIONS = {"pounce": ("pyomo_pounce",), "appsi_maingo": ("maingopy",)}


@dataclass(frozen=True)
class Backend:
    """A function from a `Task` to an `Outcome`, named so that only the worker imports it."""

    module: str
    function: str
    #: Its name in the table of functions. Of a solver of Pyomo's, only trying tells more.
    reader: str = "pyomo"
    #: Whether, with its default options, it finds the optimum when the relaxation is convex.
    solves_convex: bool = False
    #: Whether it proves bounds and infeasibility on any model.
    is_global: bool = False
    #: The name under which Pyomo finds it, if it does not come with eeopt.
    pyomo_name: str = ""
    #: Further modules for the worker to import, if installed, before the clock starts.
    preload: tuple[str, ...] = ()

    def call(self, *arguments: Any) -> Outcome:
        """Import the function and call it. The last argument is the `Task`."""
        outcome = getattr(import_module(self.module), self.function)(*arguments)
        return within_allowances(outcome, arguments[-1].options)

    def unreadable(self, functions: Iterable[str]) -> list[str]:
        """Those of a model's functions that it is known not to take."""
        from eeopt.model.operations import FUNCTIONS  # not at the top, where it would load FLINT

        return [name for name in functions if self.reader not in FUNCTIONS[name].solvers]


BONMIN = Backend("eeopt.solvers.adapters.coin", "bonmin", "coin", solves_convex=True)
IPOPT = Backend("eeopt.solvers.adapters.coin", "ipopt", "coin", solves_convex=True)
SCIP = Backend("eeopt.solvers.adapters.scip", "scip", "scip", is_global=True)


def pyomo_backend(name: str) -> Backend:
    """The backend of a solver that Pyomo knows by that name."""
    if name == "mindtpy":  # it has to be told its subsolvers, which eeopt supplies
        return Backend("eeopt.solvers.mindtpy", "mindtpy")
    return Backend(
        "eeopt.solvers.adapters.external",
        "solve_with",
        solves_convex=name in (*NLP_SOLVERS, "bonmin"),
        pyomo_name=name,
        preload=_COMPANIONS.get(name, ()),
    )
