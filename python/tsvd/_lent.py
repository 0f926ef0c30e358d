"""A solve on arrays that are on a GPU already. They go to the extension module by DLPack, and are not copied."""

from contextlib import suppress
from typing import Any

from ._inputs import require_matrix, solver_for, working_type
from ._places import Gpu


def export(a: Any) -> Any:
    """tsvd works on the library's own stream, so DLPack is asked to order nothing."""
    return a.__dlpack__(stream=-1)


def has_contiguous_rows(gpu: Gpu, a: Any) -> bool:
    (rows, cols), (down, across) = a.shape, gpu.strides(a)
    return (cols <= 1 or across == 1) and (rows <= 1 or down >= cols)


def stored_form(gpu: Gpu, a: Any) -> tuple[bool, tuple[Any, ...]]:
    """Whether it is stored by columns, and the stored arrays: its lines, or data, indices and indptr."""
    if gpu.is_sparse(a):
        by_columns, arrays = gpu.compressed(a)
        return by_columns, tuple(gpu.contiguous(array) for array in arrays)
    if has_contiguous_rows(gpu, a):
        return False, (a,)
    return (True, (a.T,)) if has_contiguous_rows(gpu, a.T) else (False, (gpu.contiguous(a),))


def attempt(gpu: Gpu, a: Any, dtype: type, args: dict[str, Any]) -> dict[str, Any]:
    transposes = []  # of U and of V

    def allocate(rows: int, cols: int) -> Any:
        transposes.append(gpu.empty((cols, rows), dtype))
        return export(transposes[-1])

    by_columns, arrays = stored_form(gpu, a)
    lines, length = reversed(a.shape) if by_columns else a.shape
    matrix = {"arrays": tuple(map(export, arrays)), "lines": lines, "length": length, "by_columns": by_columns}
    where = {"gpu": gpu.number, "stream": gpu.stream(), "allocate": allocate}
    found = solver_for(dtype)(("lent", matrix | where), args)
    vectors = {name: gpu.upload(found[name]) for name in ("s", "mean", "scale") if name in found}
    return found | vectors | {"U": transposes[0].T, "Vt": transposes[1]}


def solve_lent(gpu: Gpu, a: Any, args: dict[str, Any]) -> dict[str, Any]:
    """The fields of a Result, with U, s, Vt, mean and scale on a's GPU."""
    require_matrix(a)
    if args["memory"] is not None:
        raise ValueError("`memory` streams a matrix from the host, and this one is on a GPU")
    dtype = working_type(gpu.numpy_type(a), args["precision"])
    with gpu.current():
        a = gpu.cast(a, dtype)
        with suppress(MemoryError):
            return attempt(gpu, a, dtype, args)
        gpu.release_cache()
        return attempt(gpu, a, dtype, args)
