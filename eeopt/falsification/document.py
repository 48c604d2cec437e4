"""The files of a saved report: a page of Markdown, its JSON, a picture and a certificate."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eeopt.display.tables import Table
from eeopt.inputs.files import write_text
from eeopt.inputs.paths import without_absolute_paths
from eeopt.proofs.certificate import Certificate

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
        from eeopt.display.plotting import save_figure

        files = [certificate.save(out / "certificate.json")] if certificate else []
        parts = [f"# {opening[0]}", opening[1]]
        if figure:
            files += [save_figure(figure, out / f"{self.picture}.{end}") for end in ("png", "pdf")]
            parts.append(f"![{self.caption}]({self.picture}.png)")
        parts += [*map(_table, tables), *_how_to_repeat(saved)]
        parts, saved = without_absolute_paths([parts, saved])
        files.append(write_text(out / "report.md", "\n\n".join(parts) + "\n"))
        return [*files, write_text(out / self.data, json.dumps(saved, indent=2) + "\n")]
