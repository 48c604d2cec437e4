"""One table, for the terminal, a notebook, a page, Markdown and LaTeX. Cells are plain text."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from eeopt.support.display.words import show_value

_NUMERIC = re.compile(r"[-+<]?\d[\d.,e+-]*( ?(%|[a-zµ]?s))?|-|")
_COLOURS = {
    **dict.fromkeys(("optimal", "holds", "works"), "green"),
    **dict.fromkeys(("violated", "conditional", "missing"), "yellow"),
    **dict.fromkeys(("error", "timeout", "differs", "broken"), "red"),
}
_CSS = {"green": "color:#00795a", "yellow": "color:#a86b00", "red": "color:#c43c00;font-weight:600"}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}


class Table(NamedTuple):
    """Rows of text under headers, with a title above and notes below. Each part is optional."""

    title: str = ""
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    @classmethod
    def of_columns(cls, title: str, columns: Mapping[str, Iterable[Any]], *notes: str) -> "Table":
        """From the values under each header."""
        rows = [[show_value(x, 10) for x in row] for row in zip(*columns.values(), strict=True)]
        return cls(title, list(columns), rows, notes)

    def head(self, most: int, place: str) -> "Table":
        """The first rows, with a note on the place that has the rest."""
        if (more := len(self.rows) - most) <= 0:
            return self
        notes = [f"And {more:,} more, in {place}.", *self.notes]
        return self._replace(rows=self.rows[:most], notes=notes)

    def _aligned(self) -> list[Any]:
        """For each column: to the right if it has a header and only numbers, else to the left."""
        columns = list(zip(*self.rows, strict=True)) or [()] * len(self.headers)
        return [
            "right" if self.headers and all(map(_NUMERIC.fullmatch, cells)) else "left"
            for cells in columns
        ]

    def __rich__(self) -> Any:
        import rich.console
        import rich.table
        from rich.text import Text

        table = rich.table.Table(
            box=None, pad_edge=False, show_header=bool(self.headers), header_style="dim"
        )
        for index, side in enumerate(self._aligned()):
            header = Text(self.headers[index] if self.headers else "")
            table.add_column(header, justify=side, overflow="fold")
        for row in self.rows:
            table.add_row(*(Text(cell, _COLOURS.get(cell, "")) for cell in row))
        parts: list[Any] = [Text(self.title, "bold"), self.rows and table, *map(Text, self.notes)]
        return rich.console.Group(*filter(None, parts))

    def to_html(self, title_tag: str = "b") -> str:
        """An HTML fragment."""
        sides = self._aligned()

        def line(cells: Sequence[str], tag: str = "td") -> str:
            inside = "".join(
                f'<{tag} style="text-align:{side};{_CSS.get(_COLOURS.get(cell, ""), "")}">'
                f"{escape(cell)}</{tag}>"
                for cell, side in zip(cells, sides, strict=False)
            )
            return inside and f"<tr>{inside}</tr>"

        title = self.title and f"<{title_tag}>{escape(self.title)}</{title_tag}>"
        head, body = line(self.headers, "th"), "".join(map(line, self.rows))
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return f"<div>{title}<table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}</div>"

    def to_markdown(self) -> str:
        """A GitHub-flavoured table and its notes."""

        def escaped(text: str) -> str:
            return re.sub(r"([\\`*_|\[\]<>&$~!])", r"\\\1", text.replace("\n", " "))

        rule = ["---:" if side == "right" else "---" for side in self._aligned()]
        lines = [self.headers or [""] * len(rule), rule, *self.rows]
        table = "".join(f"| {' | '.join(map(escaped, cells))} |\n" for cells in lines)
        return table + "".join(f"\n{escaped(note)}\n" for note in self.notes)

    def to_latex(self) -> str:
        """A tabular that needs no package."""
        columns = "".join(side[0] for side in self._aligned())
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
        console.print(table, "")
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines()).rstrip()
