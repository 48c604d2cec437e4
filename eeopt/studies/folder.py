"""A study's folder: what the study is, and journals that get each run as it ends."""

import json
import os
import platform
import re
import tempfile
from contextlib import AbstractContextManager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock

from eeopt.solvers.adapters import defaults
from eeopt.studies.runs import Record, key_of
from eeopt.support.errors import InputError
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.folders import LEDGER, claim_folder
from eeopt.support.inputs.printing import remark
from eeopt.support.version import __version__
from eeopt.support.workers.parallel import read_jobs

FORMAT = 1
#: The journals: of the contenders' runs, and of the prover's for the references.
RUNS, REFERENCES = "runs.jsonl", "references.jsonl"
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


def environment() -> dict[str, Any]:
    """The versions and the hardware of this process."""
    versions = {"eeopt": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    return {
        "versions": versions,
        "defaults": {"bonmin": defaults.BONMIN, "ipopt": defaults.IPOPT, "scip": defaults.SCIP},
        "processor": processor,
        "cores": read_jobs(None),
        "system": f"{platform.system()} {platform.machine()}",
    }


def read_journal(path: Path) -> dict[Any, Record]:
    """The saved runs by key. Of two lines for the same run, the later one counts.

    A last line that was cut short is dropped, to be run again.
    """
    *lines, cut_short = (path.read_bytes() if path.exists() else b"").split(b"\n")
    if cut_short:
        os.truncate(path, path.stat().st_size - len(cut_short))
    records = {}
    for number, line in enumerate(lines, start=1):
        try:
            record = json.loads(line)
            records[key_of(record)] = record
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{path}, line {number} is damaged: delete it to repeat that run"
            ) from None
    return records


def read_manifest(folder: Path) -> dict[str, Any]:
    """The content of study.json. It is empty in a folder that holds no study yet."""
    file = folder / "study.json"
    if not file.exists():
        return {}
    with suppress(ValueError, KeyError, TypeError):
        manifest = json.loads(file.read_text(encoding="utf-8-sig"))
        if manifest["format"] == FORMAT and manifest["study"]:
            return manifest
    raise InputError(
        f"{file} is damaged, not eeopt's, or of a later format than {FORMAT}: use another folder, "
        "or upgrade eeopt"
    )


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_text(folder / "study.json", json.dumps({"format": FORMAT, **manifest}, indent=2) + "\n")


def claim_report(folder: Path) -> None:
    """In a study's folder with no ledger, nothing tells whether the report was edited."""
    files = [folder / name for name in REPORT_FILES if (folder / name).exists()]
    if files and not (folder / LEDGER).exists():
        kept = tempfile.mkdtemp(prefix="earlier-report-", dir=folder)
        for file in files:
            file.rename(Path(kept, file.name))
        remark(f"the earlier report is kept in {kept}")
    claim_folder(folder, REPORT_FILES)
    (folder / LEDGER).touch()


def locked(folder: Path) -> AbstractContextManager[Any]:
    """Hold the folder for this process alone. The system frees it however the process ends."""
    # The journals grow, and may be mended by hand, so it is study.json that vouches for them.
    claim_folder(folder, () if read_manifest(folder) else (RUNS, REFERENCES, *REPORT_FILES))
    try:
        return filelock.FileLock(folder / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(
            f"another process is running a study in {folder}: wait for it, or use another folder"
        ) from None
