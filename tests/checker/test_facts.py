"""Whatever the checker grants on a random box is true at that box's feasible points.

The tests are parametrised by the checker's own tables, so an entry with no generator fails.
"""

import random
from functools import cache

import pytest
from flint import arb

from eeopt import checker
from eeopt.checker.facts import _require_curvature
from eeopt.checker.intervals import bases
from eeopt.checker.tree import FACTS
from tests.checker import random_boxes, reference
from tests.checker.random_boxes import (
    Point,
    Sample,
    add_nodes,
    inner_sample,
    one_operation,
    random_member,
    random_number,
    random_range,
    random_split,
    random_step,
    root_sample,
)
from tests.checker.random_facts import granted_fact
from tests.checker.reference import Undefined, mp

SEED = 0
#: How often each rule must be granted and tested, within the most attempts.
GRANTS, MOST_ATTEMPTS = 50, 20_000
FAMILIES = {
    "any": random_boxes.any_expression,
    "signomial": random_boxes.signomial,
    "rate": random_boxes.rate,
    "snr": random_boxes.snr,
    "norm": random_boxes.squares,
    "quadratic tangent": random_boxes.quadratic,
    "circle": random_boxes.waves,
    "arc": random_boxes.waves,
    "substitute": random_boxes.with_switch,
}
FACTS_OF_CURVES = [name for name, (_, kinds) in FACTS.items() if "curve" in kinds]
OTHER_FACTS = [name for name in FACTS if name not in FACTS_OF_CURVES]


@pytest.fixture(autouse=True)
def tree_precision():
    with checker.precision(checker.TREE_BITS):
        yield


@cache
def samples_of(family):
    rng = random.Random(f"{family} {SEED}")
    if family in checker.OPERATIONS:
        return [inner_sample(rng, one_operation(family)) for _ in range(12)]
    return [inner_sample(rng, FAMILIES[family]) for _ in range(120 if family == "any" else 50)]


def test_an_equation_is_subtracted_and_an_inequality_is_not():
    """Each objective has the terms of an equation, which holds at points with x = y."""
    rng = random.Random(SEED)
    for _ in range(40):
        a, b, c = (rng.choice([-1e12, -3.0, 0.1, 2.0, 1e12]) for _ in range(3))
        x, y, nodes = ("var", 0), ("var", 1), []
        objective = add_nodes(nodes, ("+", ("*", a, x), ("*", b, y), ("*", c, ("exp", x))))
        left, right = (add_nodes(nodes, ("*", 0.3, side)) for side in (x, y))
        variables = [checker.Variable(name, -2.0, 2.0, False, ()) for name in "xy"]
        rows = [checker.Constraint("row", left, rng.choice(["==", "<="]), right, [])]
        atoms = checker.Atoms(checker.Model(nodes, variables, rows, objective))
        apart = 0.0 if rows[0].sense == "==" else 0.5
        places = [rng.uniform(-1, 1) for _ in range(4)]
        points = [Point(nodes, atoms.atoms, [t, t + apart]) for t in places]
        (box := checker.Box(atoms, maximise=False)).start()
        after = Sample(box, points, ()).after_step(
            ["subtract", atoms.objective, atoms.constraints[0]]
        )
        assert (after is not None) == (rows[0].sense == "==")
        if after:
            assert checker.alone(1) not in after.box.sums[atoms.objective]
            after.after_step(["evaluate"]).assert_holds_its_points()


def samples_for(rule):
    """A rule that needs a special form of model has a family of the same name."""
    if rule in FAMILIES:
        return samples_of(rule)
    return samples_of("any") + samples_of("signomial")


def repeat_until_granted(trial, grants=GRANTS):
    """A trial returns whether it had something to test. Refusing everything does not pass."""
    rng, granted = random.Random(SEED), 0
    for _ in range(MOST_ATTEMPTS):
        granted += trial(rng)
        if granted == grants:
            return
    pytest.fail(f"only {granted} of {MOST_ATTEMPTS} attempts were granted")


# ---- Facts


