"""A certificate as an object: to save, to print, and to check again."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eeopt.inputs.files import write_text
from eeopt.proofs import checker
from eeopt.proofs.statement import Statement


@dataclass(frozen=True, repr=False)
class Certificate:
    """A proof of a bound or of infeasibility. It prints as the model that was proven."""

    _content: dict[str, Any]

    @property
    def bound(self) -> float | None:
        """No point's objective is better than this. None if there is no point at all."""
        return self._content["bound"]

    def to_dict(self) -> dict[str, Any]:
        """What its file holds."""
        return json.loads(json.dumps(self._content))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it as JSON, whole or not at all."""
        return write_text(
            path, json.dumps(self._content, allow_nan=False, separators=(",", ":")) + "\n"
        )

    def __str__(self) -> str:
        return checker.worded(self._content["model"], self._content["point"])

    def __repr__(self) -> str:
        leaves = sum("split" not in entry for entry in self._content["tree"])
        return f"<Certificate with {leaves:,} {'leaf' if leaves == 1 else 'leaves'}>"


def certified(
    statement: Statement,
    tree: list[dict[str, Any]],
    bound: float | None,
    point: list[float] | None = None,
    value: float | None = None,
    witness: checker.Witness | None = None,
) -> Certificate:
    """A certificate that the checker has accepted. It raises `Refused` otherwise."""
    content = {
        "format": checker.FORMAT,
        "bound": bound,
        "value": value,
        "point": point,
        "model": statement,
        "tree": tree,
    }
    if witness is not None:
        steps = [[index, step] for index, step in witness.steps.items()]
        content["nearby"] = {"steps": steps, "equations": witness.equations}
    checker.verified(content)
    return Certificate(content)
