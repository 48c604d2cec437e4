import pytest
import quantiphy
from hypothesis import given
from hypothesis import strategies as st

from eeopt import InputError
from eeopt.support import units


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("40 dBm", units.POWER, 10),
        ("40DBM", units.POWER, 10),
        ("10 dBW", units.POWER, 10),
        ("10 W", units.POWER, 10),
        ("200 mw", units.POWER, 0.2),
        ("1 KW", units.POWER, 1000),
        ("10GHz", units.FREQUENCY, 1e10),
        ("10 ghz", units.FREQUENCY, 1e10),
        ("20\u00a0mhz", units.FREQUENCY, 2e7),
        ("-174 dBm/Hz", units.DENSITY, 10**-20.4),
        ("\u2212174 dBm/Hz", units.DENSITY, 10**-20.4),
        ("30 dBm/MHz", units.DENSITY, 1e-6),
        ("247 mW/GHz", units.DENSITY, 2.47e-10),
        ("5 \u00b5s", units.TIME, 5e-6),
        ("5 \u03bcs", units.TIME, 5e-6),
        ("5 us", units.TIME, 5e-6),
        ("5 MS", units.TIME, 5e-3),
        ("2 min", units.TIME, 120),
        ("20 Mbps", units.RATE, 2e7),
        ("20 mbps", units.RATE, 2e7),
        ("20 MBPS", units.RATE, 2e7),
        ("20 MBps", units.RATE, 1.6e8),
        ("2 MB/s", units.RATE, 1.6e7),
        ("3 kbit/s", units.RATE, 3e3),
        ("2 MB", units.DATA, 1.6e7),
        ("2 Mb", units.DATA, 2e6),
        ("1 KiB", units.DATA, 8192),
        ("3 bytes", units.DATA, 24),
        ("40 %", units.SHARE, 0.4),
        ("-110 dB", units.RATIO, 1e-11),
        ("1e-11", units.RATIO, 1e-11),
        ("100 pJ/sample", units.SAMPLE_ENERGY, 1e-10),
    ],
)
def test_reads_what_people_write(text, dimension, value):
    assert units.read_quantity(text, dimension) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize("text", ["10 GHz", "nan W", "inf", "", "1,5 W", "1 000 W", "W", "1 xW"])
def test_refuses_what_is_no_power(text):
    with pytest.raises(InputError):
        units.read_quantity(text, units.POWER)


def test_a_prefixed_time_is_the_same_float_as_its_decimal():
    assert units.read_quantity("70 ms", units.TIME) == 0.07


@given(st.floats(1e-15, 9e14), st.sampled_from([4, 6, 8]))
def test_values_are_shown_as_quantiphy_shows_them(watts, digits):
    assert units.show(watts, units.POWER, digits) == quantiphy.Quantity(watts, "W").render(
        prec=digits - 1
    )
