"""Energy-efficient base-station configurations, by closed form and by MINLP solver.

The names in `__all__`, and the modules `paper`, `figures`, `functions`, `plugins` and `rates`,
are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import eeopt.display.results  # noqa: F401  (gives a result its printed form)
from eeopt.core.errors import InputError
from eeopt.core.result import Configuration, Result
from eeopt.core.version import __version__ as __version__
from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.problems import Deadline, MaxEfficiency, Problem, Rate, Sustained
from eeopt.radio.scenario import load_scenario, save_scenario
from eeopt.radio.sleep import SleepMode
from eeopt.solving import check, solve

if TYPE_CHECKING:
    from eeopt.explanation import explain
    from eeopt.falsification import falsify
    from eeopt.modelling import build_model, export
    from eeopt.proving import prove
    from eeopt.reading.nl import read_nl
    from eeopt.rechecking import recheck
    from eeopt.reproduction import reproduce
    from eeopt.studies import Study, study
    from eeopt.sweeps import sweep
    from eeopt.verification import verify

__all__ = [
    "Configuration",
    "Constraints",
    "Deadline",
    "InputError",
    "Link",
    "MaxEfficiency",
    "Problem",
    "Rate",
    "Result",
    "SleepMode",
    "Study",
    "Sustained",
    "build_model",
    "check",
    "explain",
    "export",
    "falsify",
    "load_scenario",
    "prove",
    "read_nl",
    "recheck",
    "reproduce",
    "save_scenario",
    "solve",
    "study",
    "sweep",
    "verify",
]

# Loaded on first use, so that importing eeopt stays quick.
_LAZY = {
    "Study": "studies",
    "build_model": "modelling",
    "explain": "explanation",
    "export": "modelling",
    "falsify": "falsification",
    "prove": "proving",
    "read_nl": "reading.nl",
    "recheck": "rechecking",
    "reproduce": "reproduction",
    "study": "studies",
    "sweep": "sweeps",
    "verify": "verification",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"eeopt.{_LAZY[name]}"), name)
    if name in ("figures", "functions", "paper", "plugins", "rates"):
        return import_module(f"eeopt.{name}")
    raise AttributeError(f"module 'eeopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "figures", "functions", "paper", "plugins", "rates"]
