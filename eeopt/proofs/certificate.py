"""A certificate as an object: to save, to print, and to check again."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from eeopt.inputs.files import write_text
from eeopt.proofs import checker


@dataclass(frozen=True, repr=False)
class Certificate:
    """A proof of a bound or of infeasibility. It prints as the model that was proven."""

    _content: checker.Json

    @property
    def bound(self) -> float | None:
        """No point's objective is better than this. None if there is no point at all."""
        return self._content["bound"]

    def to_dict(self) -> checker.Json:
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
