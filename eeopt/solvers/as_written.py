"""A model in the forms that solvers read: as its author wrote it, or from a scaled program."""

import io
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.base.component import ComponentData
from pyomo.core.expr import UnaryFunctionExpression
from pyomo.repn.plugins.nl_writer import NLWriter

from eeopt.model.floats import arithmetic, node_values
from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Program, Unsupported
from eeopt.model.reading.choices import PYOMO_LOCK
from eeopt.model.reading.models import active_parts
from eeopt.model.reading.subject import Subject
from eeopt.solvers.task import NlFile

_ON_PYOMO = arithmetic(float, operator.pow, max, min) | {
    name: partial(lambda name, x: UnaryFunctionExpression((x,), name, FUNCTIONS[name].value), name)
    for name in FUNCTIONS
}
_ON_PYOMO["abs"] = abs


@dataclass(frozen=True)
class Original:
    """A model in both forms that solvers take. `variables` are in the order of the file."""

    nl: NlFile
    model: pyo.Block
    variables: list[ComponentData]
    #: In the order of the file too, if Pyomo wrote that.
    constraints: Sequence[ComponentData] = ()

    @classmethod
    def of_file(
        cls, content: bytes, model: pyo.Block, variables: Sequence[ComponentData]
    ) -> "Original":
        """From the bytes of an .nl file, which `save` writes back unchanged, and its model."""
        text, columns = content.decode(errors="surrogateescape"), list(range(len(variables)))
        nl = NlFile(text, columns, [variable.is_integer() for variable in variables])
        return cls(nl, model, list(variables))

    @classmethod
    def of_model(cls, model: pyo.Block) -> "Original":
        """With the file that Pyomo writes when it is told to change nothing."""
        text, sets = io.StringIO(), active_parts(model, pyo.SOSConstraint)
        members = [member for one in sets for member in one.get_variables()]
        if len(ComponentSet(members)) < len(members):
            raise Unsupported("special ordered sets that overlap, which an .nl file cannot hold")
        try:
            with PYOMO_LOCK:
                written = NLWriter().write(model, text, linear_presolve=False, scale_model=False)
        except Exception as error:  # Pyomo refuses a model with many kinds of error
            raise Unsupported(
                f"this model as written, as Pyomo cannot write it: {_why_unwritable(error)}"
            ) from None
        original = cls.of_file(text.getvalue().encode(), model, written.variables)
        return replace(original, constraints=written.constraints)

    @classmethod
    def of_program(cls, program: Program) -> "Original":
        """A scaled program. Its variables are `model.x`, and its constraints `model.c`."""
        assert program.objective is not None
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(program.variables)))
        for x, variable in zip(model.x.values(), program.variables, strict=True):
            x.domain = pyo.Integers if variable.integer else pyo.Reals
            x.bounds = variable.bounds
            x.set_value(variable.start, skip_validation=True)
        values = node_values(program.nodes, program.roots(), model.x, _ON_PYOMO)
        model.c = pyo.Constraint(range(len(program.constraints)))
        for i, constraint in enumerate(program.constraints):
            model.c[i] = (
                values[constraint.left] == 0
                if constraint.sense == "=="
                else values[constraint.left] <= 0
            )
        model.objective = pyo.Objective(expr=values[program.objective.node])
        written = cls.of_model(model)
        columns = [variable.index() for variable in written.variables]
        return replace(written, nl=replace(written.nl, columns=columns))

    def held_values(self) -> dict[int, float]:
        """What a solver left in the Pyomo model, by each variable's index."""
        pairs = zip(self.nl.columns, self.variables, strict=True)
        return {column: float(v.value) for column, v in pairs if v.value is not None}

    def given(self, subject: Subject, values: Mapping[int, float]) -> dict[int, float]:
        """A solver's values by their index in the subject's program.

        A variable that nothing depends on never reaches the solver, and keeps its own value.
        """
        program, reader = subject.program, subject.reader
        given = {reader.index_of(self.variables[column]): x for column, x in values.items()}
        for index, (source, variable) in enumerate(
            zip(reader.sources, program.variables, strict=True)
        ):
            if source is not None and index not in given:
                low, high = variable.bounds
                value = min(max(variable.start or 0.0, low), high)
                given[index] = float(round(value)) if variable.integer else value
        return given


def _why_unwritable(error: Exception) -> str:
    """Pyomo's reason. It reports a function that its writer lacks as a fault of its own."""
    if isinstance(error, KeyError):
        return f"its .nl writer has no {error.args[0]}()"
    reason = " ".join(str(error).split())
    if extreme := re.search(r"'(Min|Max)Expression'", reason):
        return f"its .nl writer has no {extreme[1].lower()}imum()"
    return reason[:200]
