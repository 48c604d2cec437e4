import html
import json

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest

import eeopt
from eeopt import figures, paper
from eeopt.paper.audit.claims import CLAIMS


@pytest.fixture(autouse=True)
def fewer_seeded_links(monkeypatch, brief_second_opinion):
    monkeypatch.setattr("eeopt.paper.audit.trials._SEEDED_LINKS", 1)


def verdict_on(name):
    return next(claim for claim in CLAIMS if claim.id == name).audit()[0]["verdict"]


def test_the_whole_job(cli, tmp_path):
    done, out = cli("reproduce", "--out", "out"), tmp_path / "out"
    assert done.status == 0
    for number in range(1, 9):
        assert (out / f"figure_{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"figure_{number}.pdf").read_bytes().startswith(b"%PDF")
        data = pd.read_csv(out / f"figure_{number}.csv")
        assert set(data.query("source == 'bonmin'")["status"]) == {"optimal"}
    assert (out / "report.html").read_text().count("data:image/png") == 8

    claims = {claim["id"]: claim for claim in json.loads((out / "claims.json").read_text())}
    assert {name for name, claim in claims.items() if claim["verdict"] == "differs"} == {
        "lemma-2-no-closed-form",
        "algorithm-1",
        "algorithm-2",
        "figure-5-deep-snr",
        "figure-8-idle-wins",
    }
    for name in (
        "theorem-1",
        "theorem-2",
        "theorem-3",
        "lemma-1",
        "lemma-2",
        "lemma-3",
        "corollary-1",
    ):
        assert claims[name]["verdict"] == "holds"
    for name in ("theorem-4", "theorem-5", "sustained-formula", "sleep-beats-sustained"):
        assert (claims[name]["verdict"], bool(claims[name]["condition"])) == ("conditional", True)
    assert claims["rayleigh-fading"]["verdict"] == "conditional"
    shown = eeopt.load_scenario(out / claims["figure-5-deep-snr"]["scenario"])
    assert eeopt.solve(shown).snr_db == pytest.approx(6.21, abs=0.005)

    def resting_on(basis):
        return {name for name, claim in claims.items() if claim["basis"] == basis}

    assert resting_on("proven") == {
        *("theorem-1", "theorem-2", "theorem-3", "theorem-4-boundary", "theorem-5"),
        *("lemma-1", "lemma-2", "lemma-3", "corollary-1", "efficiency-bound"),
        *("universal-constants", "square-root-scaling", "theorem-4", "closed-form"),
    }
    assert resting_on("partly proven") == {"sustained-formula"}
    assert resting_on("paper's numbers") >= {"figure-1", "figure-8-takeover"}
    assert resting_on("sampled") >= {"algorithm-1", "algorithm-2", "figure-6"}
    for name, claim in claims.items():
        assert bool(claim["proof"]) == ("proven" in claim["basis"]), name
    proofs = [claim["proof"] for claim in claims.values() if claim["proof"]]
    page = html.unescape((out / "report.html").read_text())
    for file, step in {step["certificate"]: step for p in proofs for step in p["steps"]}.items():
        checked = eeopt.recheck(out / file)
        assert (checked.ok, step["loss_bound"]) == (True, 0)
        assert all(step[key] in page for key in ("certificate", "equations", "statement"))
    assert "5.934" in (out / "certificates" / "universal-constants.json").read_text()


def nudged(function):
    def wrong(*arguments):
        value = function(*arguments)
        return (
            value._replace(antennas=value.antennas * 1.01)
            if isinstance(value, tuple)
            else value * 1.01
        )

    return wrong


@pytest.mark.parametrize(
    "name",
    [
        "theorem_1",
        "theorem_2",
        "theorem_3",
        "theorem_5",
        "lemma_1",
        "lemma_2",
        "lemma_3",
        "efficiency_bound",
    ],
)
def test_breaking_a_function_changes_its_verdict(name, monkeypatch):
    assert verdict_on(name.replace("_", "-")) != "differs"
    monkeypatch.setattr(paper, name, nudged(getattr(paper, name)))
    assert verdict_on(name.replace("_", "-")) == "differs"


def test_breaking_theorem_4_changes_its_verdict(monkeypatch):
    monkeypatch.setattr(paper, "theorem_4", lambda link: True)
    assert verdict_on("theorem-4") == "differs"


@pytest.mark.parametrize("preset", ["3gpp-cat2-set1", "earth-femto"])
@pytest.mark.parametrize("number", range(1, 9))
def test_figures_suit_other_hardware(preset, number, monkeypatch):
    """It is about ranges and layout, so the closed form stands in for the solver."""
    monkeypatch.setattr(
        "eeopt.figures.drawing.solve",
        lambda problem, method="auto": eeopt.solve(problem, method.replace("bonmin", "exact")),
    )
    figure = matplotlib.figure.Figure()
    data = getattr(figures, f"figure_{number}")(eeopt.Link.preset(preset), figure.subplots())
    figure.draw_without_rendering()
    exact = data.query("source == 'exact'")
    assert np.isfinite(exact["energy_efficiency"]).mean() > 0.3
