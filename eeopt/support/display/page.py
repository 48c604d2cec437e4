"""A self-contained HTML page. All text is escaped here, so users' names stay text."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from eeopt.support.display.tables import Table

_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem } h2 { font-size: 1.2rem; margin-top: 2.2rem }
.table { overflow-x: auto } table { border-collapse: collapse; font-size: 13.5px }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #ddd; vertical-align: top }
td { font-variant-numeric: tabular-nums } th { border-bottom: 2px solid #999 }
figure { margin: 1.5rem 0 } img { max-width: 100%; height: auto; zoom: .75 }
figcaption { color: #444; font-size: 14px; max-width: 50rem }
"""


@dataclass(frozen=True)
class Heading:
    """A section's title."""

    text: str


@dataclass(frozen=True)
class Picture:
    """A PNG image with its caption."""

    png: bytes
    caption: str


Block = Heading | Picture | Table | str


def _html(block: Block) -> str:
    if isinstance(block, Heading):
        return f"<h2>{escape(block.text)}</h2>"
    if isinstance(block, Table):
        return f'<div class="table">{block.to_html()}</div>'
    if isinstance(block, Picture):
        data, caption = base64.b64encode(block.png).decode(), escape(block.caption)
        image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
        return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
    return f"<p>{escape(block)}</p>"


def page(title: str, blocks: Sequence[Block]) -> str:
    """A whole document; a plain string is a paragraph."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_CSS}</style>"
    )
    body = "\n".join([f"<h1>{escape(title)}</h1>", *map(_html, blocks)])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
