"""What the reports of `falsify` and `prove` share, and the files that each is saved as."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eeopt.formulas.falsification.finding import compared_values, comparison_table, describe_code
from eeopt.formulas.falsification.replay import replay_command
from eeopt.formulas.falsification.space import Space, plain
from eeopt.formulas.falsification.trials import Judge, Trial
from eeopt.prover.certificate import Certificate
from eeopt.support.display.tables import ShownAsTables, Table
from eeopt.support.inputs.files import write_text
from eeopt.support.inputs.paths import without_absolute_paths
from eeopt.support.version import __version__

_WHERE_TO_RUN = (
    "In the folder where eeopt ran, or, if the code is not found from there, in the code's own:"
)


def _table(table: Table) -> str:
    heading = f"## {table.title}\n\n" if table.title else ""
    if not table.rows:
        return heading + "\n\n".join(table.notes)
    return heading + replace(table, headers=table.headers or ("", "")).to_markdown().rstrip()


def _code(title: str, code: Mapping[str, Any]) -> list[str]:
    origin = f"`{code['reference'] or code['name']}`"
    if code["file_sha256"]:
        origin += f", in a file whose SHA-256 is `{code['file_sha256']}`"
    source = [f"```python\n{code['source'].rstrip()}\n```"] if code["source"] else []
    return [f"### {title}", origin, *source]


def _how_to_repeat(saved: Mapping[str, Any]) -> list[str]:
    parts = ["## To repeat it"]
    if saved["repeat"]:
        parts += [_WHERE_TO_RUN, f"```bash\n{saved['repeat']}\n```"]
    if saved["replay"]:
        parts += ["The counterexample alone:", f"```bash\n{saved['replay']}\n```"]
    settings = ("version", "seed", "samples", "tolerance", "relax", "time_limit")
    keys = [key for key in settings if key in saved]
    rows = [(key, "the default" if saved[key] is None else str(saved[key])) for key in keys]
    rows += [(f"range of {key}", side["text"]) for key, side in saved["ranges"].items()]
    rows += [(f"base {key}", json.dumps(value)) for key, value in saved["base"].items()]
    parts.append(_table(Table("", ("setting", "value"), rows)))
    for title, key in (("Formula", "formula"), ("Model", "model"), ("Additions", "extend")):
        parts += _code(title, saved[key]) if saved.get(key) else []
    return parts


@dataclass(frozen=True)
class Layout:
    """What one kind of report calls its files."""

    data: str
    #: Without the ending.
    picture: str
    caption: str
    #: The files that the report writes itself.
    others: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """Every file that such a report may have."""
        pictures = [f"{self.picture}.png", f"{self.picture}.pdf"]
        return ["report.md", self.data, "certificate.json", *pictures, *self.others]

    def write(
        self,
        out: Path,
        opening: tuple[str, str],
        saved: Mapping[str, Any],
        tables: Sequence[Table],
        figure: Any,
        certificate: Certificate | None,
    ) -> list[Path]:
        """`opening` is the title with the finding, and `saved` the content of the JSON file."""
        from eeopt.support.display.plotting import save_figure

        files = [certificate.save(out / "certificate.json")] if certificate else []
        parts = [f"# {opening[0]}", opening[1]]
        if figure:
            files += [save_figure(figure, out / f"{self.picture}.{end}") for end in ("png", "pdf")]
            parts.append(f"![{self.caption}]({self.picture}.png)")
        parts += [*map(_table, tables), *_how_to_repeat(saved)]
        parts, saved = without_absolute_paths([parts, saved])
        files.append(write_text(out / "report.md", "\n\n".join(parts) + "\n"))
        return [*files, write_text(out / self.data, json.dumps(saved, indent=2) + "\n")]


@dataclass(frozen=True, repr=False)
class Report(ShownAsTables):
    """On one formula over some ranges."""

    _judge: Judge
    #: The trial of the counterexample, if there is one.
    _failure: Trial | None

    @property
    def _space(self) -> Space:
        return self._judge.space

    @property
    def tolerance(self) -> float:
        return self._judge.tolerance

    @property
    def values(self) -> dict[str, tuple[Any, Any]]:
        """In the counterexample: each variable and the objective, by the formula and at best."""
        rows = compared_values(self._failure) if self._failure else []
        return {name: (own, best) for name, own, best in rows}

    def replay_command(self, folder: str | os.PathLike[str]) -> str | None:
        """The command that judges the saved counterexample again, if the code is in files."""
        if self._failure is None:
            return None
        return replay_command(self._judge, self._failure.values, Path(folder))

    def _comparison(self, name: str) -> list[Table]:
        return [comparison_table(name, self._failure)] if self._failure and self.values else []

    def _entries(self, *attributes: str) -> dict[str, Any]:
        """For `to_dict`: some attributes under their own names, and what both kinds have."""
        values = {name: {"formula": a, "optimum": b} for name, (a, b) in self.values.items()}
        return {
            **{name: getattr(self, name) for name in ("ok", "verdict", "gap", *attributes)},
            "values": self._failure and plain(values),
            "formula": describe_code(self._judge.candidate),
            "model": describe_code(self._space.base) if self._space.kind == "model" else None,
            **self._space.to_dict(),
            "tolerance": self.tolerance,
            "relax": self._judge.relax,
            "version": __version__,
        }
