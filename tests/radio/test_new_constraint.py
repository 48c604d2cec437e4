"""The one-line change that docs/contributing.md shows reaches every method."""

from dataclasses import dataclass

import pytest

import eeopt
from eeopt.radio.quantities import Monomial, Quantity, quantity
from eeopt.support import units


@dataclass(frozen=True)
class More(eeopt.Constraints):
    max_eirp_density: Quantity = quantity(
        units.DENSITY, None, caps=Monomial(power=1, bandwidth=-1, antennas=1)
    )
    max_samples: Quantity = quantity(units.FREQUENCY, None, caps=Monomial(bandwidth=1, antennas=1))


def test_a_new_limit_needs_only_its_field():
    link = eeopt.Link()
    report = eeopt.verify(eeopt.MaxEfficiency(link, constraints=More(max_eirp_density=1e-9)))
    assert report.ok
    for name, result in report.results.items():
        assert result.status == ("violated" if name == "paper" else "optimal")
    best = report.results["exact"]
    assert best.power * best.antennas / best.bandwidth == pytest.approx(1e-9)


def test_a_limit_beyond_the_closed_form_is_declined_by_exact_alone():
    report = eeopt.verify(eeopt.MaxEfficiency(eeopt.Link(), constraints=More(max_samples=2e10)))
    assert report.ok
    assert report.results["exact"].status == "unsupported"
    assert report.results["cvxpy"].status == "optimal"
