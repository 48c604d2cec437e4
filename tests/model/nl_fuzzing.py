"""Damage .nl files at random. For a long run: python -m tests.model.nl_fuzzing COUNT [SEED]"""

import contextlib
import io
import random
import sys
import tempfile
from collections import Counter

import eeopt
from eeopt.solving import read_subject
from tests.model.nl_text import MIXED, MIXED_COLUMNS, MIXED_ROWS, as_binary, saved, small

_BRANCHES = small(
    "S0_2_sosno 0_-1 1_-1 S4_2_ref 0_1 1_2.5 S0_1_priority 1_3 V2_1_0 0_2 o43 v1 V3_0_0 s4 "
    "C0 o35 o21 o29 v0 n0 o30 o39 v0 l1 o35 o22 v1 v3 o3 n1 v0 o13 v1 o64 2 n-1 n0.5 n2 v1 "
    "O0_0 o12 3 o15 v0 o6 v2 n1 o59 2 o34 o24 v0 v1 o71 2 o28 v0 n1 n0 d1 0_1 r 0_-5_5",
    constraints=1,
    integers=1,
    defined=2,
)
SEEDS = [MIXED.encode(), _BRANCHES.encode(), as_binary(MIXED), as_binary(_BRANCHES, ">")]
_NUMBERS = ["0", "1", "2", "-1", "0.5", "1e308", "-1e308", "1e999", "nan", "inf", "9" * 30, "49999"]
_LETTERS = "CLOVFSJGbrxdkKovnslfh012345"


def _damaged(data, rng):
    rows = data.split(b"\n")
    row, byte = rng.randrange(len(rows)), rng.randrange(len(data) + 1)
    match rng.randrange(9):
        case 0:
            return data[:byte] + data[byte + rng.choice([1, 4, 9, len(data)]) :]
        case 1:
            return data[:byte] + rng.randbytes(rng.choice([1, 1, 4])) + data[byte + 1 :]
        case 2:
            return data[:byte] + bytes([rng.randrange(8)]) + data[byte + 1 :]
        case 3:
            rows.insert(row, rng.choice(rows))
        case 4:
            del rows[row]
        case 5:
            rows[row] = rng.choice(_LETTERS).encode() + rows[row][1:]
        case 6:
            rows[row] = rows[row][:1] + str(rng.randrange(84)).encode()
        case 7:
            rows[row] = rng.choice(["n", "v", "l"]).encode() + rng.choice(_NUMBERS).encode()
        case 8:
            fields = rows[row].split() or [b""]
            fields[rng.randrange(len(fields))] = rng.choice(_NUMBERS).encode()
            rows[row] = b" ".join(fields)
    return b"\n".join(rows)


def outcome(seed, folder):
    """Whether a damaged file is "read" or "refused". Any other exception is a fault."""
    rng = random.Random(seed)
    data = rng.choice(SEEDS)
    files = {"nl": data}
    if data is SEEDS[0]:
        files |= {"col": MIXED_COLUMNS.encode(), "row": MIXED_ROWS.encode()}
    for _ in range(rng.choice([1, 1, 2, 4])):
        suffix = rng.choice(["nl", *files])
        files[suffix] = _damaged(files[suffix], rng)
    name = "named" if len(files) > 1 else "plain"
    paths = {suffix: saved(folder, data, f"{name}.{suffix}") for suffix, data in files.items()}
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            model = eeopt.read_nl(paths["nl"])
    except eeopt.InputError as error:
        assert f"{name}." in str(error) and "\n" not in str(error), (seed, str(error))
        return "refused"
    read_subject(model)
    return "read"


def main(count, first_seed=0):
    seen = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first_seed, first_seed + count):
            try:
                seen[outcome(seed, folder)] += 1
            except Exception as error:
                seen["faults"] += 1
                print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
    print(dict(seen))
    sys.exit(bool(seen["faults"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
