"""Run many calls of the user's code, in this process or in workers, to the same effect."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import Any

from eeopt.support.errors import InputError
from eeopt.support.workers.parallel import run_all


def _caught(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except InputError as error:
        return InputError(str(error))


def run_tasks(
    function: Callable[..., Any],
    tasks: Iterable[tuple[Any, tuple]],
    jobs: int | None,
    **details: Any,
) -> Generator[tuple[Any, Any, str | None], None, None]:
    """As `run_all`: each label, the call's value, and how its worker was lost, if it was.

    With no `jobs`, it works in this process. Bad input raises its `InputError` either way.
    """
    if jobs is None:
        yield from ((label, function(*arguments), None) for label, arguments in tasks)
        return
    calls = ((label, (function, *arguments)) for label, arguments in tasks)
    with closing(run_all(_caught, calls, jobs=jobs, **details)) as replies:
        for label, reply in replies:
            if isinstance(reply.value, InputError):
                raise reply.value
            yield label, reply.value, reply.failure
