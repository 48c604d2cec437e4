"""The rows of an xlsx worksheet as text."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed, remark
from eeopt.sweeps.reading.files import refusing_damage
from eeopt.sweeps.reading.headers import Wishes
from eeopt.sweeps.reading.layout import Block, Sheet, block_of, sheet_of


def _text(cell: Any) -> str:
    """A cell that is shown as 40 % holds 0.4. A sign in quotes or after a backslash is a label."""
    style = cell.number_format or ""
    if type(cell.value) in (int, float) and "%" in style.replace('%"', "").replace("\\%", ""):
        return f"{100 * cell.value:.15g}%"
    return "" if cell.value is None else str(cell.value)


def _blocks(worksheet: Any, name: str, first: int, size: int) -> Iterator[Block]:
    with refusing_damage(name, "xlsx workbook"):
        worksheet.reset_dimensions()  # some programs record a wrong size
        rows = (tuple(map(_text, row)) for row in worksheet.iter_rows(first))
        while cells := list(itertools.islice(rows, size)):
            yield block_of(range(first, first := first + size)[: len(cells)], cells)


def excel_sheet(
    stream: IO[bytes], name: str, wishes: Wishes, title: str | None, header_line: int | None
) -> Sheet:
    """The worksheet with that title, or else the first one that has a matching column."""
    import openpyxl

    with refusing_damage(name, "xlsx workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if title in (None, sheet.title)]
    if not sheets:
        raise InputError(f"{name} has no sheet {title!r}: use one of {listed(book.sheetnames, 30)}")

    def read(worksheet: Any) -> Sheet:
        return sheet_of(partial(_blocks, worksheet, name), wishes, name, header_line)

    def merit(worksheet: Any) -> int:
        with suppress(InputError):
            return 2 if wishes.matches(read(worksheet).header) else 1
        return 0

    chosen = max(sheets, key=merit)
    if len(book.worksheets) > 1:
        remark(f"Read sheet {chosen.title!r}: choose another with --sheet")
    return read(chosen)
