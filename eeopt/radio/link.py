"""The base station's hardware, its channel and its sleep modes."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from eeopt.radio.presets import find_preset
from eeopt.radio.quantities import (
    MAX_ALLOWED_VALUES,
    Monomial,
    Quantity,
    broadcast_shape,
    quantity,
    read_quantities,
)
from eeopt.radio.sleep import PAPER_MODES, SleepMode
from eeopt.support import units
from eeopt.support.errors import InputError, ScenarioError, unknown
from eeopt.support.units import Array


@dataclass(frozen=True)
class Link:
    """One base station and its channel. The defaults are the paper's Table I.

    While it sends, the station draws P/κ + μ + (D0 + νB)·M + ηC watts, where C = B·log2(1 +
    MPβ/(B·N0)). A quantity is a number in SI units, a string with a unit, or an array.

    Args:
        gain: β, the channel gain of each antenna.
        noise_density: N0, the receiver's noise power per hertz.
        pa_efficiency: κ, the efficiency of the power amplifier.
        fixed_power: μ, the power that does not depend on the load.
        chain_power: D0, the power of each transceiver chain.
        sample_energy: ν, the energy to process one sample of one antenna.
        bit_energy: η, the energy of coding and backhaul for each bit.
        max_power: The limit on the total transmit power P.
        max_bandwidth: The limit on the bandwidth B.
        max_antennas: The limit on the antenna count M.
        max_antenna_power: A limit on P/M; by default, none.
        sleep_modes: The `SleepMode`s that the station may use.

    >>> Link(gain="-120 dB", max_power="43 dBm").gain
    1e-12
    """

    gain: Quantity = quantity(units.RATIO, 1e-11, symbol="beta")
    noise_density: Quantity = quantity(
        units.DENSITY, units.read_quantity("-174 dBm/Hz", units.DENSITY), symbol="N0"
    )
    pa_efficiency: Quantity = quantity(units.SHARE, 0.4, symbol="kappa")
    fixed_power: Quantity = quantity(units.POWER, 1.0, symbol="mu", zero_allowed=True)
    chain_power: Quantity = quantity(units.POWER, 0.2, symbol="D0", zero_allowed=True)
    sample_energy: Quantity = quantity(units.SAMPLE_ENERGY, 1e-10, symbol="nu", zero_allowed=True)
    bit_energy: Quantity = quantity(units.BIT_ENERGY, 1e-11, symbol="eta", zero_allowed=True)
    max_power: Quantity = quantity(units.POWER, 10.0, symbol="P_max", caps=Monomial(power=1))
    max_bandwidth: Quantity = quantity(
        units.FREQUENCY, 1e10, symbol="B_max", caps=Monomial(bandwidth=1)
    )
    max_antennas: Quantity = quantity(units.COUNT, 512, symbol="M_max", caps=Monomial(antennas=1))
    max_antenna_power: Quantity = quantity(units.POWER, None, caps=Monomial(power=1, antennas=-1))
    sleep_modes: tuple[SleepMode, ...] = PAPER_MODES

    def __post_init__(self) -> None:
        read_quantities(self)
        object.__setattr__(self, "sleep_modes", _read_modes(self.sleep_modes))
        broadcast_shape(self)
        # In normalised units, such as N0 = 1, a gain above 1 is no sign error.
        amplifies = (self.gain > 1) & (self.noise_density < 1e-12)
        if np.any(amplifies):
            raise ScenarioError(
                "gain is above 0 dB, so the channel would amplify: "
                "write a loss as gain = '-110 dB' or path_loss = '110 dB'",
                ("gain",),
                amplifies,
            )

    @classmethod
    def preset(cls, name: str, **changes: Any) -> "Link":
        """Published hardware by name, with any fields changed. `eeopt presets` lists the names."""
        fields = [field.name for field in dataclasses.fields(cls)]
        for key in changes:
            if key not in fields:
                raise unknown("link key", key, fields)
        return cls(**find_preset(name).keys | changes)

    @property
    def channel(self) -> Array:
        """β/N0, in Hz/W."""
        return self.gain / self.noise_density

    def snr(self, power: Array, bandwidth: Array, antennas: Array) -> Array:
        """MPβ/(B·N0), as a linear ratio."""
        return self.channel * antennas * power / bandwidth

    def capacity(self, power: Array, bandwidth: Array, antennas: Array) -> Array:
        """B·log2(1 + SNR), in bit/s."""
        return bandwidth * np.log1p(self.snr(power, bandwidth, antennas)) / np.log(2)


def peak_capacity(link: Link) -> Array:
    """The capacity in bit/s with power, bandwidth and antennas all at their maxima."""
    return link.capacity(link.max_power, link.max_bandwidth, link.max_antennas)


def sending_power(link: Link, P: Array, B: Array, M: Array) -> Array:
    """P/κ + μ + (D0 + νB)M: the consumption while sending, without ηC."""
    return P / link.pa_efficiency + link.fixed_power + antenna_cost(link, B) * M


def antenna_cost(link: Link, B: Array) -> Array:
    """D0 + νB: the watts that each antenna draws while sending."""
    return link.chain_power + link.sample_energy * B


def _read_modes(modes: Any) -> tuple[SleepMode, ...]:
    if not isinstance(modes, list | tuple) or not all(isinstance(m, SleepMode) for m in modes):
        raise InputError("sleep_modes: give a list of SleepMode(name, fixed_share, chain_share)")
    if not 1 <= len(modes) <= MAX_ALLOWED_VALUES:
        raise InputError(
            f"sleep_modes lists {len(modes)} modes: give 1 to {MAX_ALLOWED_VALUES}; "
            "a station that never sleeps has one mode with both shares 1"
        )
    names = [mode.name for mode in modes]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"sleep_modes has two modes named {name!r}: rename one")
    return tuple(modes)
