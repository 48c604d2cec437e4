"""Programs written against a release keep working, and the files that it saved keep opening."""

import json
import lzma
from pathlib import Path

import pytest

import eeopt
from tests.released.certified_formulas import FORMULAS
from tests.released.certified_models import MODELS, MORE_MODELS
from tests.released.surface import surface

RELEASE = Path(__file__).with_name("0.1")
CERTIFICATES = Path(__file__).with_name("b432055") / "certificates"
#: By name: a certificate of format 2 as its release saved it, and what that release made of it.
RECORD = json.loads(
    lzma.decompress((RELEASE.with_name("b535981") / "certificates.json.xz").read_bytes())
)
ATTRIBUTES = {
    "link": "snr capacity",
    "problem": "kind average_rate shape at",
    "result": "ok configuration problem objective solver to_dict proof certificate values binding",
    "objective": "name value maximise bound",
    "certificate": "save bound to_dict",
    "recheck": "ok bound value gap message model to_dict",
    "solver": "claim termination log raw nodes iterations binding build_seconds solve_seconds "
    "polish_seconds",
    "verification": "ok verdict results gaps failures findings failed_solvers problem to_dict",
    "explanation": "result sensitivities prices runner_up_mode runner_up_antennas remedies to_dict",
    "falsification": "ok verdict counterexample changes gap confirmation worst failure_share "
    "outcomes gaps evaluations proven certificate plot save to_dict values screened missed_share",
    "proof": "status ok verdict loss_bound gap counterexample values proven_share certificate "
    "formula tolerance seconds plot save to_dict",
    "study": "results summary skipped folder name unreadable disagreements",
    "model": "power bandwidth antennas activity mode snr spectral_efficiency capacity active_power "
    "amplifier_power sleep_power average_power delivered_rate energy_efficiency link problem",
}


@pytest.mark.usefixtures("cli", "small_search")
def test_names_arguments_flags_and_keys():
    lists = [path.read_text() for path in Path(__file__).parent.glob("*/surface.txt")]
    assert len(lists) == 3
    assert {line for text in lists for line in text.splitlines()} - surface() == set()


def test_attributes(tmp_path):
    problem = eeopt.Rate(eeopt.Link(), 1e9)
    result = eeopt.solve(problem, "ipopt")
    proven = eeopt.solve(MODELS["root"]())
    made = {
        "objective": proven.objective,
        "certificate": proven.certificate,
        "recheck": eeopt.recheck(CERTIFICATES / "root.json"),
        "link": problem.link,
        "problem": problem,
        "result": result,
        "solver": result.solver,
        "verification": eeopt.verify(problem, ["exact", "ipopt"]),
        "explanation": eeopt.explain(problem),
        "falsification": eeopt.falsify(eeopt.solve, "rate", ranges={"mu": (1, 2)}, samples=2),
        "proof": eeopt.prove(**FORMULAS["orders"]),
        "study": eeopt.study(out=tmp_path, methods=["exact"], instances=1),
        "model": eeopt.build_model(problem),
    }
    names = [(kind, name) for kind, listed in ATTRIBUTES.items() for name in listed.split()]
    assert [(kind, name) for kind, name in names if not hasattr(made[kind], name)] == []


@pytest.mark.parametrize("kind", ["efficiency", "rate", "sustained", "deadline"])
def test_a_scenario_file(kind):
    """Its first line has the efficiency that the release found."""
    path = RELEASE / f"{kind}.toml"
    found = eeopt.solve(eeopt.load_scenario(path)).energy_efficiency
    assert found == pytest.approx(float(path.read_text(encoding="utf-8").split()[1]), rel=1e-9)


def test_a_study_file():
    study = eeopt.Study.load(RELEASE / "study.toml")
    assert (study.families, study.repeats, study.time_limit) == (["paper", "wide"], 2, 10)
    assert study.options == {"bonmin": {"loose": {"cutoff_decr": 1e-2}}}
    assert study.settings == {"max_antennas": 64}


@pytest.mark.parametrize("name", MODELS)
def test_a_certificate_against_its_model(name):
    path = CERTIFICATES / f"{name}.json"
    verdict = eeopt.recheck(path, MODELS[name]())
    assert verdict.ok, verdict.message
    # Its claim is proven again, and the new bound may be this much looser.
    bound = json.loads(path.read_text())["bound"]
    assert verdict.bound == (bound and pytest.approx(bound, rel=1e-6))


@pytest.mark.parametrize("name", RECORD)
def test_a_certificate_of_format_2_against_its_model(name, tmp_path):
    stored, (kind, key) = RECORD[name], name.split("/")
    (path := tmp_path / "certificate.json").write_text(stored["file"])
    model = FORMULAS[key]["model"] if kind == "formula" else (MODELS | MORE_MODELS)[key]()
    verdict = eeopt.recheck(path, model)
    assert verdict.ok, verdict.message
    # The one constant of this formula is a nested root, of which the file has only the double.
    assert verdict.bound == stored["bound"] or (name == "formula/age" and verdict.bound <= 1e-6)
    # The format lets the feasible point's value differ this much from the stated one.
    assert verdict.value == (stored["value"] and pytest.approx(stored["value"], rel=1e-7))


def test_a_certificate_against_another_model():
    verdict = eeopt.recheck(CERTIFICATES / "root.json", MODELS["maximum"]())
    assert (verdict.ok, "another model" in verdict.message) == (False, True)
