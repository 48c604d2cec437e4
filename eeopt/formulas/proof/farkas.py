"""Find the weights with which a case's conditions add up to a relation, as they do after a sort."""

import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from eeopt import checker
from eeopt.checker import Monomial, Polynomial
from eeopt.checker.formulas.cases import Case
from eeopt.checker.formulas.graph import Relation

#: Something that is not negative, and whether it is positive.
Room = tuple[Polynomial, bool]


def _weights(case: Case, rooms: list[Room], is_used: list[bool]) -> list[int] | None:
    monomials = list({monomial: None for room, _ in rooms for monomial in room})
    if not monomials:
        return None
    table = np.array([[checker.as_float(room.get(m, 0)) for room, _ in rooms] for m in monomials])
    table *= is_used
    table /= np.abs(table).max(axis=1, keepdims=True) + 1e-300
    is_positive = np.array([case.algebra.is_positive(checker.term(m)) for m in monomials])
    is_strict = np.array([strict for _, strict in rooms]) & is_used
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
    shares = [Fraction(x).limit_denominator(60) for x in found.x / found.x.max()]
    common = math.lcm(*(share.denominator for share in shares))
    return [max(int(share * common), 0) for share in shares]


def weights_for(case: Case, relation: Relation) -> list[int] | None:
    """For the entry `follows`. A linear programme finds them, and the checker tries them.

    Conditions of another scale can mislead it, so it first gets only those that are linear in the
    variables and in the relation's own terms.
    """
    case.define(relation[::2])
    if not case.conditions:
        return None
    rooms, symbols = case.rooms(relation.denied()), case.algebra.symbols
    own = case.algebra.without_brackets(case.excess(relation))

    def is_plain(monomial: Monomial) -> bool:
        is_variable = checker.is_one_atom(monomial) and symbols[monomial[0][0]].kind == "var"
        return is_variable or not monomial or monomial in own

    if case.holds(relation):  # then the room of its denial is negative by itself
        for alone in np.eye(len(rooms), dtype=int).tolist():
            is_denial = rooms[alone.index(1)][0].keys() - {()} == own.keys() - {()}
            if is_denial and case.follows(relation, alone):
                return alone
    related = [all(map(is_plain, room)) for room, _ in rooms]
    for is_used in [related] if all(related) else [related, [True] * len(rooms)]:
        if (weights := _weights(case, rooms, is_used)) and case.follows(relation, weights):
            return weights
    return None
