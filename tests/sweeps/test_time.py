"""Time lines, packet traces, and a table with a grid."""

import datetime

import numpy as np
import pandas as pd
import pytest

import eeopt
from eeopt import Deadline, InputError, Link, Rate, solve
from tests.sweeps.test_files import workbook

BASE = {"preset": "3gpp-cat1-set1"}
LINK = Link.preset("3gpp-cat1-set1")
RATES = [40, 250, 300]
WATTS = solve(Rate(LINK, 1e6 * np.array(RATES))).average_power
#: Three starts, four hours and then eight apart, across midnight and the end of a month.
SPELLINGS = {
    "seconds": ("0", "14400", "43200"),
    "hours": ("20 h", "24 h", "32 h"),
    "clock": ("20:00", "00:00", "8:00"),
    "12 hours": ("8:00:00 PM", "12:00:00 AM", "8 am"),
    "ISO": ("2024-01-31T20:00:00Z", "2024-02-01T01:00:00+01:00", "2024-02-01 03:00:00.0-0500"),
    "day first": ("31/01/2024 20:00", "01/02/2024", "01/02/2024 08:00"),
    "month first": ("1/31/24 8:00 PM", "2/1/24 12:00 AM", "2/1/24 8:00 AM"),
    "German": ("31.01.2024 20:00", "01.02.2024", "01.02.2024 08:00"),
    "drive test": ("2024.01.31_20.00.00", "2024.02.01_00.00.00", "2024.02.01_08.00.00"),
    "MATLAB": ("31-Jan-2024 20:00:00", "01-Feb-2024", "01-Feb-2024 08:00:00"),
    "in words": ("Wed 31 January 2024 20:00", "Thu 1 February 2024 0:00", "Feb 1 2024 08:00"),
    "compact": ("202401312000", "202402010000", "202402010800"),
    "weekdays": ("Sat 20:00", "Sun 00:00", "Sunday 08:00"),
    "spreadsheet": ("45322.83333333", "45323", "45323.33333333"),
    "Unix": ("1706731200", "1706745600", "1706774400"),
    "Unix ms": ("1706731200000", "1706745600000", "1706774400000"),
}


def table(times, delimiter=",", rates=RATES):
    rows = [("time", "rate [Mbit/s]"), *zip(times, map(str, rates), strict=True)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def kwh(hours, watts=WATTS):
    return pytest.approx(np.dot(hours, watts) / 1000)


@pytest.mark.parametrize(("number", "spelling"), list(enumerate(SPELLINGS)))
def test_times_as_people_save_them(number, spelling, swept):
    delimiter, encoding = [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16")][number % 3]
    summary = swept(table(SPELLINGS[spelling], delimiter), encoding, BASE, time="time").attrs[
        "summary"
    ]
    assert (summary["seconds"], summary["kwh"]) == (pytest.approx(72_000), kwh([4, 8, 8]))
    assert summary["energy"] == pytest.approx(summary["mean_power"] * 72_000)
    assert summary["share_sending"] + sum(summary["share_asleep"].values()) == pytest.approx(1)


def test_times_that_are_typed(swept):
    moments = [datetime.datetime(2024, 1, 31, 20) + datetime.timedelta(hours=h) for h in (0, 4, 12)]
    for times in (
        moments,
        [moment.time() for moment in moments],
        [m - moments[0] for m in moments],
    ):
        frame = pd.DataFrame({"time": times, "rate [Mbit/s]": RATES})
        book = workbook([list(frame), *map(list, zip(times, RATES, strict=True))])
        for rows in (
            eeopt.sweep(BASE, table=frame, time="time"),
            swept(book, base=BASE, time="time"),
        ):
            assert rows.attrs["summary"]["kwh"] == kwh([4, 8, 8])


def test_a_date_and_a_clock_in_two_columns(swept):
    text = (
        "day;clock;rate [Mbit/s]\n2024-01-31;20:00;40\n2024-02-01;00:00;250\n2024-02-01;08:00;300"
    )
    summary = swept(text, base=BASE, time="day+clock").attrs["summary"]
    assert summary["span"] == "from 2024-01-31 20:00:00 to 2024-02-01 16:00:00"


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (("01/02/2024", "02/02/2024", "03/02/2024"), {"dmy": [24] * 3, "mdy": [744, 696, 696]}),
        (("45322", "45323", "45324"), {"day": [24] * 3, "s": [1 / 3600] * 3}),
    ],
)
def test_an_ambiguous_date_is_named_and_not_guessed(times, hours, swept):
    with pytest.raises(InputError, match=f"{times[0]}.*--time 'time:"):
        swept(table(times), time="time")
    for unit, lengths in hours.items():
        assert swept(table(times), base=BASE, time=f"time:{unit}").attrs["summary"]["kwh"] == kwh(
            lengths
        )


