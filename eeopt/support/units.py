"""Read quantities as people write them, and show them as radio engineers read them."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from eeopt.support.errors import InputError

#: A number or a NumPy array, which formulas treat alike.
Array: TypeAlias = Any


@dataclass(frozen=True)
class Unit:
    """A multiple of an SI unit, or decibels above such a multiple."""

    scale: Fraction = Fraction(1)
    decibel: bool = False

    def to_si(self, number: Any) -> Any:
        """Convert a number or an array."""
        with np.errstate(over="ignore"):
            linear = np.power(10.0, number / 10) if self.decibel else number
            # Dividing last makes "70 ms" the same float as 0.07.
            return linear * float(self.scale.numerator) / float(self.scale.denominator)


@dataclass(frozen=True, eq=False)
class Dimension:
    """What a quantity measures, and the spellings of its units."""

    name: str
    si: str
    example: str
    #: Lower-case spellings that take a prefix, with their size in SI units.
    prefixed: Mapping[str, int] = field(default_factory=dict)
    #: Lower-case spellings that take none.
    plain: Mapping[str, Unit] = field(default_factory=dict)
    #: Nobody means millihertz or megaseconds: these prefixes are read in their usual case.
    usual_prefixes: str = ""
    #: For a quotient, the dimensions above and below the slash.
    quotient: "tuple[Dimension, Dimension] | None" = None
    #: For a quantity of unknown kind, the dimensions whose units it may have.
    any_of: "tuple[Dimension, ...]" = ()


_DECIBEL = Unit(decibel=True)
_DBM = Unit(Fraction(1, 1000), decibel=True)
_PERCENT = Unit(Fraction(1, 100))

POWER = Dimension(
    "a power", "W", "40 dBm", {"w": 1, "watt": 1, "watts": 1}, {"dbm": _DBM, "dbw": _DECIBEL}, "k"
)
FREQUENCY = Dimension("a bandwidth", "Hz", "100 MHz", {"hz": 1, "hertz": 1}, {}, "kMGT")
TIME = Dimension(
    "a time",
    "s",
    "70 ms",
    {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1},
    {
        **dict.fromkeys(["min", "mins", "minute", "minutes"], Unit(Fraction(60))),
        **dict.fromkeys(["h", "hr", "hour", "hours"], Unit(Fraction(3600))),
        **dict.fromkeys(["day", "days"], Unit(Fraction(86_400))),
    },
    "mun",
)
DATA = Dimension(
    "an amount of data",
    "bit",
    "2 Mbit",
    {"bit": 1, "bits": 1, "byte": 8, "bytes": 8, "b": 1},
    {},
    "kMGT",
)
RATE = Dimension("a data rate", "bit/s", "20 Mbit/s", quotient=(DATA, TIME))
DENSITY = Dimension("a power density", "W/Hz", "-174 dBm/Hz", quotient=(POWER, FREQUENCY))
ENERGY = Dimension("an energy", "J", "90 mJ", {"j": 1, "ws": 1, "wh": 3600}, {}, "k")
SAMPLE_ENERGY = Dimension("an energy per sample", "J", "100 pJ", {"j": 1, "j/sample": 1, "w/hz": 1})
BIT_ENERGY = Dimension("an energy per bit", "J/bit", "10 pJ/bit", {"j": 1, "j/bit": 1, "j/b": 1})
RATIO = Dimension("a ratio", "", "-110 dB", plain={"db": _DECIBEL})
LOSS = Dimension("a loss in dB", "dB", "110 dB", plain={"db": Unit()})
SHARE = Dimension("a share", "", "40 %", plain=dict.fromkeys(["%", "percent", "pct"], _PERCENT))
COUNT = Dimension("a count", "", "64")
SPECTRAL_EFFICIENCY = Dimension(
    "a spectral efficiency",
    "bit/s/Hz",
    "2.4 bit/s/Hz",
    plain=dict.fromkeys(["bit/s/hz", "bits/s/hz", "bps/hz", "b/s/hz"], Unit()),
)
_LENGTH = Dimension("a length", "m", "250 m", {"m": 1}, {"cm": Unit(Fraction(1, 100))}, "k")
_ANTENNA_GAIN = Dimension("an antenna gain", "", "8 dBi", plain={"dbi": _DECIBEL})
#: A parameter of the user's model function: whatever its unit says.
ANY = Dimension(
    "any quantity that eeopt knows",
    "",
    "-120 dB",
    any_of=(
        *(RATIO, SHARE, POWER, FREQUENCY, TIME, DATA, RATE, DENSITY),
        *(ENERGY, BIT_ENERGY, SAMPLE_ENERGY, SPECTRAL_EFFICIENCY, _LENGTH, _ANTENNA_GAIN),
    ),
)

_NUMBER_AND_UNIT = re.compile(r"([+-]?) ?((?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.S)
_SPELLED_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "kilo": "k", "mega": "M", "giga": "G"}
#: From 1e-18 to 1e12, a thousand apart.
_PREFIXES = ("a", "f", "p", "n", "u", "m", "", "k", "M", "G", "T")
_SCALES = {prefix: Fraction(1000) ** step for step, prefix in enumerate(_PREFIXES, -6)}
_BINARY_SCALES = {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "‐": "-", "μ": "u"})


def normalise(text: str) -> str:
    """Replace typographic minus signs, micro signs and spaces by plain ones."""
    return unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip()


def _prefix_scale(prefix: str, dimension: Dimension) -> Fraction | None:
    if dimension is DATA and prefix.lower() in _BINARY_SCALES:
        return Fraction(_BINARY_SCALES[prefix.lower()])
    usual = prefix.swapcase() if prefix.swapcase() in set(dimension.usual_prefixes) else prefix
    return _SCALES.get(_SPELLED_PREFIXES.get(prefix.lower(), usual))


def _find_unit(text: str, dimension: Dimension) -> Unit | None:
    text = "".join(normalise(text).split())
    if dimension.any_of:
        return next(filter(None, (_find_unit(text, one) for one in dimension.any_of)), None)
    if dimension.quotient:
        top, slash, bottom = re.sub(r"(?i)ps$", "/s", text).rpartition("/")
        if text.lower().endswith("bps") and (text.islower() or text.isupper()):
            top = top[:-1] + "bit"  # "mbps" and "MBPS" are bits; only "MBps" is bytes
        above = _find_unit(top, dimension.quotient[0])
        below = _find_unit(bottom, dimension.quotient[1])
        if not (slash and above and below):
            return None
        return Unit(above.scale / below.scale, above.decibel)
    if text.lower() in dimension.plain:
        return dimension.plain[text.lower()]
    for spelling, size in dimension.prefixed.items():
        if text.lower().endswith(spelling):
            scale = _prefix_scale(text[: -len(spelling)], dimension)
            if scale is not None:
                is_byte = spelling == "b" and text.endswith("B")
                return Unit(scale * (8 if is_byte else size))
    return None


@lru_cache(maxsize=1024)
def read_unit(text: str, dimension: Dimension) -> Unit:
    """The unit that `text` spells. No text means SI."""
    unit = _find_unit(text, dimension) if text.strip() else Unit()
    if unit is None:
        raise InputError(
            f"{text!r} is not a unit of {dimension.name}: write it like {dimension.example!r}"
        )
    return unit


def dimension_of(unit: str) -> Dimension:
    """What a unit measures; `ANY` if it is none."""
    return next((one for one in ANY.any_of if _find_unit(unit, one)), ANY)


def split_quantity(text: str) -> tuple[float, str]:
    """The number in `text` and the unit after it."""
    match = _NUMBER_AND_UNIT.fullmatch(normalise(text)) if len(text) < 200 else None
    if match is None:
        raise InputError("it does not start with a finite number")
    sign, digits, unit = match.groups()
    if re.match(r"[,.]?\d", unit):
        raise InputError("write the number with a decimal point and no thousands separator")
    return float(sign + digits.replace("_", "")), unit


def unit_of(given: Any) -> str:
    """The unit after a number. It is empty for a bare number, and for what is no number."""
    with suppress(InputError):
        return split_quantity(str(given))[1]
    return ""


def with_common_unit(entries: list[str]) -> list[str]:
    """In "20, 40, 100 MHz" the one unit, after the last entry, is meant for them all."""
    entries = [entry.strip(" \"'") for entry in entries]
    try:
        *others, last = (split_quantity(entry)[1] for entry in entries if entry)
    except ValueError:
        return entries
    if any(others) or not last:
        return entries
    return [e if not e or unit_of(e) else f"{e} {last}" for e in entries]


def entries_in(text: str) -> list[str]:
    """Those of a list with commas, each with its unit."""
    return [*filter(None, with_common_unit(text.split(",")))]


def read_quantity(text: str, dimension: Dimension) -> float:
    """The SI value of a text such as "40 dBm"."""
    number, unit = split_quantity(text)
    return float(read_unit(unit, dimension).to_si(number))


def decibels(ratio: Any) -> Any:
    """10·log10 of a number or an array."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(ratio)


