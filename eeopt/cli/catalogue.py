"""`eeopt presets` and `eeopt solvers`."""

import dataclasses
from typing import Annotated

import typer

from eeopt.cli import common
from eeopt.radio.display import show_setting
from eeopt.radio.link import Link
from eeopt.radio.presets import Preset, all_presets, find_preset
from eeopt.solvers.methods.table import defaults_of
from eeopt.support import units
from eeopt.support.display.tables import Table
from eeopt.support.inputs.parameters import parameters_of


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


def presets(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Show only this preset. [default: all]")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """List the hardware presets, with their sources.

    To use one: eeopt solve --set preset=NAME
    """
    chosen = [find_preset(name)] if name else list(all_presets().values())
    if as_json:
        common.show_json([_preset_json(preset) for preset in chosen])
    else:
        common.show([_preset_table(preset) for preset in chosen])


def solvers(as_json: common.Json = False) -> None:
    """Show which solvers work, and how to install the rest."""
    from eeopt.studies.availability import probe

    found = [probe(method) for method in defaults_of("solvers")]
    if as_json:
        common.show_json([dataclasses.asdict(solver) for solver in found])
    else:
        rows = [dataclasses.astuple(solver) for solver in found]
        note = "Any other solver that Pyomo finds works as pyomo:NAME."
        common.show([Table("", ("method", "state", "from"), rows, [note])])
    if any(solver.state != "works" for solver in found if ":" not in solver.method):
        raise typer.Exit(1)
