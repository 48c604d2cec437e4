"""MATLAB and NumPy files as a table. Nothing in them is ever unpickled."""

import struct
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from eeopt.support.errors import InputError
from eeopt.support.inputs.printing import remark
from eeopt.support.workers.pool import run_in_worker
from eeopt.sweeps.reading.columns import Wishes
from eeopt.sweeps.reading.containers import File, Unpacker, refusing_damage
from eeopt.sweeps.reading.limits import refuse_many_cells, refuse_unpacking, refuse_wide

#: By name; None for what cannot be a column.
Variables = dict[str, np.ndarray | None]

_MAT_SECONDS, _MAT_MEMORY = 60.0, 3 << 30
_COMPRESSED = 15


def _npy(path: Path, name: str, variable: str) -> Variables:
    """The array as that variable, or else its fields."""
    try:
        with warnings.catch_warnings(action="ignore"):
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error):
            raise InputError(
                f"{name} holds Python objects, which could run code: save plain arrays"
            ) from None
        raise
    fields = mapped.dtype.names
    refuse_many_cells(name, max(mapped.size * len(fields or "1"), mapped.nbytes // 8))
    array = np.array(mapped)
    return {key: array[key] for key in fields} if fields else {variable: array}


def _numpy(file: File, unpacker: Unpacker) -> Variables:
    if file.kind == "npy":
        return _npy(file.path, file.name, "")
    found: Variables = {}
    with zipfile.ZipFile(file.path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        refuse_wide(file.name, len(members))
        for member in members:
            path = unpacker.copied(archive.open(member), file.name)
            found |= _npy(path, file.name, member.removesuffix(".npy"))
    return found


def _refuse_mat_bomb(file: File) -> None:
    """Each variable of a MATLAB 7 file is compressed, and starts with its unpacked size."""
    size, total = file.path.stat().st_size, 0
    with open(file.path, "rb") as stream:
        head = stream.read(128)
        order = "<" if head[126:] == b"IM" else ">"
        while head.startswith(b"MATLAB") and len(tag := stream.read(8)) == 8:
            (kind, length), start = struct.unpack(f"{order}II", tag), stream.tell()
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(stream.read(min(length, 1024)), 8)
                total += struct.unpack(f"{order}II", inner)[1]
                refuse_unpacking(file.name, total, size)
            stream.seek(start + length)
            if not length:
                return


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, np.ndarray | None]]:
    """The fields of a struct, or of an array of structs, are variables too."""
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        value = {key: [entry.get(key) for entry in value] for key in value[0]}
    if isinstance(value, dict) and depth < 3:
        for key, entry in value.items():
            yield from _flattened(f"{name}.{key}", entry, depth + 1)
        return
    try:
        array = np.asarray(value)
        array = np.array(array.tolist()) if array.dtype == object else array  # a cell array
    except ValueError:
        array = np.array(None)
    yield name, array if array.dtype.kind in "biufU" else None


@contextmanager
def _memory_capped() -> Iterator[None]:
    try:
        import resource

        before = resource.getrlimit(resource.RLIMIT_DATA)
        resource.setrlimit(resource.RLIMIT_DATA, (_MAT_MEMORY, before[1]))
    except (ImportError, ValueError):
        yield
        return
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, before)


def _load_mat(path: str) -> Variables:
    """In a worker, since a damaged file can crash SciPy's reader."""
    from scipy.io import loadmat

    with _memory_capped():
        content = loadmat(path, appendmat=False, simplify_cells=True)
    found = dict(
        pair for k, v in content.items() if not k.startswith("__") for pair in _flattened(k, v)
    )
    last = Counter(name.rpartition(".")[2] for name in found)
    return {(short if last[short := k.rpartition(".")[2]] == 1 else k): v for k, v in found.items()}


def _mat(file: File) -> Variables:
    with refusing_damage(file.name, ".mat file"):
        _refuse_mat_bomb(file)
    reply = run_in_worker(_load_mat, str(file.path.resolve()), time_limit=_MAT_SECONDS)
    if reply.failure:
        raise InputError(
            f"{file.name} is not a readable .mat file ({reply.value[:100]}): save it again"
        )
    return reply.value


def _length(usable: dict[str, np.ndarray], wishes: Wishes) -> int:
    """That of the vectors which name a key, or else the most common one."""
    long = {name: len(array) for name, array in usable.items() if array.ndim}
    named = [count for name, count in long.items() if wishes.matches([name])]
    counts = Counter(named or long.values())
    return max(counts, key=lambda count: (counts[count], count), default=1)


def _column(array: np.ndarray) -> pa.Array:
    if array.dtype.kind in "SU":
        return pa.array([str(entry).strip() for entry in array.astype(str).tolist()], "string")
    plain: Any = {"f": np.float64, "M": "datetime64[us]", "m": "timedelta64[us]"}.get(
        array.dtype.kind
    )
    return pa.array(array.astype(plain or array.dtype.newbyteorder("=")))


def array_table(file: File, wishes: Wishes, unpacker: Unpacker) -> pa.Table:
    """Its columns are vectors of one length, those of a matrix, and scalars that name a key."""
    if file.kind == "mat":
        variables = _mat(file)
    else:
        with refusing_damage(file.name, "NumPy file"):
            variables = _numpy(file, unpacker)
    arrays = {name: np.squeeze(a) for name, a in variables.items() if a is not None and a.size}
    usable = {k: a for k, a in arrays.items() if a.ndim <= 2 and a.dtype.kind in "biufSUMm"}
    refuse_many_cells(file.name, sum(array.size for array in usable.values()))
    length, columns = _length(usable, wishes), list[tuple[str, np.ndarray]]()
    for name, array in list(usable.items()):
        array = array.T if array.ndim == 2 and len(array) != length else array
        if array.ndim == 0 and (length == 1 or wishes.matches([name])):
            columns.append((name, np.broadcast_to(array, length)))
        elif array.ndim == 1 and len(array) == length:
            columns.append((name, array))
        elif array.ndim == 2 and len(array) == length:
            refuse_wide(file.name, len(columns) + array.shape[1])
            columns += [(name and f"{name}_{i + 1}", column) for i, column in enumerate(array.T)]
        else:
            del usable[name]
    refuse_wide(file.name, len(columns))
    left_out = [name[:40] or "its array" for name in variables if name not in usable]
    why = "only real numbers and text, in vectors of one length, are columns"
    if not columns:
        raise InputError(f"{file.name} holds no column: {why}; for a MATLAB table use writetable")
    if left_out:
        remark(f"Left out {', '.join(left_out[:8])}: {why}, here {length:,}")
    try:
        return pa.table(
            [_column(array) for _, array in columns], names=[name for name, _ in columns]
        )
    except (pa.ArrowException, ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{file.name} holds an array that cannot be read: {str(error)[:100]}"
        ) from None
