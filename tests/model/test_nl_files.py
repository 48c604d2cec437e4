"""An .nl file stands wherever a model does."""

import codecs
import json
import pickle

import pyomo.environ as pyo
import pytest

import eeopt
from tests.model.nl_text import (
    MIXED,
    lines,
    objective_of,
    saved,
    saved_with_names,
    small,
    variables_of,
)

TWO_OBJECTIVES = small("O0_0 v0 O1_1 o0 v0 v1", objectives=2)


def test_solve_certify_and_recheck(cli, tmp_path):
    saved_with_names(tmp_path)
    done = cli("solve", "model.nl", "--certificate", "proof.json", "--json")
    result = json.loads(done.out)
    assert (done.status, result["status"], result["objective"]["name"]) == (0, "optimal", "profit")
    assert result["objective"]["value"] == pytest.approx(14)
    assert result["values"]["power"] == pytest.approx({"1": 2, "2": 2}, rel=1e-4)
    assert (result["values"]["antennas"], result["binding"]) == (4, ["disc"])
    assert cli("recheck", "proof.json", "model.nl").status == 0
    assert eeopt.recheck("proof.json", "model.nl").ok
    saved(tmp_path, MIXED.replace("1 8\n", "1 9\n"))
    refusal = cli("recheck", "proof.json", "model.nl")
    assert (refusal.status, "another model" in refusal.out) == (1, True)


def test_verify_check_and_explain(cli, tmp_path):
    path = saved_with_names(tmp_path)
    report = json.loads(cli("verify", path, "--methods", "certified,scip", "--json").out)
    assert report["ok"]
    point = {"power": [2, 2], "is_on": 0, "antennas": 4}
    assert "'switch'" in eeopt.check(path, point).message
    assert eeopt.explain(str(path)).prices["disc"] == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("solve", "--set", "gain=1"), "takes only --set objective=NAME"),
        (("solve", "--extend", "cap.py"), "add to read_nl(path)"),
        (("verify", "--random", "3"), "one model with no parameters"),
        (("verify", "--candidate", "mine.py:formula"), "one model with no parameters"),
        (("verify", "--relax"), "--relax belongs with --candidate"),
        (("sweep", "--out", "table.csv"), "has no parameters to vary"),
        (("export", "--out", "model.nl"), "also"),
    ],
)
def test_options_that_need_parameters(arguments, words, cli, tmp_path):
    done = cli(*arguments, saved(tmp_path, MIXED))
    assert (done.status, words in " ".join(done.err.split())) == (2, True), done.err


def test_several_objectives_need_a_choice(cli, tmp_path):
    path = saved(tmp_path, TWO_OBJECTIVES)
    saved(tmp_path, "cost\ngain\n", "model.row")
    with pytest.raises(eeopt.InputError, match=r"2 objectives \(cost, gain\)"):
        eeopt.solve(path)
    with pytest.raises(eeopt.InputError, match="did you mean 'gain'"):
        eeopt.read_nl(path, objective="gains")
    assert eeopt.solve(eeopt.read_nl(path, objective=0)).objective.value == -2
    result = json.loads(cli("solve", path, "--set", "objective=gain", "--json").out)
    assert result["objective"]["value"] == 6


def test_no_objective_and_hints_are_remarked_on(tmp_path, capsys):
    text = small("S0_1_priority 0_5 C0 o2 v0 v1 d1 0_2 r 4_8", constraints=1, objectives=0)
    result = eeopt.solve(saved(tmp_path, text))
    assert result.values["x"][0] * result.values["x"][1] == pytest.approx(8)
    remarks = capsys.readouterr().err
    assert "has no objective" in remarks
    assert "the variable suffix 'priority', starting multipliers" in remarks


@pytest.mark.parametrize(
    ("body", "limits", "optimum"),
    [
        ("v0", "3", -2),
        ("v0", "0_-Infinity_inf", -2),
        ("v0", "0_1_1", 1),
        ("v0", "0_2_1", None),
        ("n1", "0_0_2", -2),
        ("n1", "1_0", None),
    ],
)
def test_free_crossed_and_constant_constraints(body, limits, optimum, tmp_path):
    result = eeopt.solve(saved(tmp_path, small(f"C0 {body} O0_0 v0 r {limits}", constraints=1)))
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert (result.objective and result.objective.value) == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("objective", "point", "value"),
    [("o35 v0 v1 n7", (0, 2), 7), ("o35 v0 v1 n7", (-1, 2), 2), ("o2 n5 o23 v0 v1", (1, 2), 5)],
)
def test_numbers_and_conditions_stand_for_each_other(objective, point, value, tmp_path):
    path = saved(tmp_path, small(f"O0_0 {objective}"))
    assert eeopt.check(path, {"x": dict(enumerate(point))}).objective.value == value


