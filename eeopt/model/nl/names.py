"""The names in the .col and .row files beside an .nl file."""

from collections import Counter
from pathlib import Path

from eeopt.model.nl.header import Header
from eeopt.model.nl.records import read_bytes
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import text_of

MAX_NAME_LENGTH = 1000


def _listed(model: Path, suffix: str, least: int, most: int) -> list[str]:
    """The names in a file, which are none if there is no such file."""
    path = model.with_suffix(suffix.upper() if model.suffix.isupper() else suffix)
    if not path.exists():
        return []
    raw = read_bytes(path).rstrip().replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    count = raw.count(b"\n") + 1 if raw else 0
    if not least <= count <= most:
        needed = most if count > most else least
        raise InputError(
            f"{path} has {count:,} names, but {model.name} needs {needed:,}: "
            "write both again, or remove it"
        )
    names = [line.strip() for line in text_of(raw).split("\n")] if count else []
    for line, name in enumerate(names, 1):
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
            raise InputError(
                f"{path}, line {line}: expected a name of 1 to {MAX_NAME_LENGTH:,} characters "
                f"that can be printed, but found {name[:40]!r}"
            )
    return names


def _numbered(base: str, count: int) -> list[str]:
    return [f"{base}[{index}]" for index in range(count)]


class Names:
    """With no such files, the names are x[0], c[0] and so on, numbered as in the .nl file."""

    def __init__(self, path: Path, header: Header) -> None:
        # The names of defined variables may follow the variables', and objectives the constraints'.
        columns = _listed(
            path, ".col", header.variables, header.variables + header.defined_variables
        )
        rows = _listed(path, ".row", header.constraints, header.constraints + header.objectives)
        self.variables = columns[: header.variables] or _numbered("x", header.variables)
        for name, count in Counter(self.variables).items():
            if count > 1:
                raise InputError(
                    f"{path.with_suffix('.col')} has the name {name!r} for {count} variables: "
                    "give each its own"
                )
        self.objectives = rows[header.constraints :]
        if len(self.objectives) < header.objectives:
            is_single = header.objectives == 1
            self.objectives = (
                ["objective"] if is_single else _numbered("objective", header.objectives)
            )
        self.constraints = rows[: header.constraints] or _numbered("c", header.constraints)
