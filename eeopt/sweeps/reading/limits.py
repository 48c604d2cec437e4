"""How large a table may be."""

from eeopt.support.errors import InputError

MAX_COLUMNS = 4096
#: Python's csv module sets this one.
MAX_CELL_CHARACTERS = 131_072
MAX_LINE_BYTES = 8 << 20
#: Of a .mat or NumPy file, which is held in memory.
MAX_ARRAY_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 1 << 30
#: Beyond the first size, a file may unpack to only so many times its own.
_FREELY_UNPACKED, _MOST_RATIO = 64 << 20, 200


def refuse_wide(name: object, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, above the limit of {MAX_COLUMNS:,}: "
            "give each scenario a row of its own"
        )


def refuse_many_cells(name: object, cells: int) -> None:
    if cells > MAX_ARRAY_CELLS:
        raise InputError(
            f"{name} holds {cells:,} numbers, above the limit of {MAX_ARRAY_CELLS:,}: "
            "save only what is needed, or as CSV or Parquet"
        )


def refuse_unpacking(name: object, unpacked: int, packed: int) -> None:
    if unpacked > min(MAX_UNPACKED_BYTES, max(_FREELY_UNPACKED, _MOST_RATIO * packed)):
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB, or of "
            f"{_MOST_RATIO} times its size: unpack it yourself"
        )
