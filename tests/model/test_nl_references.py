"""Hold the .nl reader to Pyomo's writer, to SCIP's reader, and to plain Python."""

import itertools
import math
import random

import pyomo.environ as pyo
import pyscipopt
import pytest

import eeopt
from tests.model.nl_text import MIXED, as_binary, lines, objective_of, saved, small, variables_of

SQUASHING = [pyo.sin, pyo.cos, pyo.tanh, pyo.atan, pyo.asinh, abs, pyo.floor, pyo.ceil]


def random_expression(rng, leaves, depth):
    if depth == 0:
        return rng.uniform(-2, 2) * rng.choice(leaves) + rng.choice([0, 0.37])
    a, b, c = (random_expression(rng, leaves, rng.randrange(depth)) for _ in range(3))
    return rng.choice(
        [
            a + b - c,
            a * b,
            a / (1 + b**2),
            (1.5 + pyo.sin(a)) ** pyo.cos(b),
            rng.choice(SQUASHING)(a),
            rng.choice([pyo.log, pyo.log10, pyo.sqrt, pyo.acosh])(2 + a**2),
            rng.choice([pyo.exp, pyo.sinh, pyo.cosh, pyo.tan, pyo.asin, pyo.acos, pyo.atanh])(
                0.9 * pyo.sin(a)
            ),
            pyo.Expr_if(rng.choice([a <= b, a > b, pyo.inequality(-1, a, 1)]), b, c),
        ]
    )


def random_model(rng):
    model = pyo.ConcreteModel()
    model.part = pyo.Block()
    model.part.y = pyo.Var(["a", "b"], [1, 2])
    model.x = pyo.Var(range(8))
    variables = list(model.component_data_objects(pyo.Var))
    for variable in variables:
        variable.domain = rng.choice([pyo.Reals, pyo.Integers, pyo.Binary])
        if not variable.is_binary():
            variable.bounds = rng.choice([(None, None), (-3, None), (None, 7), (-2, 5), (1, 1)])
        variable.set_value(rng.choice([None, 1]))
    in_constraints, in_objective = (rng.sample(variables, rng.randint(1, 5)) for _ in range(2))
    model.shared = pyo.Expression(expr=random_expression(rng, in_constraints, 1) + variables[0])
    model.rows = pyo.ConstraintList()
    for _ in range(4):
        body = random_expression(rng, [*in_constraints, model.shared], rng.randrange(3))
        low, high = rng.choice([(None, 4), (-4, None), (-1, 2), (3, 3)])
        model.rows.add((low, body + 2 * rng.choice(variables), high))
    cost = random_expression(rng, in_objective, rng.randrange(3)) + sum(variables) + 5
    model.cost = pyo.Objective(expr=cost, sense=rng.choice([pyo.minimize, pyo.maximize]))
    return model


def slacks(model):
    rows = model.component_data_objects(pyo.Constraint)
    return {(row.name, side): getattr(row, side)() for row in rows for side in ("lslack", "uslack")}


def description(model):
    return {
        name: (variable.is_integer(), variable.bounds, variable.value)
        for name, variable in variables_of(model).items()
    }


def test_what_pyomo_writes_comes_back(tmp_path):
    for seed in range(30):
        rng = random.Random(seed)
        written, path = random_model(rng), tmp_path / "model.nl"
        written.write(str(path), io_options={"symbolic_solver_labels": True})
        if seed % 2:
            saved(tmp_path, as_binary(path.read_text(), rng.choice("<>")))
        read = eeopt.read_nl(path)
        assert description(read) == description(written), seed
        assert (objective_of(read).name, objective_of(read).sense) == ("cost", written.cost.sense)
        for _ in range(3):
            for name, variable in variables_of(written).items():
                variable.set_value(rng.uniform(-2, 2), skip_validation=True)
                variables_of(read)[name].set_value(variable.value, skip_validation=True)
            assert slacks(read) == pytest.approx(slacks(written), rel=1e-9), seed
            assert objective_of(read)() == pytest.approx(written.cost(), rel=1e-9), seed


