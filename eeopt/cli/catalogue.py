"""`eeopt presets` and `eeopt solvers`."""

import dataclasses
import sys
from contextlib import suppress

import eeopt
from eeopt.cli import common, options
from eeopt.radio.link import Link
from eeopt.radio.presets import Preset, all_presets, find_preset
from eeopt.radio.quantities import parameters_of
from eeopt.radio.settings import show_setting
from eeopt.solvers.methods.table import defaults_of, entry_of
from eeopt.support import units
from eeopt.support.display.tables import Table


def _preset_table(preset: Preset) -> Table:
    link = Link.preset(preset.name)
    figures = [
        f"{parameter.symbol or key} {show_setting(key, getattr(link, key))}"
        for key, parameter in parameters_of(Link).items()
        if getattr(link, key) is not None
    ]
    modes = [
        f"{mode.name} ({mode.fixed_share:.3g} mu + {mode.chain_share:.3g} D0 M, "
        f"{units.show(mode.wake_time, units.TIME)}, "
        f"{units.show(mode.transition_energy, units.ENERGY)})"
        for mode in link.sleep_modes
    ]
    rows = [
        ("link", ", ".join(figures)),
        ("sleep", "; ".join(modes)),
        (
            "source",
            ("Figures taken from works that quote the original. " if preset.second_hand else "")
            + preset.source,
        ),
        ("assumed", preset.assumed),
        *([("note", preset.note)] if preset.note else []),
    ]
    return Table(f"{preset.name}: {preset.description}", (), rows)


def _preset_json(preset: Preset) -> dict[str, object]:
    link = ("link", dataclasses.asdict(Link.preset(preset.name)))
    return dict(link if key == "keys" else (key, value) for key, value in vars(preset).items())


@options.argument("name", "[NAME]", "Show only this preset. [default: all]", str)
@options.as_json
def presets(name: str | None, as_json: bool) -> None:
    """List the hardware presets, with their sources.

    To use one: eeopt solve --set preset=NAME
    """
    chosen = [find_preset(name)] if name else list(all_presets().values())
    common.output(as_json, list(map(_preset_json, chosen)), list(map(_preset_table, chosen)))


def _tried(method: str) -> tuple[str, str]:
    """Its state on Table I, and its version, the cure or the fault."""
    problem, entry = eeopt.MaxEfficiency(Link()), entry_of(method)
    result = eeopt.solve(problem, method, time_limit=20, progress=False)
    if result.status == "unsupported":
        return "missing", entry.how_to_get
    if not result.ok:
        return "broken", f"{result.status}: {result.message}"
    if result.energy_efficiency < 0.99 * eeopt.solve(problem).energy_efficiency:
        return "broken", "its answer for Table I is over 1 % off"
    from importlib import metadata

    with suppress(ValueError, metadata.PackageNotFoundError):  # of no package, or another one
        return "works", f"{entry.package} {metadata.version(entry.package)}"
    return "works", "executable"


@options.as_json
def solvers(as_json: bool) -> None:
    """Show which solvers work, and how to install the rest."""
    rows = [(method, *_tried(method)) for method in defaults_of("solvers")]
    content = [dict(zip(("method", "state", "detail"), row, strict=True)) for row in rows]
    note = "Any other solver that Pyomo finds works as pyomo:NAME."
    common.output(as_json, content, [Table("", ("method", "state", "from"), rows, [note])])
    if any(state != "works" and ":" not in method for method, state, _ in rows):
        sys.exit(1)
