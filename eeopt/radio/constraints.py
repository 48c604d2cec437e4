"""Constraints beyond the link's own limits.

A field's declaration is all that a limit needs: the feasibility test, every method and scenario
files read its unit and its monomial from here.
"""

from dataclasses import dataclass

from eeopt.radio import nr
from eeopt.radio.quantities import Monomial, Quantity, quantity, read_quantities
from eeopt.support import units
from eeopt.support.units import Array

SNR = Monomial(power=1, bandwidth=-1, antennas=1, channel=1)


@dataclass(frozen=True)
class Constraints:
    """Further limits on a problem, such as those of a real radio or a regulator.

    For `power`, `bandwidth` and `antennas`, one value fixes the variable and a list gives the
    allowed values. A NumPy array fixes it at one value for each scenario.

    Args:
        power: The transmit power P.
        bandwidth: The bandwidth B. "nr-fr1" and "nr-fr2" stand for the NR channel widths.
        antennas: The antenna count M.
        max_eirp: A limit on M·P.
        max_power_density: A limit on P/B.
        min_snr: The least SNR.
        max_snr: The greatest SNR.
        spectral_efficiency: A list in bit/s/Hz, "nr-table-1" or "nr-table-2". The rate is then B
            times one entry, which the SNR must support.

    >>> Constraints(antennas=[8, 4], max_eirp="50 dBm").antennas
    (4, 8)
    """

    power: Quantity = quantity(units.POWER, None, named_lists={})
    bandwidth: Quantity = quantity(units.FREQUENCY, None, named_lists=nr.BANDWIDTHS)
    antennas: Quantity = quantity(units.COUNT, None, named_lists={})
    max_eirp: Quantity = quantity(units.POWER, None, caps=Monomial(power=1, antennas=1))
    max_power_density: Quantity = quantity(
        units.DENSITY, None, caps=Monomial(power=1, bandwidth=-1)
    )
    min_snr: Quantity = quantity(units.RATIO, None, floors=SNR)
    max_snr: Quantity = quantity(units.RATIO, None, caps=SNR)
    spectral_efficiency: Quantity = quantity(
        units.SPECTRAL_EFFICIENCY, None, largest=64.0, named_lists=nr.SPECTRAL_EFFICIENCIES
    )

    def __post_init__(self) -> None:
        read_quantities(self)


@dataclass(frozen=True)
class Limit:
    """One limit in force: `monomial` ≤ `value`, or ≥ where it is not `is_cap`."""

    key: str
    monomial: Monomial
    value: Array
    is_cap: bool
    dimension: units.Dimension
