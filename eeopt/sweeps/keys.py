"""The keys that a sweep can vary: those of the paper's problems, or a model function's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eeopt.radio import settings
from eeopt.support import units
from eeopt.support.inputs.model_function import ModelFunction
from eeopt.support.inputs.parameters import Parameter

#: The length of the windows in which packets are gathered. It is a key only in a grid.
BATCH = "batch"
#: The keys that say how much is to be sent. Rows that are merged add them up.
DEMANDS = ("payload", "rate", "load")
#: A column gives one of these only when it is named for it, so that older tables read as before.
ON_REQUEST = ("duration", "load", "noise_figure", "rsrp", "reference_power")


def with_unit(parameter: Parameter, unit: object) -> Parameter:
    """A model function's parameter that is given with a unit is no count."""
    return replace(parameter, dimension=units.ANY) if parameter.unlimited and unit else parameter


class _ProblemKeys:
    #: The keys that hold a number.
    parameters = settings.PARAMETERS | {BATCH: Parameter(units.TIME)}
    #: The headers that name a key by themselves.
    spellings: Mapping[str, str] = {
        name: key for name, key in settings.SPELLINGS.items() if key not in ON_REQUEST
    }

    def canonical(self, given: Mapping[str, Any], /) -> dict[str, Any]:
        """The same values under their keys. An unknown one is an input error."""
        names = {name: name.strip().lower() == BATCH for name in given}
        own = iter(settings.canonical({k: v for k, v in given.items() if not names[k]}))
        return {BATCH if names[name] else next(own): value for name, value in given.items()}


PROBLEM_KEYS = _ProblemKeys()
Keys = _ProblemKeys | ModelFunction
