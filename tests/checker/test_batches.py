"""Leaves with `blocks`: real ones, forged ones and damaged ones."""

import base64
import json
import math
import random
import re
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from eeopt import checker
from eeopt.checker.batches import blocks, tape
from eeopt.checker.batches.boxes import BATCH, FACES, INDICES, Move
from eeopt.prover import prover
from eeopt.prover.batches import subdivision
from eeopt.prover.batches.blocks import Blocks
from eeopt.prover.batches.whole import Whole
from eeopt.prover.narrowing import first_box
from eeopt.prover.offers import Target
from eeopt.solving import read_subject
from tests.checker import test_alone
from tests.checker.forging import changed, places, refusal, stated_model, variable
from tests.checker.random_boxes import X, Y, add_nodes
from tests.checker.test_alone import folder  # noqa: F401
from tests.prover.test_prover import model_of

STREAMS = {"words": "<u2", "faces": "u1", "multipliers": "<f4"}
RANGE, LINES, MIDDLE = (move * INDICES for move in (Move.RANGE, Move.LINES, Move.MIDDLE))


def packed(key, numbers):
    return base64.b64encode(zlib.compress(np.array(numbers, STREAMS[key]).tobytes())).decode()


def unpacked(key, text):
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), STREAMS[key]).copy()


# ---- Leaves that the prover writes


def sum_rate(f, *powers):
    """Of links that interfere. `f` is NumPy or Pyomo."""
    gains = np.random.default_rng(1).exponential(size=(len(powers), len(powers))).tolist()
    heard = [[g * p for g, p in zip(row, powers, strict=True)] for row in gains]
    return sum(
        f.log(1 + own[k] / (0.1 + sum(own[:k] + own[k + 1 :]))) for k, own in enumerate(heard)
    )


def secrecy(f, *powers):
    return sum(f.log(1 + (2 + k) * p) - f.log(1 + p) for k, p in enumerate(powers))


def switching(f, *x):
    return sum(x[k] * (f.log(1 + (3 + k) * x[k + 2]) - 0.3) for k in (0, 1))


def budget(_, *powers):
    return [sum(powers) <= 0.8]


#: Each is maximised on the unit cube: its size, objective, constraints, integers, and bound.
MODELS = {
    "links": (6, sum_rate, lambda *_: [], (), Whole),
    "links with a budget": (3, sum_rate, budget, (), Whole),
    "a pole": (1, lambda f, p: (1 - f.exp(-9 * p)) ** 8 / p, lambda *_: [], (), Whole),
    "a solved rate": (
        2,
        lambda f, r, p: r / (0.2 + p),
        lambda f, r, p: [r <= f.log(1 + 2 * p)],
        (),
        Whole,
    ),
    "secrecy as a whole": (3, secrecy, budget, (), Whole),
    "secrecy": (4, secrecy, budget, (), Blocks),
    "switching": (4, switching, lambda f, a, b, p, q: [a * p + b * q <= 1.5], (0, 1), Blocks),
}


def best_on_a_grid(count, objective, constraints, integers):
    line = np.linspace(0, 1, 1 + round(3e5 ** (1 / (count - len(integers)))))
    grid = np.meshgrid(*([0.0, 1.0] if j in integers else line for j in range(count)))
    with np.errstate(all="ignore"):
        values = objective(np, *grid)
    for holds in constraints(np, *grid):
        values[~holds] = np.nan
    best = np.nanargmax(values)
    return [float(x.flat[best]) for x in grid], float(values.flat[best])


