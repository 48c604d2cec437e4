"""One table, for the terminal, a notebook, Markdown and LaTeX. Cells are always plain text."""

import html
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from eeopt.support.shown import Shown, rendered

_NUMERIC = re.compile(r"[-+<]?\d[\d.,e+-]*( ?(%|[a-zµ]?s))?|-|")
_STYLES = {
    **dict.fromkeys(("optimal", "holds", "works"), "green"),
    **dict.fromkeys(("violated", "conditional", "missing"), "yellow"),
    **dict.fromkeys(("error", "timeout", "differs", "broken"), "red"),
}
_CSS = {"green": "color:#00795a", "yellow": "color:#a86b00", "red": "color:#c43c00;font-weight:600"}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
}


@dataclass(frozen=True)
class Table:
    """Rows of text under optional headers, with a title above and notes below."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def _right_aligned(self) -> list[bool]:
        columns = list(zip(*self.rows, strict=True)) or [()] * len(self.headers)
        return [bool(self.headers) and all(map(_NUMERIC.fullmatch, cells)) for cells in columns]

    def __rich__(self) -> Any:
        import rich.console
        import rich.table
        from rich.text import Text

        table = rich.table.Table(
            box=None, pad_edge=False, show_header=bool(self.headers), header_style="dim"
        )
        for index, right in enumerate(self._right_aligned()):
            header = Text(self.headers[index] if self.headers else "")
            table.add_column(header, justify="right" if right else "left", overflow="fold")
        for row in self.rows:
            table.add_row(*(Text(cell, style=_STYLES.get(cell, "")) for cell in row))
        title = [Text(self.title, style="bold")] if self.title else []
        return rich.console.Group(*title, *([table] if self.rows else []), *map(Text, self.notes))

    def to_html(self) -> str:
        """An HTML fragment."""
        aligns = ["right" if right else "left" for right in self._right_aligned()]

        def line(tag: str, cells: Sequence[str]) -> str:
            inside = "".join(
                f'<{tag} style="text-align:{align};{_CSS.get(_STYLES.get(cell, ""), "")}">'
                f"{html.escape(cell)}</{tag}>"
                for cell, align in zip(cells, aligns, strict=True)
            )
            return f"<tr>{inside}</tr>"

        title = f"<p><b>{html.escape(self.title)}</b></p>" if self.title else ""
        head = f"<thead>{line('th', self.headers)}</thead>" if self.headers else ""
        body = "".join(line("td", row) for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"{title}<table>{head}<tbody>{body}</tbody></table>{notes}"

    def to_markdown(self) -> str:
        """A GitHub-flavoured table and its notes."""

        def escaped(text: str) -> str:
            return re.sub(r"([\\`*_|\[\]<>&$~!])", r"\\\1", text.replace("\n", " "))

        rule = ["---:" if right else "---" for right in self._right_aligned()]
        lines = [map(escaped, self.headers), rule, *(map(escaped, row) for row in self.rows)]
        table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
        return table + "".join(f"\n{escaped(note)}\n" for note in self.notes)

    def to_latex(self) -> str:
        """A tabular that needs no package."""
        columns = "".join("r" if right else "l" for right in self._right_aligned())
        head, *body = (
            " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\"
            for row in (self.headers, *self.rows)
        )
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", head, r"\hline", *body, r"\hline"]
        return "\n".join([*lines, r"\end{tabular}", ""])


def as_text(tables: Sequence[Table], width: int = 100) -> str:
    """Tables as plain text, a blank line apart."""
    from rich.console import Console

    output = io.StringIO()
    console = Console(file=output, width=width, force_jupyter=False, color_system=None)
    for table in tables:
        console.print(table)
        console.print()
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines()).rstrip()


def render(tables: Sequence[Table], as_html: bool) -> str:
    """Tables for a notebook, or as plain text."""
    return "".join(table.to_html() for table in tables) if as_html else as_text(tables)


class ShownAsTables(Shown):
    """A report that prints as the tables of one method."""

    def _tables(self) -> Sequence[Table]:
        raise NotImplementedError


rendered.register(ShownAsTables, lambda report, as_html: render(report._tables(), as_html))
