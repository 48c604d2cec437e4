"""Dantzig and Wolfe's master programme: the best mixture of the blocks' points so far."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse

from eeopt.checker import Monomial, Number, as_float
from eeopt.model.linear_steps import highs_with
from eeopt.prover.batches.structure import Structure
from eeopt.prover.floats import FloatModel, Values, factors_of, product

#: Breaking a row by its own size costs this many times the objective's size.
_PENALTY = 1e3
_MOST_DIVES = 100
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


#: A sum of terms, each by its block and its monomial. The constant has no block.
Row: TypeAlias = Mapping[tuple[int | None, Monomial], Number | int]


class Master:
    """It maximises the first of the `rows`. The others must not be negative in the mixture, and
    those `inside` a block not at any point. A point has a value for each atom.
    """

    def __init__(
        self, floats: FloatModel, rows: Sequence[Row], inside: Sequence[Row], structure: Structure
    ) -> None:
        self._floats, self._rows, self._blocks = floats, len(rows), len(structure.blocks)
        self._variables, self._lifted = structure.blocks, structure.lifted
        for atom in structure.lifted:
            floats.derived.remove(atom)
            del floats.offsets[atom]
        rows = [*rows, *inside]
        terms = list({key: None for row in rows for key in row if key[0] is not None})
        places = {key: k for k, key in enumerate(terms)}
        entries = [
            (i, places[key], as_float(c))
            for i, row in enumerate(rows)
            for key, c in row.items()
            if key in places
        ]
        indices, columns, weights = map(np.array, zip(*entries, strict=True))
        self._weights = scipy.sparse.csr_array(
            (weights, (indices, columns)), (len(rows), len(terms))
        )
        self._factors = [factors_of(monomial) for _, monomial in terms]
        self._owners = np.array([owner for owner, _ in terms])
        self.constants = np.array([as_float(row.get((None, ()), 0)) for row in rows])
        #: Of each column: its block, its point, and its part of each row.
        self.owners, self._points = np.zeros(0, int), list[Values]()
        self._parts = scipy.sparse.csc_array((self._rows, 0))
        self._solver, self._sizes = highs_with(_OPTIONS), np.zeros(0)
        self._solver.setOptionValue("presolve", "off")

    def add(self, point: Values, chosen: np.ndarray | bool = True) -> None:
        """A column for each chosen block that meets its own limits at a point."""
        self._floats.constants |= {atom: point[atom] for atom in self._lifted}
        values = self._floats.values(point[: self._floats.count])
        terms = np.array([product(factors, values) for factors in self._factors])
        is_usable = np.full(self._blocks, chosen)
        is_usable[self._owners[~(np.abs(terms) < 1e200)]] = False
        terms = np.where(is_usable[self._owners], terms, 0.0)
        places = (np.arange(len(terms)), self._owners)
        by_block = scipy.sparse.csr_array((terms, places), (len(terms), self._blocks))
        sizes = abs(self._weights) @ np.abs(terms) + np.abs(self.constants)
        broken = np.flatnonzero(self._weights @ terms + self.constants < -1e-9 * sizes)
        is_usable[self._owners[self._weights[broken[broken >= self._rows]].indices]] = False
        owners = np.flatnonzero(is_usable)
        parts = (self._weights[: self._rows] @ by_block).tocsc()[:, owners]
        if not len(self._sizes):
            self._start(np.where(sizes > 0, sizes, 1.0)[: self._rows])
        self.owners = np.concatenate([self.owners, owners])
        self._points += [point] * len(owners)
        self._parts = scipy.sparse.hstack([self._parts, parts], format="csc")
        scaled = scipy.sparse.diags_array(1 / self._sizes) @ parts
        shares = scipy.sparse.eye_array(self._blocks, format="csc")[:, owners]
        self._add_columns(-scaled.toarray()[0], scipy.sparse.vstack([scaled.tocsr()[1:], shares]))

    def _add_columns(self, costs: np.ndarray, matrix: scipy.sparse.sparray) -> None:
        matrix, count = matrix.tocsc(), len(costs)
        ends = np.zeros(count), np.full(count, np.inf)
        self._solver.addCols(
            count, costs, *ends, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def _start(self, sizes: np.ndarray) -> None:
        """Each row is measured in its size at the first point, and may be broken at a price."""
        self._sizes, ones = sizes, np.ones(self._blocks)
        low = np.concatenate([-self.constants[1 : self._rows] / sizes[1:], ones])
        high = np.concatenate([np.full(self._rows - 1, np.inf), ones])
        self._solver.addRows(len(low), low, high, 0, np.zeros(len(low), np.int32), [], [])
        self._add_columns(np.full(len(low), _PENALTY), scipy.sparse.eye_array(len(low)))

    def reached(self, multipliers: np.ndarray) -> np.ndarray:
        """By block: the most that its part of the Lagrangian is at any of its points."""
        found = np.full(self._blocks, -np.inf)
        np.maximum.at(found, self.owners, np.concatenate([[1.0], multipliers]) @ self._parts)
        return found

    def solve(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The best mixture's value, the multipliers of the rows, and each column's share."""
        self._solver.run()
        found, sizes = self._solver.getSolution(), self._sizes
        duals = np.array(found.row_dual[: self._rows - 1])
        value = self.constants[0] - sizes[0] * self._solver.getInfo().objective_function_value
        shares = np.array(found.col_value[self._rows - 1 + self._blocks :])
        return value, np.where(duals > 1e-13, duals, 0.0) * sizes[0] / sizes[1:], shares

    def moments(self, shares: np.ndarray, otherwise: Values) -> tuple[np.ndarray, np.ndarray]:
        """Each variable's mean and variance in a mixture."""
        sums = np.zeros((3, len(otherwise)))
        for column in np.flatnonzero(shares > 1e-9):
            own = self._variables[self.owners[column]]
            x = np.array([self._points[column][j] for j in own])
            sums[:, own] += shares[column] * x ** np.arange(3)[:, None]
        mean = np.where(sums[0] > 0, sums[1] / sums[0], otherwise)
        return mean, np.where(sums[0] > 0, sums[2] / sums[0] - mean**2, 0.0)

    def dive(self, shares: np.ndarray, discrete: set[int]) -> np.ndarray:
        """A mixture in which no block mixes discrete values. The programme stays so restricted."""
        choices = [
            tuple(point[j] for j in self._variables[owner] if j in discrete)
            for owner, point in zip(self.owners.tolist(), self._points, strict=True)
        ]
        for _ in range(_MOST_DIVES):
            totals: Counter[tuple[int, tuple[float, ...]]] = Counter()
            for column in np.flatnonzero(shares > 1e-7).tolist():
                totals[self.owners[column], choices[column]] += shares[column]
            mixed = Counter(owner for owner, _ in totals)
            if not (candidates := [key for key, _ in totals.most_common() if mixed[key[0]] > 1]):
                break
            owner, choice = candidates[0]
            for column in np.flatnonzero(self.owners == owner).tolist():
                if choices[column] != choice:
                    self._solver.changeColBounds(self._rows - 1 + self._blocks + column, 0, 0)
            shares = self.solve()[2]
        return shares
