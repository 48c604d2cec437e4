"""Which solvers are installed, and whether they work."""

from dataclasses import dataclass
from importlib import metadata
from typing import Literal

from eeopt.radio.link import Link
from eeopt.radio.problems import MaxEfficiency
from eeopt.solvers.methods.table import entry_of
from eeopt.solving import solve


@dataclass(frozen=True)
class Availability:
    """`detail` is a version, a cure or the fault."""

    method: str
    state: Literal["works", "missing", "broken"]
    detail: str


def package_version(package: str) -> str | None:
    """The installed version of a distribution, if any."""
    try:
        return metadata.version(package) if package else None
    except metadata.PackageNotFoundError:
        return None


def is_installed(method: str) -> bool:
    """Whether a method's solver can be found."""
    backend = entry_of(method).backend
    if backend is None or not backend.pyomo_name:
        return True
    from eeopt.solvers import running

    return running.is_installed(backend)


def probe(method: str) -> Availability:
    """Try a solver on Table I."""
    problem = MaxEfficiency(Link())
    result = solve(problem, method, time_limit=20)
    if result.status == "unsupported":
        return Availability(method, "missing", entry_of(method).how_to_get)
    if not result.ok:
        return Availability(method, "broken", f"{result.status}: {result.message}")
    if result.energy_efficiency < 0.99 * solve(problem).energy_efficiency:
        return Availability(method, "broken", "its answer for Table I is over 1 % off")
    package = entry_of(method).package
    version = package_version(package)
    return Availability(method, "works", f"{package} {version}" if version else "executable")
