"""What SCIP reads in a file, as plain data. It runs in a worker, as SCIP prints and may crash."""

import math
from pathlib import Path
from typing import Any, NamedTuple

#: SCIP takes a number up to this for zero. Its own default is 1e-9, and it allows none smaller.
EPSILON = 1e-20
#: A coefficient, and the numbers of the one or two variables that it multiplies.
Term = tuple[float, tuple[int, ...]]
#: By SCIP's name for them.
_REFUSED = {
    "SOS1": "special ordered set (SOS)",
    "SOS2": "special ordered set (SOS)",
    "indicator": "indicator constraint",
    "bounddisjunction": "semicontinuous variable",
}


class Column(NamedTuple):
    name: str
    low: float
    high: float
    is_integer: bool


class Row(NamedTuple):
    name: str
    low: float
    high: float
    terms: list[Term]


class Contents(NamedTuple):
    #: By their numbers.
    columns: dict[int, Column]
    rows: list[Row]
    #: The objective's linear terms, and its constant.
    costs: list[Term]
    constant: float
    is_maximised: bool
    #: The parts that are neither columns nor rows, each with its kind and its name.
    refused: list[str]


def read(text: str, suffix: str) -> Contents:
    import pyscipopt

    (path := Path(f"model{suffix}")).write_bytes(text.encode())
    scip = pyscipopt.Model()
    # Only at this level does it tell of each entry that it ignores.
    scip.setParams({"numerics/epsilon": EPSILON, "display/verblevel": 5})
    scip.readProblem(str(path))
    variables = sorted(scip.getVars(), key=lambda variable: variable.getIndex())

    def term(coefficient: float, *factors: Any) -> Term:
        return coefficient, tuple(factor.getIndex() for factor in factors)

    def ends(*both: float) -> list[float]:
        return [math.copysign(math.inf, x) if scip.isInfinity(abs(x)) else x for x in both]

    rows, refused = [], []
    for row in scip.getConss():
        if row.isLinear():
            terms = [*map(term, scip.getConsVals(row), scip.getConsVars(row))]
        elif row.isNonlinear():
            products, squares, linear = scip.getTermsQuadratic(row)
            terms = [term(a, x, y) for x, y, a in products] + [term(a, x) for x, a in linear]
            terms += [t for x, a, b in squares for t in (term(a, x, x), term(b, x))]
        else:
            kind = _REFUSED.get(row.getConshdlrName(), "constraint")
            name = row.name.removeprefix("semicont_")
            refused.append(f"{kind} {name!r}")
            continue
        low, high = ends(scip.getLhs(row), scip.getRhs(row))
        rows.append(Row(row.name, low, high, [term for term in terms if term[0]]))
    columns = {}
    for variable in variables:
        low, high = ends(variable.getLbOriginal(), variable.getUbOriginal())
        is_integer = variable.vtype() != "CONTINUOUS"
        columns[variable.getIndex()] = Column(variable.name, low, high, is_integer)
    costs = [term(variable.getObj(), variable) for variable in variables if variable.getObj()]
    is_maximised = scip.getObjectiveSense() == "maximize"
    return Contents(columns, rows, costs, scip.getObjoffset(), is_maximised, refused)
