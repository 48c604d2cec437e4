"""Intervals in NumPy against FLINT, and whole tapes against mpmath."""

import random
from contextlib import suppress

import numpy as np
import pytest

from eeopt import checker
from eeopt.checker import alone, term
from eeopt.checker.batches.arithmetic import spans
from eeopt.checker.batches.boxes import FACES, INDICES, Move, better_faces, halves, on_faces
from eeopt.checker.batches.tape import Block, Tape
from eeopt.prover.entries import ends_of
from tests.checker import random_boxes, random_spans, reference
from tests.checker.forging import stated_model, variable
from tests.checker.random_boxes import X, Y, Z
from tests.checker.random_spans import ARITHMETIC, QUICK, TRIALS
from tests.checker.reference import OutOfReach, Point, mp


@pytest.fixture(autouse=True)
def as_in_a_check():
    with np.errstate(all="ignore"), checker.precision(checker.TREE_BITS):
        yield


def test_each_result_holds_the_truth():
    for name, (_, weight) in TRIALS.items():
        count = 30 * max(weight, 6)
        assert random_spans.run(name, count, seed=0) > count / (4 if weight > 1 else 100), name


@pytest.mark.parametrize("kind", QUICK, ids=str)
def test_the_image_of_a_number_is_narrow(kind):
    x = np.linspace(0.4, 1.4, 500)[None]
    found = ARITHMETIC.image(kind, spans(x, x))
    assert (found.sum(axis=1) <= 1e-10 * np.abs(found).max(axis=1) + 1e-13).all()


# ---- Random tapes


def with_a_pole(rng):
    """Mostly a function that vanishes with x, over x."""
    inner = ("*", X, rng.choice([1.0, -2.0, X, Y, ("exp", Z), ("sqrt", X), ("/", 1.0, Y)]))
    above = rng.choice(
        [
            ("+", ("exp", inner), rng.choice([-1.0, -1.0, -1.0, -0.5])),
            ("log", ("+", rng.choice([1.0, 1.0, 1.0, 2.0]), inner)),
            (rng.choice(["sin", "cos", "abs", "tan", "asin", "sqrt"]), inner),
            ("+", inner, rng.choice([Y, ("^", X, 2.0)])),
        ]
    )
    return ("/", ("^", above, rng.choice([1.0, 1.0, 2.0])), X)


class Trial:
    """A random model on a tape, and a random box around each of some points."""

    def __init__(self, rng, family):
        sample = random_boxes.root_sample(rng, family)
        self.rng, self.box, self.points = rng, sample.box, sample.points
        atoms, ends = self.box.atoms, {j: ends_of(self.box.intervals[j]) for j in range(4)}
        live = [a for a in (atoms.objective, *atoms.constraints) if a in self.box.intervals]
        self.outputs = [term(alone(atom), rng.choice([1, -1])) for atom in live]
        self.block = Block(self.box, ends, {}, self.outputs)
        self.tape, self.owners = Tape([self.block]), np.zeros(len(self.points), int)
        at = np.array([point.coordinates for point in self.points]).T
        reaches = [0, 1e-9, 1e-3, 0.1, 0.1, 1, 1, 5, np.inf]
        reach = np.reshape(rng.choices(reaches, k=2 * at.size), (4, 2, -1))
        self.boxes = np.minimum(spans(at, at) + reach, self.tape.roots)
        self.values = self.tape.values(self.boxes, self.owners)
        self.weights = np.array([[rng.choice([0, 0.3, 1, 7]) for _ in self.points] for _ in live])

    def at(self, coordinates):
        point = Point([], self.box.atoms.atoms, coordinates)
        return [point.polynomial(output)[0] for output in self.outputs]

    def most(self, tape):
        values = tape.values(self.boxes, self.owners)
        return tape.most(values, tape.lines(values), self.owners, self.weights)


def trials(family, count):
    rng = random.Random(family.__name__)
    for _ in range(count):
        with suppress(checker.Refused):
            yield Trial(rng, family)


def is_at_most(a, b):
    return a <= b + reference.TOLERANCE * abs(a) + mp.mpf("1e-140")


def holds(span, value):
    return is_at_most(value, float(span[1])) and is_at_most(-value, float(span[0]))


def confirm_values(trial):
    most = trial.most(trial.tape).tolist()
    for b, point in enumerate(trial.points):
        truths = trial.at(point.coordinates)
        assert all(map(holds, trial.values[trial.tape.outputs, :, b], truths)), point
        assert is_at_most(mp.fdot(trial.weights[:, b].tolist(), truths), most[b]), point
    return np.isfinite(most).sum()


