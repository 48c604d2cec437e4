"""What each solver can do, and where its code is. Nothing is imported until it runs."""

from dataclasses import dataclass

#: Interior-point NLP solvers that take Ipopt's options. Branch and bound goes around them.
NLP_SOLVERS = ("ipopt", "pounce")
_SCIP_FUNCTIONS = frozenset({"exp", "log", "log10", "sqrt", "abs", "sin", "cos"})
_COIN_FUNCTIONS = _SCIP_FUNCTIONS | {"tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"}
# Pounce's plug-in finds the binary itself, while the one on the PATH starts Python first.
_COMPANIONS = {"pounce": ("pyomo_pounce",), "appsi_maingo": ("maingopy",)}


@dataclass(frozen=True)
class Backend:
    """A function from a `Task` to an `Outcome`, named so that only the worker imports it."""

    module: str
    function: str
    #: The functions that it can take besides arithmetic; None if only trying tells.
    functions: frozenset[str] | None = None
    #: Whether, with its default options, it finds the optimum when the relaxation is convex.
    solves_convex: bool = False
    #: Whether it proves bounds and infeasibility on any model.
    is_global: bool = False
    #: Whether it reads an .nl file; otherwise it gets the Pyomo model.
    reads_nl: bool = True
    #: The name under which Pyomo finds it, if it does not come with eeopt.
    pyomo_name: str = ""
    #: Further modules for the worker to import, if installed, before the clock starts.
    preload: tuple[str, ...] = ()


BONMIN = Backend("eeopt.solvers.coin", "bonmin", _COIN_FUNCTIONS, solves_convex=True)
IPOPT = Backend("eeopt.solvers.coin", "ipopt", _COIN_FUNCTIONS, solves_convex=True)
SCIP = Backend("eeopt.solvers.scip", "scip", _SCIP_FUNCTIONS, is_global=True)


def pyomo_backend(name: str) -> Backend:
    """The backend of a solver that Pyomo knows by that name."""
    if name == "mindtpy":  # it has to be told its subsolvers, which eeopt supplies
        return Backend("eeopt.solvers.mindtpy", "mindtpy", _COIN_FUNCTIONS, reads_nl=False)
    return Backend(
        "eeopt.solvers.external",
        "solve_with",
        solves_convex=name in (*NLP_SOLVERS, "bonmin"),
        reads_nl=False,
        pyomo_name=name,
        preload=_COMPANIONS.get(name, ()),
    )
