import json
import math
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest

import eeopt
from eeopt import InputError, solve
from tests.plain_models import MODELS, single_link


@pytest.mark.parametrize("make", MODELS, ids=lambda make: make.__name__)
def test_si_units_against_brute_force(make):
    model, best = make(np.random.default_rng(0))
    report = eeopt.verify(model)
    assert report.ok, report.verdict
    assert report.results["scip"].status == "optimal"
    for name in ("bonmin", "ipopt", "scip"):
        assert report.results[name].objective.value == pytest.approx(best, rel=1e-7)


def test_a_result_shows_the_model_and_no_radio():
    model, best = single_link(np.random.default_rng(0))
    model.eirp = pyo.Constraint(expr=model.M * model.P <= 1)
    result = solve(model)
    assert (result.power, result.energy_efficiency, result.bound, result.problem) == (None,) * 4
    assert result.values == {"P": model.P.value, "B": model.B.value, "M": model.M.value}
    assert result.objective.value <= result.objective.bound < best
    assert all(word in str(result) for word in ("ee (maximised)", "eirp", "Your variables"))
    assert "Mbit/J" not in str(result) + str(eeopt.verify(model))
    assert json.loads(json.dumps(result.to_dict()))["binding"] == ["eirp"]


def test_an_exported_model_has_the_same_optimum(tmp_path):
    model, best = single_link(np.random.default_rng(1))
    path = eeopt.export(model, tmp_path / "link.nl")
    scale = float(path.with_suffix(".row").read_text().split("/")[-1])
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParam("limits/gap", 1e-3)
    solver.optimize()
    assert -solver.getObjVal() * scale == pytest.approx(best, rel=1e-3)


def test_threads():
    cases = [single_link(np.random.default_rng(seed)) for seed in range(3)]
    with ThreadPoolExecutor(3) as threads:
        results = list(threads.map(lambda case: solve(case[0], "ipopt"), cases))
    assert [r.objective.value for r in results] == pytest.approx([best for _, best in cases])


def small(**parts):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4), initialize=0)
    m.cost = pyo.Objective(expr=m.x - 2 * pyo.log(m.x))
    for name, part in parts.items():
        setattr(m, name, part(m))
    return m


def outside_a_ball(model):
    model.x.bounds = None, 100
    model.outside = pyo.Constraint(expr=model.x**2 >= 1)
    return model


def two_links(need):
    m = pyo.ConcreteModel()
    m.p = pyo.Var(range(2), bounds=(0, 1))
    m.sinr = pyo.Constraint(range(2), rule=lambda m, k: m.p[k] / (0.1 + 0.2 * m.p[1 - k]) >= need)
    return m


def test_a_model_with_no_objective_asks_for_a_feasible_point(tmp_path):
    result = solve(model := two_links(2))
    assert (result.status, "no active objective" in result.message) == ("optimal", True)
    assert min(row.lslack() for row in model.sinr.values()) > -1e-8
    assert eeopt.recheck(result.certificate.save(tmp_path / "proof.json"), model).ok
    assert eeopt.verify(model, methods=["certified", "scip"]).ok
    assert (solve(two_links(4)).status, eeopt.check(model).status) == ("infeasible", "feasible")
    with pytest.raises(InputError, match="no active objective"):  # no formula could lose
        eeopt.falsify(lambda need: {"p": [1, 1]}, model=two_links, ranges={"need": (1.0, 2.0)})


def test_the_callers_highs_may_still_choose_its_threads():
    def session():
        model = small(ring=lambda m: pyo.Constraint(expr=m.x**2 == 3))
        assert eeopt.verify(model, methods=["certified", "scip"]).ok
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 3)
        own.maximize(own.addVariable(0, 1))
        return own.getModelStatus()

    with ThreadPoolExecutor(1) as fresh:  # each thread has its own pool
        assert fresh.submit(session).result() == highspy.HighsModelStatus.kOptimal


def unbounded(domain, gain):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=domain)
    m.gain = pyo.Objective(expr=gain(m.x), sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: small(more=lambda m: pyo.Objective(expr=m.x)), "'cost', 'more'"),
        (pyo.AbstractModel, "abstract"),
        (lambda: unbounded(pyo.Reals, lambda x: x), "'gain' is unbounded.*'x'"),
        (lambda: unbounded(pyo.PositiveIntegers, pyo.log), "'gain' is unbounded.*'x'"),
        (lambda: outside_a_ball(unbounded(pyo.Reals, lambda x: -x)), "'x' falls.*a lower bound"),
        (lambda: small(cap=lambda m: m.x <= 1), "'cap' is not wrapped in a component"),
        (lambda: small(cap=lambda m: pyo.Constraint(expr=m.x <= math.nan)), "'cap'"),
        (
            lambda: small(
                p=lambda m: pyo.Param(mutable=True), cap=lambda m: pyo.Constraint(expr=m.x <= m.p)
            ),
            "'p', which has no value",
        ),
        (
            lambda: small(cap=lambda m: pyo.Constraint(expr=m.x <= 500 * pyo.units.mW)),
            "'cap' mixes units",
        ),
        (lambda: small(y=lambda m: pyo.Var(bounds=(0, 5 * pyo.units.mW))), "'y' mixes units"),
        (lambda: small(many=lambda m: pyo.Var(range(50_001))), "limit of 50,000"),
    ],
)
@pytest.mark.parametrize("method", ["auto", "bonmin"])
def test_bad_input_is_named(make, words, method):
    with pytest.raises(InputError, match=words):
        solve(make(), method)


@pytest.mark.parametrize("method", ["auto", "bonmin", "scip"])
@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.x.setlb(5), "the bounds of 'x'"),
        (lambda m: m.x.fix(9, skip_validation=True), "'x', which is fixed at 9"),
        (lambda m: m.add_component("n", pyo.Var(domain=pyo.Integers, bounds=(0.2, 0.8))), "'n'"),
        (lambda m: m.add_component("far", pyo.Constraint(expr=m.x**2 + m.x >= 21)), "'far'"),
    ],
)
def test_an_empty_set_is_infeasible(edit, words, method):
    edit(model := small())
    result = solve(model, method)
    assert (result.status, words in result.message, bool(result.proof)) == (
        "infeasible",
        True,
        True,
    )


@pytest.mark.parametrize("method", ["auto", "bonmin", "ipopt", "scip"])
def test_a_logarithm_of_zero_at_the_start(method):
    assert solve(small(), method).values["x"] == pytest.approx(2)


def test_units_that_agree_are_taken():
    m = pyo.ConcreteModel()
    m.p = pyo.Var(bounds=(0, 900), units=pyo.units.mW)
    m.cap = pyo.Constraint(expr=pyo.units.convert(m.p, pyo.units.W) <= 0.5 * pyo.units.W)
    m.most = pyo.Objective(expr=m.p, sense=pyo.maximize)
    assert solve(m).values["p"] == pytest.approx(500)
    m.cap.set_value(m.p <= 0.5 * pyo.units.W)
    with pytest.raises(InputError, match="mixes units"):
        solve(m)


def test_verify_judges_a_function_or_fails():
    assert "falls" in eeopt.verify(small(), ["scip", lambda: {"x": 3}]).findings[0]
    assert "could not be judged" in eeopt.verify(small(), ["scip", lambda: "nonsense"]).verdict


@pytest.mark.parametrize("method", ["exact", "paper", "cvxpy", "grid"])
def test_the_papers_methods_decline(method):
    assert solve(small(), method).status == "unsupported"
