"""Pickle a call for a worker, with the user's functions in it."""

import functools
import io
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle

from eeopt.support.errors import InputError

_CACHED = type(functools.cache(len))


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**options)(function)


class Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A cached function would go by its name, which a worker cannot find in a script."""
        if isinstance(value, _CACHED):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def pickled(value: Any, pickler: type[Pickler] = Pickler) -> bytes:
    try:
        pickler(stream := io.BytesIO()).dump(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"your function cannot be sent to a worker: {error}") from None
    return stream.getvalue()
