"""`prove` and `falsify` claim nothing that is empty, or that rests on a misreading."""

import math
import re
import sys
import threading
import time

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

import eeopt

RANGE = {"a": (1, 5)}
PLACES = ("model", "formula", "plain model")


def falsify(formula, **arguments):
    return eeopt.falsify(formula, samples=4, jobs=1, **arguments)


both = pytest.mark.parametrize("judge", [eeopt.prove, falsify])


def nearest(a=2.0, spare=1.0):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-100, 100)), pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=(m.x - a) ** 2 + 1 + m.y)
    return m


def exact(a):
    return {"x": a, "y": 0.0}


def least_above(need, cap):
    """The least x from need(a) to cap, so there is none where need(a) > cap."""

    def model(a=1.0):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0.5, cap))
        m.need = pyo.Constraint(expr=m.x >= need(a))
        m.cost = pyo.Objective(expr=m.x)
        return m

    return model


@pytest.mark.parametrize(
    "formula",
    [lambda a: {"x": -1.0}, lambda a: {"x": a}, lambda a: {"x": brentq(lambda x: x - a, 0, 9)}],
)
def test_a_model_that_is_infeasible_everywhere_is_refused(formula):
    with pytest.raises(eeopt.InputError, match=r"infeasible everywhere.*'need'"):
        eeopt.prove(formula, model=least_above(lambda a: a, 0.9), ranges=RANGE)


@pytest.mark.parametrize(
    ("need", "cap", "low", "high"),
    [(lambda a: a, 3, 3, 5), (lambda a: 9 - (a - 3) ** 2, 8, 2, 4), (lambda a: a, 4.999, 5, 5)],
)
def test_the_verdict_says_where_the_model_is_feasible_and_where_not(need, cap, low, high):
    report = eeopt.prove(lambda a: {"x": need(a)}, model=least_above(need, cap), ranges=RANGE)
    witness = float(report.details["the model is feasible"].removeprefix("at a = "))
    ends = re.search(
        r"have a (?:from (\S+) to|=) (\S+)$", report.details["the model is infeasible"]
    )
    assert report.ok and need(witness) <= cap
    assert (float(ends[1] or ends[2]), float(ends[2])) == pytest.approx((low, high), rel=0.05)


def test_a_model_that_is_feasible_only_in_a_sliver_is_found_there():
    def need(a):
        return 1 + (a - 2.345) ** 2

    model = least_above(need, 1 + 1e-4)
    assert eeopt.prove(lambda a: {"x": need(a)}, model=model, ranges=RANGE).ok
    assert eeopt.prove(lambda: {"x": 0.7}, model=model, ranges=RANGE).status == "refuted"


@both
@pytest.mark.parametrize("side", [(1, 5), {1, 2}, {"low", "high"}])
def test_a_misspelt_range_is_refused(judge, side):
    def model(**given):
        return nearest(given.get("gain", 1.0))

    with pytest.raises(eeopt.InputError, match="range of gian"):
        judge(lambda: exact(1.0), model=model, ranges={"gian": side})


@both
def test_a_range_that_the_model_ignores_is_stated(judge):
    report = judge(exact, model=nearest, ranges=RANGE | {"spare": (1, 2)})
    assert report.ok and "not seen to change with spare." in report.verdict
    assert "not seen to change" not in judge(exact, model=nearest, ranges=RANGE).verdict


def with_parameter(name, default):
    names = {"nearest": nearest}
    exec(f"def model({name}={default}): return nearest(float(np.sum({name})))", globals(), names)
    return names["model"]


@pytest.mark.parametrize(
    ("name", "default", "low", "high"),
    [
        ("snr_db", 10.0, "-20 dB", "10 dB"),
        ("SNRdB", 10, "0 dB", "10 dB"),
        ("snr_db", [1.0, 2.0], "0 dB", "10 dB"),
        ("p_dbm", 30.0, "1 W", "2 W"),
        ("n0_dBm_hz", None, "-174 dBm/Hz", "-170 dBm/Hz"),
        ("gain", -110.0, "-130 dB", "-100 dB"),
        ("band_mhz", 20.0, "5 MHz", "20 MHz"),
    ],
)
def test_a_unit_is_refused_for_a_parameter_that_has_its_own(name, default, low, high):
    model = with_parameter(name, default)
    calls = [
        lambda: eeopt.prove(exact, model=model, ranges={name: (low, high)}),
        lambda: eeopt.prove(exact, model=model, base={name: low}),
        lambda: eeopt.falsify(exact, model=model, ranges={name: {low, high}}),
    ]
    if not isinstance(default, list):
        calls.append(lambda: eeopt.sweep(model, grid={name: f"{low}:{high}:3"}))
    for call in calls:
        with pytest.raises(eeopt.InputError, match="takes a bare number"):
            call()


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("feedback", "10 dB", 10),
        ("gdb", "10 dB", 10),
        ("p_min", "5 mW", 0.005),
        ("p_ms", "1 W", 1),
        ("snr_db", "-3", -3),
    ],
)
def test_other_parameters_take_their_units(name, given, value):
    rows = eeopt.sweep(with_parameter(name, 1.0), grid={name: [given]}, jobs=1)
    assert rows["x"][0] == pytest.approx(value, abs=1e-6)


