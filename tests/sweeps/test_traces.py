"""Running totals, rows that share a time, groups, and units that stand apart from their values."""

import gzip

import numpy as np
import pandas as pd
import pytest

import eeopt
from eeopt import Deadline, InputError, Link, Rate, solve
from eeopt.sweeps.chunk import CHUNK_ROWS
from tests.sweeps.test_files import workbook

COUNTED = {"time": "time", "columns": {"payload": "octets:byte"}}
OCTETS = "time,octets\n0,7000\n10,7500\n20,7500\n30,9500\n40,300\n50,400\n60,1400\n"
FLOWS = "time,port,rate [Mbit/s],path_loss\n0,80,30,100\n0,443,10,110\n2,80,5,100\n2,443,1,100\n"


def total(rows, key="bits"):
    return pytest.approx(rows.attrs["summary"][key])


def test_a_counter_gives_its_rises_and_restarts_from_zero(swept, capsys):
    rows = swept(OCTETS, counter=True, **COUNTED)
    bits = 8 * np.array([500, 0, 2000, 300, 100, 1000, 0])
    assert rows["payload"].tolist() == bits.tolist()
    assert total(rows, "energy") == 10 * solve(Deadline(Link(), bits, 10)).average_power.sum()
    remarks = capsys.readouterr().err
    assert ("falls after 1 of the rows" in remarks, "--counter" in remarks) == (True, False)


@pytest.mark.parametrize(
    ("text", "options", "is_counter"),
    [
        (OCTETS, {}, True),
        (OCTETS, {"batch": 20}, True),
        ("time,octets\n3,40\n2,30\n1,20\n0,10\n", {}, True),
        ("time,c,octets\n0,a,10\n1,b,900\n2,a,20\n3,b,950\n4,a,30\n5,b,990\n", {"by": "c"}, True),
        ("time,octets\n0,10\n0,900\n1,20\n1,950\n2,30\n2,960\n3,40\n3,990\n", {}, True),
        ("time,octets\n0,10\n1,20\n2,30\n3,25\n4,40\n5,50\n", {}, False),
        ("time,octets\n0,10\n1,10\n2,10\n3,10\n4,10\n", {}, False),
    ],
)
def test_a_column_that_only_rises_gets_a_remark(text, options, is_counter, swept, capsys):
    swept(text, **COUNTED, **options)
    assert ("only rises" in capsys.readouterr().err) == is_counter


def test_a_bad_reading_loses_neither_traffic_nor_time(swept):
    rows = swept("time,octets\n0,100\n10,-\n15,1,234\n20,700\n30,800\n", counter=True, **COUNTED)
    assert rows["status"].tolist() == ["optimal", "error", "error", "optimal", "optimal"]
    assert (total(rows), total(rows, "seconds")) == (8 * 700, 40)


def test_a_counter_in_windows_on_a_grid_and_without_times(swept):
    assert total(swept(OCTETS, counter=True, batch=20, **COUNTED)) == 8 * 3900
    points = swept(OCTETS, counter=True, grid={"antennas": [1, 2]}, **COUNTED).attrs["summary"]
    assert [point["bits"] for point in points["grid"]] == pytest.approx([8 * 3900] * 2)
    untimed = swept(OCTETS, base={"deadline": 1}, counter=True, columns=COUNTED["columns"])
    assert total(untimed) == 8 * 3900


@pytest.mark.parametrize(
    ("readings", "rises"),
    [
        ((10, 900, 30, 950, 60, 990), [70, 70, 0]),
        ((10, 900, 950, 30, 60, 990), [70, 70, 0]),
        ((10, 900, 30, 5, 60, 45), [25, 70, 0]),
    ],
)
def test_several_counters_are_added_up(readings, rises, swept):
    text = "time,octets\n" + "".join(f"{i // 2},{value}\n" for i, value in enumerate(readings))
    rows = swept(text, counter=True, combine="sum", **COUNTED)
    assert (rows["payload"] / 8).tolist() == rises
    with pytest.raises(InputError, match="several counters"):
        swept(text, counter=True, **COUNTED)


def test_groups_counters_and_sums_across_batches():
    moments = CHUNK_ROWS // 6 + 50
    time, cell, flow = (a.ravel() for a in np.indices((moments, 2, 3)))
    octets = (1 + cell) * 100 * time + 10**6 * flow
    frame = pd.DataFrame({"time": time, "cell": cell, "octets": octets})
    rows = eeopt.sweep(table=frame, by="cell", counter=True, combine="sum", **COUNTED)
    groups = rows.attrs["summary"]["groups"]
    assert [g["bits"] for g in groups] == pytest.approx(np.array([2400, 4800]) * (moments - 1))
    assert (len(rows), set(rows["rows"])) == (2 * moments, {3})


