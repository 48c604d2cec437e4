"""A payload column that is a running total, such as an interface's count of bytes."""

import numpy as np
import pandas as pd

from eeopt.radio.settings import PARAMETERS
from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.sweeps.moments import merged, starts_moment

#: Fewer rises than this may be chance. A table with no times is often sorted, and needs more.
_LEAST_RISES, _LEAST_RISES_UNTIMED = 3, 7
#: A counter restarts seldom.
_RISES_FOR_EACH_FALL = 3
#: The share of all traffic that the rounding of one reading may reach without a remark.
_ROUNDING = 1e-6


def _is_reading(trace: pd.DataFrame) -> pd.Series:
    return ~PARAMETERS["payload"].invalid(trace.payload) & trace.time.notna()


def remark_on_counter(trace: pd.DataFrame, label: str, is_timed: bool) -> None:
    """If the payloads look like a running total, or like several that share each time."""
    rows = trace[_is_reading(trace)]
    sums, least = merged(rows), _LEAST_RISES if is_timed else _LEAST_RISES_UNTIMED
    for view in (rows, sums) if sums["size"].nunique() == 1 else (rows,):
        before, after = view.groupby("group").payload.shift(), view.payload
        falls, restarts = np.sum(after < before), np.sum(after < before / 2)
        if falls == restarts and np.sum(after > before) >= max(least, _RISES_FOR_EACH_FALL * falls):
            return remark(
                f"Column {label} only rises, apart from any restart, as a running total does. Each "
                "value was taken as one row's payload: if it is a running total, add --counter"
            )


def rises(trace: pd.DataFrame, label: str, is_combined: bool) -> pd.Series:
    """For each row that has one, the rise to the next reading of its group.

    If `is_combined`, each row of a moment is the reading of another counter."""
    is_usable, moment = _is_reading(trace), starts_moment(trace).cumsum()
    if is_combined:  # a moment with a reading missing has no sum
        is_usable = is_usable.groupby(moment).transform("all")
    readings, groups = trace.payload[is_usable], trace.group[is_usable]
    together = readings.groupby(moment, sort=False)
    if together.ngroups == groups.nunique():
        raise InputError(f"--counter needs two readings at different times in column {label}")
    sizes = together.transform("size")

    def following(*counter: pd.Series) -> pd.Series:
        """The same counter's next reading; for its last, that itself."""
        return readings.groupby([groups, *counter]).shift(-1).fillna(readings)

    if is_combined:
        if sizes.groupby(groups).nunique().max() > 1:
            raise InputError(
                "the times differ in their number of rows, so --counter cannot tell which readings "
                "belong together: use --by, not --combine"
            )
        # While no counter restarts, any pairing without a fall gives the right sum, and pairing
        # by size is one. Otherwise only the rows' order tells the counters apart.
        ahead = following(together.rank(method="first"))
        if (ahead < readings).any():
            has_restart = (ahead < readings).groupby(moment).transform("any")
            ahead = ahead.mask(has_restart, following(together.cumcount()))
    else:
        ahead = following()
        if np.any((ahead < readings) & ((sizes > 1) | (sizes.shift(-1) > 1))):
            raise InputError(
                f"column {label} falls where rows share a time, so it holds several counters: "
                "separate them with --by, or add them up with --combine sum"
            )
    falls = ahead < readings
    payloads = ahead - readings.mask(falls, 0)
    if falls.any():
        remark(
            f"Column {label} falls after {falls.sum():,} of the rows. Each fall was read as a "
            "restart from zero; if the file holds several counters, separate them with --by"
        )
    if (rounding := np.spacing(readings.max())) > max(1.0, _ROUNDING * payloads.sum()):
        remark(
            f"The readings in column {label} have too many digits, and were rounded to "
            f"{rounding:,.0f} bit: subtract the first reading from them all"
        )
    return payloads
