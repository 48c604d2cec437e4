"""Scripts and data files as Pyomo's users hold them, and files that eeopt does not read."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import eeopt

ABSTRACT = """import pyomo.environ as pyo
m = pyo.AbstractModel()
m.users = pyo.Set()
m.need, m.price = pyo.Param(m.users), pyo.Param(default=1)
m.x = pyo.Var(m.users, bounds=(0, 10))
def _enough(m, k):
    return m.x[k] >= m.need[k]
m.enough = pyo.Constraint(m.users, rule=_enough)
m.cost = pyo.Objective(rule=lambda m: m.price * sum(x**2 for x in m.x.values()))
"""
DATA = "set users := a b;\nparam need := a 3 b 1;"
CONCRETE = """import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(bounds=(0, 10))
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.py").write_text(ABSTRACT)
    Path("plan.DAT").write_text(DATA, encoding="utf-16", newline="\r\n")
    Path("price.dat").write_text("param price := 2;\n")


def test_an_abstract_model_takes_its_data(cli):
    both = "plan.py", "plan.DAT", "price.dat"
    solved = cli("solve", *both, "--certificate", "proof.json", "--json")
    assert json.loads(solved.out)["objective"]["value"] == pytest.approx(20)
    assert cli("recheck", "proof.json", *both).status == 0
    assert cli("recheck", "proof.json", *both[:2]).status == 1
    assert cli("verify", *both, "--methods", "certified,scip", "--jobs", "1").status == 0


def test_each_data_file_is_an_instance_of_a_study(cli):
    def optima(text):
        Path("more.dat").write_text(text)
        how = "--methods", "certified", "--jobs", "1", "--out", "out"
        assert cli("study", "plan.py", "plan.DAT", "more.dat", *how).status == 0
        runs = pd.read_csv("out/results.csv")
        return dict(zip(runs.instance, runs.reference.abs(), strict=True))

    assert optima(DATA.replace("3", "2")) == pytest.approx({"plan": 10, "more": 5})
    assert optima(DATA.replace("3", "4")) == pytest.approx({"plan": 10, "more": 17})


@pytest.mark.parametrize(
    ("name", "text", "command", "words"),
    [
        ("a.dat", "", "solve plan.py", "'users' of the AbstractModel is empty: give its data file"),
        ("a.dat", DATA + "param prize := 2;", "solve plan.py a.dat", "a.dat: .*'prize'"),
        ("a.json", '{"prize": 2}', "solve plan.py a.json", "did you mean 'price'"),
        ("a.dat", "namespace low {" + DATA + "}", "solve plan.py a.dat", "namespace 'low'"),
        ("a.dat", "set users := a;", "solve plan.py a.dat", "a.dat: the AbstractModel cannot be"),
        ("a.dat", DATA, "solve a.dat", "eeopt solve model.py a.dat"),
        ("a.py", CONCRETE, "solve a.py price.dat", "only an AbstractModel takes data"),
        ("a.py", CONCRETE + "n = m.clone()", "solve a.py", "has the models m, n"),
        ("a.py", CONCRETE + "pyo.SolverFactory('none').solve(m)", "solve a.py", "__main__"),
        ("a.lp", "Minimize\n x\nEnd\n", "solve a.lp price.dat", "a second file holds data"),
        ("a.GMS", "Variable x;", "solve a.GMS", "a GAMS model.*convert it to .nl"),
        ("a.xyz", "<model/>", "verify a.xyz", "none of .toml, .py, .nl, .lp and .mps"),
        ("a.csv", "gain\n-110\n", "sweep a.csv --out b.csv", "eeopt sweep --table a.csv"),
        ("a.csv", "Bandwidth (kbps)\n5\n", "sweep --table a.csv --out b.csv", "bandwidth=none"),
    ],
    ids=lambda text: text[:20],
)
def test_the_way_on_is_named(name, text, command, words, cli):
    Path(name).write_text(text)
    ended = cli(*command.split())
    assert ended.status == 2
    assert re.search(words, ended.err)


def test_the_library_names_a_format_too():
    with pytest.raises(eeopt.InputError, match="an OSiL model"):
        eeopt.solve("plan.osil")
