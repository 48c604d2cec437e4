"""What a refusal is, how a file's parts are read, and the limits on the work of checking."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from flint import arb, ctx

from .names import quoted

#: The limits on a file: its bytes; its lists and objects; the nodes, variables and constraints of
#: its model; and the model's size with all operands, times the entries of the tree.
MAX_BYTES, MAX_CONTAINERS, MAX_PARTS, MAX_WORK = 1 << 26, 3_000_000, 600_000, 60_000_000
#: The limits on checking it: the numbers held at one time, and the processor's seconds.
MAX_HELD, MAX_SECONDS = 6_000_000, 45
#: The bits of an exponent: of a power, or of the two by which a ball is scaled.
MAX_EXPONENT_BITS = 2400
#: The characters of a model that are printed.
MAX_PRINTED = 20_000_000
#: The precision of the balls in a tree. A point is tested with twice as many bits.
TREE_BITS = 128

Json = dict[str, Any]
Exponent = int | Fraction
DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
_PRECISION_LOCK = threading.RLock()


class Refused(Exception):
    """The certificate does not prove what it says."""


class Outdated(Refused):
    """An earlier release's proof, which cannot be replayed. Its claim may well be true."""


class Empty(Exception):
    """A box holds no feasible point that beats the bound."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Refused(reason)


def read_index(value: Any, count: int) -> int:
    require(type(value) is int and 0 <= value < count, "an index is out of range")
    return value


@contextmanager
def precision(bits: int = 2 * TREE_BITS) -> Iterator[None]:
    """FLINT has one precision for the whole process, so threads take turns."""
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


class _Limits:
    """What checking a file has used so far. Nothing is limited outside `enforced`."""

    def __init__(self) -> None:
        self.held, self._kept, self._steps, self._deadline = 0, 0, 0, math.inf

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Work on a file. A part of it that is missing or of the wrong kind is refused too."""
        with _PRECISION_LOCK:
            self.held, self._kept, self._deadline = 0, 0, time.thread_time() + MAX_SECONDS
            try:
                yield
            except (Empty, *DAMAGE) as error:
                reason = f"{type(error).__name__}: {quoted(str(error))}"
                raise Refused(f"it is damaged ({reason})") from None
            finally:
                self._deadline = math.inf

    def spend(self, steps: int) -> None:
        """Count arithmetic, and look at the clock now and then."""
        self._steps += steps
        if self._steps > 2000 and self._deadline < math.inf:
            self._steps = 0
            in_time = time.thread_time() < self._deadline
            require(in_time, f"checking it takes more than the limit of {MAX_SECONDS} s")
            in_memory = self.held + self._kept <= MAX_HELD
            require(in_memory, f"checking it holds over {MAX_HELD:,} numbers")

    def hold(self, numbers: int) -> None:
        """Count numbers that stay in memory."""
        self.held += numbers
        self.spend(numbers)

    def keep(self, numbers: int) -> None:
        """Count numbers that stay in memory to the end, and not only while their box is open."""
        self._kept += numbers
        self.spend(numbers)


LIMITS = _Limits()


def hold_exponent(bits: int) -> None:
    """Each power of a power, and each product of a node with itself, makes an exponent longer."""
    if bits > 300:
        require(bits <= MAX_EXPONENT_BITS, "an exponent has too many digits")
        LIMITS.hold(bits // 300)


def exponent_bits(x: arb) -> int:
    """A ball's digits are few, but its exponents need not be."""
    if not x.is_finite():
        return 0
    return max(x.mid().man_exp()[1].bit_length(), x.rad().man_exp()[1].bit_length())


def read_number(value: Any) -> float:
    require(type(value) in (int, float) and math.isfinite(value), "a number is not finite")
    return float(value)


def read_optional_number(value: Any) -> float | None:
    return None if value is None else read_number(value)


def read_typed(value: Any, kind: type) -> Any:
    require(type(value) is kind, f"a part of it should be a {kind.__name__}")
    return value
