"""A saved report as one page of Markdown: the sentence, the map, and how to repeat it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from eeopt.display.tables import Table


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


def report_page(
    title: str,
    finding: str,
    saved: Mapping[str, Any],
    tables: Sequence[Table],
    picture: tuple[str, str] | None,
) -> str:
    """`saved` is the content of the JSON file, and `picture` a description with a file's name."""
    parts = [f"# {title}", finding]
    if picture:
        parts.append(f"![{picture[0]}]({picture[1]})")
    parts += [_table(table) for table in tables]
    parts.append("## To repeat it")
    if saved["repeat"]:
        parts.append(f"```bash\n{saved['repeat']}\n```")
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
    return "\n\n".join(parts) + "\n"
