import dataclasses
import json

import pytest

import eeopt
from eeopt import Configuration, Link, falsify, paper, solve


@pytest.mark.parametrize(
    ("kind", "candidate"),
    [
        ("efficiency", lambda problem: paper.algorithm_1(problem.link)),
        ("deadline", paper.algorithm_2),
    ],
)
def test_the_printed_algorithms_have_simple_counterexamples(kind, candidate):
    report = falsify(candidate, kind, samples=32)
    assert not report.ok
    assert 1 <= len(report.changes) <= 3
    assert report.confirmation.status == "optimal"
    assert report.failure_share > 0.1
    assert solve(report.counterexample, candidate).status == "violated"


@pytest.mark.usefixtures("small_search")
def test_exact_has_none():
    report = falsify(solve, "rate", ranges={"gain": (1e-13, 1e-9)}, samples=64)
    assert (report.ok, report.counterexample, report.failure_share) == (True, None, 0)


def test_a_small_error_in_a_small_region_is_found():
    def planted(problem):
        best, link = solve(problem), problem.link
        # A tenth of the range of each of two keys.
        if not (1e-12 < link.gain < 10**-11.25 and 5 < link.fixed_power < 12.5):
            return best
        low, high = 0.5, 1.0
        for _ in range(8):
            middle = (low + high) / 2
            point = dataclasses.replace(best.configuration, power=best.power * middle)
            worse = eeopt.check(problem, point).energy_efficiency < 0.99 * best.energy_efficiency
            low, high = (middle, high) if worse else (low, middle)
        return point

    ranges = {"gain": ("-145 dB", "-70 dB"), "fixed_power": (0.05, 500), "chain_power": (0.01, 1)}
    report = falsify(planted, "efficiency", ranges=ranges, samples=512)
    assert report.failure_share == pytest.approx(0.01, abs=0.004)
    assert report.gap == pytest.approx(0.01, abs=1e-3)
    assert report.changes.keys() == {"gain", "fixed_power"}


@pytest.mark.parametrize(
    ("candidate", "words"),
    [
        (lambda problem: 1 / 0, "ZeroDivisionError"),
        (lambda problem: Configuration(float("nan"), 1e9, 1), "nan"),
        (lambda problem: (1, 1e9, 1), "tuple"),
    ],
)
@pytest.mark.usefixtures("small_search")
def test_a_broken_candidate_is_a_finding(candidate, words):
    report = falsify(candidate, "rate", ranges={"mu": (0.05, 2)}, samples=8)
    assert (report.failure_share, report.changes) == (1, {})
    assert words in report.verdict


@pytest.mark.usefixtures("small_search")
def test_ranges_are_kept_and_the_search_repeats(tmp_path):
    def search(seed):
        ranges = {"path_loss": (112, 118), "P_max": ("1 W", "40 dBm")}
        return falsify(
            "paper", "efficiency", base=Link(fixed_power=2), ranges=ranges, samples=8, seed=seed
        )

    first = search(3)
    assert 10**-11.8 <= first.counterexample.link.gain <= 10**-11.2
    assert first.counterexample.link.fixed_power == 2
    again = search(3)
    assert (first.worst, first.counterexample) == (again.worst, again.counterexample)
    assert first.worst != search(4).worst
    assert tmp_path / "failures.png" in first.save(tmp_path)
    assert eeopt.load_scenario(tmp_path / "counterexample.toml") == first.counterexample
    assert json.loads((tmp_path / "falsification.json").read_text())["gap"] == first.gap


@pytest.mark.usefixtures("small_search")
def test_the_base_problem_itself_is_tried():
    base = eeopt.Rate(Link.preset("earth-pico"), 1e6)
    report = falsify(lambda p: None if p == base else solve(p), base=base, samples=4)
    assert report.counterexample == base


def test_nothing_to_judge_is_no_pass():
    with pytest.raises(eeopt.InputError, match="nothing in these ranges"):
        falsify(solve, "rate", ranges={"rate": (1e13, 1e14)}, samples=8)
