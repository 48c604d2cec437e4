"""Ranges, sets, vector parameters, `**parameters`, and claims of the optimal value."""

import numpy as np
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import falsify
from eeopt.formulas.falsification.problems import ProblemSpace
from eeopt.formulas.falsification.space import Space
from eeopt.radio.varying import varied_problem


def shapes(gain=1e-12, power=20.0, M=64, mode="a", on=True, g=(1.0, 2.0), h=np.eye(2, dtype=int)):  # noqa: B008
    raise AssertionError("not to be called")


def space_of(**ranges):
    return Space.of(shapes, None, ranges)


@pytest.mark.parametrize(
    ("key", "given", "middle", "words"),
    [
        ("power", (1, 100), 10, "every power from 1 to 100"),
        ("power", (1, 1e4, "lin"), 5000.5, "every power from 1 to 1e4"),
        ("power", "50:5 W:lin", 27.5, "every power from 5 to 50 W"),
        ("power", ("500 mW", "2 W"), 1, "every power from 500 mW to 2 W"),
        ("power", (-100, -1, "log"), -10, "every power from −100 to −1"),
        ("gain", "-130 dB:-100 dB", 10**-11.5, "every gain from −130 to −100 dB"),
        ("M", (4, 64), 16, "every integer M from 4 to 64"),
        ("M", {128, 32, 64}, 64, "every M in {32, 64, 128}"),
        ("M", "32,64,128", 64, "every M in {32, 64, 128}"),
        ("mode", "c,a,b", "b", "every mode in {a, b, c}"),
        ("on", "false,true", True, "every on in {false, true}"),
    ],
)
def test_each_form_of_a_range(key, given, middle, words):
    space = space_of(**{key: given})
    side = space.ranges[key]
    assert (side.at(0.5), space.describe()) == (pytest.approx(middle), words)
    assert side.holds(side.at(1)) and not side.holds(1e9)
    assert side.at(side.share_of(middle)) == pytest.approx(middle)
    assert space_of(**{key: side.to_dict()["text"]}).ranges == space.ranges


@pytest.mark.parametrize(
    ("key", "given", "words"),
    [
        ("power", (0, 1, "log"), "cannot reach zero"),
        ("power", (1, 2, 3), "or a set"),
        ("power", "1:2:3", "A:B:lin"),
        ("power", set(), "empty"),
        ("mode", (1, 2), "give a set"),
        ("M", {1.5, 2}, "give an integer"),
        ("g[2]", (1, 2), "no such entry"),
    ],
)
def test_a_bad_range_is_named(key, given, words):
    with pytest.raises(eeopt.InputError, match=words):
        space_of(**{key: given})


def test_a_vector_keeps_its_type_and_takes_any_object():
    space, symbol = space_of(g=(1, 1e4), h=(0.1, 1), **{"h[0,1]": (2.0, 3.0)}), object()
    assert list(space.ranges)[:3] == ["g[0]", "g[1]", "h[0,0]"]
    assert space.describe().startswith("every entry of g from 1 to 1e4, every h[0,0] from 0.1")
    assert space.ranges["h[0,1]"].low == 2
    assert space.settings({"g[1]": symbol})["g"] == (1.0, symbol)
    assert space.settings({"h[0,1]": symbol})["h"].tolist() == [[1, symbol], [0, 1]]
    real = space.settings({"h[0,1]": 0.5})["h"]
    assert (real.dtype, real[0, 1]) == (float, 0.5)


def test_the_papers_problems_take_sets_and_linear_ranges():
    ranges = {"max_antennas": {8, 64}, "mu": "1:3:lin", "path_loss": (100, 120)}
    space = ProblemSpace(*varied_problem("efficiency", None, ranges, None)[:2])
    assert space.describe() == (
        "every max_antennas in {8, 64}, every fixed_power from 1 to 3 W "
        "and every gain from −120 to −100 dB"
    )
    link = space.subject(space.values_at(np.full(3, 0.5))).link
    assert (link.max_antennas, link.fixed_power, link.gain) == (64, 2, pytest.approx(1e-11))


def least_power(**parameters):
    m, g = pyo.ConcreteModel(), parameters["g"]
    m.p = pyo.Var(range(len(g)), bounds=(0, 100))
    m.qos = pyo.Constraint(range(len(g)), rule=lambda m, k: m.p[k] * g[k] >= parameters["snr"])
    m.watts = pyo.Objective(expr=sum(m.p.values()))
    return m


def test_any_names_and_a_vector_reach_the_counterexample():
    def formula(g, snr):
        return {"p": snr / np.minimum(g, [10, 5])}

    search = {"base": {"g": np.array([2.0, 2.0])}, "ranges": {"g": (1, 10), "snr": {1, 2}}}
    report = falsify(formula, model=least_power, samples=4, **search)
    assert report.changes.keys() - {"g[0]"} == {"g[1]", "snr"}
    assert report.counterexample["g"][1] > 5


@pytest.mark.parametrize(
    ("returned", "outcome", "gap"),
    [
        ({"watts": 0.5}, "right", 0),
        ({"watts": 0.55}, "misstates the optimum", 0.1),
        ({"watts": 0.45}, "misstates the optimum", 0.1),
        ({"watts": 0.45, "p": [0.5]}, "misstates the optimum", 0.1),
        ({"watts": 0.55, "p": [0.6]}, "falls short", 0.2),
        ({"watts": 0.5, "p": [0.4]}, "breaks a constraint", 1),
        ({"watts": float("nan")}, "gives no answer", 1),
    ],
)
def test_a_claimed_value_is_judged_on_both_sides(returned, outcome, gap):
    given = dict(model=least_power, base={"g": [2.0], "snr": 1.0}, samples=0)
    report = falsify(lambda: returned, **given)
    assert (report.outcomes, report.gap or 0) == ({outcome: 1}, pytest.approx(gap, abs=1e-7))
    if "p" in returned:
        assert report.values["p[0]"] == (returned["p"][0], pytest.approx(0.5))


@pytest.mark.parametrize(("factor", "ok"), [(1, True), (1.01, False), (0.99, False)])
@pytest.mark.usefixtures("small_search")
def test_a_claimed_efficiency(factor, ok):
    def claim(problem):
        return {"energy_efficiency": factor * eeopt.solve(problem).energy_efficiency}

    report = falsify(claim, "efficiency", ranges={"mu": (1, 2)}, samples=2)
    assert (report.ok, report.confirmation is not None) == (ok, not ok)
