"""Remarks on a sweep that ran, but probably not as its user meant."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from eeopt.radio.plausibility import Doubts
from eeopt.radio.settings import PARAMETERS
from eeopt.support.inputs.printing import remark
from eeopt.support.result import has_point
from eeopt.sweeps.reading.table import TableSource
from eeopt.sweeps.solver import Columns
from eeopt.sweeps.source import Batch

#: What differs between rows that fail for one reason.
_PARTICULARS = re.compile(r"'[^']*'|[-+]?\d[\d.,e+-]*( ?[a-zA-Zµ/%]+\b)?")
_SAMPLED = 200


def remark_on_totals(names: list[str]) -> list[str]:
    """`names` are such as "line 5"."""
    if not names:
        return []
    shown = ", ".join(names[:8]) + (" and more" if len(names) > 8 else "")
    return [f"The summary leaves out {shown}, as a total of other rows"]


class Advice:
    """Watches the rows go by."""

    def __init__(self, table: TableSource | None, base: Mapping[str, Any] | None) -> None:
        self.doubts, self._is_radio = Doubts(), base is not None
        columns = table.roles.columns if table else []
        self._headers = {c.key: table.roles.specs[c.position] for c in columns if table}
        self._units = {column.key: column.unit for column in columns}
        self._reasons: set[str] = set()
        self._first: tuple[str, str, dict[str, Any]] | None = None
        self._has_answer, self._totals = False, dict[str, None]()
        self.doubts.about_settings(
            {k: v for k, v in (base or {}).items() if k not in self._headers}
        )

    def add(self, batch: Batch, columns: Columns) -> None:
        for key, values in batch.values.items():
            if self._is_radio and batch.row_word != "window" and key in PARAMETERS:
                self.doubts.about(key, values, self._headers.get(key, ""))
        self._totals |= dict.fromkeys(batch.totals())
        self._has_answer = self._has_answer or bool(has_point(columns["status"]).any())
        if not self._has_answer:
            messages = columns["message"][:: len(batch) // _SAMPLED + 1].tolist()
            self._reasons |= {_PARTICULARS.sub("", str(message)) for message in messages}
            firsts = {key: values[0] for key, values in batch.values.items()}
            self._first = self._first or (columns["status"][0], str(messages[0]), firsts)

    def _cure(self, status: str, message: str, values: dict[str, Any]) -> str:
        if status == "infeasible":
            return "check the units of the demand and of the link" if self._is_radio else ""
        key = next((key for key in self._headers if re.search(rf": {key} (=|is)", message)), "")
        header, unit = self._headers.get(key, ""), self._units.get(key, "")
        suffix = "" if unit and unit in header else ":dB"
        if key == "path_loss" and values[key] < 0:
            return f"a negative loss is a gain, so use --column 'gain={header}{suffix}'"
        if key == "gain" and values[key] > 1:
            return f"if it is a loss, use --column 'path_loss={header}{suffix}'"
        if meant := re.search(r"if you mean '\S+ (\S+)'|such as '40 (%)'", message):
            return f"use --column '{key}={header}:{meant[1] or meant[2]}'" if key else ""
        if "interval is shorter" in message:
            return "rows come faster than the deadline allows; for packets, use --batch"
        return "check --column, --header and --decimal" if ", column " in message else ""

    def finish(self) -> None:
        for text in remark_on_totals(list(self._totals)):
            remark(text)
        if self._first and not self._has_answer and len(self._reasons) == 1 and self._headers:
            status, message, values = self._first
            cure = self._cure(status, message, {k: np.nan_to_num(v) for k, v in values.items()})
            remark(f"Every row fails for the same reason{f': {cure}' if cure else f' ({message})'}")