def test_a_column_in_decibels_reaches_a_parameter_in_decibels_as_it_is(tmp_path):
    (tmp_path / "rows.csv").write_text("snr_db\n-20\n3\n")
    rows = eeopt.sweep(with_parameter("snr_db", 1.0), table=tmp_path / "rows.csv", jobs=1)
    assert list(rows["x"]) == pytest.approx([-20, 3])


@both
def test_the_verdict_says_what_became_of_decibels(judge):
    report = judge(exact, model=nearest, ranges={"a": ("-20 dB", "10 dB")})
    assert report.ok and report.details["the functions get no decibels, but"] == "a from 0.01 to 10"


@both
@pytest.mark.parametrize("key", ["x", "cost"])
@pytest.mark.usefixtures("small_search")
def test_an_answer_of_none_is_a_failure(judge, key):
    report = judge(
        lambda a: exact(a) | ({key: None} if a > 4.9 else {}), model=nearest, ranges=RANGE
    )
    assert report.counterexample["a"] > 4.9 and f"None for {key}" in report.verdict


def test_a_variable_that_one_branch_leaves_out_is_stated():
    report = eeopt.prove(
        lambda a: exact(a) if a < 4.9999 else {"y": 0}, model=nearest, ranges=RANGE
    )
    assert report.ok and "the best x where it leaves" in report.verdict


def bump(a, height):
    """It is above 0.99 of its height only within 1e-5 of 2.345."""
    return height * 1e-8 / ((a - 2.345) ** 2 + 1e-8)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "factor",
    [
        lambda a: math.exp(bump(a, 720)),
        lambda a: np.exp(bump(a, 720)),
        lambda a: math.exp(-bump(a, 760)),
        lambda a: 10 ** bump(a, 312),
        lambda a: math.exp(bump(a, 360)) * math.exp(bump(a, 360)),
    ],
)
@pytest.mark.usefixtures("small_search")
def test_a_formula_that_overflows_in_a_sliver_is_refuted(factor):
    def formula(a):
        return exact(a * factor(a) / factor(a))

    report = eeopt.prove(formula, model=nearest, ranges=RANGE, time_limit=20)
    assert report.status == "refuted"
    assert report.counterexample["a"] == pytest.approx(2.345, abs=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_integer_that_wraps_is_refuted():
    def formula(n):
        wrapped = np.int32(n) * np.int32(5000 - n) * np.int32(344)
        return exact((wrapped - 344.0 * n * (5000 - n) + n) / 128)

    report = eeopt.prove(formula, model=lambda n=1: nearest(n / 128), ranges={"n": (1, 5000)})
    n = report.counterexample["n"]
    assert 344 * n * (5000 - n) >= 2**31


@both
def test_a_complex_number_counts_only_without_an_imaginary_part(judge):
    given = dict(model=lambda a=1.0: nearest(lambertw(a).real), ranges=RANGE)
    assert judge(lambda a: exact(lambertw(a)), **given).ok
    report = judge(lambda a: exact(lambertw(a if a < 4.9 else -a)), **given)
    assert report.counterexample["a"] >= 4.9 and "real number" in report.verdict


def spin(released):
    while not released.is_set():
        pass


def spin_and_swallow(released):
    while not released.is_set():
        try:
            time.sleep(0.01)
        except BaseException:
            continue


@pytest.mark.parametrize(
    ("hang", "place"),
    [
        (spin, "formula"),
        *((hang, place) for hang in (spin_and_swallow, threading.Event.wait) for place in PLACES),
    ],
)
@pytest.mark.usefixtures("small_search")
def test_the_call_ends_whatever_the_functions_do(hang, place):
    released, usual_output = threading.Event(), sys.stdout

    def model(a=1.0):
        if place == "model" or (place == "plain model" and "symbol" not in str(a)):
            hang(released)
        return nearest(a)

    def formula(a):
        if place == "formula":
            hang(released)
        return exact(a)

    try:
        report = eeopt.prove(formula, model=model, ranges=RANGE, time_limit=0.5)
        assert (report.status, report.proven_share) == ("undecided", 0)
        assert report.seconds < 5 and "time" in report.verdict
        assert sys.stdout.fileno() == usual_output.fileno()
        assert eeopt.prove(exact, model=nearest, ranges=RANGE).ok
    finally:
        released.set()


def test_no_call_of_the_formula_follows_the_time_limit():
    calls = []

    def formula(a):
        calls.append(a)
        for _ in range(10):
            time.sleep(0.03)
        return exact(a)

    report = eeopt.prove(formula, model=nearest, ranges=RANGE, time_limit=1)
    count = len(calls)
    time.sleep(1)
    assert (report.status, len(calls)) == ("undecided", count)


def test_a_file_that_does_not_load_in_time_is_refused(tmp_path):
    (tmp_path / "slow.py").write_text("while True: pass")
    with pytest.raises(eeopt.InputError, match="did not load"):
        eeopt.prove(exact, model=str(tmp_path / "slow.py"), time_limit=0.2)