def test_rows_that_share_a_time_are_added_up_on_request(swept, capsys):
    assert total(swept(FLOWS, time="time")) == 46e6
    assert "--combine sum" in capsys.readouterr().err
    rows = swept(FLOWS, time="time", combine="sum")
    assert rows[["time", "rows", "rate"]].to_numpy().tolist() == [[0, 2, 40e6], [2, 2, 6e6]]
    each = solve(Rate(Link(gain=[1e-11, 1e-10]), [40e6, 6e6]))
    assert (total(rows), total(rows, "energy")) == (92e6, 2 * each.average_power.sum())
    assert "path_loss from the row that is hardest" in capsys.readouterr().err


def test_a_sum_with_a_bad_row_is_an_error(swept, tmp_path):
    text = FLOWS + "4,80,5,100\n4,443,x,100\nlater,80,5,100\n"
    rows = swept(text, time="time", combine="sum", plot=tmp_path / "line.png")
    assert [message[:6] for message in rows["message"]] == ["", "", "line 7", "line 8"]
    assert (total(rows), total(rows, "seconds_missed")) == (92e6, 2)


@pytest.mark.parametrize(("combine", "bits"), [("sum", 16e6), (None, 8e6)])
def test_a_row_of_totals_is_not_added_again(combine, bits, swept):
    text = "time,flow,rate\n0,a,1e6\n0,b,3e6\n0,[SUM],4e6\n2,a,1e6\n2,b,3e6\n2,[SUM],4e6\n"
    assert total(swept(text, time="time", combine=combine)) == bits


def test_loads_that_add_up_to_too_much(swept):
    text = "time,load [%]\n0,60\n0,30\n1,60\n1,50\n"
    rows = swept(text, time="time", columns={"load": 2}, combine="sum")
    assert rows["message"].tolist() == ["", "line 4: the load at this time adds up to more than 1"]


def test_both_options_on_the_command_line(cli, tmp_path):
    (tmp_path / "in.csv").write_text("time,bytes\n0,1\n0,50\n1,11\n1,70\n")
    options = "--time time --column payload=bytes --counter --combine sum --out out.csv"
    assert cli("sweep", "--table", "in.csv", *options.split()).status == 0
    assert pd.read_csv(tmp_path / "out.csv")["payload"].tolist() == [240, 0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (FLOWS, {"combine": "sum"}, "--time"),
        (FLOWS, {"time": 1, "combine": "mean"}, "give 'sum'"),
        (FLOWS, {"time": 1, "counter": True}, "--column payload="),
        ("time,gain\n0,1e-11\n1,1e-11\n", {"time": 1, "combine": "sum"}, "adds up a rate"),
        ("time,octets\n0,5\n", {**COUNTED, "counter": True}, "two readings"),
        (OCTETS + "60,9", {**COUNTED, "counter": True, "combine": "sum"}, "number of rows"),
        ("0\n1\n", {"time": 1}, "--set 'payload="),
    ],
)
def test_what_is_missing_is_named(text, options, words, swept):
    with pytest.raises(InputError, match=words):
        swept(text, **options)


@pytest.mark.parametrize(
    ("one", "other", "groups", "is_remarked"),
    [
        ("Zürich Ost", "Zu\u0308rich Ost", 1, False),
        ("Zürich Ost", "Zürich\xa0 Ost\u200b", 1, False),
        ("Zürich Ost", "zürich ost", 2, True),
        ("Zürich Ost", "Zurich Ost.", 2, True),
        ("Zürich Ost", "\x1b[1mZürich Ost\x1b[0m\0", 1, False),
        ("Zürich Ost", "<i>Zürich</i>&nbsp;Ost", 2, True),
        ("A7", "\u04107", 2, True),
        ("7", "7.0", 2, True),
        ("cell 1.12", "cell 11.2", 2, False),
    ],
)
def test_names_that_look_alike(one, other, groups, is_remarked, swept, capsys):
    text = f"time,cell,rate\n0,{one},1e6\n1,{other},1e6\n2,{one},1e6\n3,{other},1e6\n"
    summary = swept(text, time="time", by="cell").attrs["summary"]
    assert (len(summary["groups"]), summary["seconds"]) == (groups, 4 * groups)
    assert ("differ only in" in capsys.readouterr().err) == is_remarked


@pytest.mark.parametrize("options", [{"batch": "5 ms"}, {"combine": "sum"}, {}])
@pytest.mark.parametrize("header", ["", "arrival\n"])
def test_a_trace_of_times_alone(header, options, swept):
    rows = swept(header + "2\n2\n4\n31\n", base={"payload": "100 byte"}, time="1:ms", **options)
    assert total(rows) == 3200


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("2.5,Mbits/sec\n500,Kbits/sec\n", 1),
        ("a 2.5 Mbits/sec\nb 500 Kbits/sec\n", 2),
        ("0.3,MBytes,2.5,Mbits/sec\n60,KBytes,500,Kbits/sec\n", 3),
        ("unit,value\nMbit/s,2.5\nkbit/s,500\n", "value"),
        ("up;down;Einheit\n2,5;1;Mbit/s\n500;1;kbit/s\n", "up"),
        ("up_unit,up,down_unit,down\nMbps,2.5,Gbps,1\nkbps,500,Gbps,1\n", "up"),
        ("value [Mbit/s],unit\n2.5,\n500,kbit/s\n", "value"),
        (workbook([["value", "unit"], [2.5, "Mbit/s"], [500, "kbit/s"]]), "value"),
    ],
    ids=range(8),
)
def test_a_column_of_units_is_used(text, column, swept):
    assert total(swept(text, columns={"rate": column})) == 3e6


