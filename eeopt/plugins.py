"""Importing this module registers the bundled solvers with Pyomo, for use on any model.

>>> import pyomo.environ as pyo
>>> pyo.SolverFactory("eeopt_bonmin").available()
True
"""

import pyomo.environ as pyo

from eeopt.formulations.subjects import subject_of
from eeopt.reading.subject import Subject
from eeopt.solvers import backends
from eeopt.solvers.pyomo_interface import BundledSolver

__all__ = ["Bonmin", "Ipopt", "Scip"]

_SUBSOLVERS = {
    "nlp_solver": ("eeopt_ipopt", "eeopt_bonmin", "eeopt_scip"),
    "mip_solver": ("eeopt_scip",),
}


class _Plugin(BundledSolver):
    def _subject(self, model: pyo.Block) -> Subject:
        return subject_of(model, needs_objective=False)


@pyo.SolverFactory.register("eeopt_bonmin", doc="Bonmin, as bundled with eeopt")
class Bonmin(_Plugin):
    """Bonmin, for convex MINLPs."""

    method, backend = "bonmin", backends.BONMIN


@pyo.SolverFactory.register("eeopt_ipopt", doc="Ipopt, as bundled with eeopt")
class Ipopt(_Plugin):
    """Ipopt, for NLPs. It fills a `dual` suffix."""

    method, backend = "ipopt", backends.IPOPT


@pyo.SolverFactory.register("eeopt_scip", doc="SCIP, as bundled with eeopt")
class Scip(_Plugin):
    """SCIP, for any MINLP."""

    method, backend = "scip", backends.SCIP


def _admit_to_mindtpy() -> None:
    """MindtPy takes its subsolvers only from fixed lists of names."""
    for name in (name for name in pyo.SolverFactory if name.startswith("mindtpy")):
        config = getattr(pyo.SolverFactory.get_class(name), "CONFIG", None)
        for key, ours in _SUBSOLVERS.items():
            option = config.get(key) if config else None
            listed = getattr(getattr(option, "_domain", None), "_domain", None)
            if isinstance(listed, list):
                listed += [solver for solver in ours if solver not in listed]


_admit_to_mindtpy()