@lru_cache(maxsize=1 << 16)
def show(value: float, dimension: Dimension, digits: int = 4) -> str:
    """An SI value with a prefix, or in dB where that is the custom."""
    if dimension is RATIO and value > 0:
        return f"{decibels(value):.{digits}g} dB"
    if dimension is DENSITY and value > 0:
        return f"{decibels(value) + 30:.{digits}g} dBm/Hz"
    if dimension is COUNT:
        return f"{value:.10g}"
    if not ((dimension.prefixed or dimension.quotient) and 1e-18 <= abs(value) <= 9e14):
        return f"{value:.{digits}g} {dimension.si}".strip()
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    step, shift = divmod(int(exponent), 3)
    return f"{float(mantissa) * 10**shift:.12g} {_PREFIXES[step + 6]}{dimension.si}"


def distinct_texts(
    values: Any, dimension: Dimension, *, round_down: bool = False
) -> tuple[Any, Any]:
    """`show` for a flat array, to four digits: the distinct texts, and each value's among them."""
    values = np.asarray(values, dtype=float)
    ordinary = np.isfinite(values) & (values > 0)
    if dimension is not COUNT:
        step = 10.0 ** (np.floor(np.log10(np.where(ordinary, values, 1.0))) - 3)
        steps = np.floor(values / step + 1e-9) if round_down else np.rint(values / step)
        values = np.where(ordinary, steps * step, values)
    distinct, position = np.unique(values, return_inverse=True)
    return np.array([show(value, dimension) for value in distinct.tolist()], object), position


def show_each(values: Any, dimension: Dimension) -> Any:
    """`show` for a flat array, to four digits. Each distinct text is made once, for speed."""
    texts, position = distinct_texts(values, dimension)
    return texts[position]


def show_power(watts: float) -> str:
    """A radiated power in both watts and dBm."""
    text = show(watts, POWER, 6)
    return f"{text} ({decibels(watts) + 30:.2f} dBm)" if watts > 0 else text


def show_efficiency(bits_per_joule: float) -> str:
    """An energy efficiency in Mbit/J, with enough digits to compare methods."""
    return f"{bits_per_joule / 1e6:.8g} Mbit/J"