def assert_fact_holds(samples, name, *curve_name, grants=GRANTS):
    def trial(rng):
        sample = rng.choice(samples)
        fact, polynomial = granted_fact(rng, sample, name, *curve_name) or (None, {})
        # A leaf refuses a fact with an undefined coefficient.
        if not polynomial or not all(map(reference.is_finite, polynomial.values())):
            return False
        for point in sample.points:
            _, most = point.polynomial(polynomial)
            assert most >= 0, ("a false fact is granted", fact, point, sample)
        return True

    repeat_until_granted(trial, grants)


@pytest.mark.parametrize("name", OTHER_FACTS)
def test_a_granted_fact_holds(name):
    assert_fact_holds(samples_for(name), name)


@pytest.mark.parametrize("curve", checker.CURVES)
@pytest.mark.parametrize("name", FACTS_OF_CURVES)
def test_a_granted_fact_of_a_curve_holds(name, curve):
    # A power has the most cases: by its exponent, and by the side of zero.
    assert_fact_holds(samples_for(curve), name, curve, grants=250 if curve == "power" else GRANTS)


@pytest.mark.parametrize("function", checker.SHAPES)
@pytest.mark.parametrize("name", FACTS_OF_CURVES)
def test_a_granted_fact_of_each_function_holds(name, function):
    assert_fact_holds(samples_of(function), name, "function", grants=15)


def assert_expansions_hold(family):
    """An atom's form in a random base has the atom's value at each point."""

    def trial(rng):
        sample = rng.choice(samples_of(family))
        box, atoms = sample.box, sample.box.atoms.atoms
        live = [a for a in sorted(box.intervals) if a not in box.constants]
        plain = [a for a in live if atoms[a].kind in ("var", "sin", "cos")]
        base = rng.sample(plain, rng.randint(1, len(plain))) if plain else []
        try:
            expansion = checker.Expansion(box, base)
        except checker.Refused:
            return False
        expanded = [a for a in live if a not in base and expansion.is_quadratic(checker.alone(a))]
        for atom in expanded:
            polynomial = {}
            for pair, coefficient in expansion.form(checker.term(checker.alone(atom))).items():
                first, second = (checker.alone(base[k - 1]) if k else () for k in pair)
                polynomial[checker.monomial_product(first, second)] = coefficient
            for point in sample.points:
                least, most = point.polynomial(polynomial)
                assert least <= point.atom(atom) <= most, ("a wrong form", atom, base, sample)
        return any(family != "circle" or atoms[a].kind in ("sin", "cos") for a in expanded)

    repeat_until_granted(trial, 30)


@pytest.mark.parametrize("family", ["circle", "norm", "quadratic tangent", "any"])
def test_an_atom_equals_its_expansion(family):
    assert_expansions_hold(family)


# ---- Steps


def knowledge(box):
    return box.intervals, box.narrowed, box.nonzero, box.imposed, box.constants.keys()


def assert_step_keeps_the_points(samples, name):
    def trial(rng):
        sample = rng.choice(samples)
        # Most steps have nothing to pass on until a split has narrowed something.
        for _ in range(rng.randint(0, 2)):
            sample = sample.after_split(*random_split(rng, sample)) or sample
        after = sample.after_step(random_step(rng, sample, name))
        if after is None or knowledge(after.box) == knowledge(sample.box):
            return False
        after.assert_holds_its_points()
        return True

    repeat_until_granted(trial, 30)


@pytest.mark.parametrize("name", sorted(checker.STEPS.keys() - {"subtract"}))
def test_a_step_loses_no_point(name):
    samples = samples_for(name)
    if name in ("impose", "compare"):  # these have little to do in a model with no constraint
        samples = [sample for sample in samples if sample.box.atoms.constraints]
    assert_step_keeps_the_points(samples, name)


@pytest.mark.parametrize("family", [*FAMILIES, *checker.OPERATIONS])
def test_splits_and_steps_in_a_row_lose_no_point(family):
    for sample in samples_of(family):
        sample.assert_holds_its_points()


