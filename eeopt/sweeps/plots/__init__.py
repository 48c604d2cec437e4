"""A picture of a sweep. Which one depends on what its rows are."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd

from eeopt.support.display import plotting
from eeopt.sweeps.plots import models, scenarios, traces
from eeopt.sweeps.rows import Rows
from eeopt.sweeps.solver import Columns
from eeopt.sweeps.source import Batch

#: Larger sweeps are thinned evenly to about this many rows. A time line is averaged instead.
_MOST_POINTS = 250_000
_IN_TIME = ("status", "sleep_mode", "average_power", "energy_efficiency", "antennas", "activity")


class SweepPlot:
    """Gathers what the picture needs while the sweep runs."""

    def __init__(self, path: str | os.PathLike[str], rows: Rows, is_model: bool) -> None:
        self._path, self._rows, self._is_model = path, rows, is_model
        self._needs_rows = is_model or not (rows.table and rows.grid)
        varying = (
            [a for a in rows.grid.axes if len(a.values) > 1] if rows.grid and not rows.table else []
        )
        self._axes = varying if len(varying) <= 2 and all(a.dimension for a in varying) else []
        self._shape = tuple(len(axis.values) for axis in self._axes) or (rows.source.rows or 1,)
        self._steps = [math.ceil(n / _MOST_POINTS ** (1 / len(self._shape))) for n in self._shape]
        self._seen, self._frames = 0, list[pd.DataFrame]()

    def add(self, batch: Batch, columns: Columns, seconds: np.ndarray | None) -> None:
        """Take in the next batch."""
        if self._needs_rows and not self._rows.is_timed:
            rows = self._seen + np.arange(len(batch))
            places = zip(np.unravel_index(rows, self._shape), self._steps, strict=True)
            keep = np.all([place % step == 0 for place, step in places], axis=0)
            keys = models.drawn_keys(list(columns)) if self._is_model else scenarios.KEYS
            self._frames.append(pd.DataFrame({key: columns[key][keep] for key in keys}))
            self._seen += rows.size
        elif self._needs_rows and batch.starts is not None:
            timing = {"start": batch.starts, "seconds": seconds, "group": batch.groups}
            self._frames.append(pd.DataFrame({key: columns[key] for key in _IN_TIME} | timing))

    def save(self, summary: dict[str, Any]) -> None:
        """Write the picture of all batches."""
        plotting.save_figure(self._figure(summary), self._path)

    def _figure(self, summary: dict[str, Any]) -> Any:
        rows = self._rows
        if rows.grid and not self._needs_rows:
            return traces.energy_over_grid(summary["grid"], rows.grid.axes, bool(rows.notes))
        frame = pd.concat(self._frames, ignore_index=True)
        if rows.times:
            return traces.time_line(frame, rows.labels, rows.times.is_dated)
        axes = [
            plotting.key_axis(axis.key, axis.dimension, axis.values[::step], axis.logarithmic)
            for axis, step in zip(self._axes, self._steps, strict=False)
            if axis.dimension
        ]
        return (models.model_figure if self._is_model else scenarios.scenario_figure)(frame, axes)
