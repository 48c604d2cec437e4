"""The one rule for an output folder: eeopt replaces or removes only what it wrote, unchanged.

A hidden ledger in the folder lists each file that eeopt wrote there, with the hash of its content.
"""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eeopt.support.errors import InputError
from eeopt.support.inputs.files import digest_of, refuse_unwritable, write_text, written_together

LEDGER = ".eeopt-files"


def _ledger(folder: Path) -> dict[str, str]:
    """The hashes, by name. Where it is missing or damaged, the files count as the user's."""
    with suppress(OSError, ValueError):
        lines = (folder / LEDGER).read_text(encoding="utf-8").splitlines()
        return {name: digest for digest, name in (line.split("  ", 1) for line in lines)}
    return {}


def claim_folder(path: str | os.PathLike[str], names: Iterable[str]) -> Path:
    """Make the folder, and refuse it if a file with one of these names is the user's."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot use {path} as a folder: {reason}") from None
    ledger = _ledger(folder)
    for name in names:
        if os.path.lexists(file := folder / name) and ledger.get(name) != digest_of(file):
            why = "has changed since eeopt wrote it" if name in ledger else "may be a file of yours"
            raise InputError(f"{file} {why}, and would be lost: move it, or use another folder")
    refuse_unwritable(folder / LEDGER)
    return folder


@contextmanager
def output_folder(path: str | os.PathLike[str], names: Collection[str]) -> Iterator[Path]:
    """Claim a folder, and let what the block writes there take effect at its end, or nothing.

    `names` are all the files that the block may write. One that it does not write is removed.
    """
    folder = claim_folder(path, names)
    with written_together() as group:
        yield folder
        written = {
            file.relative_to(folder).as_posix(): digest_of(scratch)
            for file, scratch in group.waiting.items()
            if file.is_relative_to(folder)
        }
        claim_folder(folder, [*names, *written])  # the user may have been here meanwhile
        ledger = _ledger(folder) | written
        for name in set(names) - written.keys():
            ledger.pop(name, None)
            group.remove(folder / name)
        write_text(folder / LEDGER, "".join(f"{ledger[name]}  {name}\n" for name in sorted(ledger)))