def test_an_older_ampl_has_fewer_counts(tmp_path):
    header = "g3 0 0 0\n 1 1 1 0\n 0 0\n 0 0\n 0 0\n 0 0 0 1\n 0 1\n 1 1\n 0 0\n 0 0 0 0 0\n"
    text = header + lines("C0 n0 O0_0 n0 r 2_2.5 b 0_0_10 k0 J0_1 0_1 G0_1 0_1")
    assert eeopt.solve(saved(tmp_path, text)).objective.value == 3


def test_the_weights_of_a_set_may_be_real(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 1))
    model.gain = pyo.Objective(expr=3 * model.x[0] + model.x[1] + 2 * model.x[2], sense=-1)
    model.set = pyo.SOSConstraint(var=model.x, sos=2, weights={0: 1.1, 1: 1.2, 2: 1.3})
    model.write(str(path := tmp_path / "set.nl"))
    assert eeopt.solve(path).objective.value == pytest.approx(4)


def test_min_and_max_are_proven(tmp_path):
    text = small("C0 o11 2 v0 v1 O0_0 o12 2 o77 v0 o15 o1 v1 n5 r 2_1.5", constraints=1)
    result = eeopt.solve(saved(tmp_path, text))
    assert (result.proof, result.objective.value) == ("certificate", pytest.approx(2.25))


@pytest.mark.parametrize(
    "data",
    [
        MIXED.replace("\n", "\r\n").encode(),
        MIXED.replace("\n", "\r").encode(),
        codecs.BOM_UTF8 + MIXED.encode(),
        MIXED.replace("\n", "\r\n").encode("utf-16"),
        MIXED.replace("C1\n", "\n  # r\xe9sum\xe9\nC1 \n").encode("cp1252") + b"\n\n",
    ],
    ids=["CRLF", "CR", "BOM", "UTF-16", "comments"],
)
def test_text_as_people_save_it(data, tmp_path):
    saved(tmp_path, codecs.BOM_UTF8 + "α\r\nb\r\nc\r\nd\r\n".encode(), "model.col")
    model = eeopt.read_nl(saved(tmp_path, data))
    assert [variable.value for variable in variables_of(model).values()] == [0.5, None, None, 1]
    assert str(objective_of(model).expr) == "α*b - 2.0*c + 3.0*d"


@pytest.mark.parametrize(
    ("names", "keys"),
    [
        (["p['a',1]", "p['b',2]", "q[2]", "q[1]"], {"p": [("a", 1), ("b", 2)], "q": [1, 2]}),
        (["name", "write", "_x", "eeopt_record"], None),
        (["(P-0.5)/10", "cell[1].power", "disc", "objective"], None),
        (["x", "x[1]", "x[1,2]", "x[1][2]"], None),
        (["x[1]", "x['1']", "y['a,b']", "z[]"], None),
    ],
)
def test_any_name_is_kept(names, keys, tmp_path):
    path = saved_with_names(tmp_path)
    saved(tmp_path, "\n".join(names), "model.col")
    model = pickle.loads(pickle.dumps(eeopt.read_nl(path).clone()))
    result = eeopt.solve(model)
    found = {k: list(v) if isinstance(v, dict) else None for k, v in result.values.items()}
    assert found == (keys or dict.fromkeys(names))
    assert (result.objective.value, result.binding) == (pytest.approx(14), ("disc",))


def test_depth_has_no_limit(tmp_path):
    words = "o16 " * 5000 + "o0 v0 " * 5000 + "v1"
    result = eeopt.check(saved(tmp_path, small(f"O0_0 {words}")), {"x": [1, 2]})
    assert result.objective.value == 5002


def test_defined_variables_stay_shared(tmp_path):
    """Written out, the last one would have 2**60 terms."""
    chain = " ".join(f"V{i}_0_0 o0 v{i - 1} v{i - 1}" for i in range(2, 62))
    path = saved(tmp_path, small(f"{chain} O0_0 v61", defined=60))
    assert eeopt.check(path, {"x": [0, 1]}).objective.value == 2**60


def test_what_eeopt_exports_comes_back(cli, tmp_path):
    """The file holds the scaled model, and its names tell the scales."""
    assert cli("export", "--set", "rate=1 Gbit/s", "--out", "rate.nl").status == 0
    result = eeopt.solve("rate.nl")
    exact = eeopt.solve(eeopt.Rate(eeopt.Link(), "1 Gbit/s"))
    assert result.status == "optimal"
    names = (tmp_path / "rate.col").read_text().splitlines()
    assert sorted(variables_of(eeopt.read_nl("rate.nl"))) == sorted(names)
    assert result.values["antennas"] == exact.antennas


def test_a_model_that_was_read_can_be_changed_and_exported(tmp_path):
    model = eeopt.read_nl(saved_with_names(tmp_path))
    model.cap = pyo.Constraint(expr=model.antennas <= 3)
    assert eeopt.solve(model).objective.value == pytest.approx(11)
    again = eeopt.solve(eeopt.export(model, tmp_path / "again.nl"))
    assert (again.status, again.values["antennas"], again.values["is_on"]) == ("optimal", 3, 1)
    with pytest.raises(eeopt.InputError, match="also the input"):
        eeopt.export(tmp_path / "model.nl", tmp_path / "model.nl")
