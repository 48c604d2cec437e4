import dataclasses

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from eeopt import Constraints, Deadline, Link, MaxEfficiency, Rate, SleepMode, Sustained, solve
from eeopt.radio.sampling import LINK_RANGES, random_problems
from eeopt.radio.settings import changed
from tests.exhaustive import exhaustive_efficiency


def assert_exhaustive(problem):
    result, best = solve(problem), exhaustive_efficiency(problem)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert result.energy_efficiency == (best and pytest.approx(best, rel=1e-9))


@pytest.mark.parametrize("constrained", [False, True])
def test_equals_an_exhaustive_search(constrained):
    for problem in random_problems(8, seed=11, constrained=constrained):
        assert_exhaustive(problem)


@pytest.mark.parametrize(
    "zeros", [["mu"], ["D0"], ["nu"], ["eta"], ["mu", "D0"], ["D0", "nu"], ["mu", "nu"]]
)
def test_zero_is_a_valid_cost(zeros):
    for problem in random_problems(4, seed=12):
        assert_exhaustive(changed(problem, **dict.fromkeys(zeros, 0)))


@pytest.mark.parametrize(
    ("problem", "antennas", "mode", "mbit_per_joule"),
    [
        (MaxEfficiency(Link(max_power=2.5)), 6, None, 1535.456),
        (Deadline(Link(), "1 Mbit", "5 ms"), 1, "idle", 142.218),
        (Sustained(Link(), "1 Gbit/s"), 2, None, 474.480),
        (Rate(Link(), "1 Gbit/s", "idle"), 2, "idle", 474.480),
        (Deadline(Link(), "0.85 Gbit", "10 ms"), 144, None, 425.862),
        (Deadline(Link(), "1.5 Gbit", "70 ms"), 6, "deep", 1533.076),
        (Deadline(Link(), "1.5 Gbit", "70 ms", sleep_mode="idle"), 5, None, 1529.010),
    ],
)
def test_where_the_paper_parts(problem, antennas, mode, mbit_per_joule):
    result = solve(problem)
    assert (result.antennas, result.sleep_mode) == (antennas, mode)
    assert result.energy_efficiency / 1e6 == pytest.approx(mbit_per_joule, abs=6e-4)


@pytest.mark.parametrize("method", ["exact", "paper"])
@pytest.mark.parametrize("kind", [Rate, Sustained, Deadline])
def test_an_array_gives_the_answers_of_a_loop(method, kind):
    link = Link(gain=np.geomspace(1e-14, 1e-9, 9)[:, None], max_antennas=np.array([[64]]))
    demand = np.array([0, *np.geomspace(1e6, 3e11, 11)])
    problem = Deadline(link, demand / 10, 0.1) if kind is Deadline else kind(link, demand)
    together = solve(problem, method).to_dict()
    for row, column in np.ndindex(problem.shape):
        for key, value in solve(problem.at((row, column)), method).to_dict().items():
            if key not in ("method", "seconds"):
                expected = pytest.approx(value, rel=1e-13) if isinstance(value, float) else value
                assert together[key][row][column] == expected, key


def test_long_arrays_with_lists_and_pins_cross_batches():
    pins = Constraints(power=np.linspace(1, 9, 700), bandwidth=[1e9, 5e9, 1e10], antennas=[4, 9])
    problem = Rate(Link(), np.geomspace(1e8, 9e10, 700), constraints=pins)
    together = solve(problem)
    for index in (0, 454, 455, 650, 699):
        alone = solve(problem.at(index))
        assert (together.status[index], together.message[index]) == (alone.status, alone.message)
        assert together.energy_efficiency[index] == pytest.approx(
            alone.energy_efficiency or np.nan, nan_ok=True
        )


def test_an_empty_array():
    assert solve(Rate(Link(), np.array([]))).power.shape == (0,)


def test_an_infeasible_demand_says_what_the_link_can_deliver():
    result = solve(Deadline(Link(), "5 Gbit", "10 ms"))
    assert (result.status, result.power) == ("infeasible", None)
    assert "at most 1.032 Gbit" in result.message
    assert solve(Deadline(Link(), "1.032 Gbit", "10 ms")).ok
    assert not solve(Deadline(Link(), "1.034 Gbit", "10 ms")).ok


def test_no_mode_wakes_in_time():
    link = Link(sleep_modes=[SleepMode("slow", 0, 0, "1 s")])
    assert "wake_time" in solve(Deadline(link, 1, "10 ms")).message


@pytest.mark.parametrize(
    ("constraints", "names"),
    [
        ({"min_snr": 10, "max_snr": 5, "max_eirp": 100}, "min_snr and max_snr"),
        ({"power": 5, "max_eirp": 4}, "power and max_eirp"),
        ({"spectral_efficiency": [4], "max_snr": 10}, "spectral_efficiency and max_snr"),
        ({"power": 2, "antennas": [4, 8], "max_eirp": 7}, "power, antennas and max_eirp"),
    ],
)
def test_contradictions_are_named(constraints, names):
    result = solve(Rate(Link(), 1e6, constraints=Constraints(**constraints)))
    assert result.status == "infeasible"
    assert result.message.startswith(f"{names} contradict")


