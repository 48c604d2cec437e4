"""Published optima, from .solu files in MINLPLib's form."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from eeopt.support.errors import InputError
from eeopt.support.inputs.files import text_of

MAX_BYTES = 16 << 20
_WITH_VALUE = ("=opt=", "=best=", "=bestdual=")
_WITHOUT_VALUE = ("=inf=", "=unkn=", "=feas=", "=unbd=")


def interval_of(number: Decimal) -> tuple[float, float]:
    """All that rounds to a number with these digits: 1.5 stands for 1.45 to 1.55."""
    half = float(f"0.5e{number.as_tuple().exponent}")
    return float(number) - half, float(number) + half


@dataclass(frozen=True)
class Published:
    """What is said of one instance. The numbers are values of its objective, with their digits."""

    #: The optimum, or else the best known value.
    value: Decimal | None = None
    is_optimal: bool = False
    #: No point is said to be better than this.
    bound: Decimal | None = None
    is_infeasible: bool = False

    def __str__(self) -> str:
        if self.is_infeasible:
            return "infeasible"
        if self.value is None:
            return "unknown"
        return f"{float(self.value):.10g}" + ("" if self.is_optimal else " (best known)")


def _lines(path: Path) -> Iterator[tuple[str, list[str]]]:
    """The place and the words of each line that says something."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is above the limit of {MAX_BYTES >> 20} MiB")
    for number, line in enumerate(text_of(raw).splitlines(), start=1):
        words, place = line.split(), f"{path}, line {number}"
        if not words or words[0].startswith("#"):
            continue
        if len(words) < 2 or not re.fullmatch(r"=\w+=", words[0]):
            raise InputError(f"{place}: expected a line such as '=opt= NAME 1.5'")
        yield place, words


def _value(place: str, words: list[str]) -> Decimal | None:
    """None where a line has no number, or an infinite one."""
    if words[0] in _WITHOUT_VALUE:
        return None
    if words[0] not in _WITH_VALUE:
        marks = ", ".join((*_WITH_VALUE, *_WITHOUT_VALUE))
        raise InputError(f"{place}: unknown mark {words[0][:20]}: use one of {marks}")
    try:
        value = Decimal(words[2])
    except (IndexError, ArithmeticError):
        value = Decimal("NaN")
    if value.is_nan():
        raise InputError(f"{place}: {words[0]} needs a number after the name")
    return value if math.isfinite(value) else None


def _gathered(name: str, folder: Path, marks: dict[str, Decimal | None]) -> Published:
    optimum = marks.get("=opt=")
    value = marks.get("=best=") if optimum is None else optimum
    if "=inf=" in marks and value is not None:
        raise InputError(f"the .solu files in {folder} call {name} infeasible, and give it a value")
    return Published(value, optimum is not None, marks.get("=bestdual="), "=inf=" in marks)


def read_published(folder: Path, names: Collection[str]) -> dict[str, Published]:
    """What the .solu files in a folder say of these instances."""
    said: dict[str, dict[str, Decimal | None]] = {}
    for path in sorted(file for file in folder.iterdir() if file.suffix.lower() == ".solu"):
        for place, words in _lines(path):
            mark, name = words[:2]
            if name in names:
                value, marks = _value(place, words), said.setdefault(name, {})
                if marks.setdefault(mark, value) != value:
                    raise InputError(f"{place}: {name} already has another {mark}: keep one")
    return {name: _gathered(name, folder, marks) for name, marks in said.items()}
