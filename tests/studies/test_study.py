import json
import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pyscipopt
import pytest

import eeopt
from eeopt import InputError, Study, study
from eeopt.studies.instances import FAMILIES


@pytest.mark.draws_a_study
def test_every_contender_runs_and_is_scored(tmp_path):
    report = study(out=tmp_path, instances=1, formulations=["convex"], time_limit=30)
    results = pd.read_csv(tmp_path / "results.csv").set_index("method")
    assert set(results.index) | set(report.skipped) == {c.name for c in Study().contenders()}
    assert results.loc[["exact", "bonmin", "ipopt", "scip", "cvxpy"], "correct"].all()
    assert results.loc["paper", ["correct", "seconds"]].tolist() == [False, 30]
    assert results.loc["paper", "gap"] == pytest.approx(1.224e-3, rel=1e-3)
    assert results.loc[["mindtpy", "grid", "differential-evolution"], "gap"].max() < 0.3
    assert (results.loc[["scip", "bonmin", "ipopt"], "nodes"] >= 1).all()
    page = (tmp_path / "report.html").read_text()
    assert (page.count("data:image/png"), "pyscipopt" in page) == (4, True)


@pytest.mark.draws_a_study
def test_false_claims_faults_and_users_names(tmp_path):
    methods = {
        "<i>50%_$x^$": lambda p: eeopt.Result("optimal", power=1, bandwidth=1e9, antennas=1),
        "=defeatist": lambda p: eeopt.Result("infeasible"),
        "hangs": lambda p: time.sleep(600),
        "crashes": lambda p: os.abort(),
        "missing": "pyomo:no_such_solver",
        "exact": "exact",
    }
    family = [eeopt.MaxEfficiency(eeopt.Link())]
    report = study(out=tmp_path, methods=methods, families=family, time_limit=1.5, name="<script>")
    rows = report.results[["status", "correct", "false_claim"]].to_numpy().tolist()
    assert rows == [
        ["optimal", False, True],
        ["infeasible", False, True],
        ["timeout", False, False],
        ["error", False, False],
        ["optimal", True, False],
    ]
    assert list(report.skipped) == ["missing"]
    page = (tmp_path / "report.html").read_text()
    assert ("<i>" in page, "<script>" in page, "&lt;i&gt;50%" in page) == (False, False, True)
    assert (
        r"\textless{}i\textgreater{}50\%\_\$x\textasciicircum{}\$"
        in (tmp_path / "summary.tex").read_text()
    )
    assert "'=defeatist" in (tmp_path / "results.csv").read_text()


def test_without_exact_the_reference_is_a_certified_optimum(tmp_path):
    design = Study(families=["multi-user"], instances=1, formulations=["natural"], time_limit=60)
    runs = study(design, out=tmp_path, methods=["exact", "ipopt"]).results
    assert runs["status"].tolist() == ["unsupported", "optimal"]
    assert (set(runs["reference_source"]), runs["proven"].all()) == ({"certificate"}, True)


def test_without_a_certificate_the_reference_is_the_best_checked_point(tmp_path, monkeypatch):
    def ripple(model):
        model.ripple = pyo.Constraint(expr=pyo.cos(model.power) >= 0)

    monkeypatch.setattr("eeopt.studies.study.PROVER_SECONDS", 1e-6)
    design = Study(families=["paper"], instances=1, formulations=["convex"], extend=ripple)
    (run,) = study(design, out=tmp_path, methods=["bonmin"]).results.itertuples()
    assert (run.reference_source, run.proven) == ("best checked point", False)


def test_a_folder_of_the_former_default_study_finishes_with_the_same_command(cli, tmp_path):
    shutil.copytree(
        Path(__file__).parent / "former_default", tmp_path / "out", copy_function=shutil.copyfile
    )
    before = (tmp_path / "out" / "runs.jsonl").read_text().splitlines()
    assert cli("study", "--out", "out", "--instances", 1).status == 0
    after = (tmp_path / "out" / "runs.jsonl").read_text().splitlines()
    assert (after[: len(before)], len(after) > len(before)) == (before, True)
    assert "certified" not in {json.loads(line)["method"] for line in after}


