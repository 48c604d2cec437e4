import dataclasses
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import paper
from eeopt.paper.audit import theorems
from eeopt.paper.audit.hardware import KEYS, Hardware

BY_NAME = theorems.STATEMENTS
TABLE_I = {symbol: getattr(eeopt.Link(), key) for symbol, key in KEYS.items()}


def changes(tmp_path, **fields):
    """What a changed Lemma 1 does to its entry. It must save no certificate."""
    step = dataclasses.replace(BY_NAME["lemma-1"], **fields).prove(tmp_path)
    found = theorems.ARGUMENTS["lemma-1"].changes({"lemma-1": step})
    assert "basis" not in found
    assert (step["certificate"], list(tmp_path.rglob("*.json"))) == (None, [])
    return found


def test_each_range_spans_a_decade_around_table_i():
    assert all(high >= 9.99 * low for low, high in theorems.RANGES.values())
    for symbol, key in KEYS.items():
        low, high = theorems.RANGES[symbol]
        assert low < getattr(eeopt.Link(), key) < high


NO_FIXED_COST = ("fixed_power", "chain_power")


@pytest.mark.parametrize(
    ("name", "without", "bandwidth"),
    [
        *((name, (), 1e9) for name in ("lemma-1", "lemma-2", "lemma-3", "closed-form")),
        *((name, (), 1e9) for name in ("theorem-4-bandwidth", "theorem-4-power")),
        ("theorem-2", NO_FIXED_COST, 1),
        ("theorem-3", NO_FIXED_COST, 1),
        ("theorem-5", ("fixed_power", "bit_energy"), 1e9),
    ],
)
def test_a_typed_model_has_the_papers_efficiency(name, without, bandwidth):
    point = {"P": 2e-9 * bandwidth, "B": bandwidth, "M": 8}
    values = TABLE_I | point | {"P_max": 2, "B_max": 1e9, "M_min": 1, "M_max": 9, "M_best": 3}
    m = BY_NAME[name].model(**{key: values[key] for key in BY_NAME[name].ranges})
    for variable in m.component_objects(pyo.Var):
        variable.value = point[variable.name]
    expected = paper.efficiency(eeopt.Link(**dict.fromkeys(without, 0)), 2, 1e9, 8)
    assert pyo.value(m.EE) == pytest.approx(expected, rel=1e-12)


def test_the_slope_in_the_antenna_count_vanishes_at_lemma_3():
    best = paper.lemma_3(eeopt.Link(), 2, 1e9)
    slopes = [Hardware(**TABLE_I).gain_of_antennas(2, 1e9, k * best) for k in (0.999, 1.001)]
    assert slopes[0] > 0 > slopes[1]


@pytest.mark.parametrize(
    "name", ["theorem-4-bandwidth", "theorem-4-power", "theorem-5", "closed-form"]
)
def test_a_statement_is_false_without_its_condition(name):
    step = BY_NAME[name]
    assert eeopt.falsify(
        step.formula, model=step.model, ranges=step.ranges, samples=4
    ).counterexample


def test_the_inequalities_are_about_the_papers_link():
    link, hardware = eeopt.Link(), Hardware(**TABLE_I)
    expected = paper.efficiency(link, 2, 1e9, 8)
    assert hardware.efficiency(2, 1e9, 8) == pytest.approx(expected, rel=1e-12)
    assert hardware.residual(2, paper.lemma_2(link, 2, 8), 8) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("name", [step.name for step in theorems.ARGUMENTS["lemma-2"].steps])
def test_a_claim_is_proven_only_with_every_step(name):
    tried = {key: {"status": "proven", "certificate": "file"} for key in BY_NAME}
    assert theorems.ARGUMENTS["lemma-2"].changes(tried)["basis"] == "proven"
    tried[name] = {"status": "refuted", "certificate": None, "verdict": "Why."}
    assert list(theorems.ARGUMENTS["lemma-2"].changes(tried)) == ["proof"]


@pytest.mark.parametrize("name", [name for name, step in BY_NAME.items() if step.reference])
def test_a_typed_formula_is_compared_with_the_module(name):
    theorem = BY_NAME[name]
    assert theorem.difference() is None

    def nudged(link, values):
        return {key: x * (1 + 1e-7) for key, x in theorem.reference(link, values).items()}

    assert "eeopt gives" in dataclasses.replace(theorem, reference=nudged).difference()


def test_another_formula_than_the_modules_proves_nothing(tmp_path):
    found = changes(tmp_path, reference=lambda link, values: {"P": 1.0})
    assert found["proof"]["status"] == "not tried"


def ending_as(status, monkeypatch):
    report = SimpleNamespace(status=status, ok=False, verdict="Why.", certificate=None)
    monkeypatch.setattr(theorems, "prove", lambda *_, **__: report)


def test_a_proof_that_does_not_finish_says_so(tmp_path, monkeypatch):
    ending_as("undecided", monkeypatch)
    found = changes(tmp_path)
    assert (found["proof"]["status"], "verdict" in found) == ("undecided", False)
    assert found["proof"]["summary"] == "There is no proof (undecided). Why."


def test_a_refuted_formula_differs(tmp_path, monkeypatch):
    ending_as("refuted", monkeypatch)
    found = changes(tmp_path)
    assert (found["proof"]["status"], found["verdict"]) == ("refuted", "differs")
