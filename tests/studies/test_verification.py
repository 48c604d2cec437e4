import dataclasses

import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import Configuration, Deadline, Link, MaxEfficiency, Result, verify
from eeopt.radio.methods import exact
from eeopt.solvers.methods import table
from eeopt.support.result import Answer

PROBLEM = MaxEfficiency(Link())


def test_a_wrong_claim_of_optimality_fails():
    def boastful(problem):
        return Result("optimal", power=3, bandwidth=1e10, antennas=7, energy_efficiency=1e12)

    report = verify(PROBLEM, ["exact", "bonmin", boastful])
    assert not report.ok
    assert "boastful claims the optimum" in report.verdict
    assert verify(PROBLEM, ["exact", "bonmin", boastful], tolerance=0.05).ok


def test_a_point_that_beats_exact_fails_at_any_tolerance(monkeypatch):
    honest = exact.answer

    def slightly_off(problem):
        answer = honest(problem)
        point = dataclasses.replace(answer.configuration, power=answer.configuration.power * 1.02)
        return dataclasses.replace(answer, configuration=point)

    monkeypatch.setattr(exact, "answer", slightly_off)
    assert "exact claims the optimum" in verify(PROBLEM, ["exact", "ipopt"], tolerance=0.1).verdict


def test_a_wrong_claim_of_infeasibility_fails():
    assert not verify(PROBLEM, {"ipopt": "ipopt", "no": lambda problem: Result("infeasible")}).ok


def test_it_fails_when_no_solver_answered():
    assert "no solver answered" in verify(PROBLEM, ["exact", "pyomo:nothing"]).verdict


def test_a_shortfall_is_a_finding():
    def guess(problem):
        return Configuration(3, 1e10, 7)

    report = verify(Deadline(Link(), "1 Mbit", "5 ms"), ["exact", "paper", "scip", guess])
    assert report.ok
    assert report.gaps["paper"] == pytest.approx(0.39, abs=0.005)
    assert "Algorithm 1's point for every sleep mode" in report.findings[0]
    assert "guess falls" in report.findings[1]


def test_an_infeasible_problem_can_be_verified():
    report = verify(Deadline(Link(), "5 Gbit", "10 ms"))
    assert report.ok
    assert "at most 1.032 Gbit" in report.verdict


def test_an_extension_that_is_not_convex_needs_a_global_method():
    def extend(model):
        model.gap = pyo.Constraint(expr=(model.power - 3) ** 2 >= 1)

    problem = MaxEfficiency(Link(), extend=extend)
    assert "no method proves" in verify(problem, ["bonmin", "ipopt"]).verdict
    report = verify(problem)
    assert (report.ok, report.results["scip"].power) == (True, pytest.approx(4))
    assert report.results["certified"].proof == "certificate"


def test_a_certificate_is_shown():
    assert "Certificate, checked in ball" in str(verify(MaxEfficiency(Link()), ["certified"]))


def test_notebook_display_keeps_names_as_text():
    link = Link(sleep_modes=[eeopt.SleepMode("<b>nap</b>", 0, 0)])
    report = verify(eeopt.Rate(link, 1e9), ["exact", "ipopt"])
    for shown in (report, report.results["exact"], eeopt.explain(report.problem)):
        assert "&lt;b&gt;nap" in shown._repr_html_()
        assert "<b>nap</b>" in str(shown)


def test_a_broken_point_from_exact_fails_even_where_solvers_find_none(monkeypatch):
    monkeypatch.setattr(exact, "answer", lambda _: Answer("optimal", Configuration(3, 1e10, 6)))
    report = verify(Deadline(Link(), "5 Gbit", "10 ms"), ["exact", "ipopt"])
    assert "the point from exact misses the demand" in report.verdict


def test_the_verdict_names_a_solver_that_failed(cli, monkeypatch):
    broken = dataclasses.replace(table.TABLE["scip"], options={"no/such/option": 1})
    monkeypatch.setitem(table.TABLE, "scip", broken)
    report = verify(PROBLEM, ["exact", "ipopt", "scip"])
    assert (report.failed_solvers, "But scip failed" in report.verdict) == (["scip"], True)
    assert "But scip failed" in cli("verify", "--methods", "exact,ipopt,scip").out.splitlines()[-1]