@pytest.mark.parametrize("form", [str, as_binary, lambda text: as_binary(text, ">")])
def test_scip_reads_the_same_model(form, tmp_path):
    path = saved(tmp_path, form(MIXED))
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    result = eeopt.solve(path)
    assert (result.status, result.proof) == ("optimal", "certificate")
    assert result.objective.value == pytest.approx(scip.getObjVal(), rel=1e-5)
    assert result.values["x"] == pytest.approx({0: 2, 1: 2, 2: 1, 3: 4}, rel=1e-4)


def ordered_file(groups, header_counts, is_bare, linear_tail):
    """`groups` lists each variable as where it is nonlinear, and whether it is integer."""

    def part(places):
        members = [i for i, (place, _) in enumerate(groups) if place in places]
        last_nonlinear = len(groups) - 4
        squares = [f"o77 v{i}" for i in members if not (linear_tail and i == last_nonlinear)]
        entries = " ".join(f"{i}_1" for i in members)
        return f"o54 {len(squares)} {' '.join(squares)}", f"{len(members)} {entries}", len(members)

    (body, jacobian, in_row), (goal, gradient, in_goal) = part("bc"), part("bo")
    integers = [groups.count((place, True)) for place in "bco"]
    header = [
        "g3 1 1 0",
        f"{len(groups)} 1 1 0 0" + (" 0" if is_bare else " # counts"),
        "1 1",
        "0 0",
        " ".join(map(str, header_counts)),
        "0 0 0 1",
        "1 1 " + " ".join(map(str, integers)),
        f"{in_row} {in_goal}",
        "0 0",
        "0 0 0 0 0\n",
    ]
    bounds = "0_0_5 " * len(groups)
    segments = f"C0 {body} O0_0 {goal} r 1_9 b {bounds} J0_{jacobian} G0_{gradient}"
    return "\n".join(header) + lines(segments)


@pytest.mark.parametrize("writer", ["AMPL", "AMPL, objectives first", "JuMP"])
def test_each_order_of_variables(writer, tmp_path):
    shapes = [[], [False], [True], [False, True], [False, False, True]]
    for both, in_rows, in_goal in itertools.product(shapes, repeat=3):
        b, c, o = len(both), len(in_rows), len(in_goal)
        if writer == "AMPL":
            order, counts = "bco", (b + c, b + c + o if o else b, b)
        elif writer == "JuMP":
            order, counts = "bco" if o > c else "boc", (b + c, b + o, b)
        elif c:
            order, counts = "boc", (b + o + c, b + o, b)
        else:
            continue
        shape_of = {"b": both, "c": in_rows, "o": in_goal}
        groups = [(place, is_integer) for place in order for is_integer in shape_of[place]]
        groups += [("-", False), ("-", True), ("-", True)]
        for linear_tail in (False, True):
            text = ordered_file(groups, counts, writer == "JuMP", linear_tail)
            variables = list(eeopt.read_nl(saved(tmp_path, text)).x.values())
            assert [v.is_integer() for v in variables] == [flag for _, flag in groups], text
            assert [v.ub for v in variables[-3:]] == [5, 1, 5]


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("o1 v0 v1", lambda x, y: x - y),
        ("o6 v0 v1", lambda x, y: max(x - y, 0)),
        ("o11 3 v0 v1 n0.2", lambda x, y: min(x, y, 0.2)),
        ("o12 3 v0 o12 1 v1 s-1", lambda x, y: max(x, y, -1)),
        ("o0 o76 v0 l3 o0 o77 v1 o78 n2 v0", lambda x, y: x**3 + y**2 + 2**x),
        ("o2 o54 3 o0 v0 v1 o54 0 o16 o0 v0 n1 v1", lambda x, y: (y - 1) * y),
        ("o0 o44 n1 o5 n-2 o3 n6 n2", lambda x, y: math.e - 8),
        ("o35 o24 v0 v1 n1 o35 o30 v0 n2 n2 n3", lambda x, y: 1 if x == y else 2 if x != 2 else 3),
        ("o35 o20 o28 v0 n2 o34 o29 v1 n0 v0 v1", lambda x, y: x if x >= 2 or not y > 0 else y),
        ("o35 o70 3 o22 v0 n2 o23 v1 n0 n1 n4 n5", lambda x, y: 4 if x < 2 and y <= 0 else 5),
        ("o35 o71 3 n0 o22 v0 n0 o22 v1 n0 n4 n5", lambda x, y: 4 if x < 0 or y < 0 else 5),
        ("o59 3 o29 v0 n0 o29 v1 n0 n1", lambda x, y: (x > 0) + (y > 0) + 1),
        (
            "o64 4 n-2 n-1 n1 n0 n5 n1.5 n-1 v0",
            lambda x, y: {-1.5: 0, -0.5: -0.5, 0: 0, 1: 5, 2: 7}[x],
        ),
        ("o64 2 n3 n1.5 n-1 v1", lambda x, y: min(3 * y, 6 - y)),
    ],
)
def test_operations_that_pyomo_does_not_write(words, function, tmp_path):
    model = eeopt.read_nl(saved(tmp_path, small(f"O0_0 {words}")))
    for x, y in itertools.product([-1.5, -0.5, 0, 1, 2], repeat=2):
        model.x.set_values({0: x, 1: y})
        assert model.objective() == pytest.approx(function(x, y), abs=1e-12), (x, y)


