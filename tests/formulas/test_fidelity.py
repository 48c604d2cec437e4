"""A trace, and a certificate, are about the real functions and no others."""

from pathlib import Path

import numpy as np
import pytest

import eeopt
from eeopt.formulas.falsification.trials import Judge
from eeopt.formulas.proving.plain_calls import difference_at
from eeopt.solvers.methods.options import Options
from tests.formulas.harness import IMPORTS, cell, formula_of, model_of, space_of, trace_of

DESIGN = """
def model(demand=100.0, setup=10.0, mode="slow", gains=(1.0, 2.0), trucks=2):
    m = pyo.ConcreteModel()
    m.batch = pyo.Var(domain=pyo.Reals, bounds=(0.01, 1e3 * setup))
    m.spare = pyo.Var(domain=pyo.Reals, bounds=(0, 5))
    m.room = pyo.Constraint(expr=m.batch <= 1e5 * trucks)
    holding = gains[0] * (1.0 if mode == "slow" else 2.0)
    cost = demand * setup / m.batch + holding * m.batch / 2 + m.spare
    m.cost = pyo.Objective(expr=cost, sense=pyo.minimize)
    return m

def formula(demand, setup, mode, gains):
    holding = gains[0] * (1.0 if mode == "slow" else 2.0)
    return {"batch": math.sqrt(2 * demand * setup / holding), "spare": 0}
"""
RANGES = {
    "demand": (10, 1000),
    "setup": (1, 100),
    "mode": {"slow", "fast"},
    "gains": (0.5, 2),
    "trucks": (1, 4),
}
#: A piece of the design, and what another function has instead.
SLIPS = [
    ("(0.01,", "(0.02,"),
    ("1e3 * setup", "1.001e3 * setup"),
    ("1e3 * setup", "None"),
    ("(0, 5)", "(0, None)"),
    ("1e5 * trucks", "1e5 * trucks + 1"),
    ("m.batch <=", "m.batch >="),
    ("else 2.0", "else 2.001"),
    ("+ m.spare", "+ 1.001 * m.spare"),
    ("+ m.spare", "+ m.spare + (1 if demand > 999 else 0)"),
    ("+ m.spare", "+ m.spare + 0 * pyo.log(m.spare - 9) + pyo.log(m.spare - 9)"),
    ("pyo.minimize", "pyo.maximize"),
    ("pyo.Reals, bounds=(0, 5)", "pyo.Integers, bounds=(0, 5)"),
    ("pyo.Reals, bounds=(0, 5)", "pyo.Set(initialize=[0, 2, 5])"),
    ("    return m\n", "    m.spare.fix(0)\n    return m\n"),
    ("    return m\n", "    m.room.deactivate()\n    return m\n"),
    ("    return m\n", "    m.more = pyo.Constraint(expr=m.spare <= 4)\n    return m\n"),
    ("demand", "load"),
    ("gains=(1.0, 2.0)", "gains=(1.0,)"),
]


def certificate_of(source, folder, **options):
    names = cell(source)
    report = eeopt.prove(names["formula"], model=names["model"], ranges=RANGES, jobs=1, **options)
    assert report.ok, report.verdict
    report.certificate.save(folder / "theorem.json")
    return folder / "theorem.json"


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    return certificate_of(DESIGN, tmp_path_factory.mktemp("proof"))


def rechecked(certificate, source):
    names = cell(source)
    return eeopt.recheck(certificate, names["model"], formula=names["formula"])


def test_the_right_functions_pass_and_the_verdict_says_which_were_compared(certificate):
    alone, both = eeopt.recheck(certificate, cell(DESIGN)["model"]), rechecked(certificate, DESIGN)
    assert alone.ok and alone.message.endswith("Only the model was compared, and not the formula.")
    assert both.ok and "The model and the formula were compared" in both.message


@pytest.mark.parametrize(
    ("piece", "other", "words"),
    [
        ("sqrt(2 *", "sqrt(2.000001 *", "the value of 'batch' differs"),
        ('"spare": 0', '"spare": 0 if demand < 999.999 else 1', "the value of 'spare' differs"),
        (', "spare": 0', "", "the value of 'spare' is only in the certificate"),
        ('"spare": 0', '"spare": 0, "cost": 1', "the value of the optimum is not in the"),
        (
            "    return {",
            "    math.log(demand - 500)\n    return {",
            "works out on the way",
        ),
        ("    return {", "    assert demand < 999\n    return {", "formula cannot be followed"),
    ],
)
def test_another_formula_is_refused(certificate, piece, other, words):
    found = rechecked(certificate, DESIGN.replace(piece, other))
    assert not found.ok and words in found.message


