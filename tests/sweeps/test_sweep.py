import csv
import json
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import eeopt
from eeopt import InputError, Link, sweep
from eeopt.support.result import RESULT_KEYS
from tests.processes import by_signal


def test_a_grid_is_the_product_of_its_axes():
    grid = {"gain": "-120:-100 dB:3", "rate": "1 Mbps:1 Gbps:4:log", "mu": "0:2:2"}
    frame = sweep(grid=grid)
    assert list(frame) == ["gain", "rate", "fixed_power", *RESULT_KEYS]
    assert frame.iloc[11, :3].tolist() == pytest.approx([1e-11, 1e7, 2], abs=0)
    expected = eeopt.solve(
        eeopt.Rate(Link(gain=frame["gain"], fixed_power=frame["fixed_power"]), frame["rate"])
    )
    assert frame["energy_efficiency"].tolist() == expected.energy_efficiency.tolist()


def test_rows_keep_their_order_across_batches():
    rates = np.linspace(0, 1.2e11, 70_000)
    frame = sweep({"kind": "sustained"}, table=pd.DataFrame({"rate": rates}))
    expected = eeopt.solve(eeopt.Sustained(Link(), rates))
    np.testing.assert_array_equal(frame["power"], expected.power)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"gain": "-120dB:-100dB:100000", "mu": "1:2:100000"}, "10,000,000,000 rows"),
        ({"gain": "-120:-100:3"}, "add the unit"),
        ({"mu": "1:2"}, "A:B:N"),
        ({"mu": "0:2:3:log"}, "zero"),
        ({"mu": []}, "no points"),
    ],
)
def test_bad_grids(grid, words):
    with pytest.raises(InputError, match=words):
        sweep(grid=grid)


def test_the_summary_by_hand():
    frame = sweep({"deadline": 0.1}, grid={"payload": [0, 1e9, 1e12]})
    summary, best = frame.attrs["summary"], eeopt.solve(eeopt.MaxEfficiency(Link()))
    sending = 1e9 / best.capacity
    flat_out = eeopt.check(best.problem, eeopt.Configuration(10, 1e10, 512)).energy_efficiency
    assert summary["feasible_share"] == pytest.approx(2 / 3)
    assert summary["seconds_sending"] == pytest.approx(sending)
    assert summary["seconds_asleep"]["absolute"] == pytest.approx(0.2 - sending)
    assert summary["energy"] == pytest.approx(1e9 / best.energy_efficiency)
    saving = 1 - flat_out / best.energy_efficiency
    assert summary["baselines"]["full_power"] == {"rows": 2, "saving": pytest.approx(saving)}
    assert summary["baselines"]["paper"]["saving"] == pytest.approx(0, abs=1e-12)


def test_solvers_and_extensions_run_in_parallel():
    def cap(model):
        model.cap = pyo.Constraint(expr=model.power * model.antennas <= 5)

    grid = {"rate": [1e8, 1e9, 5e10]}
    by_hand = sweep(grid=grid, extend=cap, jobs=2, check=2)
    built_in = sweep({"max_eirp": 5}, grid=grid)
    assert by_hand["status"].tolist() == ["optimal", "optimal", "infeasible"]
    np.testing.assert_allclose(by_hand["energy_efficiency"], built_in["energy_efficiency"], 1e-6)
    assert by_hand.attrs["summary"]["check"] == {"solver": "scip", "rows": 2, "failures": []}


def test_the_spot_check_can_fail(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import eeopt\n"
        "def boast(p): return eeopt.Result('optimal', power=1, bandwidth=1e9, antennas=1)\n"
    )
    done = cli(
        "sweep", "--grid", "mu=1:2:3", "--method", "mine.py:boast", "--check", 2, "--out", "o.csv"
    )
    assert (done.status, "0 of 2 rows verified" in done.out) == (1, True)


@pytest.mark.parametrize(
    "grid",
    [
        {"rate": "1e6:2e11:9:log"},
        {"rate": "1e6:2e11:9:log", "gain": "-100dB:-120dB:4"},
        {"rate": [1e13, 2e13], "mu": [1, 2]},
        {"rate": [1e13]},
        {"rate": [1e6, 1e9], "mu": [1, 2], "sleep_mode": ["deep", "idle"]},
    ],
)
def test_plots(grid, tmp_path):
    sweep(grid=grid, plot=tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl"])
def test_output_formats(cli, tmp_path, suffix):
    done = cli("sweep", "--grid", "rate=1Gbps:1Tbps:2", "--out", f"out.{suffix}", "--json")
    read = {
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
        "jsonl": lambda f: pd.read_json(f, lines=True),
    }
    frame = read[suffix](tmp_path / f"out.{suffix}")
    assert frame["status"].tolist() == ["optimal", "infeasible"]
    assert frame["energy_efficiency"][0] == pytest.approx(1545.8188e6)
    assert (done.status, json.loads(done.out)["rows"]) == (0, 2)


def test_formulas_stay_text_and_negative_numbers_stay_numbers(cli, tmp_path):
    (tmp_path / "in.csv").write_text("=head,gain,x\n=1+1,-110 dB,-3.5\n@SUM(1),-100 dB,-\n")
    cli("sweep", "--table", "in.csv", "--out", "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        rows = [row[:4] for row in csv.reader(file)]
    assert rows == [
        ["'=head", "gain", "x", "status"],
        ["'=1+1", "'-110 dB", "-3.5", "optimal"],
        ["'@SUM(1)", "'-100 dB", "-", "optimal"],
    ]


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs a privilege there")
def test_the_input_is_never_replaced(cli, tmp_path):
    (tmp_path / "in.csv").write_text("rate\n1e9\n")
    (tmp_path / "link.csv").symlink_to("in.csv")
    assert cli("sweep", "--table", "in.csv", "--out", "link.csv").status == 2
    assert (tmp_path / "in.csv").read_text() == "rate\n1e9\n"


@by_signal("SIGINT", "SIGTERM")
def test_the_output_appears_whole_or_not_at_all(stop, spawn, tmp_path, wait_until):
    (tmp_path / "out.csv").write_text("earlier")
    process = spawn("-m", "eeopt", "sweep", "--grid", "mu=1:2:19000000", "--out", "out.csv")
    wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob(".out*")))
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert not list(tmp_path.glob(".out*"))


def test_an_objective_of_the_user_is_reported_and_checked():
    def fewest(model):
        model.goal = pyo.Objective(expr=model.antennas)

    frame = sweep(grid={"rate": [1e9, 8.5e10]}, extend=fewest, check=2)
    assert frame["objective"].tolist() == [1, 144]
    assert frame.attrs["summary"]["check"]["failures"] == []


def test_a_row_with_no_valid_answer_is_not_verified():
    checked = sweep(grid={"P_max": [2.5]}, method="paper", check=1).attrs["summary"]["check"]
    assert checked["failures"] == ["row 1: it has no valid answer (violated)"]
