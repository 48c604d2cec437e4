"""Find the weights with which a case's conditions add up to a relation, as they do after a sort."""

from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from eeopt.proofs import checker
from eeopt.proofs.checker import Case, Relation


def weights_for(case: Case, relation: Relation) -> list[int] | None:
    """For the entry `follows`. A linear programme finds them, and the checker tries them."""
    case.define(relation[::2])
    rooms, is_strict = zip(*case.rooms(relation.denied()), strict=True)
    monomials = list({monomial: None for room in rooms for monomial in room})
    if not (case.conditions and monomials):
        return None
    table = np.array([[checker.as_float(room.get(m, 0)) for room in rooms] for m in monomials])
    table /= np.abs(table).max(axis=1, keepdims=True) + 1e-300
    is_positive = np.array([case.algebra.is_positive(checker.term(m)) for m in monomials])
    # No term of the sum may be positive, and it needs a negative term or a strict part.
    found = linprog(
        np.ones(len(rooms)),
        A_ub=np.vstack([table[is_positive], table[is_positive].sum(axis=0) - is_strict]),
        b_ub=[*[0] * is_positive.sum(), -1],
        A_eq=table[~is_positive],
        b_eq=np.zeros((~is_positive).sum()),
    )
    if not found.success:
        return None
    shares = (Fraction(x).limit_denominator(60) for x in found.x / found.x.max())
    weights = _integers(list(shares))
    return weights if case.follows(relation, weights) else None


def _integers(shares: list[Fraction]) -> list[int]:
    common = int(np.lcm.reduce([share.denominator for share in shares]))
    return [max(int(share * common), 0) for share in shares]