@pytest.mark.parametrize("family", [*FAMILIES, *checker.OPERATIONS])
def test_the_objective_in_atoms_equals_the_objective(family):
    for sample in samples_of(family):
        atoms = sample.box.atoms
        for point in sample.points:
            stated, in_atoms = point.node(atoms.model.objective), point.atom(atoms.objective)
            assert abs(in_atoms - stated) <= reference.TOLERANCE * abs(stated), (point, sample)


# ---- Operations


def random_operands(rng, kind):
    """Exact numbers or balls, and a point in them."""
    operands, point = [], []
    for _ in range(checker.OPERATIONS[kind].arity or rng.randint(1, 3)):
        middle = rng.choice([random_number(rng), float(rng.randint(-3, 3))])
        radius = rng.choice([0, 0, 2.0**-40, 0.125, 2.0])
        operands.append(arb(middle, radius) if radius else checker.exact(middle))
        point.append(mp.mpf(middle) + radius * rng.choice([-1, 0, 1, rng.uniform(-1, 1)]))
    return operands, point


@pytest.mark.parametrize("kind", checker.OPERATIONS)
def test_an_operations_ball_holds_its_value(kind):
    def trial(rng):
        operands, point = random_operands(rng, kind)
        ball = checker.operate(kind, operands)
        if not reference.is_finite(ball):
            return False
        assert reference.is_in_ball(reference.operate(kind, point), ball), (operands, point)
        return True

    repeat_until_granted(trial, 30)


def assert_slopes_hold(kind):
    step = mp.mpf(2) ** -300

    def trial(rng):
        operands, point = random_operands(rng, kind)
        ball = checker.operate(kind, operands)
        if not reference.is_finite(ball):
            return False
        index = rng.randrange(len(point))
        slope = checker.OPERATIONS[kind].slopes(ball, *operands)[index]
        if not reference.is_finite(slope):
            return False
        ahead, behind = list(point), list(point)
        ahead[index] += step
        behind[index] -= step
        try:
            after, before = reference.operate(kind, ahead), reference.operate(kind, behind)
        except Undefined:
            return False
        difference, slack = (after - before) / (2 * step), step * max(1, abs(after))
        assert reference.is_in_ball(difference, slope, slack), ("a wrong slope", operands, point)
        return True

    repeat_until_granted(trial, 30)


@pytest.mark.parametrize("kind", checker.OPERATIONS)
def test_an_operations_slope_holds_its_finite_difference(kind):
    assert_slopes_hold(kind)


@pytest.mark.parametrize("kind", checker.OPERATIONS)
def test_an_operations_interval_holds_its_values(kind):
    def trial(rng):
        sample = root_sample(rng, one_operation(kind)).after_step(["evaluate"])
        objective = sample.box.atoms.model.objective
        interval = sample.box.intervals[sample.box.atoms.objective]
        for point in sample.points:
            assert reference.is_in_interval(point.node(objective), interval), (point, sample)
        return interval != checker.ANYTHING

    repeat_until_granted(trial, 10)


def random_values(rng, kind):
    """An interval in a function's domain, and pairs (x, f(x)) in it, in the order of x."""
    domain = checker.SHAPES[kind].domain
    low, high = (min(max(end, float(domain[0])), float(domain[1])) for end in random_range(rng))
    pairs = []
    for x in sorted({random_member(rng, low, high) for _ in range(5)}):
        try:
            pairs.append((mp.mpf(x), reference.operate(kind, [mp.mpf(x)])))
        except Undefined:
            continue
    return (arb(low), arb(high)), pairs


def assert_image_holds(kind):
    def trial(rng):
        interval, pairs = random_values(rng, kind)
        image = checker.SHAPES[kind].image(interval)
        for x, y in pairs:
            assert reference.is_in_interval(y, image), ("a wrong image", interval, x)
        return bool(pairs) and image != checker.ANYTHING

    repeat_until_granted(trial, 30)


@pytest.mark.parametrize("kind", checker.SHAPES)
def test_a_functions_image_holds_its_values(kind):
    assert_image_holds(kind)


