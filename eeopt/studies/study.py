"""`study`: compare solvers and formulations on instances whose optimum is known."""

import os
from typing import TYPE_CHECKING, Any

from eeopt.studies.design import Study, designed
from eeopt.support.inputs.printing import wants_progress

if TYPE_CHECKING:
    from eeopt.studies.report import StudyReport

__all__ = ["Study", "study"]


def study(
    design: Study | str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str],
    jobs: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **changes: Any,
) -> "StudyReport":
    """Run a study into the folder `out`, or go on with the one that is there.

    `design` is a `Study`, a study file, or None for the default study; other keyword arguments
    change its fields. Runs go to `jobs` local processes, or to a Dask `client`.
    """
    from eeopt.studies.runner import run_study

    return run_study(designed(design, changes), out, jobs, client, wants_progress(progress))
