"""A self-contained HTML page. All text is escaped, so users' names stay text."""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

from eeopt.support.display.plotting import picture_of, save_figure
from eeopt.support.display.tables import Table
from eeopt.support.inputs.files import write_bytes, write_text

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem } h2 { font-size: 1.2rem; margin-top: 2.2rem }
div { overflow-x: auto } table { border-collapse: collapse; font-size: 13.5px }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ddd; vertical-align: top }
td { font-variant-numeric: tabular-nums } th { border-bottom: 2px solid #999 }
figure { margin: 1.5rem 0 } img { max-width: 100%; height: auto; zoom: .75 }
figcaption { color: #444; font-size: 14px; max-width: 50rem }
"""


def saved_picture(figure: Any, stem: Path, caption: str) -> str:
    """Write a figure as PNG and PDF. Returns the HTML that embeds it in a page."""
    write_bytes(f"{stem}.png", png := picture_of(figure, "png"))
    save_figure(figure, f"{stem}.pdf")
    data, caption = base64.b64encode(png).decode(), escape(caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def write_page(folder: Path, title: str, parts: Iterable[Table | str]) -> None:
    """Write report.html, of tables and of what `saved_picture` returns."""
    title = escape(title)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_CSS}</style>"
    )
    body = "\n".join(part if isinstance(part, str) else part.to_html("h2") for part in parts)
    page = f'<html lang="en"><head>{head}</head><body>\n<h1>{title}</h1>\n{body}\n</body></html>'
    write_text(folder / "report.html", f"<!doctype html>\n{page}\n")
