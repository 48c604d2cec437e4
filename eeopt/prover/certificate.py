"""A certificate as an object: to save, to print, and to check again."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from eeopt import checker
from eeopt.support.inputs.files import write_text


@dataclass(frozen=True, repr=False)
class Certificate:
    """A proof of a bound, of infeasibility or of a formula. It prints as what was proven."""

    _content: checker.Json

    @property
    def bound(self) -> float | None:
        """No point's objective is better than this. None if there is no point at all.

        For a formula, it is the limit on the relative loss.
        """
        return self._content["bound"]

    def to_dict(self) -> checker.Json:
        """The content of its JSON file."""
        return json.loads(json.dumps(self._content))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write it as JSON, whole or not at all."""
        return write_text(
            path, json.dumps(self._content, allow_nan=False, separators=(",", ":")) + "\n"
        )

    def __str__(self) -> str:
        return checker.worded(checker.verified(self._content))

    def __repr__(self) -> str:
        if "formula" in self._content:
            return f"<Certificate of a formula, with a loss of at most {self.bound:.2g}>"
        leaves = sum("split" not in entry for entry in self._content["tree"])
        return f"<Certificate with {leaves:,} {'leaf' if leaves == 1 else 'leaves'}>"
