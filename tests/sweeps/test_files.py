"""Every kind of file, and the ordinary forms that could give a wrong number."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io

import eeopt
from eeopt import InputError, Link

GAINS = np.array([1e-10, 1e-11, 1e-12])
ANTENNAS = [2, 6, 19]
TEXT = b"site,path_loss\na,100\nb,110\nc,120\n"


def saved(write, *arguments, **options):
    write(buffer := io.BytesIO(), *arguments, **options)
    return buffer.getvalue()


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(rows, formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, style in (formats or {}).items():
        book.active[cell].number_format = style
    return saved(book.save)


KINDS = {
    "gzip": gzip.compress(TEXT),
    "bzip2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zip": zipped(**{"data/a.csv": TEXT, "README": "x", "__MACOSX/._a.csv": "x"}),
    "gzip in zip": zipped(a=gzip.compress(TEXT.decode().encode("utf-16"))),
    "xlsx": workbook([["path_loss"], [100], [110], [120]]),
    "parquet": saved(pd.DataFrame({"gain": GAINS}).to_parquet),
    "npz": saved(np.savez_compressed, gain=GAINS, other=np.arange(7), channel=GAINS * 1j),
    "npy with names": saved(np.save, np.array([(g,) for g in GAINS], [("gain", ">f8")])),
    "mat": saved(scipy.io.savemat, {"gain": GAINS, "note": "text", "kappa": 0.4, "H": np.eye(5)}),
    "mat 7 with a struct": saved(
        scipy.io.savemat, {"s": {"gain": GAINS[:, None]}}, do_compression=True
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_is_told_by_its_content(kind, swept):
    assert swept(KINDS[kind], name="no_ending")["antennas"].tolist() == ANTENNAS


def test_arrays_without_names_and_scalars_that_are_keys(swept):
    matrix = np.column_stack([np.arange(3), GAINS])
    assert swept(saved(np.save, matrix), columns={"gain": 2})["antennas"].tolist() == ANTENNAS
    rows = swept(saved(scipy.io.savemat, {"x": matrix, "max_antennas": 4}), columns={"gain": "x_2"})
    assert rows["antennas"].tolist() == [2, 4, 4]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: saved(np.save, np.array([Trap()])), "Python objects"),
        (lambda: saved(np.savez, gain=np.array([Trap()])), "Python objects"),
        (lambda: pickle.dumps(Trap(), 4), "a pickle"),
        (lambda: b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        (lambda: zipped(a=TEXT, b=TEXT), "name one with --sheet"),
        (lambda: gzip.compress(TEXT)[:-9], "not a readable gzip file"),
        (lambda: gzip.compress(bytes(70 << 20), 6), "200 times its size"),
        (lambda: zipped(a=bytes(70 << 20)), "200 times its size"),
        (
            lambda: saved(scipy.io.savemat, {"gain": np.zeros(9 << 20)}, do_compression=True),
            "200 times",
        ),
        (lambda: b"gain" + b",x" * 20_000 + b"\n1e-11" + b",1" * 20_000, "limit of 4,096"),
        (lambda: b"gain,note\n1e-11," + b"x" * 140_000, "limit of 131,072 characters"),
        (lambda: b"1" * (10 << 20), "limit of 8 MiB"),
    ],
    ids=range(12),
)
def test_what_is_refused_names_the_cause_or_the_limit(content, words, swept):
    with pytest.raises(InputError, match=words):
        swept(content())


@pytest.mark.parametrize(
    "text",
    [
        "10 900\n20 450\n",
        "  0.1   900\r\n  0.2   450\r\n",
        "0,1 900\n0,2 450\n",
        "% time size\n0.1 900\n0.2 450\n% end\n",
        "time [s] size [byte]\n0.1 900\n0.2 450\n",
        "arrival time   packet size\n0.1            900\n0.2            450\n",
        '2024-01-31 08:00:00 900 "a b"\n2024-01-31 08:00:01 450 "c"\n',
        "0.1\t900 7\n0.2 450\t7\n0.3\t0\t7\n",
    ],
)
def test_columns_between_spaces(text, swept):
    rows = swept(text, "utf-16", {"deadline": 1}, columns={"payload": "2:byte"})
    assert (rows["energy_efficiency"] * rows["average_power"]).tolist()[:2] == pytest.approx(
        [7200, 3600]
    )


@pytest.mark.parametrize(
    "text",
    ["payload\n1 500\n12 000\n", "payload in bit\n1 500\n12 000\n", "payload\n1.5 kbit\n12 kbit\n"],
)
def test_a_space_inside_one_value_is_no_delimiter(text, swept):
    assert swept(text, base={"deadline": 1}).attrs["summary"]["bits"] == pytest.approx(13_500)


@pytest.mark.parametrize(
    ("key", "header", "cell", "meant"),
    [
        ("payload", "TxBytes", 5e4, 4e5),
        ("payload", "bytes_sent", 5e4, 4e5),
        ("payload", "sizeKB", 50, 4e5),
        ("rate", "ThroughputMbps", 150, 1.5e8),
        ("rate", "DL_rate_Mbit_s", 150, 1.5e8),
        ("rate", "kBytesPerSec", 150, 1.2e6),
        ("max_power", "txPowerDbm", 30, 1),
        ("max_power", "txpowermW", 500, 0.5),
        ("bandwidth", "BandwidthMHz", 20, 2e7),
        ("deadline", "delayMs", 20, 0.02),
        ("deadline", "minDelay", 20, 20),
        ("payload", "CellB", 4e5, 4e5),
    ],
)
def test_a_unit_inside_a_headers_name(key, header, cell, meant, swept):
    base = {"deadline": 0.1} if key == "payload" else {"payload": 1e6} if key == "deadline" else {}
    row = swept(f"{header}\n{cell}\n", base=base, columns={key: header})
    same = eeopt.sweep(base, grid={key: [meant]})
    assert row["average_power"][0] == pytest.approx(same["average_power"][0])


def test_such_a_header_names_its_key_unless_that_has_a_value(swept):
    text = "path_loss,rateMbps\n110,150\n"
    assert swept(text).attrs["summary"]["bits"] == pytest.approx(1.5e8)
    assert swept(text, base={"rate": 1e6}).attrs["summary"]["bits"] == pytest.approx(1e6)


@pytest.mark.parametrize("header", ["pa_efficiency [%]", "pa_efficiency"])
def test_a_cell_that_is_shown_in_per_cent(header, swept):
    plain = 40 if "%" in header else 0.4
    rows = swept(workbook([[header], [0.4], [plain]], {"A2": "0.0%"}))
    assert rows["energy_efficiency"].tolist() == pytest.approx([1545.8188e6] * 2)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("site,28,60\na,100,0\nb,110,0\nc,120,0\n", {"columns": {"path_loss": 2}}),
        ("x,700,3500\na,100,0\nb,110,0\nc,120,0\n", {"columns": {"path_loss": "700"}}),
        ("day,00:00,00:30\n1,0,100\n2,0,110\n3,0,120\n", {"columns": {"path_loss": "00:30:dB"}}),
        ("0;1\n100,0;1,5\n110,0;1,5\n120,0;1,5\n", {"columns": {"path_loss": "0"}}),
        ("made in 2024\n9,8\n100,1\n110,1\n120,1\n", {"columns": {"path_loss": 1}, "header": 2}),
        ("a,1,100\nb,2,110\nc,3,120\n", {"columns": {"path_loss": 3}}),
        ("site,1,100\nb,2,110\nc,3,120\n", {"columns": {"path_loss": 3}, "header": 0}),
        ("# Format: loss, other\n100,1\n110,1\n120,1\n", {"columns": {"path_loss": "loss"}}),
    ],
)
def test_headers_of_numbers_and_behind_labels(text, options, swept):
    assert swept(text, **options)["antennas"].tolist() == ANTENNAS


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Summe", "North total", ""])
def test_a_total_row_is_left_out_of_the_summary(label, swept, capsys):
    rows = swept(
        f"site,payload [Mbit]\na,10\nb,20\nTotal station,5\n{label},35\n", base={"deadline": 1}
    )
    assert (len(rows), rows.attrs["summary"]["bits"]) == (4, pytest.approx(35e6))
    assert "leaves out line 5," in capsys.readouterr().err


def test_link_budgets(swept):
    text = "RSRP,nf,load\n-92,7,25 %\n"
    keys = {"rsrp": "RSRP", "noise_figure": "nf", "load": "load"}
    row = swept(text, base={"reference_power": "18 dBm"}, columns=keys)
    link = Link(gain="-110 dB", noise_density="-167 dBm/Hz")
    same = eeopt.solve(eeopt.Rate(link, link.capacity(10, 1e10, 512) / 4))
    assert row["average_power"][0] == pytest.approx(same.average_power)
    assert eeopt.sweep(grid={"load": "100 %"})["status"][0] == "optimal"
    with pytest.raises(InputError, match="set both"):
        swept(text, columns=keys)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("Bandwidth\n20\n10\n", (), "20 Hz is implausible"),
        ("Bandwidth\n2e7\n", ("--set", "bandwidth=5 MHz"), "overrides the bandwidth"),
        ("pathLoss(dB)\n-81\n-92\n", (), "--column 'gain=pathLoss(dB)'"),
        ("gain\n-81\n-92\n", (), "--column 'gain=gain:dB'"),
        ("gain [dB]\n81\n92\n", (), "--column 'path_loss=gain [dB]'"),
        ("rate [Gbit/s]\n1e4\n2e4\n", (), "check the units"),
        ("RSRP\n-95\n", ("--column", "gain=RSRP:dBm"), "reference_power=18"),
        ("RSRP\n-95\n", ("--column", "gain=RSRP:dB"), "reference_power=18"),
        ("gain,duration\n1e-11,60\n", (), "--column 'duration=duration'"),
        ("gain,Timestamp\n1e-11,60\n", (), "--time 'Timestamp'"),
        ("TxBytes\n1e6\n", ("--column", "rate=TxBytes"), "no unit of rate"),
    ],
)
def test_nonsense_gets_one_remark_with_the_cure(text, options, words, cli, tmp_path):
    (tmp_path / "in.csv").write_text(text)
    done = cli("sweep", "--table", "in.csv", "--out", "out.csv", *options)
    assert (done.out + done.err).count(words) == 1
    assert "saving" not in done.out or "implausible" not in words


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("solve", "--set", "bandwidth=20"), 0, "implausible"),
        (("solve", "--set", "bandwidth=20,40,100 MHz"), 0, "100 MHz"),
        (("solve", "--set", "PL=120"), 2, "did you mean 'path_loss'"),
        (("solve", "--set", "M=64"), 2, "did you mean 'antennas'"),
        (("solve", "--set", "gain=-95 dBm"), 2, "reference_power"),
        (("sweep", "--grid", "path_loss=90:5:140", "--out", "x.csv"), 0, "path_loss=90:140:11"),
    ],
)
def test_typed_values(arguments, status, words, cli):
    done = cli(*arguments)
    assert (done.status, words in done.out + done.err) == (status, True)


def test_one_unit_covers_a_list():
    assert eeopt.sweep(grid={"max_power": "20,30,40 dBm"})["max_power"].tolist() == [0.1, 1, 10]


@pytest.mark.parametrize(
    ("content", "status", "words"),
    [
        (b'power = [2, 3, "37 dBm"]', 0, "2 is in W"),
        (
            '[[sleep_modes]]\nname="сон"\nfixed_share=0\nchain_share=0'.encode("cp1251"),
            0,
            "Windows-1252",
        ),
        (b"max_antennas = " + b"9" * 5000, 2, "4,300 digits"),
        (b"a." * 40_000 + b"b = 1", 2, "limit of 32 parts"),
        (b"[" + b'"a".' * 40_000 + b"b]", 2, "limit of 32 parts"),
        (b"power = [" + b"1.5, " * 99 + b"]  # " + b"." * 99, 0, ""),
    ],
    ids=range(6),
)
def test_scenario_files(content, status, words, cli, tmp_path):
    (tmp_path / "s.toml").write_bytes(content)
    done = cli("solve", "s.toml")
    assert (done.status, words in done.err, done.err.count("\n") <= 1) == (status, True, True)


def test_a_number_in_quotes_in_a_study_file(tmp_path):
    (tmp_path / "s.toml").write_text('instances = "2"')
    assert eeopt.Study.load(tmp_path / "s.toml").instances == 2
