"""A saved report as one page of Markdown: the sentence, the map, and how to repeat the search."""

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


def report_page(saved: Mapping[str, Any], tables: Sequence[Table], picture: str | None) -> str:
    """`saved` is the content of the JSON file."""
    parts = [f"# A search for counterexamples to `{saved['formula']['name']}`"]
    if saved["changes"] is not None:
        parts.append(f"The search found a counterexample to the claim that {saved['claim']}.")
    else:
        parts.append(saved["verdict"])
    if picture:
        parts.append(f"![Each scenario that was tried, and its outcome]({picture})")
    parts += [_table(table) for table in tables]
    parts.append("## To repeat it")
    if saved["repeat"]:
        parts.append(f"```bash\n{saved['repeat']}\n```")
    if saved["replay"]:
        parts += ["The counterexample alone:", f"```bash\n{saved['replay']}\n```"]
    keys = ("version", "seed", "samples", "tolerance", "relax", "time_limit")
    rows = [(key, "the default" if saved[key] is None else str(saved[key])) for key in keys]
    rows += [(f"range of {key}", side["text"]) for key, side in saved["ranges"].items()]
    rows += [(f"base {key}", json.dumps(value)) for key, value in saved["base"].items()]
    parts.append(_table(Table("", ("setting", "value"), rows)))
    for title, key in (("Formula", "formula"), ("Model", "model"), ("Additions", "extend")):
        parts += _code(title, saved[key]) if saved[key] else []
    return "\n\n".join(parts) + "\n"