def assert_curvature_holds(kind):
    def trial(rng):
        interval, pairs = random_values(rng, kind)
        least, most = checker.SHAPES[kind].curvature(interval)
        if len(pairs) < 3 or least < 0 < most:
            return False
        (a, at_a), (x, at_x), (b, at_b) = sorted(rng.sample(pairs, 3))
        chord = (at_a * (b - x) + at_b * (x - a)) / (b - a)
        slack = reference.TOLERANCE * (abs(at_a) + abs(at_b))
        assert least < 0 or at_x <= chord + slack, ("a wrong curvature", interval, a, x, b)
        assert most > 0 or at_x >= chord - slack, ("a wrong curvature", interval, a, x, b)
        return True

    repeat_until_granted(trial, 30)


@pytest.mark.parametrize("kind", checker.SHAPES)
def test_a_function_bends_as_its_curvature_says(kind):
    assert_curvature_holds(kind)


# ---- Planted errors, which show that the tests above can fail


@pytest.mark.parametrize("curve", checker.CURVES)
@pytest.mark.parametrize("name", FACTS_OF_CURVES)
def test_a_flipped_curvature_test_is_caught(monkeypatch, name, curve):
    samples, require_curvature = samples_for(curve), _require_curvature

    def flipped(curve, interval, sign):
        require_curvature(curve, interval, -sign)

    monkeypatch.setattr("eeopt.checker.facts._require_curvature", flipped)
    with pytest.raises(AssertionError, match="a false fact is granted"):
        assert_fact_holds(samples, name, curve)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("bound", "a bound does not hold on its box"),
        ("chord", "a chord does not span its box"),
        ("monomial tangent", "a monomial may bend the other way"),
        ("monomial tangent", "a factor of a monomial may be negative"),
        ("norm", "an atom is no sum of squares"),
        ("quadratic tangent", "a quadratic form is not semidefinite"),
    ],
)
def test_a_dropped_condition_is_caught(monkeypatch, name, reason):
    samples, require = samples_for(name), checker.require

    def lenient(condition, stated):
        require(condition or stated == reason, stated)

    monkeypatch.setattr("eeopt.checker.facts.require", lenient)
    with pytest.raises((AssertionError, Undefined)):
        assert_fact_holds(samples, name)


def test_a_sine_that_has_the_wrong_sign_is_caught(monkeypatch):
    samples = samples_for("circle")
    monkeypatch.setitem(checker.WAVES, "sin", -1)
    with pytest.raises(AssertionError, match="a false fact is granted"):
        assert_fact_holds(samples, "circle")
    with pytest.raises(AssertionError, match="a wrong form"):
        assert_expansions_hold("circle")


def test_a_step_that_forgets_negative_roots_is_caught(monkeypatch):
    samples = samples_for("factors")

    def positive_bases(power, exponent, within):
        return checker.absolute(bases(power, exponent, within))

    monkeypatch.setattr("eeopt.checker.boxes.bases", positive_bases)
    with pytest.raises(AssertionError):
        assert_step_keeps_the_points(samples, "factors")


def test_an_interval_that_is_rounded_inwards_is_caught(monkeypatch):
    monkeypatch.setattr("eeopt.checker.intervals.around", lambda x: (arb(x).mid(), arb(x).mid()))
    with pytest.raises(AssertionError, match="a wrong image"):
        assert_image_holds("atan")


def test_a_wrong_slope_is_caught(monkeypatch):
    wrong = checker.OPERATIONS["cos"]._replace(slopes=lambda y, x: [arb(x).sin()])
    monkeypatch.setitem(checker.OPERATIONS, "cos", wrong)
    with pytest.raises(AssertionError, match="a wrong slope"):
        assert_slopes_hold("cos")


def test_a_wrong_curvature_is_caught(monkeypatch):
    wrong = checker.SHAPES["tanh"]._replace(curvature=checker.SHAPES["sinh"].curvature)
    monkeypatch.setitem(checker.SHAPES, "tanh", wrong)
    with pytest.raises(AssertionError, match="a wrong curvature"):
        assert_curvature_holds("tanh")
