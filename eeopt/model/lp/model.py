"""Have SCIP read the file, and build the Pyomo model of what it found."""

import math
import re
from functools import reduce
from pathlib import Path

import pyomo.environ as pyo

from eeopt.model.lp import scip
from eeopt.model.lp.dialects import SHOWN, prepared_lp, prepared_mps
from eeopt.model.nl.expressions import Value, add, multiply
from eeopt.model.nl.model import relation
from eeopt.model.nl.names import attach, declared
from eeopt.model.nl.records import read_bytes
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import text_of
from eeopt.support.inputs.formats import format_of, unzipped
from eeopt.support.inputs.printing import listed
from eeopt.support.workers.pool import run_in_worker

_SECONDS = 600.0
#: SCIP moves an objective's quadratic terms to a row, with a variable of one of these names.
_STAND_INS = ("quadobjvar", "qmatrixvar")
_COMPLAINT = re.compile(r"(?im)^.*?(?:error:|warning\b:?) *(.+)")
#: A vector with no name, and an integer's fractional bound.
_HARMLESS = re.compile("vector name is the missing|might be missing|non-integral bounds")


def _contents(path: Path, text: str) -> scip.Contents:
    """Any complaint of SCIP's is a refusal, since it goes on without the part that it warns of."""
    reply = run_in_worker(
        scip.read, text, format_of(path), time_limit=_SECONDS, modules=("pyscipopt",)
    )
    complaints = [said for said in _COMPLAINT.findall(reply.log) if not _HARMLESS.search(said)]
    if complaints or reply.failure:
        reason = (complaints or [reply.value])[0].translate(SHOWN).strip(" .")[:200]
        raise InputError(f"{path}: SCIP's reader says: {reason}")
    contents: scip.Contents = reply.value
    if contents.refused:
        raise InputError(
            f"{path}: eeopt cannot read the {listed(contents.refused, 3).translate(SHOWN)}: "
            "state the model with plain constraints and binary variables"
        )
    for column in contents.columns.values():
        if column.low == 0 > column.high:
            raise InputError(
                f"{path}: {column.name.translate(SHOWN)!r} has a negative upper bound, and "
                "solvers differ on whether its lower bound is then 0: give it one"
            )
    return contents


def _with_quadratic_objective(contents: scip.Contents, text: str) -> scip.Contents:
    columns, rows, costs = contents.columns, contents.rows, contents.costs
    for j, column in columns.items():
        if column.name in _STAND_INS and column.name not in text:
            (row,) = (row for row in rows if (-1.0, (j,)) in row.terms)
            costs = [term for term in (*costs, *row.terms) if term[1] != (j,)]
            return contents._replace(
                columns={k: other for k, other in columns.items() if k != j},
                rows=[other for other in rows if other is not row],
                costs=costs,
            )
    return contents


def build_model(path: Path, objective: str | int | None) -> pyo.ConcreteModel:
    given = re.sub(r"\r\n?", "\n", text_of(read_bytes(path))).replace("\xa0", " ")
    if not given.strip():
        raise InputError(f"{path} is empty")
    prepared = prepared_lp if format_of(path) == ".lp" else prepared_mps
    text, (name, *unchosen) = prepared(path, given + "\n", objective)
    contents = _with_quadratic_objective(_contents(path, text), text)
    model = pyo.ConcreteModel(name=unzipped(path).stem)
    names = [column.name.translate(SHOWN) for column in contents.columns.values()]
    places = zip(contents.columns.items(), declared(model, pyo.Var, names), strict=True)
    variables = {}
    for (j, column), (component, index) in places:
        variable = variables[j] = component[index]
        variable.bounds = bounds = column.low, column.high
        if column.is_integer:
            variable.domain = pyo.Binary if bounds == (0, 1) else pyo.Integers

    def body(terms: list[scip.Term]) -> Value:
        return add(*(reduce(multiply, map(variables.get, factors), a) for a, factors in terms))

    rows = [row for row in contents.rows if row.name not in unchosen]
    names = [row.name.translate(SHOWN) or f"row[{i}]" for i, row in enumerate(rows, 1)]
    for row, (component, index) in zip(rows, declared(model, pyo.Constraint, names), strict=True):
        if not (row.low < math.inf and row.high > -math.inf):
            raise InputError(f"{path}: no number lies within the limits of {row.name!r}")
        component[index] = relation(body(row.terms), row.low, row.high)
    # PuLP states the sense of an MPS file only in a comment.
    is_maximised = contents.is_maximised or (
        given.startswith("*SENSE:Max") and "\nOBJSENSE" not in given
    )
    cost = add(body(contents.costs), contents.constant)
    attach(
        model, name, pyo.Objective(expr=cost, sense=pyo.maximize if is_maximised else pyo.minimize)
    )
    return model
