"""Rows that add the others up, which a summary must not count again."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from eeopt.sweeps.reading.texts import as_text

_WORD = (
    r"((grand |sub-? ?)?totals?|sum|summe|gesamt|summa|totalt|totale|totaal|suma|razem"
    r"|итого|всего|合计|总计|合計)"
)
_ALONE = rf"(?i)^[\s\[]*{_WORD}\]?\s*(\(.*\))?\s*[:=]?\s*$"
_AMONG_OTHERS = rf"(?i)(^|\s)({_WORD}|average|mean|avg)(\s|:|$)"


def total_rows(labels: Sequence[pa.Array], numbers: Sequence[np.ndarray]) -> np.ndarray:
    """Those that say so. Where the label is longer or blank, the numbers must add up too."""
    count = len(labels[0])
    sure, maybe = np.zeros(count, bool), np.zeros(count, bool)
    for cells in labels:
        names = as_text(cells).dictionary_encode()
        alone, among, is_blank = (
            np.asarray(pc.match_substring_regex(names.dictionary, pattern).take(names.indices))
            for pattern in (_ALONE, _AMONG_OTHERS, "^$")
        )
        # A word that fills its column is a category, such as the kind of traffic.
        sure |= alone if alone.mean() <= 0.5 else False
        maybe |= among
        maybe[-1] |= count > 3 and is_blank[-1] and is_blank.sum() == 1
    for row in np.flatnonzero(maybe & ~sure)[:1000]:
        first = np.flatnonzero(sure[:row])[-1:].sum() + sure[:row].any()
        for above in (np.arange(first, row), np.flatnonzero(~sure[:row])):
            is_last = (maybe | sure)[row + 1 :].all()
            for x in numbers if above.size > 1 else ():
                total = np.nansum(x[above])
                is_mean = (
                    is_last
                    and np.ptp(x[above]) > 0
                    and np.isclose(total / above.size, x[row], 1e-3, 0)
                )
                sure[row] |= bool(x[row] and (is_mean or np.isclose(total, x[row], 1e-3, 0)))
    return sure
