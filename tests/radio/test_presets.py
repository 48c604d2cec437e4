import pytest

import eeopt
from eeopt.radio.presets import all_presets

# TR 38.864 V18.1.0 in relative units: deep, light and micro sleep, and full downlink load.
TR_38864 = {
    "3gpp-cat1-set1": (1, 25, 55, 280),
    "3gpp-cat1-set2": (1, 25, 50, 200),
    "3gpp-cat1-set3": (1, 25, 38, 152),
    "3gpp-cat2-set1": (1, 2.1, 5.5, 32),
    "3gpp-cat2-set2": (1, 2.1, 5, 26),
    "3gpp-cat2-set3": (1, 2.1, 3, 17.6),
}
# Transition times in s and energies in units times ms, for deep and light sleep.
TRANSITIONS = {"cat1": (0.05, 1000, 0.006, 90), "cat2": (10, 17000, 0.64, 1088)}


def full_load(link):
    point = eeopt.Configuration(link.max_power, link.max_bandwidth, link.max_antennas)
    result = eeopt.check(eeopt.MaxEfficiency(link), point)
    assert result.ok
    return result.average_power


@pytest.mark.parametrize("name", TR_38864)
def test_3gpp_presets_give_back_the_table(name):
    link = eeopt.Link.preset(name)
    asleep = [eeopt.solve(eeopt.Rate(link, 0, m)).average_power for m in ("deep", "light", "micro")]
    unit = asleep[0]
    assert [watts / unit for watts in (*asleep, full_load(link))] == pytest.approx(TR_38864[name])
    transitions = [
        value
        for mode in link.sleep_modes[:2]
        for value in (mode.wake_time, 1000 * mode.transition_energy / unit)
    ]
    assert transitions == pytest.approx(TRANSITIONS[name.split("-")[1]])


@pytest.mark.parametrize(
    ("name", "watts"),
    [
        ("earth-macro", 2 * (130 + 4.7 * 20)),
        ("earth-femto", 2 * (4.8 + 8 * 0.05)),
        ("peschiera-4t4r", 722.0980443),
        ("peschiera-8t8r", 1247.429955),
        ("peschiera-64t64r", 1293.262627),
    ],
)
def test_published_full_load(name, watts):
    assert full_load(eeopt.Link.preset(name)) == pytest.approx(watts)


@pytest.mark.parametrize(("number", "name"), list(enumerate(all_presets())))
def test_verify_passes_on_every_preset(number, name):
    """The solvers take turns, so that each meets both problems on several presets."""
    link = eeopt.Link.preset(name)
    problems = eeopt.MaxEfficiency(link), eeopt.Deadline(link, "1 Mbit", "100 ms")
    solvers = ["certified", "bonmin", "ipopt", "scip", "cvxpy"]
    for turn, problem in enumerate(problems, number):
        report = eeopt.verify(problem, ["exact", "paper", solvers[turn % len(solvers)]])
        assert report.ok, report.verdict
        assert report.results["exact"].status == "optimal"
