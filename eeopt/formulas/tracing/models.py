"""Read a Pyomo model that was built on symbols into the graph of their trace."""

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr import UnaryFunctionExpression
from pyomo.core.expr.numvalue import NumericValue

from eeopt.checker import as_variable
from eeopt.formulas.trace import BOUND_OF
from eeopt.formulas.tracing.floats import noted, watched
from eeopt.formulas.tracing.pyomo_values import is_symbolic
from eeopt.formulas.tracing.recorder import RECORDER, Recorder
from eeopt.formulas.tracing.symbols import Symbol
from eeopt.model.program import Constraint, Node, Variable
from eeopt.model.reading.models import ModelReader, refuse_unfit
from eeopt.model.reading.subject import Subject
from eeopt.prover.statement import stated_variable


class _Reader(ModelReader):
    """Its variables have their indices in the trace. A bound with a symbol becomes a constraint."""

    def __init__(self, recorder: Recorder, taken: int) -> None:
        super().__init__()
        self._recorder, self._taken, self.unknowns = recorder, taken, list[int]()
        self.program.nodes = recorder.graph.nodes
        self._catch_up()

    def _catch_up(self) -> None:
        for declared in map(as_variable, self._recorder.variables[len(self.sources) :]):
            own = Variable(declared.name, declared.low, declared.high, declared.integer)
            self.program.variables.append(own)
            self.sources.append(None)

    def add_node(self, node: Node) -> int:
        return self._recorder.graph.add(node)

    def add_variable(self, variable: Variable, source: ComponentData | None = None) -> int:
        """A variable that an earlier branch's model has too keeps its index."""
        declared, stated = self._recorder.variables, stated_variable(variable)
        others = {*self.unknowns, *self._recorder.introduced.values()}
        free = (j for j in range(self._taken, len(declared)) if j not in others)
        # Any other kind of variable has its domain changed later.
        is_final = isinstance(source, VarData) and (source.is_continuous() or source.is_integer())
        j = next((j for j in free if is_final and declared[j] == stated), len(declared))
        if j == len(declared):
            declared.append(stated)
        self._catch_up()
        self.program.variables[j], self.sources[j] = variable, source
        self.unknowns.append(j)
        if source is not None:
            self._indices[id(source)] = j
        return j

    def _read_variable(self, variable: ComponentData) -> None:
        if variable.ctype is not pyo.Var:
            super()._read_variable(variable)
            return
        low, high, value, is_fixed = variable._lb, variable._ub, variable.value, variable.fixed
        variable._lb, variable._ub, variable._value = (
            None if is_symbolic(part) else part for part in (low, high, value)
        )
        variable._fixed = is_fixed and not is_symbolic(value)
        try:
            super()._read_variable(variable)
        finally:  # the function may return this model again
            variable._lb, variable._ub, variable._value = low, high, value
            variable._fixed = is_fixed
        name, x = f"{BOUND_OF} {variable.name}", self.variable(self.index_of(variable))
        if is_symbolic(low):
            self.program.constraints.append(Constraint(name, self.read(low), "<=", x))
        if is_symbolic(high):
            self.program.constraints.append(Constraint(name, x, "<=", self.read(high)))
        if is_symbolic(value) and is_fixed:
            self.program.constraints.append(Constraint(name, x, "==", self.read(value)))

    def _worked_out(self, expression: NumericValue, values: list[float]) -> float:
        value = super()._worked_out(expression, [*map(watched, values)])
        if isinstance(expression, UnaryFunctionExpression):
            noted(value, expression.getname(), values)
        return value

    def _leaf(self, leaf: NumericValue) -> tuple[int, bool]:
        value = None if leaf.is_variable_type() else pyo.value(leaf, exception=False)
        return (value.node, False) if isinstance(value, Symbol) else super()._leaf(leaf)


class TracedSubject(Subject):
    """A model in the graph of a trace, whose first variables are the `parameters`."""

    reader: _Reader
    #: The name of an expression whose reading has changed the model.
    _spoilt = ""

    def __init__(self, model: BlockData, recorder: Recorder, parameters: int) -> None:
        refuse_unfit(model)
        self.model, self.reader = model, _Reader(recorder, parameters)
        self._read(needs_objective=True)
        self.program = self.reader.program
        for j in self.reader.unknowns:
            recorder.variables[j] = stated_variable(self.program.variables[j])

    def node_of(self, expression: ComponentData) -> int:
        """That of a named expression, which must add no variable or constraint to the model."""
        before = len(self.reader.unknowns), len(self.program.constraints)
        node = self.reader.read(expression)
        if (len(self.reader.unknowns), len(self.program.constraints)) != before:
            self._spoilt = expression.name
        if self._spoilt:
            RECORDER.get().refuse(f"{self._spoilt!r} has a step or a choice that the model lacks")
        return node
