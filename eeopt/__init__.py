"""Energy-efficient base-station configurations, by closed form and by MINLP solver.

The names in `__all__`, and the modules `paper`, `figures`, `functions`, `plugins` and `rates`,
are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eeopt.radio.constraints import Constraints
from eeopt.radio.link import Link
from eeopt.radio.problems import Deadline, MaxEfficiency, Problem, Rate, Sustained
from eeopt.radio.scenario import load_scenario, save_scenario
from eeopt.radio.sleep import SleepMode
from eeopt.solving import check, solve
from eeopt.support.errors import InputError
from eeopt.support.result import Configuration, Result
from eeopt.support.version import __version__ as __version__

if TYPE_CHECKING:
    from eeopt.exporting import build_model, export
    from eeopt.formulas.falsification import falsify
    from eeopt.formulas.proving import prove
    from eeopt.model.files import read_nl
    from eeopt.paper.audit import reproduce
    from eeopt.rechecking import recheck
    from eeopt.studies.explanation import explain
    from eeopt.studies.study import Study, study
    from eeopt.studies.verification import verify
    from eeopt.sweeps import sweep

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
    "Study": "studies.study",
    "build_model": "exporting",
    "explain": "studies.explanation",
    "export": "exporting",
    "falsify": "formulas.falsification",
    "prove": "formulas.proving",
    "read_nl": "model.files",
    "recheck": "rechecking",
    "reproduce": "paper.audit",
    "study": "studies.study",
    "sweep": "sweeps",
    "verify": "studies.verification",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"eeopt.{_LAZY[name]}"), name)
    if name in ("figures", "functions", "paper", "plugins", "rates"):
        return import_module(f"eeopt.{name}")
    raise AttributeError(f"module 'eeopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "figures", "functions", "paper", "plugins", "rates"]
