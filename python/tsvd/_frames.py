"""The matrices and the names inside other libraries' objects. Those libraries are not imported here."""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp


def is_a(a: object, library: str, kind: str) -> bool:
    return isinstance(a, getattr(sys.modules.get(library), kind, ()))


def in_memory(a: Any) -> Any:
    """The matrix of an AnnData or of another library's array, as NumPy's or SciPy's. Anything else stays as it is."""
    if is_a(a, "anndata", "AnnData"):
        a = a.X
        if a is None:
            raise ValueError("this AnnData has no X; pass one of its layers")
    if hasattr(a, "to_memory"):  # a sparse matrix that is backed by its file
        a = a.to_memory()
    if is_a(a, "dask.array", "Array"):
        a = a.compute()
    if is_a(a, "sparse", "SparseArray"):
        a = a.asformat("coo").to_scipy_sparse()
    if any(np.ma.isMaskedArray(part) and np.ma.is_masked(part) for part in (a if isinstance(a, list | tuple) else [a])):
        raise ValueError("the matrix has masked entries")
    return a


def not_numeric(columns: list[Any]) -> ValueError:
    return ValueError(f"`A` must be of numeric data type, and real, unlike the columns {columns[:10]}")


def pandas_matrix(frame: Any) -> Any:
    """Sparse if any column is."""
    types = [getattr(kind, "subtype", kind) for kind in frame.dtypes]
    if others := [name for name, kind in zip(frame.columns, types, strict=True) if kind.kind not in "biuf"]:
        raise not_numeric(others)
    dtype = np.float32 if all(kind.kind == "f" and kind.itemsize <= 4 for kind in types) else np.float64
    sparse = np.array([is_a(kind, "pandas", "SparseDtype") and kind.fill_value in (0,) for kind in frame.dtypes])
    if not sparse.any():
        return frame.to_numpy(dtype, na_value=np.nan)
    parts = [
        frame.iloc[:, sparse].sparse.to_coo(),
        sp.coo_array(frame.iloc[:, ~sparse].to_numpy(dtype, na_value=np.nan)),
    ]
    return sp.hstack(parts, format="csc", dtype=dtype)[:, np.argsort(np.argsort(~sparse, kind="stable"))]


def is_table(a: object) -> bool:
    return hasattr(type(a), "columns")


def as_narwhals(table: Any) -> Any:
    """A table of polars, pyarrow or another library, behind the one interface that narwhals gives them all."""
    import narwhals  # which takes a while, and most callers have no such table

    return narwhals.from_native(table)


def table_matrix(table: Any) -> Any:
    import narwhals

    frame = as_narwhals(table).lazy().collect()
    if others := [name for name, kind in frame.schema.items() if not kind.is_numeric() and kind != narwhals.Boolean]:
        raise not_numeric(others)
    single = all(kind == narwhals.Float32 for kind in frame.schema.values())
    return frame.select(narwhals.all().cast(narwhals.Float32 if single else narwhals.Float64)).to_numpy()


def unwrapped(a: Any) -> Any:
    if is_a(a, "pandas", "DataFrame"):
        return pandas_matrix(a)
    return table_matrix(a) if is_table(a) else in_memory(a)


def labels_of(a: Any) -> tuple[Any, Any]:
    """Those of the rows and of the columns. A side that has none gives an empty sequence."""
    if is_a(a, "anndata", "AnnData"):
        return a.obs_names, a.var_names
    if is_a(a, "pandas", "DataFrame"):
        return a.index, a.columns
    if is_a(a, "xarray", "DataArray") and a.ndim == 2:
        return a.get_index(a.dims[0]), a.get_index(a.dims[1])
    return (), as_narwhals(a).collect_schema().names() if is_table(a) else ()


def column_labels(a: Any) -> list[str]:
    return list(map(str, labels_of(a)[1]))


def names_of(a: Any) -> dict[str, list[str]]:
    """The ``row_names`` and ``col_names`` that there are. pandas' default numbering, from 0, is none."""

    def are_names(labels: Any) -> bool:
        return len(labels) > 0 and not (is_a(labels, "pandas", "RangeIndex") and (labels.start, labels.step) == (0, 1))

    sides = zip(("row_names", "col_names"), labels_of(a), strict=True)
    return {side: list(map(str, labels)) for side, labels in sides if are_names(labels)}
