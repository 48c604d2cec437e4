"""A scenario's settings in words."""

from typing import Any

from eeopt.radio.settings import PARAMETERS
from eeopt.support import units


def show_setting(key: str, value: Any) -> str:
    """The value of one key, with its unit."""
    if isinstance(value, tuple):
        return f"[{', '.join(show_setting(key, entry) for entry in value)}]"
    if key in PARAMETERS and not isinstance(value, str):
        return units.show(value, PARAMETERS[key].dimension)
    return str(getattr(value, "name", value))