def certificate(count, objective, constraints, integers, bounding):
    """It has one leaf, whose bound is a little above the best point of a grid."""
    point, value = best_on_a_grid(count, objective, constraints, integers)
    model = model_of(
        [(0, 1)] * count,
        lambda *x: objective(pyo, *x),
        lambda *x: constraints(pyo, *x),
        "maximize",
        integers,
    )
    program, bound = read_subject(model).program, 1.02 * value
    order = [int(re.findall(r"\d+", one.name)[0]) for one in program.variables]
    point, region = [point[j] for j in order], first_box(program, checker.NO_ROOM)
    with checker.precision(checker.TREE_BITS):
        if bounding is Whole:
            whole = Whole(region)
            while whole.work(-bound):
                pass
            leaf = whole.offer().leaf(-bound)
        else:
            leaf = Blocks()(region, Target(-bound, -value, point, {}, 600)).leaf(-bound)
    tree = [leaf | {"steps": region.steps + leaf["steps"]}]
    claims = {"bound": bound, "value": value, "point": point, "tree": tree}
    return json.loads(json.dumps({"format": 3, "model": prover.stated(program), **claims}))


@cache
def proof_of(name):
    return certificate(*MODELS[name])


def with_false_bound(proof):
    """The grid's point beats it, and a limit is lowered so that the leaf's sum is negative."""
    bound, path = proof["value"] * (1 - 1e-6), ("tree", 0, "blocks", 0, "members", 0, "limit")
    limit = dict(places(proof))[path] - 1.000001 * (proof["bound"] - bound)
    forged = changed(proof, path, limit)
    for path, value in places(proof):
        if value == proof["bound"]:
            forged = changed(forged, path, bound)
    return forged


@pytest.mark.parametrize("name", MODELS)
def test_a_real_leaf_is_accepted_but_not_with_a_lower_limit(name):
    assert refusal(proof_of(name)) == ""
    assert "a box of a batch is not closed" in refusal(with_false_bound(proof_of(name)))