def test_a_study_file_with_options_repeats_a_folder_and_an_extension(cli, tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases" / "one.toml").write_text("[problem]\nrate = 1e9\n")
    (tmp_path / "cap.py").write_text("def extend(model): model.antennas.setub(3)\n")
    (tmp_path / "s.toml").write_text(
        'families = ["cases"]\nmethods = ["ipopt"]\nformulations = ["convex"]\nrepeats = 2\n'
        'extend = "cap.py"\ntime_limit = "30 s"\n[options.ipopt.loose]\ntol = 1e-4\n'
    )
    done = cli("study", "s.toml", "--out", "out", "--set", "mu=2", "--json")
    assert [row["options"] for row in json.loads(done.out)["summary"]] in (
        ["", "loose"],
        ["loose", ""],
    )
    expected = eeopt.solve(eeopt.Rate(eeopt.Link(fixed_power=2, max_antennas=3), 1e9))
    found = pd.read_csv(tmp_path / "out" / "results.csv")["energy_efficiency"].tolist()
    assert found == pytest.approx([expected.energy_efficiency] * 4)


def test_families_are_seeded_and_all_present():
    first, again, other = (Study(seed=seed).instance_set() for seed in (1, 1, 2))
    assert first == again != other
    assert {instance.family for instance in first} == set(FAMILIES)


def test_exported_optima_are_those_of_the_exported_files(tmp_path):
    def cap(model):
        model.cap = pyo.Constraint(expr=model.bandwidth <= 4e9)

    link = eeopt.Link()
    problems = [
        eeopt.MaxEfficiency(link),
        eeopt.Rate(link, 1e9, "deep", extend=cap),
        eeopt.Rate(link, 1e12),
    ]
    *_, solutions = Study(families=problems, time_limit=60).export(tmp_path)
    lines = [line.split() for line in solutions.read_text().splitlines()]
    assert [line[0] for line in lines] == ["=opt="] * 4 + ["=inf="] * 2
    for _, name, value in lines[:4]:
        model = pyscipopt.Model()
        model.hideOutput()
        model.readProblem(str(tmp_path / f"{name}.nl"))
        model.setParam("limits/gap", 1e-5)
        model.optimize()
        assert model.getObjVal() == pytest.approx(float(value), rel=1e-4)


def test_a_folder_of_format_1_opens_whole(tmp_path):
    shutil.copytree(
        Path(__file__).with_name("format_1"), tmp_path / "old", copy_function=shutil.copyfile
    )
    before = (tmp_path / "old" / "runs.jsonl").read_text()
    results = study(out=tmp_path / "old", methods=["exact", "paper"], instances=3).results
    assert (len(results), len(before.splitlines())) == (6, 4)
    assert results.query("method == 'exact'")["correct"].all()
    assert (tmp_path / "old" / "runs.jsonl").read_text().startswith(before)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"methods": ["bonmim"]}, "did you mean 'bonmin'"),
        ({"methods": []}, "methods is empty"),
        ({"families": ["wyde"]}, "did you mean 'wide'"),
        ({"instances": 0}, "instances"),
        ({"instances": 100_000, "repeats": 100}, "above the limit"),
        ({"options": {"scip": {"limits/gap": 1}}}, "name each set"),
        ({"timelimit": 1}, "did you mean 'time_limit'"),
    ],
)
def test_bad_designs_touch_nothing(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        study(out=tmp_path / "out", **changes)
    assert not (tmp_path / "out").exists()


def test_an_extension_may_meet_an_instance_with_no_demand(tmp_path):
    problems = [eeopt.Rate(eeopt.Link(), rate) for rate in (0, 1e9)]
    design = Study(families=problems, methods=["ipopt"], formulations=["convex"], time_limit=60)
    report = study(design, out=tmp_path, extend=lambda model: model.antennas.setub(3))
    assert report.results["status"].tolist() == ["unsupported", "optimal"]


def test_a_method_gets_no_credit_for_the_closed_forms_proof(tmp_path):
    too_much = eeopt.Rate(eeopt.Link(), 1e12)
    methods, natural = ["exact", "scip", "ipopt", "grid"], ["natural"]
    runs = study(out=tmp_path, families=[too_much], methods=methods, formulations=natural).results
    assert (runs["correct"].all(), runs["proves"].tolist()) == (True, [True, True, False, False])
