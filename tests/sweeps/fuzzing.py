"""Seeded damage to every kind of table. Only a result or an InputError may come of it."""

import io
from contextlib import redirect_stderr

import numpy as np

import eeopt
from tests.sweeps.test_files import KINDS
from tests.sweeps.test_time import PACKETS, SPELLINGS, table

TIMED = [table(times, delimiter) for times in SPELLINGS.values() for delimiter in ",;\t"]
SEEDS = [
    *((content, {}) for content in KINDS.values()),
    *((text.encode(), {"time": "time"}) for text in TIMED[::4]),
    (PACKETS.encode(), {"time": 1, "batch": "1 ms", "columns": {"payload": "2:byte"}}),
    (PACKETS.encode(), {"time": 1, "by": 2, "columns": {"payload": 2}, "grid": {"batch": [1, 2]}}),
    (b"# x: a, b\nsite,28,60\na,100,5\nb,110,5\nTotal,210,10\n", {"columns": {"path_loss": 2}}),
    (b"% cell  rate [Mbit/s]  time\na 5 0:10\nb 7 0:20\na 1 0:30\n", {"time": 3, "by": 1}),
]
PIECES = [
    *(bytes([c]) for c in b'\0\n\r\t ,;:"%#-./9eT\xff\xa0'),
    b"1e999",
    b"nan",
    b"0" * 30,
    b"\xef\xbb\xbf",
]


def damaged(number):
    rng = np.random.default_rng(number)
    content, options = SEEDS[number % len(SEEDS)]
    for _ in range(rng.integers(1, 4)):
        at, length = rng.integers(len(content) + 1), rng.integers(4) ** 2
        piece = [PIECES[rng.integers(len(PIECES))], rng.bytes(1), b"", content[at : at + 9] * 2]
        content = content[:at] + piece[rng.integers(4)] + content[at + length :]
    return content, options


def outcome(number, folder):
    content, options = damaged(number)
    (folder / "table").write_bytes(content)
    try:
        with redirect_stderr(io.StringIO()):
            return "read" if len(eeopt.sweep(table=folder / "table", **options)) else "no rows"
    except eeopt.InputError:
        return "refused"
