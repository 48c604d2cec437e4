"""Write a model as an .nl file. It is apart from `task`, so that workers need not import Pyomo."""

import io

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from eeopt.model.reading.choices import PYOMO_LOCK
from eeopt.solvers.adapters.calls import without_calls
from eeopt.solvers.backends import BONMIN, IPOPT, Backend
from eeopt.solvers.task import NlFile


def write_nl(model: pyo.ConcreteModel, backend: Backend | None = None) -> NlFile:
    """The .nl form of a `ScaledModel.model`, for a bundled solver or else for any."""
    text = io.StringIO()
    with PYOMO_LOCK:
        model, calls = without_calls(model) if backend in (BONMIN, IPOPT) else (model, [])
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
        calls,
    )