def test_a_unit_that_contradicts_the_column_of_units(swept, capsys):
    assert total(swept("2.5,Mbit/s\n500,kbit/s\n", columns={"rate": "1:Mbit/s"})) == 3e6
    assert "says kbit/s, which contradicts the unit Mbit/s" in capsys.readouterr().err


def test_a_row_with_no_usable_unit_is_an_error(swept):
    rows = swept("rate,unit\n2,Mbit/s\n5,\n7,dBm\n")
    assert rows["status"].tolist() == ["optimal", "error", "error"]


@pytest.mark.parametrize(("key", "unit"), [("payload", "B"), ("rate", "MBytes")])
def test_a_doubtful_column_of_units_gets_a_remark(key, unit, swept, capsys):
    swept(f"0,4000,{unit}\n1,9000,{unit}\n", columns={key: 2}, time=1)
    assert f"holds {unit}, which was not taken as the unit" in capsys.readouterr().err


def test_letters_beside_a_payload_are_no_units(swept):
    assert total(swept("payload,frame\n800,B\n800,B\n800,I\n", base={"deadline": 1})) == 2400


@pytest.mark.parametrize(
    ("header", "bits", "cure"),
    [("dlRateBps", 8e3, "bit/s"), ("rate [MB/s]", 8e9, "Mbit/s"), ("txKBs", 8e6, "Kbit/s")],
)
def test_a_capital_b_is_said_to_mean_bytes(header, bits, cure, swept, capsys):
    assert total(swept(f"{header}\n1000\n", columns={"rate": header})) == bits
    said = f"means bytes: if the column holds bits, use --column 'rate={header}:{cure}'"
    assert said in capsys.readouterr().err
    assert total(swept(f"{header}\n1000\n", columns={"rate": f"{header}:{cure}"})) == bits / 8
    assert "bytes" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "head",
    [
        "time [ms],rate [Mbit/s],snr\nms,-,-",
        "time [ms],rate [Mbit/s],snr\n,,dB",
        "time,rate,snr\n[ms],(Mbit/s),",
        "t [ms],x [Mbit/s],y\nms,-,dB",
        "time [ms],rate [Mbit/s],snr\n,-,-",
        "t,x,y\nms,Mbit/s,dB",
    ],
)
def test_a_row_of_units_is_passed_over(head, swept):
    rows = swept(head + "\n0,4,1\n250,8,1\n", time=1, columns={"rate": 2})
    assert (len(rows), total(rows)) == (2, 3e6)


def test_a_row_of_units_in_a_frame_and_against_the_header(capsys):
    frame = pd.DataFrame({"rate [Mbit/s]": ["kbit/s", "2", "3"]}, index=["units", "a", "b"])
    rows = eeopt.sweep(table=frame)
    assert (rows.index.tolist(), total(rows)) == (["a", "b"], 5e6)
    assert "although the row of units says kbit/s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ('{"samples": [{"rate": 1e6}, {"rate": 2e6}]}', "JSON"),
        ('\ufeff[\n  {\n    "rate": 1e6\n  }\n]', "JSON"),
        ('{"rate": 1e6}\n{"rate": 2e6}\n'.encode("utf-16"), "JSON"),
        (gzip.compress(b"[1e6, 2e6]"), "JSON"),
        ('<?xml version="1.0"?>\n<rate>1e6</rate>', "XML"),
    ],
    ids=range(5),
)
def test_text_that_is_no_table_is_refused_by_name(content, kind, swept):
    with pytest.raises(InputError, match=f"is {kind}.*CSV.*xlsx, Parquet"):
        swept(content, columns={"rate": 1})


@pytest.mark.parametrize(
    ("odd", "ending"),
    [
        *zip(
            ["x,a", "# note", "", ",", "1e6", "1e6,a,b", '1e6,"a,b"', '1e6,"a\nb"', '1e6, "a,b"'],
            ["\n", "\r\n", "\r"] * 3,
            strict=True,
        )
    ],
)
def test_blocks_of_lines_read_as_the_whole_file_does(odd, ending, swept, monkeypatch):
    """The first block ends with the odd line, and the second is plain."""
    lines = ["rate,note", *["2e6,a"] * 9, odd, *['3e6,"b"'] * 8, "bad,c"]
    whole = swept(ending.join(lines)).drop(columns="seconds")
    assert whole["message"].iloc[-1].startswith(f"line {20 + odd.count(chr(10))},")
    monkeypatch.setattr("eeopt.sweeps.reading.layout.CHUNK_ROWS", 10)
    pd.testing.assert_frame_equal(swept(ending.join(lines)).drop(columns="seconds"), whole)
