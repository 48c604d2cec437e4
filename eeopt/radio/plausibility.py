"""Values that are valid, but far outside any radio. Most have lost their unit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eeopt.radio.settings import PARAMETERS
from eeopt.support import units
from eeopt.support.inputs.printing import remark

_BAND, _POWER = (1e3, 1e12, "MHz", "Hz"), (1e-9, 1e4, "dBm", "mW")
#: The least and the most in SI units, and the likely unit of a number below and above them.
_PLAUSIBLE = {
    "bandwidth": _BAND,
    "max_bandwidth": _BAND,
    "power": _POWER,
    "max_power": _POWER,
    "max_antenna_power": _POWER,
    "reference_power": (1e-9, 10.0, "dBm", "dBm"),
    "rsrp": (1e-20, 1e-4, "dBm", "dBm"),
    "gain": (1e-22, 0.1, "dB", "dB"),
    "path_loss": (10.0, 220.0, "", ""),
    "noise_density": (1e-24, 1e-15, "dBm/Hz", "dBm/Hz"),
    "noise_figure": (0.0, 40.0, "", ""),
    "pa_efficiency": (0.01, 1.0, "", ""),
    "fixed_power": (0.0, 1e5, "W", "mW"),
    "chain_power": (0.0, 1e4, "W", "mW"),
    "sample_energy": (0.0, 1e-4, "pJ", "pJ"),
    "bit_energy": (0.0, 1e-4, "pJ/bit", "pJ/bit"),
    "rate": (1e3, 1e14, "Mbit/s", "bit/s"),
    "payload": (8.0, 1e16, "Mbit", "bit"),
    "deadline": (1e-7, 1e5, "s", "ms"),
}
#: Traffic is often all but nothing, so these are doubted only if even the largest is too small.
_DEMANDS = ("rate", "payload")


class Doubts:
    """Makes one remark for each key."""

    def __init__(self) -> None:
        self.keys: set[str] = set()
        self._is_normalised = False

    def about(self, key: str, values: Any, column: str = "") -> None:
        """`values` are in SI units. `column` is the header that they came from, if any."""
        if key not in _PLAUSIBLE or key in self.keys or self._is_normalised:
            return
        (low, high, small_unit, large_unit), values = _PLAUSIBLE[key], np.ravel(values)
        values = values[~PARAMETERS[key].invalid(values) & (values != 0)]
        values = values.max(keepdims=True) if key in _DEMANDS and values.size else values
        if not (odd := values[(values < low) | (values > high)]).size:
            return
        self.keys.add(key)
        unit, shown = (
            small_unit if odd[0] < low else large_unit,
            units.show(odd[0], PARAMETERS[key].dimension),
        )
        where = f"In column {column!r}, {key}" if column else key
        cure = f"--column '{key}={column}:{unit}'" if column else f"'{key}={odd[0]:g} {unit}'"
        advice = f"if the unit is {unit}, say so with {cure}" if unit else "check its unit"
        remark(f"{where} = {shown} is implausible for a radio: {advice}")

    def about_settings(self, settings: Mapping[str, Any]) -> None:
        """Nothing is doubted in normalised units, such as N0 = 1."""
        values = {k: PARAMETERS[k].read(k, v) for k, v in settings.items() if k in _PLAUSIBLE}
        self._is_normalised = bool(np.all(values.get("noise_density", 0) >= 1e-12))
        for key, value in values.items():
            if not isinstance(value, str):
                self.about(key, value)
