import math

import pytest

from eeopt import Configuration, Constraints, Deadline, Link, MaxEfficiency, Rate, SleepMode, check

# An SNR of M·P/B, so that figures can be worked out by hand.
UNIT = {"gain": 1, "noise_density": 1, "sample_energy": 0.1, "bit_energy": 0.25, "max_bandwidth": 4}


def test_average_power_by_hand():
    link = Link(**UNIT, sleep_modes=[SleepMode("nap", 0.5, 0.25, 1, 3)])
    problem = Deadline(link, payload=10, deadline=5, interval=10)
    result = check(problem, Configuration(3, 2, 2, "nap"))
    sending, asleep = 3 / 0.4 + 1 + (0.2 + 0.1 * 2) * 2, 0.5 + 0.25 * 0.2 * 2
    assert (result.capacity, result.activity) == pytest.approx((4, 0.25))
    assert result.average_power == pytest.approx(0.25 * sending + 0.75 * asleep + 0.25 + 0.3)
    assert result.energy_efficiency == pytest.approx(1 / result.average_power)
    assert sum(problem.power_budget(result).values()) == pytest.approx(result.average_power)


@pytest.mark.parametrize(
    ("link", "constraints", "point", "named"),
    [
        ({}, {}, (10.001, 1e10, 6), "max_power"),
        ({}, {}, (3, 1.1e10, 6), "max_bandwidth"),
        ({}, {}, (3, 1e10, 513), "max_antennas"),
        ({}, {}, (3, 1e10, 6.0000007), "integer"),
        ({}, {}, (math.nan, 1e10, 6), "power"),
        ({}, {}, (-3, -1e10, 6), "power"),
        ({"max_antenna_power": 0.4}, {}, (3, 1e10, 6), "max_antenna_power"),
        ({}, {"max_eirp": 17}, (3, 1e10, 6), "max_eirp"),
        ({}, {"max_power_density": 2e-10}, (3, 1e10, 6), "max_power_density"),
        ({}, {"min_snr": "7 dB"}, (3, 1e10, 6), "min_snr"),
        ({}, {"max_snr": "6 dB"}, (3, 1e10, 6), "max_snr"),
        ({}, {"antennas": [4, 8]}, (3, 1e10, 6), "antennas"),
        ({}, {"power": 2}, (3, 1e10, 6), "power"),
        ({}, {"bandwidth": "nr-fr2"}, (3, 1e10, 6), "bandwidth"),
        ({}, {"spectral_efficiency": [3, 4]}, (3, 1e10, 6), "spectral_efficiency"),
    ],
)
def test_a_broken_constraint_is_named(link, constraints, point, named):
    problem = MaxEfficiency(Link(**link), constraints=Constraints(**constraints))
    result = check(problem, Configuration(*point))
    assert result.status == "violated"
    assert named in result.message


def test_timing_is_checked_for_the_named_mode_and_chosen_otherwise():
    problem = Deadline(Link(), "1.5 Gbit", "70 ms")
    assert "misses the demand" in check(problem, Configuration(3, 1e10, 6, "absolute")).message
    assert "not allowed" in check(problem, Configuration(3, 1e10, 6, "nap")).message
    assert check(problem, Configuration(3, 1e10, 6)).sleep_mode == "deep"
    short = Deadline(Link(), "1 Mbit", "5 ms")
    assert "wake_time" in check(short, Configuration(3, 1e10, 6, "deep")).message


def test_a_listed_rate_is_the_highest_that_the_snr_supports():
    problem = MaxEfficiency(Link(**UNIT), constraints=Constraints(spectral_efficiency=[1, 2, 3]))
    assert check(problem, Configuration(5, 2, 2)).capacity == 4


def test_binding_limits():
    problem = Rate(Link(**UNIT), 8)
    assert problem.binding_limits(check(problem, Configuration(6, 4, 2))) == [
        "max_bandwidth",
        "rate",
    ]
