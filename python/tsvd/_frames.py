"""The matrices inside pandas' and anndata's objects. Neither library is imported unless the caller has done so."""

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp


def is_a(a: object, library: str, kind: str) -> bool:
    return isinstance(a, getattr(sys.modules.get(library), kind, ()))


def without_anndata(a: Any) -> Any:
    """An AnnData's X, in memory. Anything else stays as it is."""
    if is_a(a, "anndata", "AnnData"):
        a = a.X
        if a is None:
            raise ValueError("this AnnData has no X; pass one of its layers")
    return a.to_memory() if hasattr(a, "to_memory") else a  # a sparse matrix that is backed by its file


def frame_matrix(frame: Any) -> Any:
    """Sparse if any column is."""
    types = [getattr(kind, "subtype", kind) for kind in frame.dtypes]
    if others := [name for name, kind in zip(frame.columns, types, strict=True) if kind.kind not in "biuf"]:
        raise ValueError(f"`A` must be of numeric data type, and real, unlike the columns {others[:10]}")
    dtype = np.float32 if all(kind.kind == "f" and kind.itemsize <= 4 for kind in types) else np.float64
    sparse = np.array([is_a(kind, "pandas", "SparseDtype") and kind.fill_value in (0,) for kind in frame.dtypes])
    if not sparse.any():
        return frame.to_numpy(dtype, na_value=np.nan)
    parts = [
        frame.iloc[:, sparse].sparse.to_coo(),
        sp.coo_array(frame.iloc[:, ~sparse].to_numpy(dtype, na_value=np.nan)),
    ]
    return sp.hstack(parts, format="csc", dtype=dtype)[:, np.argsort(np.argsort(~sparse, kind="stable"))]


def unwrapped(a: Any) -> Any:
    return frame_matrix(a) if is_a(a, "pandas", "DataFrame") else without_anndata(a)


def names_of(a: Any) -> dict[str, list[str]]:
    """The ``row_names`` and ``col_names`` that there are. pandas' default numbering is none."""
    sides = {}
    if is_a(a, "anndata", "AnnData"):
        sides = {"row_names": a.obs_names, "col_names": a.var_names}
    if is_a(a, "pandas", "DataFrame"):
        sides = {"row_names": a.index, "col_names": a.columns}
    return {side: list(map(str, index)) for side, index in sides.items() if not is_a(index, "pandas", "RangeIndex")}
