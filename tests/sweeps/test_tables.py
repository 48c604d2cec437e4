from functools import partial

import pandas as pd
import pytest

import eeopt
from eeopt import InputError, sweep

CLEAN = "site,Path loss (dB),payload [Mbit]\nKöln,110.5,1500\nb,120,2.25\nc,100,0\n"
BASE = {"deadline": "100 ms"}
EXPECTED = eeopt.solve(
    eeopt.Deadline(eeopt.Link(gain=[10**-11.05, 1e-12, 1e-10]), [1.5e9, 2.25e6, 0], 0.1)
).average_power
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def swept(swept):
    return partial(swept, base=BASE)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *(
            (CLEAN, encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        *(
            (text, "utf-8")
            for text in (
                SEMICOLONS,
                "sep=;\n" + SEMICOLONS,
                SEMICOLONS.replace("1500", "1.500,0"),
                CLEAN.replace("1500", '"1,500.0"'),
                CLEAN.replace(",", "\t"),
                CLEAN.replace("\n", "\r\n"),
                CLEAN.replace("\n", "\r"),
                CLEAN.replace("\n", ",\n"),
                CLEAN.replace("\n", "\n\n,,\n"),
                CLEAN.replace(",", " , "),
                "Path loss\nmeasured in May, by car\n\n" + CLEAN,
                "# payload\n# deadline, 70 ms\n" + CLEAN + "# end\n",
                "# " + CLEAN,
                f"```csv\n{CLEAN}```\n",
                CLEAN.replace(" (dB)", "（dB）"),
                CLEAN.replace("Path loss (dB),payload [Mbit]", "PATH_LOSS_DB,Payload in MBIT"),
                CLEAN.replace("Path loss (dB),payload [Mbit]", "path_loss,L\n,dB,Mbit"),
                CLEAN.replace(" [Mbit]", "").replace("1500", "1.5 Gbit").replace("2.25", "2250 kb"),
            )
        ),
    ],
)
def test_files_as_people_save_them(swept, text, encoding):
    frame = swept(text, encoding)
    assert frame["average_power"].to_numpy() == pytest.approx(EXPECTED)
    assert frame.iloc[0, :2].tolist() == ["Köln", 110.5]


@pytest.mark.parametrize("plain_rows", [0, 1100], ids=["at once", "after a megabyte"])
@pytest.mark.parametrize(
    ("name", "encoding"), [("−110", "utf-8"), ("°", "utf-8"), ("é", "cp1252"), ("5 €", "cp1252")]
)
def test_a_lone_sign_stays_as_it_is(swept, name, encoding, plain_rows):
    text = "site,payload\n" + f"{'a' * 1000},1\n" * plain_rows + f"{name},1\n"
    assert swept(text, encoding)["site"].iloc[-1] == name


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", None])
def test_other_containers(tmp_path, suffix):
    (tmp_path / "in.csv").write_text(CLEAN, encoding="utf-8")
    table = pd.read_csv(tmp_path / "in.csv")
    if suffix:
        write = table.to_excel if suffix == "xlsx" else table.to_parquet
        write(table := tmp_path / f"in.{suffix}", index=False)
    assert sweep(BASE, table=table)["average_power"].to_numpy() == pytest.approx(EXPECTED)


def test_columns_by_position_under_comments(swept, capsys):
    text = "# Rate: 30 Mbps\n# Format: bytes, seconds\n72846,0.016\n-,0.017\n"
    frame = swept(text, base=None, columns={"payload": "1:byte", "T": 2})
    assert frame["status"].tolist() == ["optimal", "error"]
    assert frame["message"][1] == "line 4, column 1: the value is missing"
    assert frame["energy_efficiency"][0] * frame["average_power"][0] == pytest.approx(
        8 * 72846 / 0.016
    )
    assert "Column 1 is payload, in byte" in capsys.readouterr().err


def test_a_bad_row_costs_only_itself(swept):
    rows = [
        "1e6,0.2,a",
        ",0.2,a",
        "-5,0.2,a",
        "3 W,0.2,a",
        "1e6,0.01,a",
        "1e6,0.2,a,7",
        '1,1,"x\ny"',
        "x,1",
    ]
    frame = swept("\n".join(["payload,interval,note", *rows]))
    assert frame["status"].tolist() == ["optimal", *["error"] * 5, "optimal", "error"]
    places = [message.split(":")[0] for message in frame["message"] if message]
    assert places == [
        *(f"line {line}, column 'payload'" for line in (3, 4, 5)),
        "line 6, column 'interval'",
        "line 7",
        "line 10, column 'payload'",
    ]
    assert frame.attrs["summary"]["statuses"] == {"error": 6, "optimal": 2}


def test_a_full_row_that_starts_like_a_comment_is_a_row(swept):
    frame = swept("payload,x\n1e6,a,\n#N/A,b,\n# end\n\u3000,\u3000\n")
    assert frame["status"].tolist() == ["optimal", "error"]


def test_the_whole_column_decides_its_decimal_mark(swept, monkeypatch):
    monkeypatch.setattr("eeopt.sweeps.reading.layout.CHUNK_ROWS", 2)
    frame = swept(
        "payload;x\n" + "".join(f"{cell};a\n" for cell in ("7", "1,234", "2,5", "3", "4"))
    )
    assert frame["payload"].tolist() == [7, 1.234, 2.5, 3, 4]


def test_text_keys_in_columns(swept):
    frame = swept("preset,payload\nearth-pico,1e5\npaper,1e5\nnone-such,1\n")
    assert frame["sleep_mode"][:2].tolist() == ["sleep", "absolute"]
    assert "unknown preset" in frame["message"][2]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a,b\n1,2\n", {}, "no column matches"),
        ("", {}, "empty"),
        ("payload\n", {}, "no rows"),
        ("payload;x\n1,234;a\n", {}, "--decimal"),
        ("payload [W]\n1\n", {}, "not a unit"),
        ("payload,L\n1,2\n", {}, "both give payload"),
        ('payload,note\n1,"open\n2,x\n', {}, "line 2: a quote"),
        ("PLreal\n1\n", {"columns": {"path_loss": "PLrael"}}, "did you mean 'PLreal'"),
        ("1,2\n", {"columns": {"payload": 3}}, "from 1 to 2"),
    ],
)
def test_what_cannot_be_read_names_the_cause(swept, text, options, words):
    with pytest.raises(InputError, match=words):
        swept(text, **options)


def test_a_doubtful_mark_can_be_named(swept):
    assert swept("payload;x\n1,234;a\n", decimal=",")["payload"][0] == 1.234


def test_a_single_column_with_decimal_commas(swept):
    assert swept("payload [Mbit]\n1,5\n2,25\n")["payload [Mbit]"].tolist() == [1.5, 2.25]


def test_identifiers_stay_text_and_clashes_are_renamed(swept):
    frame = swept("id,status,payload\n007,new,1e6\n")
    assert frame.loc[0, ["id", "status", "result_status"]].tolist() == ["007", "new", "optimal"]
