"""A time stamp is read in full, or refused."""

import pandas as pd
import pytest

import eeopt
from eeopt import InputError

HOUR = 3600


@pytest.fixture
def timed(swept):
    def run(*stamps, time="time"):
        return swept("time\trate\n" + "".join(f"{stamp}\t1e6\n" for stamp in stamps), time=time)

    return run


def step(rows):
    """Of two rows, each of which lasts as long as the first."""
    assert rows["status"].tolist() == ["optimal"] * 2
    return rows.attrs["summary"]["seconds"] / 2


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2023-06-05 01:00:00 EDT", "2023-06-05 13:00:00 EDT", 12 * HOUR),
        ("2023-06-05 01:00 IST", "2023-06-05 13:00 IST", 12 * HOUR),
        ("05.06.2023 01:00 MESZ", "15.06.2023 02:00 MESZ", 241 * HOUR),
        ("2023-03-12 01:00 EST", "2023-03-12 04:00 EDT", 2 * HOUR),
        ("2023-11-05 01:30 PDT", "2023-11-05 01:30 PST", HOUR),
        ("2023-10-29 02:30 CEST", "2023-10-29 02:30 CET", HOUR),
        ("2023-03-26 00:30 GMT", "2023-03-26 02:30 BST", HOUR),
        ("2023-06-05 01:00 UTC", "2023-06-05 01:00 edt", 4 * HOUR),
        ("2023-03-26 01:00 Europe/Oslo", "2023-03-26 04:00 Europe/Oslo", 2 * HOUR),
        ("2023-03-26T01:00+01:00[Europe/Oslo]", "2023-03-26T04:00+02:00[Europe/Oslo]", 2 * HOUR),
        ("2023-06-05 01:00 UTC+2", "2023-06-05 01:00 UTC-3:30", 5.5 * HOUR),
        ("2023-06-05 01:00:00 +0200 CEST", "2023-06-05 01:00:00 +0000 UTC", 2 * HOUR),
        ("2023-06-05T01:00+05:30", "2023-06-05T01:00-01", 6.5 * HOUR),
        ("Mon Jun  5 01:00:00 EDT 2023", "Wed Jun  5 02:00:00 EDT 2024", (366 * 24 + 1) * HOUR),
        ("Mon Jun 5 01:00:00 2023", "Mon Jun 5 03:00:00 2023", 2 * HOUR),
        ("Mon, 05 Jun 2023 01:00:00 GMT", "Mon Jun 05 2023 05:00:00 GMT+0200 (CEST)", 2 * HOUR),
        ("[05/Jun/2023:01:00:00 +0000]", "[05/Jun/2023:01:00:30 -0100]", HOUR + 30),
        ("Jun 5, 2023 01:00:00.250000000 CEST", "Jun 5, 2023 01:00:01.000000000 CEST", 0.75),
        ("June 5th, 2023 at 11 a.m.", "June 5th, 2023 at 1:30\u202fPM", 2.5 * HOUR),
        ("6/15/2023 12:30 AM EDT", "6/15/2023 12:30 PM EDT", 12 * HOUR),
        ("01:00 15/06/2023", "02:00 16/06/2023", 25 * HOUR),
        ("2023-06-05 UTC", "2023-06-06 UTC", 24 * HOUR),
        ("2023-06-05_01-00-00", "2023-06-05_01-00-30", 30),
        ("2023/06/05 01", "2023/06/05 13", 12 * HOUR),
        ("2023年6月5日 01:00", "2023年6月6日 01:00", 24 * HOUR),
        ("20230605T010000.25Z", "20230605T020001+0100", 0.75),
        ("20230605010000250", "20230605010001000", 0.75),
        ("20230605 01:00:00.5", "20230605 01:00:02", 1.5),
        ("2023060523", "2023060601", 2 * HOUR),
        ("01:00:00:250", "01:00:01,5", 1.25),
        ("Dec 31 23:00:00", "Jan  1 01:00:00", 2 * HOUR),
        ("Feb 28 23:00:00", "Mar  1 01:00:00", 2 * HOUR),
        ("31.12.99 23:00", "01.01.00 01:00", 2 * HOUR),
        ("23:00:00", "1 day, 1:00:00", 2 * HOUR),
        ("2023-06-05T01:00:00.000000100", "2023-06-05T01:00:00.000001150", 1.05e-6),
        ("5 Jun 2023 01:00:00.000000100", "5 Jun 2023 01:00:00.000001150", 1.05e-6),
        ("1685926800.000000100", "1685926800.000001150", 1.05e-6),
        ("1685926800000000100", "1685926800000001150", 1.05e-6),
    ],
)
def test_every_part_counts(first, second, seconds, timed):
    assert step(timed(first, second)) == pytest.approx(seconds, rel=1e-9)


