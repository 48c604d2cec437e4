"""The model library, which is `models` in a checkout and inside the package in a wheel."""

import runpy
from functools import cache
from pathlib import Path
from typing import Any

#: The models of the family `library`, each with the parameter that varies from round to round.
MODELS = {
    "zero_forcing": "fixed_power",
    "water_filling": "mean_gain",
    "reflecting_surface": "element_power",
    "time_space_power": "bits",
    "interference_network": "circuit_power",
    "carriers": "payload",
    "maximum_ratio": "fixed_power",
    "short_packets": "gain",
    "wideband": "payload",
    "multi_user": "payload",
    "rayleigh": "gain",
}


@cache
def library_file(name: str) -> dict[str, Any]:
    """What one of its files defines."""
    package = Path(__file__).parent
    folder = package / "models" if (package / "models").is_dir() else package.parents[1] / "models"
    return runpy.run_path(str(folder / f"{name}.py"))
