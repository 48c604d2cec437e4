"""Remarks on a sweep that ran, but probably not as its user meant."""

import re

import numpy as np

from eeopt.radio.plausibility import Doubts
from eeopt.support.inputs.printing import listed, remark
from eeopt.support.result import has_point
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.reading.table import Table
from eeopt.sweeps.solver import Columns, RowSolver

#: What differs between rows that fail for one reason.
_PARTICULARS = re.compile(r"'[^']*'|[-+]?\d[\d.,e+-]*( ?[a-zA-Zµ/%]+\b)?")
_SAMPLED = 200


class Remarks:
    """Watches the rows go by."""

    def __init__(self, table: Table | None, solver: RowSolver) -> None:
        self.doubts, self._table, self._is_radio = Doubts(), table, not solver.function
        self._headers = (
            {c.key: table.roles.specs[c.position] for c in table.roles.columns} if table else {}
        )
        #: While no row has an answer: the first row that failed for each reason.
        self._failures: dict[str, tuple[Chunk, str, str]] | None = {}
        if self._is_radio:
            settings = {k: v for k, v in solver.settings.items() if k not in self._headers}
            self.doubts.about_settings(settings)

    def add(self, chunk: Chunk, columns: Columns) -> None:
        for key, values in chunk.values.items():
            if self._is_radio and chunk.row_word != "window":
                self.doubts.about(key, values, self._headers.get(key, ""))
        if self._failures is None or len(self._failures) > 1 or has_point(columns["status"]).any():
            self._failures = None
            return
        for message in map(str, columns["message"][:: len(chunk) // _SAMPLED + 1]):
            failure = chunk, columns["status"][0], message
            self._failures.setdefault(_PARTICULARS.sub("", message), failure)

    def _cure(self, chunk: Chunk, status: str, message: str) -> str:
        if status == "infeasible" and self._is_radio:
            return "check the units of the demand and of the link"
        if key := next(
            (key for key in self._headers if re.search(rf": {key} (=|is)", message)), ""
        ):
            header, value = self._headers[key], chunk.values.get(key, [np.nan])[0]
            in_decibels = header if "db" in header.lower() else f"{header}:dB"
            if key == "path_loss" and value < 0:
                return f"a negative loss is a gain, so use --column 'gain={in_decibels}'"
            if key == "gain" and value > 1:
                return f"if it is a loss, use --column 'path_loss={in_decibels}'"
            if meant := re.search(r"if you mean '\S+ (\S+)'|such as '40 (%)'", message):
                return f"use --column '{key}={header}:{meant[1] or meant[2]}'"
        if "interval is shorter" in message:
            return "rows come faster than the deadline allows; for packets, use --batch"
        return "check --column, --header and --decimal" if ", column " in message else message

    def finish(self) -> None:
        if self._table and self._table.totals:
            remark(
                f"The summary leaves out {listed([*self._table.totals])}, as a total of other rows"
            )
        if self._headers and self._failures and len(self._failures) == 1:
            remark(
                f"Every row fails for the same reason: {self._cure(*self._failures.popitem()[1])}"
            )
