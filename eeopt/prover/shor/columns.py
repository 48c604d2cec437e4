"""The unknowns of a semidefinite programme, in units that make them near 1."""

import math

import numpy as np

from eeopt.checker import Monomial, Polynomial, alone, as_float, is_one_atom
from eeopt.prover.entries import ends_of
from eeopt.prover.shor.rows import Moments, Rows

#: An end that lies so many sizes away is as good as infinite.
_FAR = 1e4


def _triangle(size: int) -> tuple[np.ndarray, ...]:
    """The order in which Clarabel lists a symmetric matrix, and the factor of each entry."""
    i, j = np.tril_indices(size)
    return i, j, np.where(i == j, 1, math.sqrt(2))


class Columns:
    """The number 1, the rows' common excess, the monomials that are not quadratic, and z·zᵀ.

    Of that matrix, only the blocks of atoms that are multiplied with each other are needed.
    """

    def __init__(self, rows: Rows, guess: Moments) -> None:
        region, quadratics = rows.region, rows.quadratics
        self._region, self._quadratics, self._guess = region, quadratics, guess
        self.others = [m for m in rows.monomials if not quadratics.is_quadratic(m)]
        self._quadratic = [m for m in rows.monomials if quadratics.is_quadratic(m)]
        self._ends = {m: ends_of(region.interval(m)) for m in rows.monomials}
        self._operands = {m for row in rows.rows for m in row.operands if m in self._ends}
        labels = np.arange(len(guess.matrix))
        for i, j, _ in map(quadratics.entries, self._quadratic):
            for a, b in zip(i.tolist(), j.tolist(), strict=True):
                if a and labels[a] != labels[b]:
                    labels[labels == labels[a]] = labels[b]
        #: The places in z of each block, which all start with that of the number 1.
        self.blocks = [np.append(0, np.flatnonzero(labels == k)) for k in np.unique(labels[1:])]

    def _near(self, monomial: Monomial) -> float:
        value = self._guess[monomial]
        return float(np.clip(value if math.isfinite(value) else 0.0, *self._ends[monomial]))

    def _size(self, monomial: Monomial) -> float:
        if self._quadratics.is_quadratic(monomial):
            return abs(self._near(monomial))
        atom, (low, high) = monomial[0][0], self._ends[monomial]
        if is_one_atom(monomial) and (atom < 0 or self._region.atoms.atoms[atom].kind == "log"):
            return min(1.0, max(-low, high)) or 1.0
        if is_one_atom(monomial) and atom in self._region.sums:
            terms = self._region.sums[atom].items()
            return max((abs(as_float(c)) * self._size(m) for m, c in terms), default=0) or 1.0
        least = (high - low) / _FAR if high - low < math.inf else 0.0
        return max(abs(self._near(monomial)), least) or 1.0

    def _stack(self, block: np.ndarray) -> np.ndarray:
        """The symmetric matrix that each quadratic monomial has in a block, without a constant."""
        stack = np.zeros((len(self._quadratic), len(block), len(block)))
        places = np.zeros(len(self._guess.matrix), int)
        places[block] = range(len(block))
        for k, (i, j, values) in enumerate(map(self._quadratics.entries, self._quadratic)):
            stack[k, places[i], places[j]] = values / 2
        stack[:, :, 0] = 0
        return stack + stack.transpose(0, 2, 1)

    def _basis(self, block: np.ndarray, stack: np.ndarray) -> np.ndarray:
        """Units for z in which its entries, and the forms that are operands, are near 1.

        An interference that a beam avoids is many times smaller than its terms.
        """
        count = len(self._quadratics.variables)
        largest = np.diag(self._guess.matrix)[1 : count + 1].max(initial=0) or 1.0
        intervals = (self._region.intervals[self._quadratics.base[k - 1]] for k in block[1:])
        widest = [max(map(abs, ends_of(interval))) for interval in intervals]
        sizes = np.where(block[1:] > count, 1.0, np.minimum(widest, math.sqrt(largest)))
        metric = np.zeros((len(sizes), len(sizes)))
        for monomial, matrix in zip(self._quadratic, stack, strict=True):
            if monomial in self._operands and self._ends[monomial][0] > 0:
                metric += np.outer(sizes, sizes) * matrix[1:, 1:] / self._near(monomial)
        (values, vectors), basis = np.linalg.eigh(metric), np.eye(len(block))
        basis[1:, 1:] = sizes[:, None] * vectors / np.sqrt(1 + np.abs(values))
        return basis

    def scale(self) -> None:
        """Write each monomial in terms of the columns."""
        count, sizes = len(self.others), [self._size(m) for m in self.others]
        entries = map(self._quadratics.entries, self._quadratic)
        constants = [*map(self._near, self.others), *(c[j == 0].sum() for _, j, c in entries)]
        parts = [np.outer(constants, [1, 0]), np.eye(len(constants), count) * sizes]
        #: For each block: its basis, the column of each entry, and those on the diagonal.
        self._bases, self.places, self.diagonal = [], [], []
        for block in self.blocks:
            self._bases.append(basis := self._basis(block, stack := self._stack(block)))
            (i, j, factors), first = _triangle(len(block)), sum(part.shape[1] for part in parts)
            self.places.append(np.append(0, first + np.arange(len(i) - 1)))
            self.diagonal += self.places[-1][i == j][1:].tolist()
            scaled = (basis.T @ stack @ basis)[:, i, j] * factors
            parts.append(np.pad(scaled[:, 1:], ((count, 0), (0, 0))))
        self._lines = dict(zip(self.others + self._quadratic, np.hstack(parts), strict=True))
        #: The monomials whose intervals are too wide for a rounding error.
        self.wide = [
            m
            for m, size in zip(self.others, sizes, strict=True)
            if np.ptp(self._ends[m]) > _FAR * size
        ]

    def line(self, polynomial: Polynomial) -> np.ndarray:
        return sum(
            (as_float(c) * self._lines[m] for m, c in polynomial.items()), 0 * self._lines[()]
        )

    def moments(self, solution: np.ndarray) -> Moments:
        matrix, point = np.zeros_like(self._guess.matrix), list(self._guess.point)
        for block, places, basis in zip(self.blocks, self.places, self._bases, strict=True):
            (i, j, factors), scaled = _triangle(len(block)), np.zeros_like(basis)
            scaled[i, j] = scaled[j, i] = solution[places] / factors
            matrix[np.ix_(block, block)] = basis @ scaled @ basis.T
        for variable in range(len(point)):
            if (line := self._lines.get(alone(variable))) is not None:
                point[variable] = float(line @ solution)
        return Moments(self._region, self._quadratics, matrix, point)
