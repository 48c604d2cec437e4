"""A user's functions that return True or False: a claim with no model, and an assumption."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.model_function import (
    MODEL_NAMES,
    ModelFunction,
    by_its_looks,
    names_code,
    parameter_for,
    read_formula,
)
from eeopt.support.inputs.parameters import Parameter
from eeopt.support.inputs.printing import printing_aside
from eeopt.support.inputs.source import expression_of
from eeopt.support.inputs.user_code import (
    describe_failure,
    load_function,
    place_of,
    user_namespaces,
)
from eeopt.support.inputs.vectors import is_vector, split_entry


def truth_of(function: Callable[..., Any], returned: Any, for_dict: str = "") -> bool:
    """What a function returned, which is bad input unless it is True or False."""
    if isinstance(returned, np.ndarray) and returned.ndim == 0:
        returned = returned.item()
    if isinstance(returned, bool | np.bool_):
        return bool(returned)
    cure = "return True or False, as a comparison does"
    if isinstance(returned, Mapping):
        cure = for_dict or cure
    elif hasattr(returned, "component_data_objects"):
        cure = "a model function needs a formula with it"
    elif is_vector(returned):
        cure = "return one truth value, as np.all() does"
    kind = "None" if returned is None else f"a value of type {type(returned).__name__}"
    name = ModelFunction(getattr(function, "func", function)).name
    raise InputError(f"{place_of(function)}{name}() returned {kind}: {cure}")


def takes_parameters(function: Any, keys: Iterable[Any]) -> bool:
    """Whether a function takes parameters by their names, and not one of the paper's problems."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return False
    try:
        signature.bind(None)
    except TypeError:
        return True
    first = next(iter(signature.parameters.values()))
    has_default = first.default is not first.empty and first.default is not None
    return has_default or first.name in (split_entry(str(key))[0] for key in keys)


class Claim(ModelFunction):
    """It stands in a model function's place. A parameter with no default goes by its value."""

    @classmethod
    def of(cls, given: Any) -> ModelFunction:
        """From a function, a `functools.partial` of one, or FILE.py[:FUNCTION]."""
        return super().of(
            load_function(given, "claim") if names_code(given) else read_formula(given)
        )

    def _is_untyped(self, key: str) -> bool:
        named = self._named.get(key)
        return named is not None and named.default is named.annotation is named.empty

    def _default_and_parameter(self, key: str) -> tuple[Any, Parameter | None]:
        if not self._is_untyped(key):
            return super()._default_and_parameter(key)
        return (value := self.changes.get(key)), parameter_for(key, value)

    def read(self, key: str, given: Any) -> Any:
        if key in self.changes or not self._is_untyped(key):
            return super().read(key, given)
        value = by_its_looks(key, given.strip(), None) if isinstance(given, str) else given
        return np.array(value) if isinstance(given, str) and is_vector(value) else value

    def missing(self, ranges: Iterable[str]) -> list[str]:
        """The parameters that have neither a value nor a range."""
        return [name for name in self._named if name not in (*self.values, *ranges)]


def model_or_claim(file: Any, candidate: Any) -> ModelFunction:
    """A Python file's model function; or a claim, if it has none or one named `claim` is chosen."""
    path, _, name = str(file).rpartition(".py")
    if ":claim" in (name, name or str(candidate).rpartition(".py")[2]):
        return Claim.of(candidate or file)
    try:
        return ModelFunction.of(file)
    except InputError:
        defined, claim = user_namespaces.get(str(file), {}), str(candidate or f"{file}:claim")
        own = claim.removeprefix(f"{path}.py:")
        if name or own == "formula" or own not in defined or defined.keys() & MODEL_NAMES:
            raise
        return Claim.of(claim)


@dataclass(frozen=True)
class Assumption:
    """The argument `where`. Its function takes those of the parameters that it names."""

    function: Callable[..., Any]

    @classmethod
    def of(cls, where: Any) -> "Assumption | None":
        """From a function, FILE.py[:FUNCTION] or None."""
        if names_code(where):
            return cls(load_function(where, "where"))
        if not (where is None or callable(where)):
            raise InputError(
                f"where = {str(where)[:60]}: give a function of the parameters that returns True "
                "or False, or FILE.py:FUNCTION"
            )
        return None if where is None else cls(where)

    @cached_property
    def _signature(self) -> ModelFunction:
        return ModelFunction(self.function)

    @cached_property
    def text(self) -> str:
        """For a sentence, as in "where is_weaker holds (g1 <= g2)"."""
        function = self.function.func if isinstance(self.function, partial) else self.function
        name, expression = ModelFunction(function).name, expression_of(self.function)
        if name == "<lambda>":
            return expression or "the assumption holds"
        return f"{name} holds ({expression})" if expression else f"{name} holds"

    def holds(self, parameters: Mapping[str, Any]) -> bool:
        names, defaults = self._signature.spellings, self._signature.values
        for name in (name for name in names if name not in parameters and name not in defaults):
            raise InputError(f"{place_of(self.function)}{unknown('parameter', name, parameters)}")
        if not self._signature.takes_any_name:
            parameters = {name: parameters[name] for name in names if name in parameters}
        try:
            with printing_aside(), np.errstate(all="ignore"):
                returned = self.function(**parameters)
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, self.function)
            raise InputError(
                f"the assumption must be defined all over the ranges: {failure}"
            ) from error
        return truth_of(self.function, returned)
