""".lp and .mps files: all of a model arrives, or the part that cannot is named."""

import gzip
import json
import random

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest

import eeopt
from tests.model.nl_text import objective_of, variables_of

#: In Gurobi's and JuMP's spellings. The optimum is 2·3 + 2 − 1.5² + 7, at x = (3, 1.5).
LP = """\\ A comment
Maximize
 gain: 7 + 2 x[0] + y + [ -2 x[1] ^ 2 ] / 2
Subject To
 band: 1 <= x[0] - x[1]
   <= 1.5
 disc: [ x[0] ^2 + y * y ] <= 13
Lazy Constraints
 cap: y <= 2.5
Bounds
 x[0] = 3
 x[1] free
Generals
 y
End
"""
MPS = """NAME          plan
ROWS
 N  cost
 G  need
COLUMNS
    x         cost      1              need      1
    y         cost      2              need      1
RHS
    rhs       need      2              cost      -5
RANGES
    range     need      3
BOUNDS
 UP bound     x         1
ENDATA
"""


def saved(folder, name, text):
    (path := folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def random_model(rng):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5))
    x = list(model.x.values())
    for variable in x:
        variable.domain = rng.choice([pyo.Reals, pyo.Integers])
        variable.bounds = rng.choice([(None, None), (-3, None), (-2, 5), (0, 1), (2, 2)])

    def body(products):
        size = 10.0 ** rng.choice([0, -14, 9])
        pairs = [rng.choice(x) * rng.choice(x) for _ in range(products)]
        return sum(size * rng.randint(1, 9) * rng.choice([-1, 1]) * term for term in x + pairs)

    model.rows = pyo.ConstraintList()
    for low, high in [(None, 4), (-4, None), (-1, 2), (3, 3)]:
        model.rows.add((low, body(rng.choice([0, 3])), high))
    model.cost = pyo.Objective(expr=body(3) + 5, sense=rng.choice([pyo.minimize, pyo.maximize]))
    return model


def slacks(model):
    rows = model.component_data_objects(pyo.Constraint)
    return sorted(s for row in rows for s in (row.lslack(), row.uslack()) if abs(s) < 1e99)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_what_pyomo_writes_comes_back(suffix, tmp_path):
    for seed in range(15):
        written, path = random_model(rng := random.Random(seed)), tmp_path / f"model{suffix}"
        written.write(str(path), io_options={"symbolic_solver_labels": True})
        read = eeopt.read_nl(path)
        found = variables_of(read)
        for name in found:
            found[name].set_value(1, skip_validation=True)  # Pyomo's variable for a constant
        for j, variable in written.x.items():
            twin = found[f"x({j})"]
            assert (twin.bounds, twin.is_integer()) == (variable.bounds, variable.is_integer())
            for one, value in zip((variable, twin), [rng.uniform(-2, 2)] * 2, strict=True):
                one.set_value(value, skip_validation=True)
        assert [s for s in slacks(read) if s] == pytest.approx(slacks(written), rel=1e-12), seed
        assert objective_of(read).sense == written.cost.sense
        assert objective_of(read)() == pytest.approx(written.cost(), rel=1e-12), seed


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_what_highs_and_scip_write_has_their_optimum(suffix, tmp_path):
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.silent()
    scip.hideOutput()
    x, n = highs.addVariable(-1, 4.5), highs.addIntegral(0, 9)
    highs.addConstr(1 <= 2 * n - x <= 3)
    highs.setObjective(x + 2 * n + 3, highspy.ObjSense.kMaximize)
    highs.writeModel(str(path := tmp_path / f"highs{suffix}"))
    assert eeopt.solve(path).objective.value == pytest.approx(4.5 + 6 + 3)
    x, n = scip.addVar("x", ub=4), scip.addVar("n", vtype="I", ub=4)
    scip.addCons(x * x + n * n <= 10)
    scip.addCons(1 <= (x + n <= 3.5))  # noqa: SIM300
    scip.setObjective(x + 2 * n - 1, "maximize")
    scip.writeProblem(str(path := tmp_path / f"scip{suffix}"), verbose=False)
    assert eeopt.solve(path).objective.value == pytest.approx(0.5 + 6 - 1)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plan.LP", ("\ufeff" + LP).replace("\n", "\r\n")),
        ("plan.lp", LP.rstrip().encode("utf-16")),
        ("plan.Lp.GZ", gzip.compress(LP.encode())),
    ],
    ids=["windows", "utf-16", "gzip"],
)
def test_an_lp_file_however_it_was_saved(name, content, tmp_path, capfd):
    result = eeopt.solve(saved(tmp_path, name, content))
    assert (result.status, result.objective.name) == ("optimal", "gain")
    assert result.objective.value == pytest.approx(12.75)
    assert result.values == {"x": pytest.approx({0: 3, 1: 1.5}), "y": 2}
    assert capfd.readouterr() == ("", "")


