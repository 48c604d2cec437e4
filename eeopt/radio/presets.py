"""Published hardware, mapped onto the paper's power model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from eeopt.radio.sleep import SleepMode
from eeopt.support import units
from eeopt.support.errors import unknown


@dataclass(frozen=True)
class Preset:
    """A link, where its figures come from, and what eeopt had to assume."""

    name: str
    description: str
    #: The fields of the `Link` that differ from Table I.
    keys: dict[str, Any]
    source: str
    assumed: str
    #: Whether the figures come from someone's transcription instead of the publication.
    second_hand: bool
    note: str = ""


def _paper() -> Iterator[Preset]:
    yield Preset(
        "paper",
        "Table I of the paper",
        {},
        source="Enqvist, Demir, Cavdar and Björnson, Table I and Section VI.",
        assumed="Nothing.",
        second_hand=False,
        note="The wake times (50, 6 and 0 ms) are those of 3GPP's deep, light and micro sleep. "
        "The paper's mode names (absolute, deep, idle) and sleep powers are not 3GPP's.",
    )


_ASSUMED_3GPP_EFFICIENCY = 0.4
# Duplex, bandwidth, antennas, total power, and the gain that we assume.
_3GPP_SETS = {
    1: ("FR1 TDD", "100 MHz", 64, "55 dBm", "-125 dB"),
    2: ("FR1 FDD", "20 MHz", 32, "49 dBm", "-125 dB"),
    3: ("FR2 TDD", "100 MHz", 2, "33 dBm", "-105 dB"),
}
# In the TR's relative units: micro sleep and full load, for each set.
_3GPP_POWERS = {1: ((55, 280), (50, 200), (38, 152)), 2: ((5.5, 32), (5, 26), (3, 17.6))}
# Relative power, transition time in ms, transition energy in units times ms.
_3GPP_SLEEP: dict[int, dict[str, tuple[float, float, float]]] = {
    1: {"deep": (1, 50, 1000), "light": (25, 6, 90)},
    2: {"deep": (1, 10_000, 17_000), "light": (2.1, 640, 1088)},
}
# The TR's share A of the load-dependent power that goes with the antennas, not with P.
_3GPP_ANTENNA_SHARE = 0.4


def _tr38864() -> Iterator[Preset]:
    for category, powers in _3GPP_POWERS.items():
        for number, (micro, full_load) in enumerate(powers, start=1):
            duplex, bandwidth, antennas, total, gain = _3GPP_SETS[number]
            max_power = units.read_quantity(total, units.POWER)
            amplifier_units = (1 - _3GPP_ANTENNA_SHARE) * (full_load - micro)
            watts = max_power / _ASSUMED_3GPP_EFFICIENCY / amplifier_units
            deeper_modes = [
                SleepMode(name, power / micro, 0, time / 1000, energy / 1000 * watts)
                for name, (power, time, energy) in _3GPP_SLEEP[category].items()
            ]
            keys = dict(
                gain=gain,
                pa_efficiency=_ASSUMED_3GPP_EFFICIENCY,
                fixed_power=micro * watts,
                chain_power=_3GPP_ANTENNA_SHARE * (full_load - micro) / antennas * watts,
                sample_energy=0,
                bit_energy=0,
                max_power=max_power,
                max_bandwidth=bandwidth,
                max_antennas=antennas,
                max_antenna_power=max_power / antennas,
                sleep_modes=(*deeper_modes, SleepMode("micro", 1, 0)),
            )
            yield Preset(
                f"3gpp-cat{category}-set{number}",
                f"3GPP TR 38.864, category {category}, set {number} ({duplex})",
                keys,
                source="TR 38.864 V18.1.0, from two transcriptions that agree: "
                "sjeon87/nr@4a4e3de7 and FrankPonce/yovahti@c2404551.",
                assumed=f"Gain {gain}. Amplifier efficiency 40 %, which makes one relative unit "
                f"{watts:.4g} W; another value scales all powers alike. Each antenna carries at "
                "most its equal share of the total power.",
                second_hand=True,
                note="Transition time and energy cover going down and coming up together.",
            )


# For one transceiver: maximum output, power at zero load, load slope, sleep power; assumed gain.
_EARTH = {
    "macro": (20, 130, 4.7, 75, "-125 dB"),
    "rrh": (20, 84, 2.8, 56, "-125 dB"),
    "micro": (6.3, 56, 2.6, 39, "-115 dB"),
    "pico": (0.13, 6.8, 4, 4.3, "-100 dB"),
    "femto": (0.05, 4.8, 8, 2.9, "-90 dB"),
}
_EARTH_TRANSCRIPTIONS = {
    "macro": "two transcriptions in public code that agree",
    "rrh": "two transcriptions in public code that agree",
    "femto": "two transcriptions in public code that agree",
}


def _earth() -> Iterator[Preset]:
    for name, (output, unloaded, slope, asleep, gain) in _EARTH.items():
        keys = dict(
            gain=gain,
            pa_efficiency=1 / slope,
            fixed_power=0,
            chain_power=unloaded,
            sample_energy=0,
            bit_energy=0,
            max_power=2 * output,
            max_bandwidth="10 MHz",
            max_antennas=2,
            max_antenna_power=output,
            sleep_modes=(SleepMode("sleep", 0, asleep / unloaded),),
        )
        origin = _EARTH_TRANSCRIPTIONS.get(name, "a single transcription in public code")
        yield Preset(
            f"earth-{name}",
            f"EARTH {name} base station, one sector",
            keys,
            source=f"Auer et al. 2011, from {origin}.",
            assumed=f"Gain {gain}, 10 MHz, and instant wake-up. A link sees one sector's two "
            "transceivers, and one that is switched off draws nothing.",
            second_hand=True,
        )


# κ, μ, D0, watts per antenna between transmissions, P_max, B_max, M_max.
_PESCHIERA = {
    "4t4r": (0.4717733036, 233.5523338, 37.34994289, 28.67859786, 160, 20e6, 4),
    "8t8r": (0.4676329257, 389.8845411, 21.65600046, 12.90788016, 320, 100e6, 8),
    "64t64r": (0.3793829069, 550.2250231, 3.372901947, 2.530475293, 200, 100e6, 64),
}


def _peschiera() -> Iterator[Preset]:
    for name, (kappa, fixed, chain, idle, power, bandwidth, antennas) in _PESCHIERA.items():
        keys = dict(
            gain="-125 dB",
            pa_efficiency=kappa,
            fixed_power=fixed,
            chain_power=chain,
            sample_energy=0,
            bit_energy=0,
            max_power=power,
            max_bandwidth=bandwidth,
            max_antennas=antennas,
            max_antenna_power=power / antennas,
            sleep_modes=(SleepMode("micro", 1, idle / chain),),
        )
        yield Preset(
            f"peschiera-{name}",
            f"Fit to a measured {name.upper()} radio",
            keys,
            source="Peschiera et al., formulas re-evaluated from dramco-research/"
            "energy-saving-time-space-power-epeschiera-tcom26@de132441, which was not run.",
            assumed="Gain -125 dB and instant wake-up. The fit's amplifier grows as P^0.75: κ is "
            "its chord at full power, with the TDD duty factor, so it flatters low powers.",
            second_hand=True,
        )


# μ = P_FIX + P_LO, D0 = P_BS, ν = 3/L_BS, η = P_COD + P_DEC + P_BT.
_BOOK = {1: (10.2, 0.4, 4e-11, 1.15e-9), 2: (5.1, 0.2, 4e-12, 1.15e-10)}


def _book() -> Iterator[Preset]:
    for number, (fixed, chain, sample, bit) in _BOOK.items():
        keys = dict(
            gain="-125 dB",
            pa_efficiency=0.5,
            fixed_power=fixed,
            chain_power=chain,
            sample_energy=sample,
            bit_energy=bit,
            max_power=40,
            max_bandwidth="20 MHz",
            max_antennas=200,
        )
        yield Preset(
            f"mimo-book-set{number}",
            f"Massive MIMO Networks, Table 5.3, value set {number}",
            keys,
            source="The book's own code, emilbjornson/massivemimobook (functionCPmodel.m).",
            assumed="Gain -125 dB, 40 W, 20 MHz, 200 antennas, and the paper's sleep modes. "
            "The terminal's power and the M² term of channel estimation are left out.",
            second_hand=False,
        )


@cache
def all_presets() -> dict[str, Preset]:
    """Every preset, by name."""
    families = (_paper(), _tr38864(), _earth(), _peschiera(), _book())
    return {preset.name: preset for family in families for preset in family}


def find_preset(name: str) -> Preset:
    """The preset of that name, in any letter case."""
    preset = all_presets().get(str(name).strip().lower())
    if preset is None:
        raise unknown("preset", name, all_presets())
    return preset
