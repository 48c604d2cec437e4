import numpy as np
import pytest

from eeopt import Deadline, Link, MaxEfficiency, Rate, SleepMode, Sustained, paper, solve
from eeopt.radio.settings import changed


def test_quoted_numbers_of_figure_1():
    link, counts = Link(gain=np.array([[1e-10], [1e-11], [1e-12]])), np.arange(1, 100)
    best = counts[paper.efficiency_bound(link, counts).argmax(axis=1)][:, None]
    assert best.ravel().tolist() == [2, 6, 20]
    assert paper.theorem_2(link, best).ravel() * 1e12 == pytest.approx(
        [79.3, 247.4, 792.7], abs=0.05
    )
    assert 10 * np.log10(paper.SNR_STAR) == pytest.approx(5.93, abs=0.005)


def test_lemma_2_solves_the_printed_equation():
    link, P, M = Link(), np.geomspace(1e-3, 1e3, 7), 20
    B = paper.lemma_2(link, P, M)
    snr, K = link.snr(P, B, M), 0.4 * 1 + 0.2 * M * 0.4 + P
    assert (K / snr + K) * np.log1p(snr) == pytest.approx(M * 0.4 * 1e-10 * B + K, rel=1e-11)


@pytest.mark.parametrize(
    ("lemma", "position"), [(paper.lemma_1, 0), (paper.lemma_2, 1), (paper.lemma_3, 2)]
)
def test_each_lemma_beats_its_neighbours(lemma, position):
    others = [2.0, 3e9, 7.0]
    del others[position]
    others.insert(position, lemma(Link(), *others) * np.array([0.999, 1, 1.001]))
    assert paper.efficiency(Link(), *others).argmax() == 1


def test_algorithm_1_climbs_from_the_corner():
    first, *_ = steps = paper.algorithm_1(Link()).iterates
    assert (first.power, first.bandwidth, first.antennas) == pytest.approx((10, 1e10, 9.3003))
    assert (np.diff([step.energy_efficiency for step in steps]) > 0).all()


def test_algorithm_1_is_not_clipped():
    result = solve(MaxEfficiency(Link(max_power=2.5)), "paper")
    assert (result.status, round(result.bandwidth / 1e9, 1)) == ("violated", 12.2)
    assert "max_bandwidth" in result.message


@pytest.mark.parametrize(
    ("problem", "status", "antennas", "mbit_per_joule"),
    [
        (Deadline(Link(), "1 Mbit", "5 ms"), "feasible", 6, 86.5),
        (Sustained(Link(), "1 Gbit/s"), "feasible", 1, 342.0),
        (Deadline(Link(), "0.85 Gbit", "10 ms"), "violated", 55, 638.2),
        (Rate(Link(), "1 Gbit/s", "idle"), "feasible", 2, 474.5),
        (Rate(Link(), "1 Gbit/s", "deep"), "feasible", 6, 622.8),
    ],
)
def test_as_printed(problem, status, antennas, mbit_per_joule):
    result = solve(problem, "paper")
    assert (result.status, result.antennas) == (status, antennas)
    assert result.energy_efficiency / 1e6 == pytest.approx(mbit_per_joule, abs=0.05)


def test_where_the_paper_has_no_formula():
    halfway = Link(sleep_modes=[SleepMode("half", 0.5, 0.5)])
    assert solve(Rate(halfway, 1e9), "paper").status == "unsupported"
    no_antenna_cost = Link(chain_power=0, sample_energy=0)
    assert solve(MaxEfficiency(no_antenna_cost), "paper").status == "unsupported"


def test_a_constraint_is_never_ignored():
    result = solve(changed(MaxEfficiency(Link()), max_eirp=10), "paper")
    assert (result.status, "max_eirp" in result.message) == ("violated", True)