def test_the_real_leaves_use_each_part_of_the_format():
    lists = [listed for name in MODELS for listed in proof_of(name)["tree"][0]["blocks"]]
    words = np.concatenate([unpacked("words", listed["words"]) for listed in lists])
    assert {*(words % FACES // INDICES)} >= {*Move} - {Move.UPPER_QUARTER, Move.MIDDLE}
    assert all(any(unpacked(key, listed[key]).any() for listed in lists) for key in STREAMS)
    assert any(len(listed["members"]) > 1 for listed in lists)
    assert any(member["solved"] for listed in lists for member in listed["members"])


def mutated_stream(rng, key, text):
    numbers = unpacked(key, text).tolist()
    others = {
        "words": [RANGE, RANGE + 1, LINES, LINES + 1, rng.randrange(1 << 16), FACES + MIDDLE],
        "faces": [0, 255, rng.randrange(256)],
        "multipliers": [0, -1, 1e38, 1e-45, math.nan, math.inf, rng.random()],
    }[key]
    start = rng.randint(0, len(numbers))
    end = rng.choice([start, start + 1, start + 1, start + 2, len(numbers)])
    numbers[start:end] = [rng.choice(others)] * rng.choice([0, end - start, end - start])
    return packed(key, numbers)


def mutated(rng, proof):
    """One part of `blocks` gets a value of its own kind, or of any other."""
    inside = [(path, value) for path, value in places(proof) if "blocks" in path]
    streams = [(path, value) for path, value in inside if path[-1] in STREAMS]
    if rng.random() < 0.4:
        path, text = rng.choice(streams)
        return changed(proof, path, mutated_stream(rng, path[-1], text))
    path, value = rng.choice(inside)
    others = [None, True, "", "AAAA", [], {}, [[0, 0]], -1, 10**400, rng.choice(inside)[1]]
    if type(value) in (int, float) and rng.random() < 0.8:
        others = [0, -value, value + 1, value - 1, value / 2, 1e308, -1e308, math.nan]
    elif type(value) is list and rng.random() < 0.8:
        others = [value[1:], value[:-1], value[::-1], value * 2]
    return changed(proof, path, rng.choice(others))


@pytest.mark.parametrize("name", MODELS)
def test_no_mutation_proves_a_false_bound(name, count=20):
    rng, forged = random.Random(name), with_false_bound(proof_of(name))
    for _ in range(count):
        reason = refusal(mutated(rng, forged))
        assert reason and "its point beats its bound" not in reason


def test_a_tree_and_its_verdict_do_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(subdivision, "BATCH", 8)  # so that a round has several batches
    proofs = []
    for count in (1, 4):
        with ThreadPoolExecutor(count) as threads:
            monkeypatch.setattr(subdivision, "_threads", lambda threads=threads: threads)
            monkeypatch.setattr(blocks, "THREADS", count)
            proofs.append(certificate(*MODELS["secrecy as a whole"]))
        assert refusal(proofs[-1]) == "" != refusal(with_false_bound(proofs[-1]))
    assert proofs[0] == proofs[1]
    assert len(unpacked("words", proofs[0]["tree"][0]["blocks"][0]["words"])) > 40


def test_a_copy_of_the_checker_needs_only_numpy_besides(folder, monkeypatch):  # noqa: F811
    monkeypatch.setattr(test_alone, "GUARD", test_alone.GUARD.replace("'flint'", "'flint','numpy'"))
    status, printed = test_alone.checked(folder, proof_of("switching"))
    assert (status, "Proven: 'goal' reaches" in printed) == (0, True), printed


# ---- Leaves by hand. Each forgery claims a false bound, and differs little from a true claim.

UNIT = variable("x", 0.0, 1.0)


def member(limit, *atoms, solved=(), facts=()):
    return {"atoms": [*atoms], "solved": [*solved], "facts": [*facts], "limit": limit}


def listed(members, words, faces=(), multipliers=()):
    streams = zip(STREAMS, (words, faces, multipliers), strict=True)
    return {"members": members} | {key: packed(key, numbers) for key, numbers in streams}


def verdict(objective, variables, bound, *lists, at_most_zero=(), steps=()):
    """The reason for a refusal of the bound, or no words."""
    nodes = []
    zero, goal = add_nodes(nodes, 0.0), add_nodes(nodes, objective)
    rows = [(add_nodes(nodes, left), "<=", zero) for left in at_most_zero]
    spelt = [
        [kind, *(operands or [value if kind == "const" else index])]
        for kind, operands, value, index in nodes
    ]
    model = stated_model(spelt, rows, variables, goal)
    atom = checker.Atoms(checker.as_model(model)).objective
    facts = [[1, ["bound", [[atom, 1]], 1, bound]], [1, ["definition", atom, -1]]]
    leaf = {"steps": [*steps, ["assume", bound]], "sum": facts, "blocks": [*lists]}
    try:
        with checker.precision(checker.TREE_BITS), checker.refusing_damage():
            checker.tree.check_tree(model, [leaf], bound)
    except checker.Refused as refused:
        return str(refused)
    return ""


def of_one_block(objective, limit, words, ends=(0, 1), domain=UNIT, **streams):
    one = listed([member(limit, [0, *ends])], words, **streams)
    return verdict(objective, [domain], limit + 1e-9, one)


#: x − x² is at most 1/4, and 2·x − x²/2 rises to 3/2.
HILL = ("+", X, ("neg", ("^", X, 2.0)))
RAMP = ("+", ("*", 2.0, X), ("*", -0.5, ("^", X, 2.0)))


def test_a_box_is_closed_only_below_the_limit():
    assert of_one_block(HILL, 1.01, [RANGE]) == of_one_block(HILL, 0.26, [LINES]) == ""
    assert "not closed by its range" in of_one_block(HILL, 0.24, [RANGE])
    assert "not closed by its lines" in of_one_block(HILL, 0.24, [LINES])
    assert "not closed by its lines" in of_one_block(HILL, 0.24, [LINES + 1])


def test_the_limits_must_add_up_to_less_than_the_bound():
    one = listed([member(0.26, [0, 0, 1])], [LINES])
    assert "not negative" in verdict(HILL, [UNIT], 0.24, one)


def test_both_halves_need_a_word():
    assert of_one_block(RAMP, 1.6, [MIDDLE, LINES, LINES]) == ""
    assert "does not cover" in of_one_block(RAMP, 1.1, [MIDDLE, LINES])


def test_a_first_box_must_hold_the_box():
    assert of_one_block(RAMP, 2.1, [LINES], ends=(-0.1, 1.1)) == ""
    assert "does not hold its box" in of_one_block(RAMP, 1.1, [LINES], ends=(0, 0.5))


def test_only_an_integer_skips_what_lies_between_its_halves():
    words = [MIDDLE, RANGE, RANGE]
    assert of_one_block(HILL, 0.01, words, domain=UNIT | {"whole": True}) == ""
    assert "not closed" in of_one_block(HILL, 0.01, words)
    assert "not closed" in of_one_block(HILL, 0.01, words, domain=UNIT | {"values": [0, 0.5, 1]})


LOWER, UPPER = 0b1000_0000, 0b0100_0000


def on_a_face(objective, limit, face):
    """x is drawn in to a face, and y is split."""
    block = member(limit, [0, 0, 1], [1, 0, 1])
    one = listed([block], [FACES + MIDDLE + 1, RANGE, RANGE], faces=[face])
    return verdict(objective, [UNIT, UNIT], limit + 1e-9, one)


@pytest.mark.parametrize(
    ("objective", "face"),
    [(RAMP, LOWER), (RAMP, LOWER | UPPER), (HILL, LOWER), (HILL, UPPER)],
)
def test_a_wrong_face_is_refused(objective, face):
    assert on_a_face(RAMP, 1.51, UPPER) == ""
    assert "a face that may not be the best" in on_a_face(objective, 0.1, face)


def test_a_face_may_not_break_a_fact():
    """With x ≤ 1/2, the upper face holds no feasible point."""
    block = member(0.1, [0, 0, 1], [1, 0, 1], facts=[["bound", [[3, 1]], -1, 0]])
    one = listed([block], [FACES + MIDDLE + 1, RANGE + 1, RANGE + 1], faces=[UPPER])
    reason = verdict(RAMP, [UNIT, UNIT], 0.2, one, at_most_zero=[("+", X, -0.5)])
    assert "a face that may not be the best" in reason


def test_a_face_may_not_lie_beyond_a_pole():
    """2/(1/2 − x) rises wherever it is defined, and is −4 at the upper face."""
    objective = ("/", 2.0, ("+", 0.5, ("neg", X)))
    assert "a face that may not be the best" in on_a_face(objective, 0.0, UPPER)


def test_a_face_may_not_leave_the_domain_of_a_fact():
    """Atom 3 is 1/2 − x. Its root is never negative, and is undefined at the upper face."""
    block = member(0.1, [0, 0, 1], [1, 0, 1], facts=[["bound", [[3, "1/2"]], 1, 0]])
    one = listed([block], [FACES + MIDDLE + 1, RANGE + 1, RANGE + 1], faces=[UPPER])
    root = ("+", ("sqrt", ("+", 0.5, ("neg", X))), -9.0)
    reason = verdict(RAMP, [UNIT, UNIT], 0.2, one, at_most_zero=[root])
    assert "a face that may not be the best" in reason


def test_no_face_lies_at_infinity():
    block = member(0.1, [0, 0, None], [1, 0, 1])
    one = listed([block], [FACES + MIDDLE + 1, RANGE, RANGE], faces=[UPPER])
    reason = verdict(("*", 2.0, X), [variable("x"), UNIT], 0.2, one)
    assert "a face that may not be the best" in reason


def with_a_fact(limit, multiplier, end=0):
    """With x ≤ 1/2, the ramp reaches 7/8. Atom 2 is x − 1/2."""
    block = member(limit, [0, 0, 1], facts=[["bound", [[2, 1]], -1, end]])
    one = listed([block], [LINES], multipliers=[multiplier])
    return verdict(RAMP, [UNIT], limit + 1e-9, one, at_most_zero=[("+", X, -0.5)])


@pytest.mark.parametrize(
    ("forgery", "reason"),
    [
        ({"multiplier": 1.5}, "not closed by its lines"),
        ({"multiplier": math.nan}, "not finite"),
        ({"multiplier": math.inf}, "not finite"),
        ({"multiplier": -1.5, "end": 9}, "negative"),
        ({"multiplier": 1.5, "end": -0.4}, "a bound does not hold"),
    ],
)
def test_a_false_fact_or_multiplier_is_refused(forgery, reason):
    assert with_a_fact(0.88, 1.5) == ""
    assert reason in with_a_fact(0.8, **forgery)


def with_solved(limit, solved, atoms):
    """Maximise y − x with y ≤ x²/2, which is atom 3. The most is 0."""
    one = listed([member(limit, *atoms, solved=solved)], [LINES])
    below = ("+", Y, ("*", -0.5, ("^", X, 2.0)))
    return verdict(("+", Y, ("neg", X)), [UNIT, UNIT], limit + 1e-9, one, at_most_zero=[below])


@pytest.mark.parametrize(
    ("solved", "atoms", "reason"),
    [
        ([[1, 3]], [[0, 0, 1], [3, None, 0]], "not closed"),
        ([[1, 3]], [[0, 0, 1], [3, None, -1]], "does not hold its box"),
        ([[1, 3]], [[0, 0, 1]], "solves a sum that it lacks"),
        ([[0, 3]], [[1, 0, 1], [3, None, 0]], "damaged"),
        ([[1, 3], [0, 2]], [[2, None, None], [3, None, 0]], "variable that it does not list"),
    ],
    ids=["too low", "too small", "no sum", "no term", "a circle"],
)
def test_a_wrongly_solved_variable_is_refused(solved, atoms, reason):
    assert with_solved(0.01, [[1, 3]], [[0, 0, 1], [3, None, 0]]) == ""
    assert reason in with_solved(-0.01, solved, atoms)


def of_two_blocks(second, limits, variables=(UNIT, UNIT)):
    members = [member(limit, [j, 0, 1]) for j, limit in enumerate(limits)]
    one = listed(members, [MIDDLE, MIDDLE, *[LINES] * 4])
    return verdict(("+", HILL, second), [*variables], sum(limits) + 1e-9, one)


HIGHER = ("+", ("*", 4.0, Y), ("*", -4.0, ("^", Y, 2.0)))


def test_blocks_of_one_list_keep_their_own_weights_and_limits():
    assert of_two_blocks(HIGHER, [0.4, 1.3]) == ""
    assert "not closed" in of_two_blocks(HIGHER, [0.4, 0.4])
    assert "not closed" in of_two_blocks(HIGHER, [1.3, 0.4])


@pytest.mark.parametrize(("weight", "high"), [(2.0, 1), (1.0, 2)])
def test_first_ranges_hold_every_block_of_a_list(weight, high):
    def at(limit):
        one = listed([member(1.01, [0, 0, 1]), member(limit, [1, 0, high])], [RANGE, RANGE])
        total, second = ("+", X, ("*", weight, Y)), variable("y", 0.0, high)
        return verdict(total, [UNIT, second], 1.02 + limit, one)

    assert at(2.01) == ""
    assert "not closed" in at(1.01)


def test_blocks_of_one_list_must_be_alike():
    assert "not alike" in of_two_blocks(("+", Y, ("exp", Y)), [0.4, 0.4])
    assert "not alike" in of_two_blocks(HIGHER, [0.01, 0.01], [UNIT | {"whole": True}, UNIT])


def test_a_term_that_no_block_owns_stays_in_the_sum():
    assert "not alike" in of_two_blocks(("*", X, Y), [0.4, 0.01])
    lists = [listed([member(limit, [j, 0, 1])], [LINES]) for j, limit in enumerate([0.26, 0.01])]
    objective = ("+", HILL, ("*", X, Y))
    assert verdict(objective, [UNIT, UNIT], 1.3, *lists) == ""
    assert "not negative" in verdict(objective, [UNIT, UNIT], 0.9, *lists)


def test_a_shift_moves_a_term_between_blocks_and_cannot_remove_it():
    def at(first, second, bound):
        """x·y − x·z is at most 1, and the blocks share x."""
        members = [
            member(limit, [0, 0, 1], [j, 0, 1]) | {"shifts": [[0, shift]]}
            for j, (shift, limit) in enumerate([first, second], start=1)
        ]
        objective = ("+", ("*", X, Y), ("neg", ("*", X, ("var", 2))))
        return verdict(objective, [UNIT] * 3, bound, *(listed([m], [RANGE]) for m in members))

    assert at((0, 1.01), (0, 0.01), 1.03) == at((-1, 1.01), (1, 1.01), 2.03) == ""
    assert "not closed" in at((0, 1.01), (1, 0.01), 1.03)
    assert "not negative" in at((-1, 1.01), (0, 0.01), 1.03)


def with_a_floor(floor, limit):
    """1/(x − 0.5) is at most 4, where x − 0.5 is at least 0.25."""
    divisor = ("+", X, -0.5)
    one = listed([member(limit, [0, 0, 1]) | {"floors": floor}], [RANGE])
    kept_away = ("+", 0.25, ("neg", divisor))
    return verdict(
        ("/", 1.0, divisor),
        [UNIT],
        limit + 1e-9,
        one,
        at_most_zero=[kept_away],
        steps=[["compare", 1, 3]],
    )


def test_a_floor_must_hold_on_its_box():
    assert with_a_floor([[1, 0.25]], 4.01) == ""
    assert "not closed" in with_a_floor([], 4.01)
    assert "not closed" in with_a_floor([[1, 0.25]], 3.99)
    assert "floor does not hold" in with_a_floor([[1, 0.26]], 3.99)


def test_a_pole_that_does_not_cancel_is_refused():
    assert of_one_block(("/", ("sin", X), X), 1.01, [RANGE]) == ""
    assert "not closed" in of_one_block(("/", ("cos", X), X), 1e300, [RANGE])


def test_a_block_that_is_defined_nowhere_closes_nothing_unchecked():
    assert "defined nowhere" in of_one_block(("*", 2.0, ("log", ("+", X, -2.0))), 0.0, [])


# ---- Damage and limits


@pytest.mark.parametrize(
    ("words", "streams", "reason"),
    [
        ([LINES, LINES], {}, "more words"),
        ([LINES], {"faces": [0]}, "more faces"),
        ([LINES], {"multipliers": [0]}, "more multipliers"),
        ([6 * INDICES], {}, "unknown move"),
        ([RANGE + 1], {}, "a fact that its block lacks"),
        ([MIDDLE + 1], {}, "a variable that its block lacks"),
        ([FACES + MIDDLE], {"faces": [UPPER]}, "outside its ends"),
    ],
)
def test_a_wrong_word_is_refused(words, streams, reason):
    assert reason in of_one_block(RAMP, 2.0, words, **streams)


@pytest.mark.parametrize("text", ["AAAA", packed("words", [LINES])[:-4]])
def test_a_stream_that_cannot_be_unpacked_is_refused(text):
    one = listed([member(2.0, [0, 0, 1])], []) | {"words": text}
    assert "cannot be unpacked" in verdict(RAMP, [UNIT], 2.1, one)


def test_a_small_file_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_BYTES", 1 << 20)
    assert "unpacks to over 1 MiB" in of_one_block(RAMP, 2.0, np.zeros(1 << 20))
    assert "too many boxes are open" in of_one_block(RAMP, 2.0, [MIDDLE] * 30 * BATCH)


@pytest.mark.parametrize(
    ("limit", "reason"),
    [("MOST_ROWS", "operations"), ("MOST_WEIGHTS", "weights"), ("MOST_OWN_WEIGHTS", "too large")],
)
def test_a_tape_is_limited(limit, reason, monkeypatch):
    monkeypatch.setattr(tape, limit, 3)
    assert reason in of_two_blocks(HIGHER, [0.4, 1.3])


def test_the_worked_certificate_proves_what_the_page_says():
    page = (Path(__file__).parents[2] / "docs" / "batches-format.md").read_text(encoding="utf-8")
    worked = json.loads(page.partition("```json")[2].partition("```")[0])
    assert f"Proven: {checker.verified(worked)}." in page
    assert unpacked("words", worked["tree"][0]["blocks"][0]["words"]).tolist() == [MIDDLE, 0, LINES]
