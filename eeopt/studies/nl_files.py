"""An .nl file as an instance. Its bytes travel to the worker, which may not see the file."""

import hashlib
import os
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from eeopt.studies.provenance import short_hash
from eeopt.support.errors import InputError

if TYPE_CHECKING:
    from eeopt.solvers.as_written import Original


def _contents(path: Path) -> dict[str, bytes]:
    """The file, and the files of names beside it, by their names."""
    from eeopt.model.nl.records import read_bytes

    suffixes = (".COL", ".ROW") if path.suffix.isupper() else (".col", ".row")
    beside = [file for file in map(path.with_suffix, suffixes) if file.exists()]
    return {file.name: read_bytes(file) for file in (path, *beside)}


def _digest(contents: dict[str, bytes]) -> str:
    return short_hash(b"".join(hashlib.sha256(content).digest() for content in contents.values()))


@dataclass(frozen=True)
class NlSource:
    """A file as it was when the study began."""

    path: str
    #: Changes when the file or its names do. Empty if it cannot be opened.
    digest: str
    #: Why it cannot be opened, if it cannot.
    fault: str = ""
    #: Empty until `packed`, so that a large folder is never in memory at once.
    contents: dict[str, bytes] = field(default_factory=dict, repr=False)

    @classmethod
    def at(cls, path: Path) -> "NlSource":
        try:
            return cls(str(path), _digest(_contents(path)))
        except InputError as error:
            return cls(str(path), "", str(error))

    def packed(self) -> "NlSource":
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

    def read(self) -> "Original":
        """The model and the file, once `packed`. An `InputError` says why it cannot be read."""
        from eeopt.model.nl.model import build_model
        from eeopt.solvers.as_written import Original

        if self.fault:
            raise InputError(self.fault)
        own_name = next(iter(self.contents))
        with tempfile.TemporaryDirectory(prefix="eeopt-") as folder:
            for name, content in self.contents.items():
                Path(folder, name).write_bytes(content)
            try:
                model, columns = build_model(Path(folder, own_name), None)
            except InputError as error:
                raise InputError(str(error).replace(folder + os.sep, "")) from None
        return Original.of_file(self.contents[own_name], model, columns)