def test_the_command_compares_the_formula_in_the_models_file_or_the_candidate(certificate, cli):
    better = DESIGN[DESIGN.index("def formula") :].replace("formula", "better")
    Path("design.py").write_text(IMPORTS + DESIGN.replace("sqrt(2 *", "sqrt(3 *") + better)
    assert "another formula" in cli("recheck", certificate, "design.py").out
    assert "another formula" in eeopt.recheck(certificate, "design.py").message
    assert cli("recheck", certificate, "design.py", "--candidate", "design.py:better").status == 0
    assert cli("recheck", certificate, "--candidate", "design.py:better").status == 2
    assert cli("solve", "design.py", "--certificate", "one.json").status == 0
    assert cli("recheck", "one.json", "design.py").status == 0
    assert "no formula" in cli("recheck", "one.json", "design.py", "--candidate", "design.py").out


@pytest.mark.parametrize(
    ("body", "ranges"),
    [
        ("x = a * n + sum(0 for _ in range(n))", {"a": (1.0, 2.0), "n": (1, 3)}),
        ("x = a * n + 0 * round(0.3 * a)", {"a": (1.0, 5.0)}),
    ],
    ids=["each count", "a tie at an end"],
)
def test_the_model_alone_passes_where_the_formula_needed_plain_numbers(body, ranges, tmp_path):
    model, formula = model_of("cost = 1 + (m.x - a * n) ** 2"), formula_of(f"{body}\n")
    report = eeopt.prove(formula, model=model, ranges=ranges, jobs=1)
    path = report.certificate.save(tmp_path / "theorem.json")
    assert sum("model" in entry for entry in report.certificate.to_dict()["formula"]["entries"]) > 1
    assert eeopt.recheck(path, model).ok and eeopt.recheck(path, model, formula=formula).ok
    assert not eeopt.recheck(path, model_of("cost = 2 + (m.x - a * n) ** 2")).ok


@pytest.mark.parametrize(("piece", "other"), SLIPS)
def test_another_function_is_refused(certificate, piece, other):
    assert piece in DESIGN
    found = eeopt.recheck(certificate, cell(DESIGN.replace(piece, other))["model"])
    assert not found.ok and "another model" in found.message


def test_a_relaxed_certificate_does_not_pass_for_one_about_integers(certificate, tmp_path):
    source = DESIGN.replace("pyo.Reals", "pyo.Integers")
    relaxed = certificate_of(source, tmp_path, relax=True)
    for found in (eeopt.recheck(relaxed, cell(source)["model"]), rechecked(relaxed, source)):
        assert found.ok
        assert found.message.startswith("For the relaxed model only, with 'batch', 'spare' real: ")
    assert not rechecked(relaxed, DESIGN).ok
    relaxed.write_text(relaxed.read_text().replace('"relaxed":true', '"relaxed":false'))
    assert "variable 'batch' differs" in eeopt.recheck(relaxed, cell(source)["model"]).message


def differences(formula_body, model_body=""):
    formula = formula_of(formula_body)
    space = space_of(model_of(model_body), formula_body, model_body)
    judge, trace = Judge(formula, space, 1e-3, Options(5.0), False), trace_of(formula, space)
    rng = np.random.default_rng(0)
    shares = [0.0, 1.0, *[None] * 8]
    scenarios = [
        {
            key: side.at(rng.random() if share is None else share)
            for key, side in space.ranges.items()
        }
        for share in shares
    ]
    return {difference_at(judge, trace, scenario) for scenario in scenarios} - {""}


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("a if a.__class__.__name__ == 'float' else 2 * a", ""),
        ("a if 'symbol' in str(a) else None", ""),
        ("a", "m.x.setub(1 if 'symbol' in str(a) else 2)"),
        ("a", "cost = m.x * (np.sqrt(-a) if 'symbol' in str(a) else a)"),
    ],
)
def test_a_function_that_tells_symbols_from_numbers_is_noticed(formula, model):
    assert differences(formula, model)


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("a if isinstance(a, float) else 2 * a", ""),
        ("round(0.5 * b) + math.floor(10 * a) + (a > b)", ""),
        ("math.log(1 + 1e-13 * a) + math.expm1(1e-13 * a)", ""),
        ("a - np.mean([a, a, a])", ""),
        ("np.sum(g) - g[2] - g[1] - g[0]", ""),
        ("(1 + 1e-9 * a) ** 3 - 1", ""),
        ("lambertw(1e-12 * a - 1 / np.e).real + 1", ""),
        ("math.sqrt(s)", "cost = pyo.log(m.x - a) + pyo.exp(b * m.x)"),
        ("a", "m.c = pyo.Constraint(expr=np.log(a) == m.x); m.x.setlb(s)"),
        ("a", "m.y = pyo.Var(); m.y.fix(a); m.c = pyo.Constraint(expr=m.y <= b)"),
        ("a", "cost = (n - 1) * pyo.exp(m.x); m.c = pyo.Constraint(expr=(n - 1) * m.x <= 1)"),
        ("a", "m.z = pyo.Var(domain=pyo.Binary); m.c = pyo.Constraint(expr=m.z * (m.x - a) <= 0)"),
        ("a", "m.z = pyo.Var(domain=pyo.Integers, bounds=(0, n)); cost = pyo.floor(a * m.x) + m.z"),
    ],
)
def test_an_honest_function_raises_no_alarm(formula, model):
    assert not differences(formula, model)
