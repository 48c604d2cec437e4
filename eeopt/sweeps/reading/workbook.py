"""The rows of an xlsx worksheet as text."""

import datetime
import warnings
from collections.abc import Iterator
from typing import Any

from eeopt.support.errors import InputError
from eeopt.sweeps.reading.cells import Row
from eeopt.sweeps.reading.columns import Wishes
from eeopt.sweeps.reading.containers import File, refusing_damage
from eeopt.sweeps.reading.layout import Sheet, filled, sheet_of
from eeopt.sweeps.reading.limits import MAX_COLUMNS


class Percent(str):
    """The value of a cell that is shown as a percentage: 0.4 for 40 %."""


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    if isinstance(value, int | float) and "%" in cell.number_format:
        # A sign in quotes, or after a backslash, is only a label.
        is_scaled = not any(label in cell.number_format for label in ('%"', "\\%"))
        return Percent(value) if is_scaled else str(value)
    return "" if value is None else str(value)


def _rows_of(worksheet: Any, name: str) -> Iterator[Row]:
    with refusing_damage(name, "xlsx workbook"):
        worksheet.reset_dimensions()  # some programs record a wrong size
        for number, row in enumerate(worksheet.iter_rows(), start=1):
            cells = [_text(cell) for cell in row]
            if width := filled(cells):
                yield number, cells[: max(width, MAX_COLUMNS)]


def excel_sheet(
    file: File, stream: Any, wishes: Wishes, name: str | None, header_line: int | None
) -> Sheet:
    """The named worksheet, or else the first one that has a matching column."""
    import openpyxl

    with refusing_damage(file.name, "xlsx workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if name in (None, sheet.title)]
    if not sheets:
        raise InputError(
            f"{file.name} has no sheet {name!r}: use one of {', '.join(book.sheetnames)}"
        )

    def read(worksheet: Any) -> Sheet:
        return sheet_of(_rows_of(worksheet, file.name), wishes, file.name, header_line)

    def merit(worksheet: Any) -> int:
        try:
            return 2 if wishes.matches(read(worksheet).header) else 1
        except InputError:
            return 0

    sheet = read(chosen := max(sheets, key=merit) if len(sheets) > 1 else sheets[0])
    if len(book.worksheets) > 1:
        sheet.remarks.insert(0, f"Read sheet {chosen.title!r}: choose another with --sheet")
    return sheet
