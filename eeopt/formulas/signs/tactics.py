"""Which tactics a goal gets, in the order in which they make their offers."""

from eeopt.checker.formulas.signs.functions import NOT_NEGATIVE, POSITIVE
from eeopt.formulas.signs import (
    algebraic,
    cases,
    logarithmic,
    moves,
    optimality,
    projection,
    ranges,
    renaming,
    roots,
)
from eeopt.formulas.signs.linear import by_multiples
from eeopt.formulas.signs.task import Tactic, Task


def tactics_for(task: Task) -> list[Tactic]:
    first: list[Tactic] = []
    if task.parent is None:
        first += [algebraic.by_one_fact, projection.project_all, renaming.prepare]
    has_new_facts = task.parent and not set(task.parent.facts.rows) <= set(task.facts.rows)
    if task.is_near_root or has_new_facts:
        first.append(renaming.signs_of_symbols)
    # An equation is better given a multiplier, if solving it would tie a sum's terms together.
    is_tight = task.samples.size > 0 and task.is_tight(task.goal.expr)
    is_separable = is_tight and task.goal.signs == NOT_NEGATIVE and optimality.is_separable(task)
    first += [cases.binaries] + [algebraic.eliminate_variable] * (not is_separable)
    if task.is_near_root:
        first += [algebraic.rewrite_conditions, roots.compare_roots]
    if task.goal.signs not in (POSITIVE, NOT_NEGATIVE):
        return [
            *first,
            cases.forget,
            algebraic.reduce_by_equation,
            cases.unkink,
            algebraic.orient,
            algebraic.eliminate_parameter,
        ]
    if not task.samples.size:
        return [
            *first,
            cases.rounding,
            by_multiples,
            cases.widen,
            cases.borders,
            projection.project,
            cases.contradict,
            algebraic.eliminate_parameter,
            cases.unkink,
        ]
    if task.variables and is_tight:
        multipliers = [optimality.separate, optimality.lagrange]
        return [
            *first,
            cases.forget,
            renaming.epigraph,
            cases.rounding,
            cases.otherwise,
            cases.unkink,
            algebraic.factors,
            *[*multipliers, algebraic.eliminate_variable] * is_separable,
            *[algebraic.rewrite] * algebraic.is_one_function(task),
            optimality.level,
            logarithmic.tangent_plane,
            cases.borders,
            cases.integer_bounds,
            cases.peers,
            moves.to_bound,
            moves.to_point,
            moves.downhill,
            cases.integers,
            renaming.name_product,
            *multipliers * (not is_separable),
            algebraic.rewrite,
            optimality.touch,
            projection.project,
            algebraic.reduce_by_equation,
            moves.to_stationary,
            cases.ties,
            by_multiples,
            algebraic.divide,
            algebraic.tangents,
            algebraic.eliminate_parameter,
            renaming.name_root,
        ]
    is_linear = all(factor.polynomial.total_degree() == 1 for factor in task.core.powers)
    return [
        *first,
        cases.forget,
        algebraic.factors,
        *[ranges.halve, ranges.to_an_end] * ranges.needs_ranges(task),
        roots.locate_root,
        cases.reorder,
        cases.pieces,
        *[by_multiples] * is_linear,
        algebraic.reduce_by_equation,
        algebraic.by_terms,
        cases.unkink,
        cases.otherwise,
        cases.rounding,
        *[by_multiples] * (not is_linear),
        cases.on_the_border,
        algebraic.rewrite,
        moves.to_bound,
        algebraic.tangents,
        algebraic.divide,
        cases.borders,
        projection.project,
        optimality.by_competitor,
        algebraic.rewrite_facts,
        cases.integer_bounds,
        cases.integers,
        moves.to_point,
        moves.to_range,
        moves.to_stationary,
        algebraic.eliminate_parameter,
        cases.ties,
        moves.downhill,
        cases.contrapose,
        renaming.name_root,
    ]
