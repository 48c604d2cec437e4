"""No verdict and no saved file tells where the user's files lie."""

import json
import os
import runpy
import shlex
from pathlib import Path

import pytest

import eeopt
from eeopt.support.inputs.paths import without_absolute_paths
from tests.support.test_files import contents, posix, priced

DESIGN = """
import pathlib, pyomo.environ as pyo, eeopt
from scipy.optimize import newton
HERE = pathlib.Path(__file__).parent
def model(a=2.0, data=HERE / "gains.csv", name=str(HERE / "other.csv")):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.cost = pyo.Objective(expr=(m.x - a) ** 2 + 1)
    return m
def right(a):
    return {"x": a}
def reads(a):
    return {"x": a if a < 2.5 else float((HERE / "absent.txt").read_text())}
def numeric(a):
    return {"x": newton(lambda x: x - a, 1.0)}
def wasteful(problem):
    return eeopt.Configuration(30, 1e10, 64)
"""


@pytest.fixture
def design(tmp_path):
    (folder := tmp_path / "private place").mkdir()
    (folder / "design.py").write_text(DESIGN)
    return folder / "design.py"


def leaks(folder, secret):
    return [name for name, content in contents(folder).items() if secret.encode() in content]


@posix
def test_text_loses_its_folders_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = f"'{tmp_path}/a b/c.py', {tmp_path.parent}/d e/f.py:g and {tmp_path}/h.py, line 3"
    assert without_absolute_paths(text) == "'a b/c.py', f.py:g and h.py, line 3"
    for text in ("1 /s/Hz", "x /y/z", "(a)/tmp/b", "../../tmp/a.py", "https://example.org/tmp/a"):
        assert without_absolute_paths(text) == text


@pytest.mark.parametrize(
    ("name", "words"),
    [("right", "optimal"), ("reads", "absent.txt"), ("numeric", "design.py, line 15")],
)
@pytest.mark.usefixtures("small_search")
def test_a_proof(name, words, design, tmp_path):
    code = runpy.run_path(str(design))
    report = eeopt.prove(
        code[name], model=code["model"], ranges={"a": (1, 3)}, time_limit=20, jobs=1
    )
    report.save(tmp_path / "out")
    assert (words in report.verdict, str(tmp_path) in report.verdict) == (True, False)
    assert leaks(tmp_path / "out", str(tmp_path)) == []


@pytest.mark.parametrize("place", [".", "beside", None], ids=["above", "beside", "far away"])
def test_a_saved_command_runs(place, design, cli, tmp_path, monkeypatch):
    here = tmp_path / place if place else Path(os.__file__).parent
    here.mkdir(exist_ok=True)
    monkeypatch.chdir(here)
    out = tmp_path / "out"
    assert cli("verify", "--candidate", f"{design}:wasteful", "--only", "--out", out).status == 1
    assert leaks(out, str(tmp_path)) == []
    saved = json.loads((out / "falsification.json").read_text())
    monkeypatch.chdir(here if here.parts[:2] == design.parts[:2] else design.parent)
    for key in ("replay", "repeat"):
        again = cli(*shlex.split(saved[key].replace("\\", "/"))[1:], "--json")
        assert json.loads(again.out)["gap"] == saved["gap"]


def test_a_study(design, tmp_path):
    eeopt.export(priced(), tmp_path / "models" / "whole.nl")
    (tmp_path / "models" / "cut.nl").write_text("g3 1 1 0\n")
    code = runpy.run_path(str(design))
    for _ in range(2):
        report = eeopt.study(
            families=[code["model"], tmp_path / "models"],
            methods=[code["reads"]],
            settings={"a": 3, "name": str(design)},
            time_limit=30,
            out=tmp_path / "out",
            jobs=1,
        )
    assert "absent.txt" in report.results["message"][0]
    assert leaks(tmp_path / "out", str(tmp_path)) == []
