"""A model's file as an instance, and what .solu files in MINLPLib's form say of its optimum."""

import hashlib
import math
import os
import re
import tempfile
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eeopt.studies.provenance import short_hash
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import read_bytes, text_of
from eeopt.support.inputs.formats import format_of

if TYPE_CHECKING:
    from eeopt.solvers.as_written import Original

_MOST_MIB = 16
_WITH_VALUE = ("=opt=", "=best=", "=bestdual=")
_WITHOUT_VALUE = ("=inf=", "=unkn=", "=feas=", "=unbd=")


def _contents(path: Path) -> dict[str, bytes]:
    """The file, and the files of names beside it, by their names."""
    from eeopt.model.nl.names import beside
    from eeopt.model.nl.records import read_bytes as read_nl_bytes

    lists = [beside(path, ".col"), beside(path, ".row")] if format_of(path) == ".nl" else []
    return {file.name: read_nl_bytes(file) for file in (path, *filter(Path.exists, lists))}


def _digest(contents: dict[str, bytes]) -> str:
    return short_hash(b"".join(hashlib.sha256(content).digest() for content in contents.values()))


@dataclass(frozen=True)
class FileSource:
    """A file as it was when the study began. Its bytes travel to the worker, which may lack it."""

    path: str
    #: Changes when the file or its names do. Empty if it cannot be opened.
    digest: str
    #: Why it cannot be opened, if it cannot.
    fault: str = ""
    #: Empty until `packed`, so that a large folder is never in memory at once.
    contents: dict[str, bytes] = field(default_factory=dict, repr=False)

    @classmethod
    def at(cls, path: Path) -> "FileSource":
        try:
            return cls(str(path), _digest(_contents(path)))
        except InputError as error:
            return cls(str(path), "", str(error))

    def packed(self) -> "FileSource":
        """With its bytes, to be sent to a worker."""
        if self.fault:
            return self
        contents = _contents(Path(self.path))
        if _digest(contents) != self.digest:
            raise InputError(
                f"{self.path} changed while the study ran: the same command goes on, with the "
                "new file"
            )
        return replace(self, contents=contents)

    def read(self) -> tuple[Any, "Original | None"]:
        """Once `packed`: the model, and an .nl file for the solvers. It may raise `InputError`."""
        from eeopt.model.files import read_nl
        from eeopt.model.nl.model import build_model
        from eeopt.solvers.as_written import Original

        if self.fault:
            raise InputError(self.fault)
        own_name = next(iter(self.contents))
        with tempfile.TemporaryDirectory(prefix="eeopt-") as folder:
            for name, content in self.contents.items():
                Path(folder, name).write_bytes(content)
            try:
                if format_of(own_name) != ".nl":
                    return read_nl(Path(folder, own_name)), None
                model, columns = build_model(Path(folder, own_name), None)
            except InputError as error:
                raise InputError(str(error).replace(folder + os.sep, "")) from None
        return model, Original.of_file(self.contents[own_name], model, columns)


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


def _value(place: str, mark: str, number: str = "", *_: str) -> Decimal | None:
    """None where a line has no number, or an infinite one."""
    if mark in _WITHOUT_VALUE:
        return None
    if mark not in _WITH_VALUE:
        marks = ", ".join(_WITH_VALUE + _WITHOUT_VALUE)
        raise InputError(f"{place}: unknown mark {mark[:20]}: use one of {marks}")
    with suppress(ArithmeticError):
        if not (value := Decimal(number)).is_nan():
            return value if math.isfinite(value) else None
    raise InputError(f"{place}: {mark} needs a number after the name")


def read_published(folder: Path, names: Collection[str]) -> dict[str, Published]:
    """What the .solu files in a folder say of these instances."""
    said: dict[str, dict[str, Decimal | None]] = {}
    found = {}
    for path in sorted(file for file in folder.iterdir() if file.suffix.lower() == ".solu"):
        for number, line in enumerate(text_of(read_bytes(path, _MOST_MIB)).splitlines(), start=1):
            place = f"{path}, line {number}"
            if not re.match(r"\s*($|#|=\w+=\s+\S)", line):
                raise InputError(f"{place}: expected a line such as '=opt= NAME 1.5'")
            mark, name, *rest = line.split() if line.lstrip().startswith("=") else ("", "")
            if name not in names:
                continue
            value, marks = _value(place, mark, *rest), said.setdefault(name, {})
            if marks.setdefault(mark, value) != value:
                raise InputError(f"{place}: {name} already has another {mark}: keep one")
            is_optimal = marks.get("=opt=") is not None
            best = marks.get("=opt=" if is_optimal else "=best=")
            if "=inf=" in marks and best is not None:
                raise InputError(
                    f"{place}: these files call {name} infeasible, and give it a value"
                )
            found[name] = Published(best, is_optimal, marks.get("=bestdual="), "=inf=" in marks)
    return found
