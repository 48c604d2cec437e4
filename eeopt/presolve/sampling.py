"""Evaluate many points at once in floats, with helper variables solved from their constraints."""

import math
from collections.abc import Iterator

import numpy as np

from eeopt.presolve.forms import ONE, Atom, Form, below, values_of
from eeopt.presolve.reduction import Reduced
from eeopt.presolve.rewriting import Line


def _definitions(reduced: Reduced, lines: list[Line]) -> Iterator[tuple[Atom, Form]]:
    """For each line that is linear in a real variable, one such variable of its own."""
    variables, taken = reduced.program.variables, set()
    for line in lines:
        inside = set(below(atom for atom in line.form if atom.kind != "var"))
        options = [
            atom
            for atom in line.form
            if atom.kind == "var" and atom not in inside and atom not in taken
            if not (variables[atom.index].integer or variables[atom.index].dimensionless)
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


class Sampler:
    """Rates sample points. It meets the `equations` exactly where it can solve for a variable."""

    def __init__(self, reduced: Reduced, equations: list[Line]) -> None:
        self._reduced, self.atoms = reduced, reduced.atoms()
        self.free = [atom.index for atom in self.atoms if atom.kind == "var"]
        self._definitions = [(a, form, below(form)) for a, form in _definitions(reduced, equations)]
        self.helpers = {atom.index for atom, _, _ in self._definitions}

    @np.errstate(all="ignore")
    def rated(
        self, columns: list[np.ndarray], shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each point's cost and relative constraint violation. It overwrites the helpers' columns.

        The error is infinite where the model is undefined.
        """
        reduced = self._reduced
        for atom, form, needed in self._definitions * 3:
            values = values_of(needed, columns)
            rest = sum(
                float(weight) * values[other] for other, weight in form.items() if other is not atom
            )
            defined = np.clip(-rest / float(form[atom]), *reduced.box[atom.index])
            columns[atom.index] = np.where(np.isfinite(defined), defined, columns[atom.index])

        values, zeros = values_of(self.atoms, columns), np.zeros(shape)
        error = zeros
        for line in (line for line in reduced.lines if not line.row.verbatim):
            terms = [float(weight) * values[atom] for atom, weight in line.form.items()]
            above, under = (sum(np.maximum(sign * term, 0) for term in terms) for sign in (1, -1))
            floor = 1e-12 * (above + under) + 1e-300
            ratio = np.log((above + floor) / (under + floor))
            error = error + (np.abs(ratio) if line.is_equation else np.maximum(ratio, 0))
        cost = sum((float(w) * values[a] for a, w in reduced.goal.items() if a is not ONE), zeros)
        return cost, np.where(np.isfinite(error + cost), error, np.inf)