@pytest.mark.parametrize(
    ("times", "hours", "words"),
    [
        (("4 h", "0 h", "12 h"), [8, 4, 8], "out of order"),
        (("0 h", "0 h", "12 h"), [6, 6, 12], "repeat a time"),
        (("0 h", "1e999", "12 h"), [12, 0, 12], "cannot read all of '1e999'"),
        (("0 h", "noon", "12 h"), [12, 0, 12], "line 3, column 'time': cannot read all of 'noon'"),
    ],
)
def test_untidy_times_are_handled_and_reported(times, hours, words, swept, capsys):
    summary = swept(table(times), base=BASE, time="time").attrs["summary"]
    assert summary["kwh"] == kwh(hours)
    assert words in capsys.readouterr().err + (summary["first_error"] or "")


def test_a_long_gap_is_reported(swept, capsys):
    swept(table(("0", "1", "2", "3", "500", "501"), rates=[40] * 6), time="time")
    assert "long gaps after 1 of the rows" in capsys.readouterr().err


def test_durations_and_groups(swept, tmp_path):
    text = "cell,time,minutes,rate [Mbit/s]\n"
    text += "=a,0:00,30,40\nb,22:00,60,250\n=a,6:00,90,300\nb,1:00,60,1e6"
    timed = swept(text, base=BASE, time="time", by="cell", plot=tmp_path / "line.png")
    first, second = timed.attrs["summary"]["groups"]
    assert (first["group"], first["kwh"], second["kwh"]) == ("=a", kwh([6, 0, 6]), kwh([0, 3, 0]))
    assert (second["seconds_missed"], second["feasible_share"]) == (3 * 3600, 0.5)
    lasting = swept(text, base=BASE, columns={"duration": "minutes:min"})
    assert lasting.attrs["summary"]["kwh"] == kwh([0.5, 1, 1.5])
    assert swept(text, base=BASE | {"duration": "2 h"}).attrs["summary"]["kwh"] == kwh([2, 2, 2])
    assert swept(text, base=BASE).attrs["summary"]["energy"] == pytest.approx(WATTS.sum())


def test_payloads_in_time_last_until_the_next(swept):
    rows = swept("t,payload\n0,1e6\n0.5,2e6\n", base=BASE | {"deadline": 0.1}, time="t")
    each = solve(Deadline(LINK, np.array([1e6, 2e6]), 0.1, 0.5))
    assert rows.attrs["summary"]["energy"] == pytest.approx(0.5 * each.average_power.sum())


PACKETS = "0.100 60\n0.100 60\n0.1005 80\n0.103 100\n0.1039 100\n0.164 50\n0.17 x\n"
TRACE = dict(base=BASE, columns={"payload": "2:byte"}, time=1)


def test_packets_are_gathered_on_one_time_line(swept, tmp_path):
    rows = swept(PACKETS, batch="1 ms", plot=tmp_path / "line.png", **TRACE)
    windows, summary = rows[:3], rows.attrs["summary"]
    assert (windows["packets"].tolist(), windows["payload"].tolist()) == (
        [3, 2, 1],
        [1600, 1600, 400],
    )
    intervals = np.array([3e-3, 61e-3, 1e-3])
    each = solve(Deadline(LINK, np.array([1600, 1600, 400]), 1e-3, intervals))
    assert summary["energy"] == pytest.approx(np.dot(intervals, each.average_power))
    assert (summary["seconds"], "real scheduler" in summary["notes"][0]) == (
        pytest.approx(0.065),
        True,
    )
    assert "line 7, column 2" in rows["message"][3]


def test_energy_against_delay(swept, tmp_path):
    grid = {"batch": "1,100 ms", "deadline": ["0.5 ms", "1 s"]}
    rows = swept(PACKETS, grid=grid, plot=tmp_path / "delay.png", **TRACE)
    points = rows.attrs["summary"]["grid"]
    for point in points:
        alone = TRACE | {"base": BASE | {"deadline": point["point"]["deadline"]}}
        same = swept(PACKETS, batch=point["point"]["batch"], **alone).attrs["summary"]
        assert point["energy"] == same["energy"]
    assert points[3]["mean_power"] < 0.6 * points[1]["mean_power"]


def test_which_array_is_best_for_a_whole_trace(cli, tmp_path):
    (tmp_path / "day.csv").write_text(table(SPELLINGS["clock"], rates=[40, 250, 600]))
    options = "--set preset=3gpp-cat1-set1 --time time --grid antennas=1,8,64 --plot sizes.png"
    done = cli("sweep", "--table", "day.csv", "--out", "out.csv", *options.split())
    assert "Best over the whole table: antennas = 8." in done.out
    assert pd.read_csv(tmp_path / "out.csv")["antennas"].tolist() == [1] * 3 + [8] * 3 + [64] * 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"batch": 1}, "--time"),
        ({"time": "time", "batch": 1}, "each packet's payload"),
        ({"time": "tmie"}, "did you mean 'time'"),
        ({"time": "time:furlong"}, "is not a unit"),
        ({"grid": {"rate": [1]}}, "both give rate"),
    ],
)
def test_what_does_not_go_together(options, words, swept):
    with pytest.raises(InputError, match=words):
        swept(table(SPELLINGS["seconds"]), **options)
