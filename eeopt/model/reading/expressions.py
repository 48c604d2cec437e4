"""Turn Pyomo expressions into a program's nodes, without recursion and each shared part once."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as kinds
from pyomo.core.base.component import ComponentData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import NumericValue, is_fixed

from eeopt.model.operations import FUNCTIONS
from eeopt.model.program import Condition, Constraint, Node, Program, Sense, Unsupported, Variable
from eeopt.support.errors import InputError

MAX_OPERATIONS = 1_000_000
#: A step inside a choice is defined once for each way to reach it, and those ways may multiply.
_MOST_DEFINITIONS = 20_000
_OPERATIONS = {
    kinds.SumExpression: "+",
    kinds.ProductExpression: "*",
    kinds.DivisionExpression: "/",
    kinds.NegationExpression: "neg",
    kinds.PowExpression: "^",
    MaxExpression: "max",
    MinExpression: "min",
}
_ARITHMETIC = ("const", "var", "+", "*", "neg", "max", "min")


def as_number(value: object) -> float:
    """A Python float for any kind of number, and NaN for anything else."""
    try:
        return math.nan if isinstance(value, complex | str) else float(value)  # type: ignore[arg-type]
    except (OverflowError, TypeError):
        return math.nan


def has_units(leaf: object) -> bool:
    is_unit = type(leaf).__name__ == "_PyomoUnit"
    return is_unit or getattr(leaf, "get_units", lambda: None)() is not None


class ExpressionReader:
    """Adds to `program`. Parts with no variable are worked out, as Pyomo would.

    A fixed variable is one with equal bounds, since a part that is worked out in floats may be
    nothing but rounding. With `folds_fixed`, as in the trace of a formula, it is a number instead.
    """

    def __init__(self, folds_fixed: bool = True) -> None:
        self._folds_fixed = folds_fixed
        #: Pyomo's value of each node that has only fixed variables.
        self._fixed_values: dict[int, float] = {}
        self.program = Program()
        #: The Pyomo variable behind each of the program's; None for one that eeopt added.
        self.sources: list[ComponentData | None] = []
        #: Each Boolean variable, with the index of the binary that stands for it.
        self.booleans: list[tuple[ComponentData, int]] = []
        #: The kind and the name of the component that is being read, and whether it has units.
        self.kind = self.name = ""
        self.has_units = False
        self._node_indices: dict[Node, int] = {}
        #: By `id`: the node, whether it has units, and the object, so that its `id` stays its own.
        self._seen: dict[int, tuple[int, bool, object]] = {}
        self._indices: dict[int, int] = {}
        #: By the node of a variable that stands for a step or a choice which may be undefined: the
        #: constraints that define it. They hold only where it is used.
        self._definitions: dict[int, list[Constraint]] = {}
        self._imposed: set[tuple[int, Condition]] = set()

    @property
    def place(self) -> str:
        return f"{self.kind} {self.name!r}"

    def add_node(self, node: Node) -> int:
        """Add a node unless an equal one is there, and return its index."""
        index = self._node_indices.setdefault(node, len(self.program.nodes))
        if index == len(self.program.nodes):
            if index >= MAX_OPERATIONS:
                raise InputError(f"the model is above the limit of {MAX_OPERATIONS:,} operations")
            self.program.nodes.append(node)
        return index

    def constant(self, value: float) -> int:
        return self.add_node(Node("const", value=float(value)))

    def variable(self, index: int) -> int:
        return self.add_node(Node("var", variable=index))

    def node(self, kind: str, *operands: int) -> int:
        return self.add_node(Node(kind, operands))

    def add_variable(self, variable: Variable, source: ComponentData | None = None) -> int:
        """Add a variable, and return its index."""
        self.program.variables.append(variable)
        self.sources.append(source)
        if source is not None:
            self._indices[id(source)] = len(self.sources) - 1
        return len(self.sources) - 1

    def add_binary(self, name: str) -> int:
        return self.add_variable(Variable(name, 0.0, 1.0, integer=True))

    def add_constraint(self, left: int, sense: Sense, right: int, when: Condition = ()) -> None:
        """Add a constraint, named after the component that is being read."""
        self.program.constraints.append(Constraint(self.name, left, sense, right, when))

    def stand_in(self, component: object, index: int) -> None:
        """Read a Pyomo variable or named expression as another node from now on."""
        self._seen[id(component)] = (index, False, component)
        if self.program.nodes[index].kind == "var":
            self._indices[id(component)] = self.program.nodes[index].variable

    def own_variables(self) -> list[tuple[ComponentData, int]]:
        """The model's variables, Boolean ones included, each with its index."""
        return [(v, index) for index, v in enumerate(self.sources) if v is not None] + self.booleans

    def index_of(self, variable: ComponentData) -> int:
        """The index of a Pyomo variable."""
        if id(variable) not in self._indices:
            self._read_variable(variable)
        return self._indices[id(variable)]

    def _read_variable(self, variable: ComponentData) -> None:
        raise NotImplementedError

    def _leaf(self, leaf: NumericValue) -> tuple[int, bool]:
        if leaf.is_variable_type():
            index = self.index_of(leaf)
            fixed = self.program.variables[index].fixed
            if fixed is None:
                node = self.variable(index)
            else:
                node = self.constant(fixed) if self._folds_fixed else self.variable(index)
                self._fixed_values[node] = fixed
        elif math.isnan(value := as_number(pyo.value(leaf, exception=False))):
            raise InputError(f"{self.place} uses {leaf.name!r}, which has no value")
        else:
            node = self.constant(value)
        return node, has_units(leaf)

    def _operands(self, expression: NumericValue) -> Sequence[NumericValue]:
        if isinstance(expression, kinds.Expr_ifExpression):
            test, then, otherwise = expression.args
            if is_fixed(test):
                return [then if pyo.value(test) else otherwise]
            if not isinstance(test, kinds.InequalityExpression):
                raise Unsupported(
                    f"the test of Expr_if in {self.place}: "
                    "test one inequality, or write a Disjunction"
                )
            return [*test.args, then, otherwise]
        if isinstance(expression, kinds.GetItemExpression):
            if all(map(is_fixed, expression.args[1:])):
                return [expression.arg(0)[tuple(map(pyo.value, expression.args[1:]))]]
            raise Unsupported(
                f"{expression.arg(0).name!r} indexed by a variable in {self.place}: "
                "give each index a binary variable, and sum the entries times those"
            )
        if expression.is_named_expression_type() and expression.arg(0) is None:
            raise InputError(f"expression {expression.name!r} is empty: give it a value")
        return expression.args

    def read(self, root: NumericValue | float, when: Condition = ()) -> int:
        """Read an expression that must be defined wherever `when` holds, and return its node."""
        seen, waiting, opened = self._seen, [root], set()
        while waiting:
            top: NumericValue = waiting[-1]
            if id(top) in seen:
                waiting.pop()
            elif not hasattr(top, "is_expression_type"):
                seen[id(top)] = (self.constant(as_number(top)), False, top)
            elif not top.is_expression_type():
                seen[id(top)] = (*self._leaf(top), top)
            elif unread := [x for x in self._operands(top) if id(x) not in seen]:
                if id(top) in opened:
                    raise InputError(f"{self.place} is defined in terms of itself")
                opened.add(id(top))
                waiting += reversed(unread)
            else:
                read = [seen[id(operand)] for operand in self._operands(top)]
                index = self._combined(top, [entry[0] for entry in read])
                seen[id(top)] = (index, any(entry[1] for entry in read), top)
        index, is_with_units, _ = seen[id(root)]
        self.has_units |= is_with_units
        self._impose_definitions(index, when)
        return index

    def _define(self, variable: int, constraints: list[Constraint]) -> None:
        """Record a helper variable's constraints. Any that can always be met are imposed."""
        if self.may_be_undefined(
            *(side for constraint in constraints for side in (constraint.left, constraint.right))
        ):
            self._definitions[variable] = constraints
        else:
            self.program.constraints += constraints

    def _impose_definitions(self, root: int, when: Condition) -> None:
        waiting: list[tuple[list[int], Any]] = [([root], when)] if self._definitions else []
        while waiting:
            roots, when = waiting.pop()
            for node in (n for n in self.program.below(roots) if n in self._definitions):
                if self._imposed.isdisjoint([(node, when), (node, ())]):
                    self._imposed.add((node, when))
                    for constraint in self._definitions[node]:
                        both = tuple(dict.fromkeys((*when, *constraint.when)))
                        self.program.constraints.append(replace(constraint, when=both))
                        waiting.append(([constraint.left, constraint.right], both))
            if len(self._imposed) > _MOST_DEFINITIONS:
                raise Unsupported(
                    f"so many nested tests in {self.place}: "
                    "give the inner ones variables of their own"
                )

    def may_be_undefined(self, *roots: int) -> bool:
        nodes, parts = self.program.nodes, self.program.below(roots)
        if not self._definitions.keys().isdisjoint(parts):
            return True
        for kind, operands, _, _ in (nodes[part] for part in parts):
            is_total = kind in _ARITHMETIC or (kind in FUNCTIONS and FUNCTIONS[kind].is_total)
            if kind in ("/", "^") and (last := nodes[operands[1]]).kind == "const":
                is_natural = last.value >= 0 and last.value.is_integer()
                is_total = last.value != 0 if kind == "/" else is_natural
            if not is_total:
                return True
        return False

    def _combined(self, expression: NumericValue, operands: list[int]) -> int:
        is_choice = isinstance(expression, kinds.Expr_ifExpression)
        is_chosen = isinstance(expression, kinds.GetItemExpression) or is_choice
        if expression.is_named_expression_type() or (is_chosen and len(operands) == 1):
            return operands[0]
        if is_choice:
            return self._choice(expression, *operands)
        values = [x for operand in operands if (x := self._value_of(operand)) is not None]
        if len(values) < len(operands):
            return self._operation(expression, operands, values)
        value = self._worked_out(expression, values)
        is_plain = isinstance(expression, tuple(_OPERATIONS)) or (
            isinstance(expression, kinds.UnaryFunctionExpression)
            and expression.getname() in FUNCTIONS
        )
        is_constant = all(self.program.nodes[i].kind == "const" for i in operands)
        if is_constant or not (is_plain and all(map(math.isfinite, [value, *values]))):
            return self.constant(value)
        self._fixed_values[node := self._operation(expression, operands, [])] = value
        return node

    def _value_of(self, index: int) -> float | None:
        node = self.program.nodes[index]
        return node.value if node.kind == "const" else self._fixed_values.get(index)

    def _operation(self, expression: NumericValue, operands: list[int], values: list[float]) -> int:
        """A node that is not a number. `values` are those of its fixed operands."""
        if not all(map(math.isfinite, values)):
            raise InputError(f"{self.place} holds a number that is not finite")
        for kind, operation in _OPERATIONS.items():
            if isinstance(expression, kind):
                # Zero times a part that may be undefined stays, and so keeps that part's domain.
                if operation == "*" and 0 in values and not self.may_be_undefined(*operands):
                    return self.constant(0.0)
                if operation == "^" and (exponent := self._value_of(operands[1])) is not None:
                    operands = [operands[0], self.constant(exponent)]
                return self.node(operation, *operands)
        name = expression.getname()
        use = f"{name}() in {self.place}"
        if not isinstance(expression, kinds.UnaryFunctionExpression):
            cure = "write it as algebra, or as a Piecewise"
            if type(expression).__name__ == "PiecewiseLinearExpression":
                cure = "apply a contrib.piecewise transformation first, or use pyo.Piecewise"
            raise Unsupported(f"{use}: {cure}")
        if name in ("ceil", "floor"):
            return self._rounded(name, operands[0])
        if name == "q":
            self.program.functions.setdefault("erfc", use)
            scaled = self.node("/", operands[0], self.constant(math.sqrt(2)))
            return self.node("/", self.node("erfc", scaled), self.constant(2))
        if name not in FUNCTIONS:
            raise Unsupported(f"{use}: write it as algebra")
        self.program.functions.setdefault(name, use)
        return self.node(name, operands[0])

    def _worked_out(self, expression: NumericValue, values: list[float]) -> float:
        try:
            if isinstance(expression, kinds.ExternalFunctionExpression):
                return as_number(pyo.value(expression))
            return as_number(expression._apply_operation(values))
        except (ArithmeticError, ValueError) as error:
            shown = ", ".join(f"{value:g}" for value in values[:3])
            raise InputError(
                f"{self.place} cannot be evaluated: {expression.getname()}({shown}) gives {error}"
            ) from None

    def _rounded(self, function: str, argument: int) -> int:
        """An integer variable that is held to within one of the argument."""
        name = f"{function}() in {self.name}"
        integer = self.variable(self.add_variable(Variable(name, integer=True)))
        next_one = self.node("+", integer, self.constant(1.0 if function == "floor" else -1.0))
        closed, strict = (integer, argument), (argument, next_one)
        if function == "ceil":
            closed, strict = closed[::-1], strict[::-1]
        constraints = [
            Constraint(self.name, closed[0], "<=", closed[1], on_step=True),
            Constraint(self.name, strict[0], "<", strict[1]),
        ]
        self._define(integer, constraints)
        return integer

    def _choice(
        self, choice: NumericValue, left: int, right: int, then: int, otherwise: int
    ) -> int:
        """A variable that equals one branch or the other, as chosen by a binary."""
        test = self.add_binary(f"the test of Expr_if in {self.name}")
        value = self.variable(self.add_variable(Variable(f"Expr_if in {self.name}")))
        is_strict, holds, fails = choice.args[0].strict, ((test, 1),), ((test, 0),)
        constraints = [
            Constraint(self.name, left, "<" if is_strict else "<=", right, holds, on_step=True),
            Constraint(self.name, right, "<=" if is_strict else "<", left, fails, on_step=True),
            Constraint(self.name, value, "==", then, holds),
            Constraint(self.name, value, "==", otherwise, fails),
        ]
        self._define(value, constraints)
        return value
