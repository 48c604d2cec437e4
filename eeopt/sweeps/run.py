"""One sweep, from its arguments to its rows, summary, spot check and picture."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.support.display.progress import progress_bar
from eeopt.support.inputs.files import refuse_unwritable, written_together, written_whole
from eeopt.support.inputs.printing import wants_progress
from eeopt.support.workers.parallel import MOST_THREADS, in_threads
from eeopt.sweeps.chunk import Chunk
from eeopt.sweeps.grid import GridAxis
from eeopt.sweeps.output import format_of, joined
from eeopt.sweeps.reading.table import Reading
from eeopt.sweeps.remarks import Remarks
from eeopt.sweeps.rows import Rows, RowSource
from eeopt.sweeps.solver import RowSolver
from eeopt.sweeps.spot_check import SpotCheck
from eeopt.sweeps.summary import Summary, seconds_of, sums_of


def run_sweep(
    base: Any,
    method: Any,
    formulation: str,
    time_limit: Any,
    jobs: int | None,
    client: Any,
    check: int,
    seed: int,
    plot: Any,
    progress: bool | None,
    model: Any = None,
    extend: Any = None,
    out: Path | None = None,
    **source: Any,
) -> tuple[pa.Table, dict[str, Any], list[GridAxis]]:
    """The rows, unless they go to `out`; the summary; and the axes of the grid.

    The other arguments are those of `eeopt.sweep`.
    """
    reading = Reading(*map(source.pop, ("decimal", "encoding", "sheet", "header")))
    solver = RowSolver(base, model, method, extend, formulation, time_limit, jobs, client)
    spot_check, progress = SpotCheck(check, seed), wants_progress(progress)
    write, typed = format_of(out) if out else (None, True)
    if plot is not None:
        from eeopt.sweeps.plots import SweepPlot, plotting

        plotting.check_picture_name(plot)
        refuse_unwritable(plot)
    rows = Rows(RowSource(**source, reading=reading), solver, typed, progress)
    summary, advice = Summary(rows), Remarks(rows.table, solver)
    picture = None if plot is None else SweepPlot(plot, rows, bool(solver.function))
    # glibc gives freed memory back to the system, and each chunk then faults it in again, which
    # takes a tenth of a sweep's time. Once it has freed a large block, it keeps up to twice that.
    np.empty(31 << 20, np.uint8)

    def tables() -> Iterator[pa.Table]:
        def solved(chunk: Chunk) -> tuple:
            columns, parts = solver.solve(chunk, advance)
            if solver.function:
                return chunk, columns, parts, None, None
            seconds = seconds_of(chunk, parts, solver.settings)
            sums = sums_of(chunk, columns, parts, seconds, len(rows.group_names))
            return chunk, columns, parts, seconds, sums

        # Formulas run on threads, while this one reads and writes. Solvers have processes.
        each: Iterator = map(solved, rows.chunks())
        if solver.is_by_formula:
            each = in_threads(solved, rows.chunks(), min(solver.jobs, MOST_THREADS))
        with progress_bar("Sweeping", rows.count or None, progress) as advance:
            for chunk, columns, parts, seconds, sums in each:
                advance(len(chunk) if solver.is_by_formula else np.count_nonzero(chunk.errors))
                summary.add(chunk, columns, seconds, sums)
                advice.add(chunk, columns)
                spot_check.add(chunk, columns, parts)
                if picture:
                    picture.add(chunk, columns, seconds)
                yield joined(chunk.inputs, columns)

    kept = None if out else pa.concat_tables(tables())
    with written_together():
        if out and write:
            with written_whole(out) as scratch:
                write(tables(), scratch)
        # Against a band of 20 Hz, say, a saving is nonsense too.
        figures = summary.to_dict(solver.maximise, advice.doubts.keys <= {"rate", "payload"})
        if picture:
            picture.save(figures)
    advice.finish()
    return kept, figures | ({"check": spot_check.run(solver)} if check else {}), rows.axes