def test_the_sense_and_the_objective_of_an_mps_file(tmp_path):
    def optimum(text, **choice):
        return eeopt.solve(eeopt.read_nl(saved(tmp_path, "a.mps", text), **choice)).objective.value

    assert optimum(MPS) == pytest.approx(8)
    assert optimum("OBJSENSE\n MAX\n" + MPS.replace(" rhs ", "     ")) == pytest.approx(15)
    assert optimum("*SENSE:Maximize\n" + MPS) == pytest.approx(15)
    two = MPS.replace(" G ", " N  other\n G ").replace("RHS\n", "    y  other  -1\nRHS\n")
    with pytest.raises(eeopt.InputError, match=r"2 objectives \(cost, other\)"):
        optimum(two)
    named = two.replace("ROWS", "OBJNAME\n    other\nROWS")
    assert optimum(named) == optimum(two, objective="other") == pytest.approx(-5)
    assert optimum(named, objective="cost") == pytest.approx(8)


def lp_with(part, before="End"):
    return "a.lp", LP.replace(before, f"{part}\n{before}")


def mps_with(part, before="ENDATA"):
    return "a.mps", MPS.replace(f"\n{before}", f"\n{part}\n{before}")


REFUSED = [
    (lp_with("SOS\n set: S1:: x[1]:1 y:2"), r"special ordered set \(SOS\) 'set'"),
    (lp_with(" 1 <= z <= 2\nSemi-continuous\n z", "Generals"), "semicontinuous variable 'z'"),
    (lp_with(" if: b = 1 -> y <= 1\nBinaries\n b", "Bounds"), "indicator constraint 'if'"),
    (lp_with("User Cuts\n cut: y <= 1", "Bounds"), "line 10: .* user cuts"),
    (lp_with("General Constraints\n z = MAX ( y )"), "general constraints"),
    (lp_with(" tiny: 1e-21 y >= 0", "Bounds"), "line 10: .* takes 1e-21 for 0"),
    (lp_with(" moved: y + 1 <= 2", "Bounds"), "line 10 .*no constant values"),
    (lp_with(" z <= -1", "Generals"), "'z' has a negative upper bound"),
    (lp_with("Minimize\n y", "Subject To"), "line 4: .* several objectives"),
    (mps_with(" S1 set  'MARKER'  'SOSORG'", "RHS"), "line 8: .* special ordered sets"),
    (mps_with("    z  cost  1  need", "RHS"), "line 8: expected 3 or 5 fields"),
    (lp_with("End", "Generals"), "more after 'End'"),
    (("a.lp", LP.replace("Maximize", "Maximize multi-objectives")), "several objectives"),
    (("a.lp", LP.partition("Generals")[0]), "cut short"),
    (("a.lp", "max: 3x + 2y;\nc1: x + y <= 4;\n"), "lp_solve"),
    (("a.lp.gz", gzip.compress(LP.encode())[:-9]), "cannot unpack"),
    (mps_with(" SC bound     y         3"), "semicontinuous variable 'y'"),
    (mps_with("SOS\n S2 set\n    x 1\n    y 2"), "special ordered set"),
    (mps_with("CSECTION k 0 QUAD\n    x\n    y"), "cones"),
    (mps_with("    y  typo  1", "RHS"), 'line 8: .*"typo" ignored'),
    (mps_with("    y  need  1", "RHS"), "line 8: 'y' has a second entry"),
    (mps_with("    z  need  1,5", "RHS"), "line 8: .* found '1,5'"),
    (mps_with("    more  need  7", "RANGES"), "'more' is a second vector of RHS"),
]


@pytest.mark.parametrize(("file", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_a_part_that_would_be_lost_is_refused(file, words, tmp_path, capfd):
    with pytest.raises(eeopt.InputError, match=words):
        eeopt.read_nl(saved(tmp_path, *file))
    assert capfd.readouterr() == ("", "")


def test_the_commands_take_these_files(tmp_path, cli):
    lp, proof = saved(tmp_path, "link.lp", LP), tmp_path / "proof.json"
    mps = saved(tmp_path, "plan.MPS.gz", gzip.compress(MPS.encode()))
    assert cli("solve", lp, "--certificate", proof).status == 0
    assert [cli("recheck", proof, file).status for file in (lp, mps)] == [0, 1]
    assert cli("verify", mps, "--methods", "certified,scip", "--jobs", "1").status == 0
    saved(tmp_path, "known.solu", "=opt= link 12.75\n=opt= plan 8\n")
    runs = eeopt.study(families=[tmp_path], methods=["scip"], out=tmp_path / "out", jobs=1).results
    assert dict(zip(runs.instance, runs.correct, strict=True)) == {"link": True, "plan": True}
    assert json.loads(cli("solve", mps, "--json").out)["values"] == pytest.approx({"x": 1, "y": 1})
