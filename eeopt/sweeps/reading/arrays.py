"""MATLAB and NumPy files as a table. Nothing in them is ever unpickled."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import listed, remark
from eeopt.support.workers.pool import run_in_worker
from eeopt.sweeps.reading.files import File, refuse_above_limit, refuse_unpacking, refusing_damage
from eeopt.sweeps.reading.headers import Wishes

_MAT_SECONDS, _MAT_MEMORY = 60.0, 3 << 30
#: For each kind of NumPy array, the type of its column.
_TYPES = dict(b="?", i="i8", u="u8", f="f8", S="U", U="U", M="M8[us]", m="m8[us]")


def _leaves(value: Any, *path: str) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    """The arrays among nested structs, arrays of structs, and arrays with named fields."""
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        value = {key: [entry.get(key) for entry in value] for key in value[0]}
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {key: value[key] for key in value.dtype.names}
    if isinstance(value, Mapping):
        for key, entry in value.items():
            if not key.startswith("__"):
                yield from _leaves(entry, *path, key)
        return
    try:
        array = np.squeeze(value)
        yield path, np.array(array.tolist()) if array.dtype == object else array  # a cell array
    except ValueError:
        yield path, np.array(None)


def _variables(file: File, content: Any) -> dict[str, np.ndarray]:
    """A field goes by its own name, unless another has the same."""
    leaves = dict(_leaves(content))
    count = sum(max(array.size, array.nbytes // 8) for array in leaves.values())
    refuse_above_limit(file.name, count, "numbers in a MATLAB or NumPy file")
    refuse_unpacking(file.name, sum(a.nbytes for a in leaves.values()), file.path.stat().st_size)
    ends = Counter(path[-1:] for path in leaves)
    return {".".join(p if ends[p[-1:]] > 1 else p[-1:]): array for p, array in leaves.items()}


def _mat_variables(file: File) -> dict[str, np.ndarray]:
    """In a worker, since a damaged file can crash SciPy's reader, or make it fill the memory."""
    from scipy.io import loadmat

    with ExitStack() as undo:
        with suppress(ImportError, ValueError):  # Windows sets no limit
            from resource import RLIMIT_DATA, getrlimit, setrlimit

            undo.callback(setrlimit, RLIMIT_DATA, before := getrlimit(RLIMIT_DATA))
            setrlimit(RLIMIT_DATA, (_MAT_MEMORY, before[1]))
        return _variables(file, loadmat(str(file.path), appendmat=False, simplify_cells=True))


def _column(array: np.ndarray) -> np.ndarray:
    array = array.astype(_TYPES[array.dtype.kind])
    return np.strings.strip(array) if array.dtype.kind == "U" else array


def _table(file: File, variables: dict[str, np.ndarray], wishes: Wishes) -> pa.Table:
    usable = {
        k: a for k, a in variables.items() if a.size and a.ndim < 3 and a.dtype.kind in _TYPES
    }
    # The length is that of the vectors which name a key, or else the most common one.
    lengths = {name: len(array) for name, array in usable.items() if array.ndim}
    counts = Counter([n for k, n in lengths.items() if wishes.matches([k])] or lengths.values())
    length = max(counts, key=lambda n: (counts[n], n), default=1)
    columns, left_out = list[tuple[str, np.ndarray]](), dict(variables)
    for name, array in usable.items():
        if not array.ndim and (length == 1 or wishes.matches([name])):
            array = np.full(length, array)
        if length in array.shape:
            del left_out[name]
            vectors = (array if len(array) == length else array.T).reshape(length, -1).T
            refuse_above_limit(file.name, len(columns) + len(vectors), "columns")
            for number, vector in enumerate(vectors, start=1):
                columns.append((f"{name}_{number}" if name and array.ndim > 1 else name, vector))
    why = "only real numbers and text, in vectors of one length, are columns"
    if not columns:
        raise InputError(f"{file.name} holds no column: {why}; for a MATLAB table use writetable")
    if left_out:
        remark(f"Left out {listed([*left_out])}: {why}, here {length:,}")
    return pa.table([_column(vector) for _, vector in columns], [name for name, _ in columns])


def array_table(file: File, wishes: Wishes) -> pa.Table:
    """Its columns are vectors of one length, those of a matrix, and scalars that name a key."""
    kind = "MATLAB or NumPy file without Python objects"
    with refusing_damage(file.name, kind), warnings.catch_warnings(action="ignore"):
        if file.kind == "numpy":
            content = np.load(file.path, mmap_mode="r", allow_pickle=False)
            return _table(file, _variables(file, content), wishes)
        absolute = file._replace(path=file.path.resolve())
        reply = run_in_worker(_mat_variables, absolute, time_limit=_MAT_SECONDS)
        if reply.failure:
            raise InputError(f"cannot read {file.name}: {reply.value}")
        return _table(file, reply.value, wishes)
