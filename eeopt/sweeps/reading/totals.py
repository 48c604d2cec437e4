"""Rows that add the others up, which a summary must not count again."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from eeopt.sweeps.reading.numbers import as_text, matching

_WORD = (
    r"((grand |sub-? ?)?totals?|sum|summe|gesamt|summa|totalt|totale|totaal|suma|razem"
    r"|итого|всего|合计|总计|合計)"
)
_ALONE = rf"(?i)^[\s\[]*{_WORD}\]?\s*(\(.*\))?\s*[:=]?\s*$"
_AMONG_OTHERS = rf"(?i)(^|\s)({_WORD}|average|mean|avg)(\s|:|$)"


def total_rows(count: int, labels: Sequence[pa.Array], numbers: Sequence[np.ndarray]) -> np.ndarray:
    """Those that say so. Where the label is longer or blank, the numbers must add up too."""
    sure, maybe = np.zeros((2, count), bool)
    for cells in labels:
        names = as_text(cells).dictionary_encode()
        alone, among, is_blank = (
            matching(names.dictionary, pattern)[names.indices]
            for pattern in (_ALONE, _AMONG_OTHERS, "^$")
        )
        sure |= alone & (alone.mean() <= 0.5)  # a word that fills its column is a category
        maybe |= among
        maybe[-1] |= count > 3 and is_blank[-1] and is_blank.sum() == 1
    for row in np.flatnonzero(maybe & ~sure)[:1000]:
        others, is_last = np.flatnonzero(~sure[:row]), (maybe | sure)[row + 1 :].all()
        since_total = others[others > np.flatnonzero(sure[:row]).max(initial=-1)]
        for above in (since_total, others):
            for x in numbers if above.size > 1 else ():
                is_mean = is_last and np.ptp(x[above]) > 0
                meant = np.nansum(x[above]) / np.array([1, above.size if is_mean else 1])
                sure[row] |= x[row] != 0 and np.isclose(meant, x[row], 1e-3, 0).any()
    return sure
