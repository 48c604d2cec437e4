"""A study's folder: what the study is, and a journal that gets each run as it ends."""

import json
import os
import platform
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from eeopt.solvers.adapters import defaults
from eeopt.studies.availability import package_version
from eeopt.studies.design import AS_WRITTEN
from eeopt.studies.runs import Record
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import append_line, write_text
from eeopt.support.inputs.folders import LEDGER, claim_folder
from eeopt.support.inputs.printing import remark
from eeopt.support.version import __version__
from eeopt.support.workers.parallel import read_jobs

FORMAT = 1
#: What tells one run from every other.
RunKey = tuple[str, str, str, str, int, bool]
_PACKAGES = (
    "numpy",
    "scipy",
    "pyomo",
    "casadi",
    "pyscipopt",
    "cvxpy",
    "clarabel",
    "highspy",
    "maingopy",
)
REPORT_FILES = (
    *("results.csv", "report.html", "summary.md", "summary.tex"),
    *(
        f"{plot}.{end}"
        for plot in ("profile", "solved", "accuracy", "scaling")
        for end in ("png", "pdf")
    ),
)


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def environment() -> dict[str, Any]:
    """The versions and the hardware of this process."""
    versions = {name: version for name in _PACKAGES if (version := package_version(name))}
    return {
        "versions": {"eeopt": __version__, "python": platform.python_version(), **versions},
        "defaults": {"bonmin": defaults.BONMIN, "ipopt": defaults.IPOPT, "scip": defaults.SCIP},
        "processor": _processor(),
        "cores": read_jobs(None),
        "system": f"{platform.system()} {platform.machine()}",
    }


def run_key(record: Record) -> RunKey:
    """A run that was saved with no `scaling` was not on the model as written."""
    is_as_written = record.get("scaling") == AS_WRITTEN
    instance, method, formulation = record["instance"], record["method"], record["formulation"]
    return instance, method, formulation, record["options"], record["repeat"], is_as_written


class Journal:
    """A file with a line for each run. Of two lines for the same run, the later one counts."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def records(self) -> dict[RunKey, Record]:
        """The saved runs by key. A last line that was cut short is dropped, to be run again."""
        raw = self._path.read_bytes() if self._path.exists() else b""
        whole = raw[: raw.rfind(b"\n") + 1]
        if len(whole) < len(raw):
            os.truncate(self._path, len(whole))
        records = {}
        for number, line in enumerate(whole.splitlines(), start=1):
            try:
                record = json.loads(line)
                records[run_key(record)] = record
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(
                    f"{self._path}, line {number} is damaged: delete it to repeat that run"
                ) from None
        return records

    def append(self, record: Record) -> None:
        """Save one run, all the way to the disk."""
        append_line(self._path, json.dumps(record))


class Folder:
    """Use it through `locked_folder`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        #: The contenders' runs, and those of the prover for the references.
        self.runs, self.references = (
            Journal(path / "runs.jsonl"),
            Journal(path / "references.jsonl"),
        )

    def manifest(self) -> dict[str, Any] | None:
        """The content of study.json, or None in a folder that holds no study yet."""
        file = self.path / "study.json"
        if not file.exists():
            return None
        try:
            manifest = json.loads(file.read_text(encoding="utf-8-sig"))
            version = manifest["format"]
            if version == FORMAT and not manifest["study"]:
                raise ValueError
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{file} is damaged or not eeopt's: use another folder") from None
        if version != FORMAT:
            raise InputError(
                f"{file} has format {version}, and this eeopt reads {FORMAT}: upgrade it"
            )
        return manifest

    def _keep_unlisted_report(self) -> None:
        """In a study's folder with no ledger, nothing tells whether the report was edited."""
        files = [self.path / name for name in REPORT_FILES if (self.path / name).exists()]
        if files and not (self.path / LEDGER).exists():
            kept = tempfile.mkdtemp(prefix="earlier-report-", dir=self.path)
            for file in files:
                file.rename(Path(kept, file.name))
            remark(f"the earlier report is kept in {kept}")

    def begin(self, manifest: dict[str, Any]) -> None:
        """Claim the report's files, and write study.json."""
        self._keep_unlisted_report()
        claim_folder(self.path, REPORT_FILES)
        (self.path / LEDGER).touch()
        write_text(
            self.path / "study.json", json.dumps({"format": FORMAT, **manifest}, indent=2) + "\n"
        )


@contextmanager
def locked_folder(path: str | os.PathLike[str]) -> Iterator[Folder]:
    """The folder, for this process alone. The system frees the lock however the process ends."""
    folder = Folder(Path(path))
    # The journals grow, and may be mended by hand, so it is study.json that vouches for them.
    names = () if folder.manifest() else ("runs.jsonl", "references.jsonl", *REPORT_FILES)
    lock = filelock.FileLock(claim_folder(path, names) / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"another process is running a study in {path}: wait for it, or use another folder"
        ) from None
    try:
        yield folder
    finally:
        lock.release()
