"""Certificates of formulas that are written by hand, with formulas in Python's syntax."""

import ast
import json

from eeopt import checker
from tests.checker.forging import variable

_OPERATORS = {ast.Add: "+", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


def _index(table, row):
    if row not in table:
        table.append(row)
    return table.index(row)


def parsed(text):
    """As a number, a name, or a tuple of an operation and its operands."""

    def read(part):
        match part:
            case ast.Constant(value) | ast.Name(value):
                return value
            case ast.UnaryOp(_, ast.Constant(value)):
                return -value
            case ast.UnaryOp(_, operand):
                return "neg", read(operand)
            case ast.BinOp(left, ast.Sub(), right):
                return "+", read(left), ("neg", read(right))
            case ast.BinOp(left, operator, right):
                return _OPERATORS[type(operator)], read(left), read(right)
        return part.func.id, *map(read, part.args)

    return read(ast.parse(str(text), mode="eval").body)


class Writer:
    """Each keyword is a variable, with its bounds and perhaps `int`. The parameters come first."""

    def __init__(self, parameters=1, **domains):
        self.parameters, self.names = parameters, list(domains)
        self.variables = [
            variable(name, *domain[:2], whole=int in domain) for name, domain in domains.items()
        ]
        self.nodes, self.rows, self.constants = [["const", 0]], [], []
        self.expressions, self.steps = [], []

    def _node(self, part):
        if isinstance(part, str):
            return _index(self.nodes, ["var", self.names.index(part)])
        if isinstance(part, tuple):
            return _index(self.nodes, [part[0], *map(self._node, part[1:])])
        return _index(self.nodes, ["const", part])

    def node(self, text):
        return self._node(parsed(text))

    def relation(self, text):
        sense = "==" if "==" in text else "<=" if "<=" in text else "<"
        left, right = text.split(f" {sense} ")
        return [self.node(left), sense, self.node(right)]

    def means(self, x, text):
        self.constants.append([x, self.node(text)])

    def _expression(self, part):
        match part:
            case str():
                row = ["symbol", str(self.names.index(part))]
            case int():
                row = ["*", str(part)]
            case ("+", *terms):
                row = ["+", *map(self._expression, terms)]
            case ("neg", a):
                row = ["*", "-1", [self._expression(a), 1]]
            case ("*" | "/" as kind, a, b):
                powers = [self._expression(a), 1], [self._expression(b), 1 if kind == "*" else -1]
                row = ["*", "1", *powers]
            case ("^", a, k):
                row = ["*", "1", [self._expression(a), k]]
            case ("sqrt", a):
                row = ["^", "1/2", self._expression(a)]
            case (kind, *operands):
                row = [kind, "1" if kind == "exp" else "0", *map(self._expression, operands)]
        return _index(self.expressions, row)

    def expression(self, text):
        return self._expression(parsed(text))

    def step(self, rule, arguments, *below):
        self.steps.append([rule, arguments, list(below)])
        return len(self.steps) - 1

    def lemma(self, text, signs, step=None):
        return {"lemma": [self.expression(text), signs, step]}

    def test(self, text):
        return {"if": self.relation(text)}

    def follows(self, text):
        return {"follows": self.relation(text)}

    def claim(self, *used):
        return {"claim": {"holds": True, "used": [*map(self.node, used)]}}

    def model(self, cost, *rows, over="x", when=()):
        first = len(self.rows)
        for left, sense, right in map(self.relation, rows):
            self.rows.append(dict(name="row", left=left, sense=sense, right=right, when=when))
        given = {"variables": [*map(self.names.index, over)]}
        given["rows"] = [*range(first, len(self.rows))]
        given["objective"] = {"name": "cost", "node": self.node(cost), "maximise": False}
        return {"model": given}

    def point(self, **values):
        return [[self.names.index(name), self.node(text)] for name, text in values.items()]

    def answer(self, value=None, **values):
        stated = None if value is None else self.node(value)
        return {"answer": {"point": self.point(**values), "value": stated, "used": []}}

    def certificate(self, *entries, bound=0):
        model = {"variables": self.variables, "nodes": self.nodes, "rows": self.rows}
        model["objective"] = {"name": "none", "node": 0, "maximise": False}
        formula = {"parameters": self.parameters, "constants": self.constants}
        formula |= {"expressions": self.expressions, "steps": self.steps, "entries": entries}
        content = {"format": checker.FORMAT, "bound": bound, "model": model, "formula": formula}
        return json.loads(json.dumps(content))
