"""How large a table may be, and what to say of a file that its library cannot read."""

from collections.abc import Iterator
from contextlib import contextmanager

from eeopt.support.errors import InputError

#: Python's csv module sets this one.
MAX_CELL_CHARACTERS = 131_072
_LIMITS = {
    "columns": 4096,
    "characters in a cell": MAX_CELL_CHARACTERS,
    "MiB in a line": 8,
    "numbers in a MATLAB or NumPy file": 50_000_000,
    "groups": 100_000,
}


def refuse_above_limit(name: str, count: float, what: str) -> None:
    if count > _LIMITS[what]:
        raise InputError(f"{name} is above the limit of {_LIMITS[what]:,} {what}")


def refuse_unpacking(name: str, unpacked: int, packed: int) -> None:
    if unpacked > min(1 << 30, max(64 << 20, 200 * packed)):
        raise InputError(
            f"{name} unpacks to more than the limit of 1 GiB, or of 200 times its size: "
            "unpack it yourself"
        )


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The libraries that read these files pass on whatever their parsers raise."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name} is not a readable {kind}: {str(error)[:100]!r}") from None