def test_zero_demand_sleeps_as_deeply_as_the_interval_allows():
    result = solve(Deadline(Link(), 0, np.array([0.1, 0.01, 0.001])))
    assert result.sleep_mode.tolist() == ["absolute", "deep", "idle"]
    assert result.average_power.tolist() == [0, 1, 1.2]


def test_an_unattained_limit_is_not_called_optimal():
    link = Link(fixed_power=0, chain_power=0, sample_energy=0)
    result = solve(MaxEfficiency(link))
    nearly = solve(MaxEfficiency(link, constraints=Constraints(min_snr=1e-8)))
    assert result.status == "unsupported"
    assert nearly.energy_efficiency == pytest.approx(result.bound, rel=1e-7)


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


links = st.builds(
    Link,
    **{key: log_uniform(*span) for key, span in LINK_RANGES.items() if key != "max_antennas"},
    max_antennas=st.integers(1, 512),
)


@settings(max_examples=30)
@given(links)
def test_theorem_1_holds_up_to_whole_antennas(link):
    free = dataclasses.replace(link, max_power=1e12, max_antennas=2**20)
    best = solve(MaxEfficiency(free))
    assume(best.antennas > 1)
    per_antenna = link.pa_efficiency * (link.chain_power + link.sample_energy * best.bandwidth)
    # The same product M·P on one antenna more or fewer must not be cheaper.
    ratio = best.power / best.antennas / per_antenna
    assert 1 - 1 / best.antennas - 1e-9 <= ratio <= 1 + 1 / best.antennas + 1e-9


@settings(max_examples=30)
@given(links, log_uniform(1e-13, 1e-6))
def test_corollary_1(link, eta):
    first, second = (solve(changed(MaxEfficiency(link), eta=value)) for value in (0, eta))
    assert first.configuration == second.configuration
    assert 1 / second.energy_efficiency == pytest.approx(1 / first.energy_efficiency + eta)


@settings(max_examples=30)
@given(
    links,
    log_uniform(1e3, 1e10),
    log_uniform(1e-3, 1),
    st.sampled_from(["max_power", "max_bandwidth", "max_antennas"]),
    st.integers(2, 50),
)
def test_looser_limits_never_lower_the_optimum(link, payload, deadline, key, factor):
    problem = Deadline(link, payload, deadline)
    tight, loose = solve(problem), solve(changed(problem, **{key: factor * getattr(link, key)}))
    assert (loose.energy_efficiency or 0) >= (tight.energy_efficiency or 0) * (1 - 1e-12)


def test_a_large_array_gives_what_its_scenarios_give_alone():
    rng = np.random.default_rng(0)
    link = Link(gain=10 ** rng.uniform(-13, -9, (300, 1)))
    problem = Deadline(link, np.append(10 ** rng.uniform(6, 11, 249), 0), 0.1)
    together = solve(problem)
    for index in zip(rng.integers(300, size=30), [249, *rng.integers(250, size=29)], strict=True):
        alone = solve(problem.at(index))
        assert (together.status[index], together.message[index]) == (alone.status, alone.message)
        assert not alone.ok or together.average_power[index] == pytest.approx(alone.average_power)


@pytest.mark.parametrize("preset", ["paper", "3gpp-cat1-set1"])
@pytest.mark.parametrize("lists", [{}, {"antennas": [2, 8, 64], "power": [1, 4]}])
def test_trying_the_deepest_mode_first_changes_no_answer(preset, lists, monkeypatch):
    rng = np.random.default_rng(0)
    link = Link.preset(preset, gain=10 ** rng.uniform(-13, -9, 4000))
    deadline = 10 ** rng.uniform(-3, 0, 4000)
    payload = deadline * link.max_bandwidth * 10 ** rng.uniform(-2, 1.3, 4000) * (deadline < 0.9)
    constraints = Constraints(**lists)
    for problem in (
        Deadline(link, payload, deadline, 1.5 * deadline, constraints=constraints),
        Rate(link, payload / deadline, constraints=constraints),
    ):
        quick = solve(problem).to_dict()
        with monkeypatch.context() as patch:
            patch.setattr("eeopt.radio.closed_forms.optimum._WORTH_TWO_PASSES", np.inf)
            plain = solve(problem).to_dict()
        for key in ("status", "message", "sleep_mode", "antennas"):
            assert quick[key] == plain[key]
        watts = (np.array(found["average_power"], float) for found in (quick, plain))
        np.testing.assert_allclose(*watts, rtol=1e-13)


def test_many_deadlines_with_a_list_are_solved_in_several_batches():
    deadlines = np.linspace(0.01, 0.3, 20_000)
    problem = Deadline(Link(), 1e8, deadlines, constraints=Constraints(power=[1, 2, 4]))
    found = solve(problem).energy_efficiency
    for index in (0, 19_999):
        assert found[index] == pytest.approx(solve(problem.at(index), "bonmin").energy_efficiency)
