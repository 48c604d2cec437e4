"""Model functions and their candidates, in every command."""

import json
import runpy
import shlex
import sys
import time
from functools import partial

import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import falsify

SOURCE = """
import math
import pyomo.environ as pyo


def model(gain=1e-12, users=2, floor=0.0):
    m = pyo.ConcreteModel()
    m.M = pyo.Var(domain=pyo.Integers, bounds=(1, 64))
    m.p = pyo.Var(range(users), bounds=(1e-6, 1e3))
    each = (p + 1e-11 / (gain * m.M * p) for p in m.p.values())
    m.watts = pyo.Objective(expr=floor + m.M + sum(each))
    return m


def powers(gain, users):
    M = min(range(1, 65), key=lambda M: M + 2 * users * math.sqrt(1e-11 / (gain * M)))
    return {"p": [math.sqrt(1e-11 / (gain * M))] * users}


def real_antennas(gain, users):
    return {"M": (users**2 * 1e-11 / gain) ** (1 / 3)}


def four():
    return {"M": 4}


def too_long(users):
    return {"p": [1.0] * (users + 1)}


def misspelt():
    return {"MM": 3}


def misnamed(gains):
    return {"M": 3}


def crashes(gain):
    return {"M": 1 / 0}


def broken(gain=1.0):
    return undefined
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    return runpy.run_path(str(tmp_path / "own.py"))


def test_parameters_come_with_units_and_stay_whole(own, cli):
    done = cli("solve", "own.py", "--set", "gain=-110 dB", "--set", "Users=3", "--json")
    assert (done.status, len(json.loads(done.out)["values"]["p"])) == (0, 3)
    in_python = eeopt.solve(partial(own["model"], gain="-110 dB", users=3))
    assert json.loads(done.out)["objective"]["value"] == in_python.objective.value
    assert in_python.objective.value == pytest.approx(2 + 6 / 2**0.5)
    assert cli("solve", "own.py:model", "--certificate", "proof.json", "--explain").status == 0
    assert [
        cli("recheck", "proof.json", "own.py", *more).status for more in ((), ("--set", "users=3"))
    ] == [0, 1]
    assert cli("verify", "own.py", "--methods", "certified,own.py:powers").status == 0
    assert cli("export", "own.py", "--out", "own.nl").status == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve own.py --set gian=1", "did you mean 'gain'"),
        ("solve own.py --set users=2.5", "give an integer"),
        ("solve own.py --set gain=3parsec", "is not a unit"),
        ("solve own.py:broken", "own.py, line 45: NameError"),
        ("solve own.py:four", "returned a dict"),
        ("solve own.py:modle", "did you mean 'model'"),
        ("solve own.py --method own.py:misspelt", "unknown variable 'MM'"),
        ("verify own.py --candidate own.py:too_long", "p has 2 entries, but 3 are given"),
        ("verify own.py --candidate own.py:misnamed", "did you mean 'gain'"),
        ("verify own.py --candidate own.py:crashes --range users=1:2", "own.py, line 41: Zero"),
        ("sweep own.py:broken --grid gain=1:2:3 --out x.csv", "own.py, line 45: NameError"),
        ("sweep own.py --grid user=1:2:2 --out x.csv", "did you mean 'users'"),
        ("study --families own.py:broken --out x", "own.py, line 45: NameError"),
        ("study --families own.py --range gian=1:2 --out x", "did you mean 'gain'"),
    ],
)
def test_a_fault_gets_one_line(arguments, words, own, cli):
    done = cli(*arguments.split())
    assert (done.status, done.err.count("\n"), words in done.err) == (2, 1, True), done.err


def test_a_vector_is_judged_and_the_rest_optimised(own):
    ranges = {"gain": {"-130 dB", "-110 dB"}, "users": {1, 3}}
    report = falsify(own["powers"], model=own["model"], ranges=ranges, samples=4)
    assert report.outcomes == {"right": 4}
    assert report.proven == report.evaluations


def test_a_counterexample_is_replayed_with_its_certificate(own, cli, tmp_path):
    search = ("--range", "gain=-130:-110 dB", "--random", 2, "--out", "found", "--json")
    done = cli("verify", "own.py", "--candidate", "own.py:four", *search)
    found = json.loads(done.out)
    assert (done.status, "eeopt optimised p" in found["verdict"]) == (1, True)
    again = cli(*shlex.split(found["replay"].replace("\\", "/"))[1:], "--json")
    assert (again.status, json.loads(again.out)["gap"]) == (1, found["gap"])
    model = partial(own["model"], **found["changes"])
    for folder in ("found", "found/replay"):
        assert eeopt.recheck(tmp_path / folder / "certificate.json", model).ok


def test_a_formula_for_real_antennas_needs_the_relaxation(own):
    judged = partial(falsify, own["real_antennas"], model=own["model"])
    assert "not an integer (--relax" in judged().verdict
    assert judged(relax=True).outcomes == {"right": 1}


def test_without_a_proven_optimum_a_formula_can_be_short_but_never_right():
    def wavy(depth=1.0):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(-3, 3))
        one = pyo.sin(1e6 * m.x) ** 2 + pyo.cos(1e6 * m.x) ** 2  # which no proof sees in time
        m.cost = pyo.Objective(expr=2 * one + depth * pyo.tanh(m.x))
        return m

    at_best = falsify(lambda: {"x": -3}, model=wavy, time_limit=1)
    assert (at_best.ok, at_best.outcomes, at_best.proven) == (False, {"not proven": 1}, 0)
    assert "none was shown right" in at_best.verdict
    assert (at_best.counterexample, at_best.to_dict()["gap_quantiles"]) == (None, {})
    short = falsify(lambda: {"x": 0}, model=wavy, time_limit=1)
    assert (short.counterexample, short.confirmation.proof) == ({"depth": 1.0}, None)
    assert "with no proof that this is the optimum" in short.details["confirmed by"]


def test_an_extended_problem_is_searched():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.active_power <= 14)

    def uncapped(problem):
        return eeopt.solve(eeopt.MaxEfficiency(problem.link)).configuration

    base = eeopt.MaxEfficiency(eeopt.Link(), extend=cap)
    report = falsify(uncapped, base=base, ranges={"gain": ("-111 dB", "-100 dB")}, samples=2)
    assert ("breaks constraint 'cap'" in report.verdict, report.counterexample.extend) == (
        True,
        cap,
    )
    assert report.certificate.bound == report.confirmation.bound


@pytest.mark.parametrize(("waits", "jobs"), [(False, None), (True, None), (False, 2)])
def test_a_candidate_that_hangs_costs_one_scenario(waits, jobs, wait_until):
    usual = sys.stdout

    def hangs(problem):
        while problem.link.fixed_power == 3:
            time.sleep(2) if waits else None
        return eeopt.solve(problem)

    ranges = {"fixed_power": (1, 3)}
    report = falsify(hangs, "efficiency", ranges=ranges, samples=4, time_limit=0.5, jobs=jobs)
    assert (report.outcomes, "runs out of time" in report.verdict) == ({"right": 4}, True)
    wait_until(lambda: sys.stdout is usual)


def test_a_sweep_over_parameters(own, tmp_path):
    grid = {"users": "1:3:3", "gain": "-120,-110 dB"}
    rows = eeopt.sweep(model=own["model"], grid=grid, plot=tmp_path / "map.png", check=1)
    assert (rows["users"].tolist(), set(rows["proof"])) == ([1, 1, 2, 2, 3, 3], {"certificate"})
    assert rows["p[2]"].isna().tolist() == [True] * 4 + [False] * 2
    assert (rows["M"].iloc[-1], rows["objective"].iloc[-1]) == (2, pytest.approx(2 + 6 / 2**0.5))
    assert ("power" in rows, rows.attrs["summary"]["check"]["failures"]) == (False, [])
    (tmp_path / "in.csv").write_text("site;Gain [dB];n\na;-110;3\nb;-110;1,5\n")
    table = eeopt.sweep(model=own["model"], table=tmp_path / "in.csv", columns={"users": "n"})
    assert table["objective"][0] == pytest.approx(rows["objective"].iloc[-1])
    assert "line 3, column 'n'" in table["message"][1]


def test_a_study_of_a_model_function(own, cli, tmp_path):
    command = "study --families own.py --range users=1:4 --instances 2 --out s --json --methods"
    done = cli(*command.split(), "exact,certified,own.py:four")
    summary = {row["method"]: row for row in json.loads(done.out)["summary"]}
    assert summary.keys() == {"certified", "four"}
    assert (summary["certified"]["proves"], summary["four"]["proves"]) == (1, 0)
    assert (summary["certified"]["formulation"], summary["certified"]["runs"]) == ("own", 2)


def test_random_scenarios_of_a_function_are_verified(own, cli):
    command = "verify own.py --range users=1:4 --random 2 --jobs 2 --methods certified"
    done = cli(*command.split())
    assert (done.status, "2 of 2 scenarios verified" in done.out) == (0, True)
