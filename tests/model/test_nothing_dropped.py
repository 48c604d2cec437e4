"""Each part of a model is honoured or refused by name. The optima are worked out by hand."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import eeopt.plugins
from eeopt.model.reading.subject import Subject
from eeopt.solvers.methods import as_written
from eeopt.solvers.methods.options import Options
from eeopt.solvers.methods.table import entry_of


def box():
    """Each sum of the weights 1, 2, 4 and 8 tells which variables are not zero."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 1))
    m.total = pyo.Objective(expr=sum(2**i * m.x[i] for i in m.x), sense=pyo.maximize)
    m.part = pyo.Block()
    return m


def mark(block, name, values, direction=pyo.Suffix.EXPORT):
    """`values` are by the index in x, or by None for all of it."""
    block.add_component(name, suffix := pyo.Suffix(direction=direction))
    x = block.model().x
    for index, value in values.items():
        suffix[x if index is None else x[index]] = value
    return suffix


SETS = {
    "whole variable": (lambda m: mark(m, "sosno", {None: 1}), 8),
    "a member's own entry wins": (lambda m: mark(m, "sosno", {2: 0, None: 1}), 12),
    "two sets": (lambda m: mark(m, "sosno", {0: 1, 3: 1, 1: 2, 2: 2}), 12),
    "one set in two blocks": (
        lambda m: (mark(m, "sosno", {3: 1}), mark(m.part, "sosno", {2: 1})),
        11,
    ),
    "the outer block wins": (
        lambda m: (mark(m, "sosno", {1: 0}), mark(m.part, "sosno", {1: 1, 2: 1, 3: 1})),
        11,
    ),
    "a missing ref is zero": (
        lambda m: (mark(m, "sosno", {None: -1}), mark(m.part, "ref", {3: -1, 2: 1, 0: 2})),
        10,
    ),
    "not exported": (lambda m: mark(m, "sosno", {None: 1}, pyo.Suffix.LOCAL), 15),
    "deactivated": (lambda m: mark(m, "sosno", {None: 1}).deactivate(), 15),
    "a hint": (lambda m: mark(m, "priority", {None: 3}), 15),
}


@pytest.mark.parametrize(("add", "best"), SETS.values(), ids=SETS)
def test_suffixes_mean_the_same_in_the_model_and_in_its_file(add, best, tmp_path):
    add(m := box())
    m.write(str(path := tmp_path / "box.nl"))
    assert [eeopt.solve(given).objective.value for given in (m, path)] == pytest.approx([best] * 2)


def test_a_set_that_is_not_exported_is_remarked_on(capsys):
    mark(m := box(), "sosno", {None: 1}, pyo.Suffix.LOCAL)
    assert eeopt.check(m, {"x": [1, 1, 1, 1]}).ok
    assert "'sosno' states no set" in capsys.readouterr().err


def test_a_set_in_a_disjunct_holds_only_there():
    m = box()
    m.either = Disjunction(expr=[[m.x[0] >= 0], [m.x[3] <= 0]])
    mark(m.either.disjuncts[0], "sosno", {None: 1})
    assert eeopt.solve(m).objective.value == pytest.approx(8)
    m.x[3].setub(0.5)
    assert eeopt.solve(m).objective.value == pytest.approx(7)


def test_a_set_with_no_order_is_refused():
    mark(m := box(), "sosno", {None: -1})
    with pytest.raises(eeopt.InputError, match="sosno -1 has no order"):
        eeopt.solve(m)


def complementary(transformation):
    def add(m):
        m.pair = Complementarity(expr=complements(m.x[2] >= 0, m.x[3] >= 0))
        pyo.TransformationFactory(transformation).apply_to(m)

    return add


def on_the_objective(m):
    mark(m, "sosno", {})[m.total] = 1


@pytest.mark.parametrize(
    ("add", "name"),
    [
        (complementary("mpec.nl"), "complementarity 'pair'"),
        (complementary("mpec.standard_form"), "complementarity 'pair'"),
        (lambda m: mark(m.part, "sos", {None: 1}), "suffix 'part.sos'"),
        (lambda m: mark(m, "sosno", {0: "first"}), "suffix 'sosno' of x"),
        (on_the_objective, "suffix 'sosno' of total"),
    ],
)
def test_every_route_refuses_by_name(add, name, tmp_path):
    add(m := box())
    for result in (eeopt.solve(m), eeopt.solve(m.clone(), "bonmin")):
        assert (result.status, name in result.message) == ("unsupported", True)
    for solver in ("eeopt", "eeopt_scip", "eeopt_ipopt"):
        with pytest.raises(eeopt.InputError, match=name):
            pyo.SolverFactory(solver).solve(m)
    with pytest.raises(eeopt.InputError, match=name):
        eeopt.export(m, tmp_path / "box.nl")


@pytest.mark.parametrize("transformation", ["mpec.simple_disjunction", "mpec.simple_nonlinear"])
def test_a_complementarity_in_a_whole_form_is_honoured(transformation):
    complementary(transformation)(m := box())
    assert eeopt.solve(m).objective.value == pytest.approx(11)


def test_a_block_whose_disjuncts_lie_outside_it_is_refused():
    whole = pyo.ConcreteModel()
    whole.box, whole.off = box(), Disjunct(range(2))
    for i, disjunct in whole.off.items():
        disjunct.zero = pyo.Constraint(expr=whole.box.x[i] <= 0)
    whole.box.either = Disjunction(expr=list(whole.off.values()))
    assert eeopt.solve(whole).objective.value == pytest.approx(14)
    with pytest.raises(eeopt.InputError, match=r"'off\[0\]' is in no active block"):
        pyo.SolverFactory("eeopt").solve(whole.box)


@pytest.mark.parametrize(
    "choice",
    [
        lambda m: pyo.SOSConstraint(var=m.x, sos=1),
        lambda m: Disjunction(expr=[[m.x[0] <= 0], [m.x[1] <= 0]]),
        lambda m: pyo.Constraint(expr=pyo.ceil(m.x[0] + m.x[1]) <= 1.5),
    ],
)
def test_ipopt_relaxes_no_choice_but_the_users_integers(choice):
    m = box()
    m.choice = choice(m)
    with pytest.raises(eeopt.InputError, match=r"discrete choice '.*choice"):
        pyo.SolverFactory("eeopt_ipopt").solve(m)


def run_as_written(m, method):
    return as_written.solve(Subject(m), None, entry_of(method), Options()).result


@pytest.mark.usefixtures("outside_solvers")
@pytest.mark.parametrize("method", ["bonmin", "ipopt", "mindtpy", "pyomo:ipopt", "pyomo:highs"])
def test_as_written_a_set_goes_only_to_a_solver_that_reads_it(method):
    mark(m := box(), "sosno", {None: 1})
    mark(m, "ref", {i: i + 1 for i in m.x})
    assert run_as_written(m, method).status == "unsupported"
    assert run_as_written(m, "scip").solver.raw.objective.value == pytest.approx(8)


def test_sets_that_overlap_are_not_written():
    m = box()
    m.low, m.high = (pyo.SOSConstraint(var=m.x, index=[i, 3], sos=1) for i in (1, 2))
    assert eeopt.solve(m).objective.value == pytest.approx(9)
    assert "overlap" in run_as_written(m, "scip").message
