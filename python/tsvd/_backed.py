"""A copy of some columns of a matrix that is backed by its file, made a few lines at a time."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from ._results import Array

LINES_AT_A_TIME = 2000


def spans(count: int) -> list[slice]:
    return [slice(first, first + LINES_AT_A_TIME) for first in range(0, count, LINES_AT_A_TIME)]


def write_npy_header(file: IO[bytes], dtype: Any, shape: tuple[int, ...]) -> None:
    np.lib.format.write_array_header_1_0(file, {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape})


def write_npy(X: Any, columns: Array, file: IO[bytes]) -> None:
    write_npy_header(file, X.dtype, (int(X.shape[0]), len(columns)))
    for rows in spans(X.shape[0]):
        file.write(X[rows][:, columns].tobytes())


def write_npz(X: Any, columns: Array, file: IO[bytes]) -> None:
    """As SciPy saves a sparse matrix. An array's header has its length, so the entries wait in files of their own."""
    by_rows = X.format == "csr"
    counts = [[0]]
    with tempfile.TemporaryFile() as data, tempfile.TemporaryFile() as indices, zipfile.ZipFile(file, "w") as archive:
        for lines in spans(X.shape[0] if by_rows else len(columns)):
            piece = X[lines][:, columns] if by_rows else X[:, columns[lines]]
            data.write(np.ascontiguousarray(piece.data, X.dtype).data)
            indices.write(np.ascontiguousarray(piece.indices, np.int32).data)
            counts.append(np.diff(piece.indptr))
        indptr = np.cumsum(np.concatenate(counts), dtype=np.int64)

        for name, value in [("format", X.format.encode()), ("shape", (X.shape[0], len(columns))), ("indptr", indptr)]:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, value)
        for name, entries, dtype in [("data", data, X.dtype), ("indices", indices, np.int32)]:
            with entries, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                write_npy_header(member, dtype, (int(indptr[-1]),))
                entries.seek(0)
                shutil.copyfileobj(entries, member)


@contextmanager
def copy_of(X: Any, columns: Array) -> Iterator[str]:
    """Gives a path that tsvd can stream. The file has no name in any folder, so it goes however the process ends."""
    with tempfile.TemporaryFile() as file:
        (write_npz if hasattr(X, "format") else write_npy)(X, columns, file)
        file.seek(0)  # which also flushes it
        yield f"/dev/fd/{file.fileno()}"
