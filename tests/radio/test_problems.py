import dataclasses

import numpy as np
import pytest

from eeopt import Constraints, Deadline, InputError, Link, MaxEfficiency, Rate, SleepMode


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Link(gain=-110), ["gain", "'-110 dB'"]),
        (lambda: Link(gain="110 dB"), ["gain", "path_loss"]),
        (lambda: Link(max_power="10 GHz"), ["max_power", "40 dBm"]),
        (lambda: Link(fixed_power=float("nan")), ["fixed_power", "finite"]),
        (lambda: Link(max_power=0), ["max_power", "above zero"]),
        (lambda: Link(max_power=True), ["max_power"]),
        (lambda: Link(max_power=None), ["max_power"]),
        (lambda: Link(pa_efficiency=40), ["pa_efficiency", "40 %"]),
        (lambda: Link(max_antennas=6.5), ["max_antennas", "integer"]),
        (lambda: Link(max_antennas=10**9), ["max_antennas", "1048576"]),
        (lambda: Link(gain=np.array([1e-11, -1])), ["gain[1]"]),
        (lambda: Link(gain=np.full(2, 1e-11), max_power=np.ones(3)), ["broadcast"]),
        (lambda: Link.preset("3gpp-cat1-set"), ["did you mean"]),
        (lambda: Link.preset("paper", max_powr=1), ["max_power"]),
        (lambda: Link(sleep_modes=[]), ["sleep_modes"]),
        (lambda: Link(sleep_modes=[SleepMode("a", 0, 0)] * 2), ["two modes named 'a'"]),
        (lambda: SleepMode("a", 1.5, 0), ["fixed_share", "0 to 1"]),
        (lambda: Deadline(Link(), 1, "70 ms", "60 ms"), ["interval", "deadline"]),
        (lambda: Rate(Link(), 1, "dep"), ["did you mean 'deep'"]),
        (lambda: Constraints(antennas=[]), ["antennas", "0 values"]),
        (lambda: Constraints(spectral_efficiency="nr-table-3"), ["nr-table-"]),
        (lambda: MaxEfficiency(Link(), constraints=Constraints(power=[1, 20])), ["max_power"]),
    ],
)
def test_bad_input_names_the_key_and_the_cure(make, words):
    with pytest.raises(InputError) as error:
        make()
    assert all(word in str(error.value) for word in words)
    assert "\n" not in str(error.value)


def test_problems_are_frozen_values():
    problem = Deadline(Link(gain="-110 dB"), "1.5 Gbit", "70 ms")
    assert problem == Deadline(Link(), 1.5e9, 0.07)
    assert len({problem, dataclasses.replace(problem)}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.payload = 1


def test_a_link_keeps_its_own_copy_of_an_array():
    gains = np.array([1e-11, 1e-12])
    link = Link(gain=gains)
    gains[0] = -1
    assert link.gain[0] == 1e-11


def test_nr_tables_have_their_published_ends():
    allowed = MaxEfficiency(
        Link(), constraints=Constraints(bandwidth="nr-fr1", spectral_efficiency="nr-table-2")
    ).allowed_values()
    assert (len(allowed["bandwidth"]), allowed["bandwidth"][-1]) == (15, 100e6)
    bits = allowed["spectral_efficiency"]
    assert (len(bits), bits[0], bits[-1]) == pytest.approx((28, 0.2344, 7.4063), abs=1e-4)