def confirm_gradient(trial):
    seeds, count = spans(trial.weights, trial.weights), 0
    gradient = trial.tape.gradient(trial.values, trial.owners, seeds)
    for b, point in enumerate(trial.points):
        j, moved = trial.rng.randrange(3), [*point.coordinates]
        moved[j] = random_boxes.random_member(trial.rng, *(trial.boxes[j, :, b] * [-1, 1]).tolist())
        step, is_known = mp.mpf(moved[j]) - point.coordinates[j], gradient[j, :, b].min() < np.inf
        if step and is_known:  # so the outputs must be defined there
            with suppress(OutOfReach):
                pairs = zip(trial.at(moved), trial.at(point.coordinates), strict=True)
                rise = mp.fdot(trial.weights[:, b].tolist(), [new - old for new, old in pairs])
                assert holds(gradient[j, :, b], rise / step), (point, moved)
                count += 1
    return count


def confirm_faces(trial):
    faces, count = better_faces(trial.tape, trial.boxes, trial.owners, trial.values), 0
    drawn_in = on_faces(trial.boxes, faces)
    for b in np.flatnonzero(faces.any(axis=(0, 1))):
        before = trial.points[b].coordinates
        after = np.clip(before, -drawn_in[:, 0, b], drawn_in[:, 1, b]).tolist()
        with suppress(OutOfReach):
            (old, *old_facts), (new, *new_facts) = trial.at(before), trial.at(after)
            assert is_at_most(old, new), (before, after)
            assert all(map(is_at_most, [min(fact, 0) for fact in old_facts], new_facts))
            count += 1
    return count


FAMILIES = [random_boxes.any_expression, random_boxes.signomial, random_boxes.waves, with_a_pole]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_tape_holds_the_truth(family, count=25):
    confirms = (confirm_values, confirm_gradient, confirm_faces)
    found = [[confirm(trial) for confirm in confirms] for trial in trials(family, count)]
    assert np.sum(found, axis=0).min() > count / 2


@pytest.mark.parametrize("family", FAMILIES)
def test_a_check_confirms_what_a_cautious_search_finds(family, count=15):
    for trial in trials(family, count):
        tape, cautious = trial.tape, Tape([trial.block], caution=4)
        values = cautious.values(trial.boxes, trial.owners)
        assert (trial.values <= values).all()
        faces = better_faces(cautious, trial.boxes, trial.owners, values)
        assert better_faces(tape, trial.boxes, trial.owners, trial.values)[faces].all()
        assert (trial.most(tape) <= trial.most(cautious)).all()


# ---- Edges


def tape_of(expression, *variables):
    nodes = []
    objective = random_boxes.add_nodes(nodes, expression)
    model = checker.as_model(stated_model([], [], variables, objective))._replace(nodes=nodes)
    box = checker.Box(checker.Atoms(model), True)
    box.start()
    ends = {j: ends_of(box.intervals[j]) for j in range(len(variables))}
    return Tape([Block(box, ends, {}, [term(alone(box.atoms.objective))])])


def halves_of(**domain):
    tape = tape_of(X, variable("x", **domain))
    both = halves(tape, tape.roots, np.array([Move.MIDDLE * INDICES + FACES]))
    return (both[0].T * [-1, 1]).tolist()


def test_halves_skip_only_what_a_variable_cannot_be():
    assert halves_of(low=-1.0, high=4.0) == [[-1, 1.5], [1.5, 4]]
    assert halves_of(low=-4.0, high=1.0, whole=True) == [[-4, -2], [-1, 1]]
    assert halves_of(low=0.0, high=8.0, values=[8.0, 0.0, 4.0, 4.5]) == [[0, 4], [4.5, 8]]


def test_halves_lose_no_integer_that_is_no_double():
    (_, below), (above, _) = halves_of(low=2.0**53, high=2.0**53 + 4, whole=True)
    assert int(above) - int(below) <= 1


def test_an_overflow_in_the_chain_rule_leaves_a_slope_unknown():
    """The sum x + y gets −2·10³⁰⁸ from two products, and then 10³⁰⁹ from a third."""
    shared, others = ("+", X, Y), [("var", j) for j in (2, 3, 4)]
    pairs = zip([-1e278, -1e278, 1e279], others, strict=True)
    total = ("+", *(("*", weight, ("*", ("abs", shared), z)) for weight, z in pairs))
    small, one = variable("x", 1e-30, 2e-30), variable("z", 1.0, 1.0)
    tape, owners = tape_of(total, small, small, one, one, one), np.zeros(1, int)
    seeds = spans(np.full((1, 1), 1e30), np.full((1, 1), 1e30))
    assert tape.gradient(tape.values(tape.roots, owners), owners, seeds)[0, 1, 0] == np.inf


@pytest.mark.parametrize(
    ("above", "most"),
    [
        (("sin", X), 1),
        (("log", ("+", 1.0, ("*", 3.0, X))), 3),
        (("+", ("sin", X), 1e-200), np.inf),
        (("+", ("sin", X), Y), np.inf),
        (("sin", ("sqrt", X)), np.inf),
    ],
)
def test_a_pole_cancels_only_if_the_quotient_is_bounded(above, most):
    tape = tape_of(("/", above, X), variable("x", 0.0, 1.0), variable("y", 0.0, 1.0))
    found = tape.values(tape.roots, np.zeros(1, int))[tape.outputs[0], 1, 0]
    assert found >= most and found == pytest.approx(most, rel=1e-6)