@pytest.mark.parametrize(
    "stamp",
    [
        "2023-06-05 02:00 roughly",
        "2023-06-05 02:00:00 7",
        "2023-06-05x",
        "about 2023-06-05 02:00",
        "5 Jun 2023 noon",
        "5 Jun 2023 14",
        "Tue 2023-06-05 02:00",
        "2023-06-05 14:00 AM",
        "2023-06-05 26:00",
        "2023-06-05 02:00.50",
        "2023-06-05 02:00 +0100 EST",
        "2023-06-05 02:00 +99:00",
        "02:00",
    ],
)
def test_a_stamp_with_a_part_that_cannot_be_read_is_an_error(stamp, timed):
    rows = timed("2023-06-05 01:00", stamp, "2023-06-05 03:00")
    assert rows["status"].tolist() == ["optimal", "error", "optimal"]
    assert f"cannot read all of {stamp!r}" in rows["message"][1]


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("2023-06-05 01:00 UTC", "2023-06-05 09:00 IST", "'IST' is ambiguous"),
        ("2023-01-05 01:00 EST", "2023-01-05 09:00 CST", "'CST' is ambiguous"),
        ("2023-06-05 01:00 EDT", "2023-06-05 09:00 QQT", "'QQT' is not known"),
        ("2023-06-05 01:00Z", "2023-06-05 09:00", "others name none"),
        ("2023-06-05 01:00 sharp", "2023-06-05 09:00 sharp", "no time that can be read in full"),
        ("23/06/05 01:00", "23/06/06 01:00", "year may come first or last"),
        ("-00:10", "-00:05", "no time that can be read in full"),
    ],
)
def test_a_column_that_cannot_be_read_in_full_is_refused(first, second, words, timed):
    with pytest.raises(InputError, match=words):
        timed(first, second)


def test_the_span_of_zoned_stamps_is_in_utc(timed):
    span = timed("2023-01-05 20:00 EST", "2023-01-05 21:00 EST").attrs["summary"]["span"]
    assert span == "from 2023-01-06 01:00:00 to 2023-01-06 03:00:00 UTC"


@pytest.mark.parametrize(
    ("text", "options", "seconds"),
    [
        ("time,half,rate\n11:00,AM,1e6\n1:00,PM,1e6\n", {}, 2 * HOUR),
        ("time,tz,rate\n2023-03-12 01:00,EST,1e6\n2023-03-12 04:00,EDT,1e6\n", {}, 2 * HOUR),
        ("time rate\n2023-03-12 01:00 EST 1e6\n2023-03-12 04:00 EDT 1e6\n", {}, 2 * HOUR),
        ("time rate\n2023-03-12 01:00 -0500 1e6\n2023-03-12 04:00 -0400 1e6\n", {}, 2 * HOUR),
        ("time\n5 Jun 2023 01:00\n5 Jun 2023 03:00\n", {"base": {"rate": 1e6}}, 2 * HOUR),
        ("Jun  5 01:00:00\nJun  5 03:00:00\n", {"base": {"rate": 1e6}}, 2 * HOUR),
        ("5 Jun 2023 01:00 7\n6 Jun 2023 03:00 7\n", {"columns": {"rate": 2}}, 26 * HOUR),
        ("time\n0,25\n1,75\n", {"base": {"rate": 1e6}}, 1.5),
        ("time rate\n(ms) (Mbit/s)\n0 1\n250 1\n", {}, 0.25),
        ("time,unit,rate\n500,ms,1e6\n2,s,1e6\n", {}, 1.5),
        ("time [ms],rate\n500,1e6\n2 sec,1e6\n", {}, 1.5),
    ],
)
def test_a_stamp_across_columns_or_spaces(text, options, seconds, swept):
    assert step(swept(text, time=1, **options)) == pytest.approx(seconds)


def test_clock_times_beside_the_dates_get_a_remark(swept, capsys):
    swept("day,clock,rate\n2023-06-05,01:00,1e6\n2023-06-06,13:00,1e6\n", time="day")
    assert "--time 1+2" in capsys.readouterr().err


def test_typed_stamps_keep_their_zone_and_their_nanoseconds():
    start = pd.Timestamp("2023-03-26 01:59:59.999999", tz="Europe/Oslo")
    frame = pd.DataFrame({"time": [start, start + pd.Timedelta(1050, "ns")], "rate": 1e6})
    assert step(eeopt.sweep(table=frame, time="time")) == pytest.approx(1.05e-6, rel=1e-9)
