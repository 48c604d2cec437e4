"""Evaluate many points at once in floats, with helper variables solved from their constraints."""

import math
from collections.abc import Iterator

import numpy as np

from eeopt.solvers.scaling.forms import Atom, Form, below, total_of, values_of, varying
from eeopt.solvers.scaling.reduction import Reduced


def _definitions(reduced: Reduced) -> Iterator[tuple[Atom, Form]]:
    """For each equation that is linear in a real variable, one such variable of its own."""
    variables, taken = reduced.program.variables, set()
    for line in (line for line in reduced.lines if line.is_equation):
        inside = set(below(atom for atom in line.form if atom.kind != "var"))
        options = [
            atom
            for atom in line.form
            if atom.kind == "var" and atom not in inside and atom not in taken
            if not (atom.is_integer or variables[atom.index].dimensionless)
        ]
        if options:
            # A helper tends to be declared late, and with few bounds.
            atom = max(
                options,
                key=lambda a: (
                    math.isinf(variables[a.index].high - variables[a.index].low),
                    a.index,
                ),
            )
            taken.add(atom)
            yield atom, line.form


@np.errstate(all="ignore")
def rated(reduced: Reduced, columns: list[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The cost and the relative violation of `count` points. It overwrites the helpers' columns.

    An equation is met exactly where it can be solved for a variable. The violation is infinite
    where the model is undefined.
    """
    for atom, form in [*_definitions(reduced)] * 3:
        rest = {other: weight for other, weight in form.items() if other is not atom}
        defined = -total_of(rest, values_of(below(rest), columns)) / float(form[atom])
        defined = np.clip(defined, *reduced.box[atom.index])
        columns[atom.index] = np.where(np.isfinite(defined), defined, columns[atom.index])

    values = values_of(reduced.atoms(), columns)
    cost, error = total_of(varying(reduced.goal), values) + np.zeros(count), np.zeros(count)
    for line in (line for line in reduced.lines if not line.row.verbatim):
        terms = [float(weight) * values[atom] for atom, weight in line.form.items()]
        above, under = (sum(np.maximum(sign * term, 0) for term in terms) for sign in (1, -1))
        floor = 1e-12 * (above + under) + 1e-300
        ratio = np.log((above + floor) / (under + floor))
        error += np.abs(ratio) if line.is_equation else np.maximum(ratio, 0)
    return cost, np.where(np.isfinite(error + cost), error, np.inf)
