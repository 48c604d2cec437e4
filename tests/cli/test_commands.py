import json

import pytest

import eeopt
from eeopt.support.result import RESULT_KEYS

DEADLINE = ("--set", "L=1.5 Gbit", "--set", "deadline=70 ms")
CAP = "import pyomo.environ as pyo\ndef extend(model):\n    print('chatter')\n"
CAP += "    model.cap = pyo.Constraint(expr=model.bandwidth <= 4e8)\n"


def test_solve_speaks_radio(cli):
    done = cli("solve", *DEADLINE, "--explain")
    assert (done.status, done.err) == (0, "")
    for words in (
        "34.43 dBm",
        "10 GHz",
        "1533.076 Mbit/J",
        "max_bandwidth",
        "amplifier",
        "Runners-up",
    ):
        assert words in done.out


def test_solve_as_json(cli):
    result = json.loads(cli("solve", "--set", "antennas=4,8,16", "--json").out)
    assert tuple(result) == RESULT_KEYS
    assert (result["antennas"], result["sleep_mode"], result["bandwidth"]) == (8, None, 1e10)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (("--set", "rate=1 Tbit/s"), 3),
        (("--set", "P_max=2.5", "--method", "paper"), 1),
        (("--method", "pyomo:nothing"), 1),
        (("--method", "paper"), 0),
    ],
)
def test_exit_status(cli, arguments, status):
    assert cli("solve", *arguments).status == status


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("solve", "--set", "gian=-110dB"), "did you mean 'gain'"),
        (("solve", "--set", "gain=-110"), "'-110 dB'"),
        (("solve", "--set", "gain"), "write it like"),
        (("solve", "--set", "power=1,5 W"), "decimal point"),
        (("solve", "--time-limit", "0"), "time_limit"),
        (("solve", "missing.toml"), "cannot read missing.toml"),
        (("verify", "--tolerance", "0"), "tolerance"),
        (("export", "--out", "model.lp"), ".nl"),
        (("sweep", "--out", "a.csv"), "a grid, a table or both"),
        (("sweep", "--grid", "mu=1:2:2", "--out", "a.xlsx"), ".parquet"),
        (("sweep", "--grid", "mu=1,2", "--grid", "mu=3", "--out", "a.csv"), "names mu twice"),
        (("verify", "--relax"), "belongs with --candidate"),
        (("presets", "earth"), "earth-"),
    ],
)
def test_bad_input_is_one_line(cli, arguments, words):
    done = cli(*arguments)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert words in done.err


def test_ctrl_c_is_no_failed_check(cli, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(eeopt, "solve", interrupted)
    assert cli("solve").status == 130


@pytest.mark.parametrize("jobs", [(), ("--jobs", 1)])
def test_bad_input_reads_the_same_from_a_worker(cli, tmp_path, jobs):
    (tmp_path / "bad.py").write_text("def model(a=1.0): raise KeyError('b')")
    done = cli("verify", "bad.py", "--random", 1, "--range", "a=1:2", *jobs)
    assert (done.status, done.err) == (2, "error: bad.py, line 1: KeyError: 'b'\n")


def test_bare_verify_takes_the_four_problems(cli):
    done = cli("verify", "--json")
    reports = json.loads(done.out)["reports"]
    assert done.status == 0
    assert [report["kind"] for report in reports] == ["efficiency", "rate", "sustained", "deadline"]
    for report in reports:
        assert [r["status"] for r in report["results"].values()].count("optimal") == 6


def test_random_verification_saves_each_disagreement(cli, tmp_path):
    assert "2 of 2" in cli("verify", "--random", 2, "--methods", "exact,ipopt", "--jobs", 1).out
    assert not (tmp_path / "disagreements").exists()
    (tmp_path / "mine.py").write_text("import eeopt\ndef no(p): return eeopt.Result('infeasible')")
    methods = ("--methods", "exact,ipopt,mine.py:no")
    assert cli("verify", "--random", 1, *methods).status == 1
    (saved,) = (tmp_path / "disagreements").glob("*.toml")
    assert (
        cli("verify", saved, *methods).status,
        cli("verify", saved, "--methods", "ipopt").status,
    ) == (1, 0)


@pytest.mark.usefixtures("small_search")
def test_a_candidate(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from eeopt import solve\nfrom eeopt.paper import algorithm_2"
    )
    quick = ("--random", 4, "--range", "gain=-120dB:-100dB", "--range", "L=1Mbit:1Gbit")
    assert cli("verify", "--candidate", "mine.py:solve", *quick).status == 0
    assert cli("verify", "--candidate", "mine.py:algorithm_2", *quick).status == 1
    assert (
        eeopt.load_scenario(tmp_path / "disagreements" / "counterexample.toml").kind == "deadline"
    )


def test_extend(cli, tmp_path):
    (tmp_path / "cap.py").write_text(CAP)
    result = json.loads(cli("solve", "--extend", "cap.py", "--json").out)
    assert (result["status"], result["bandwidth"]) == ("optimal", pytest.approx(4e8))
    assert cli("solve", "--extend", "cap.py", "--method", "exact").status == 1
    assert cli("verify", "--extend", "cap.py", "--set", "rate=1e8").status == 0
    assert cli("export", "--extend", "cap.py", "--out", "m.nl").status == 0
    assert "cap" in (tmp_path / "m.row").read_text().split()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CAP.replace("model.bandwidth", "model.bandwith"), "bad.py, line 4: AttributeError"),
        ("\n\ndef extend(:\n", "bad.py, line 3: SyntaxError"),
        ("import nothing_like_it\n", "bad.py, line 1: ModuleNotFoundError"),
        ("def extends(model): pass\n", "did you mean 'extends'"),
    ],
)
def test_an_error_in_an_extension_shows_its_line(cli, tmp_path, text, words):
    (tmp_path / "bad.py").write_text(text)
    for command in (("solve",), ("sweep", "--grid", "mu=1:2:2", "--out", "o.csv")):
        done = cli(*command, "--extend", "bad.py")
        assert (done.status, words in done.err) == (2, True)


