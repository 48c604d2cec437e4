"""Keep a trace from printing, since it calls each function many times, and with no real values."""

import io
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from eeopt.support.inputs.printing import printing_aside

_LEVELS = ("debug", "info", "warning", "error", "exception", "critical", "log")
_SPEAKERS = (print, warnings.warn, logging.basicConfig, *(getattr(logging, x) for x in _LEVELS))


def say_nothing(*_: object, **__: object) -> None:
    pass


def _mute_logger(*_: object) -> logging.Logger:
    logger = logging.Logger("mute")
    logger.disabled = True
    return logger


def muted(value: Any) -> Any:
    """The stand-in for what prints, warns or logs. None for anything else."""
    if isinstance(value, logging.Logger):
        return _mute_logger()
    if value is logging.getLogger:
        return _mute_logger
    return say_nothing if any(value is speaker for speaker in _SPEAKERS) else None


def silenced(function: Callable[..., Any]) -> Callable[..., Any]:
    """It also drops what libraries print for it, as in `model.pprint()`."""

    return printing_aside(io.StringIO())(function)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Pyomo logs each error that passes through it, and a trace expects some."""
    logger, thread = logging.getLogger("pyomo.core"), threading.get_ident()

    def is_of_another_thread(_: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    logger.addFilter(is_of_another_thread)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        logger.removeFilter(is_of_another_thread)