def _guarded(x):
    return x if x <= 0 else math.log(x) - 3 if x <= 2 else 4


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("o35 o29 v0 n0 o43 v0 v0", lambda x: math.log(x) if x > 0 else x),
        ("o35 o23 v0 n0 v0 o35 o23 v0 n2 o1 o43 v0 n3 n4", _guarded),
        ("o35 o29 v0 n0 o13 o43 v0 v0", lambda x: math.floor(math.log(x)) if x > 0 else x),
        ("o35 o29 v0 n0 o2 n0 o43 v0 v0", lambda x: 0 if x > 0 else x),
        ("o35 o21 o29 v0 n0 o22 o39 v0 n1.2 n5 v0", lambda x: 5 if 0 < x < 1.44 else x),
        ("o35 o20 o24 v0 n0 o22 o3 n1 v0 n0.4 n5 v0", lambda x: x if x in (1, 2) else 5),
        ("o35 o22 v0 n0 v0 o35 o22 o5 v0 n0.5 n1.2 n7 n8", lambda x: x if x < 0 else 7 + (x > 1)),
    ],
)
def test_a_test_keeps_a_branch_in_its_domain(words, function, tmp_path):
    """No point may be lost because a branch that is not taken has no value there."""
    values = [-2, -1, 0, 1, 2, 3]
    path = saved(tmp_path, small(f"O0_0 {words}", bounds="0_-2_3", integers=1))
    for x in values[1:4]:
        checked = eeopt.check(path, {"x": [x]})
        assert (checked.status, checked.objective.value) == ("feasible", pytest.approx(function(x)))
    result = eeopt.solve(path)
    assert result.ok
    assert result.objective.value == pytest.approx(min(map(function, values)))


def test_a_factor_of_zero_keeps_the_domain(tmp_path):
    result = eeopt.solve(saved(tmp_path, small("O0_0 o0 v0 o2 n0 o39 o0 v0 n1")))
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(-1))


@pytest.mark.parametrize(("level", "optimum"), [(1, 4), (2, 6)])
def test_special_ordered_sets_as_pyomo_writes_them(level, optimum, tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1, 2, 3], bounds=(0, 1))
    model.sos = pyo.SOSConstraint(var=model.x, weights={0: 1, 1: 4, 2: 2, 3: 3}, sos=level)
    gain = 4 * model.x[0] + 3 * model.x[1] + 2 * model.x[2] + model.x[3]
    model.gain = pyo.Objective(expr=gain, sense=pyo.maximize)
    model.write(str(tmp_path / "model.nl"))
    result = eeopt.solve(tmp_path / "model.nl")
    assert (result.status, result.objective.value) == ("optimal", pytest.approx(optimum))