def test_pyomos_warnings_stay_out_of_the_json(spawn, tmp_path):
    (tmp_path / "twice.py").write_text(
        CAP + "    model.cap = pyo.Constraint(expr=model.power <= 1)"
    )
    out, err = spawn("-m", "eeopt", "solve", "--extend", "twice.py", "--json").communicate()
    assert (json.loads(out)["power"], "replacing" in err) == (pytest.approx(1), True)


@pytest.mark.usefixtures("outside_solvers")
def test_solvers_and_presets(cli):
    states = {row["method"]: row["state"] for row in json.loads(cli("solvers", "--json").out)}
    for name in ("bonmin", "ipopt", "scip", "cvxpy", "pyomo:ipopt", "pyomo:mindtpy"):
        assert states[name] == "works", name
    assert len(json.loads(cli("presets", "--json").out)) == 17
    assert "works that quote the original" in cli("presets", "earth-pico").out


def test_start_up_loads_no_heavy_library(spawn):
    script = (
        "import sys, eeopt, eeopt.cli\n"
        "print(eeopt.solve(eeopt.MaxEfficiency(eeopt.Link())).antennas)\n"
        "print({'pyomo', 'cvxpy', 'casadi', 'matplotlib', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert spawn("-c", script).communicate()[0] == "6\nset()\n"
    assert spawn("-m", "eeopt", "--version").communicate()[0] == f"eeopt {eeopt.__version__}\n"


ALL_BUT_ZERO = """
import math
import pyomo.environ as pyo

def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 2))
    m.cost = pyo.Objective(expr=pyo.exp(m.x) - 3 * m.x - (3 - 3 * math.log(3)))
    return m

def formula():
    return {"x": math.log(3)}
"""


def test_each_command_takes_its_gaps(cli, tmp_path):
    (tmp_path / "zero.py").write_text(ALL_BUT_ZERO)
    solve, gap = ("solve", "zero.py", "--method", "certified"), ("--absolute-gap", "1e-9")
    open_gap = cli(*solve, "--certificate", "bound.json")
    assert (open_gap.status, "not that the point is optimal" in open_gap.err) == (1, True)
    assert "optimal" not in cli("recheck", "bound.json").out
    assert "optimal to an absolute gap" in cli("recheck", "bound.json", *gap).out
    assert json.loads(cli(*solve, *gap, "--json").out)["status"] == "optimal"
    assert cli("verify", "zero.py", "--methods", "certified,scip", *gap).status == 0
    candidate = ("--candidate", "zero.py:formula", "--feasibility-tolerance", "1e-6")
    assert cli("verify", "zero.py", *candidate, *gap).status == 0
    loose = json.loads(cli("solve", "--method", "certified", "--gap", "1 %", "--json").out)
    assert 1e-5 < loose["bound"] / loose["energy_efficiency"] - 1 <= 0.01
    assert "give a share" in cli("solve", "--gap", "wide").err
