"""PCA of an AnnData, stored where scanpy stores it."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ._frames import is_a
from ._places import on_host
from ._results import Array, Result
from ._svd import svd
from ._svds import seed_from
from ._variances import column_variances, signs_of_components, total_variance

LINES_AT_A_TIME = 2000
VARIABLE_GENES = "highly_variable"


def gene_mask(adata: Any, mask_var: Any) -> Array | None:
    if isinstance(mask_var, str):
        if mask_var not in adata.var:
            raise ValueError(f"`mask_var`: adata.var has no column {mask_var!r}")
        mask_var = adata.var[mask_var]
    if mask_var is None:
        return None
    mask = np.asarray(mask_var)
    if mask.dtype != bool or mask.shape != (adata.n_vars,):
        raise ValueError(f"`mask_var` must be {adata.n_vars} booleans, one for each gene")
    return mask


def copy_sparse(X: Any, genes: Array, group: Any) -> None:
    by_cells = X.format == "csr"
    group.attrs.update({"encoding-type": f"{X.format}_matrix", "shape": (X.shape[0], len(genes))})
    data = group.create_dataset("data", (0,), X.dtype, maxshape=(None,), chunks=(1 << 16,))
    indices = group.create_dataset("indices", (0,), np.int32, maxshape=(None,), chunks=(1 << 16,))
    counts = [[0]]
    for first in range(0, X.shape[0] if by_cells else len(genes), LINES_AT_A_TIME):
        lines = slice(first, first + LINES_AT_A_TIME)
        piece = X[lines][:, genes] if by_cells else X[:, genes[lines]]
        for stored, more in [(data, piece.data), (indices, piece.indices)]:
            stored.resize((len(stored) + len(more),))
            stored[len(stored) - len(more) :] = more
        counts.append(np.diff(piece.indptr))
    group["indptr"] = np.cumsum(np.concatenate(counts), dtype=np.int64)


def copy_genes(X: Any, genes: Array, path: Path) -> None:
    """Writes those columns of a matrix that is backed by its file as a new .h5ad, a few lines at a time."""
    import h5py

    with h5py.File(path, "w") as file:
        for name, size in [("obs", X.shape[0]), ("var", len(genes))]:
            file.create_group(name).attrs["_index"] = "number"
            file[name]["number"] = np.arange(size)
        if hasattr(X, "format"):
            copy_sparse(X, genes, file.create_group("X"))
            return
        copy = file.create_dataset("X", (X.shape[0], len(genes)), X.dtype)
        for first in range(0, X.shape[0], LINES_AT_A_TIME):
            copy[first : first + LINES_AT_A_TIME] = X[first : first + LINES_AT_A_TIME][:, genes]


def solve_backed(X: Any, genes: Array, k: int, options: dict[str, Any]) -> tuple[Result, float]:
    """The result, and the sum of the genes' variances if it is not centred. The copy is streamed if it is too large."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "genes.h5ad")
        copy_genes(X, genes, path)
        result = svd(path, k, **{"precision": "single" if X.dtype == np.float32 else None, **options})
        return result, 0 if options["center"] else total_variance(path, options.get("memory"))


def pca(
    adata: Any,
    n_comps: int | None = None,
    *,
    layer: str | None = None,
    zero_center: bool = True,
    mask_var: Any = ...,
    dtype: Any = "float32",
    key_added: str | None = None,
    copy: bool = False,
    random_state: Any = 0,
    use_highly_variable: bool | None = None,
    svd_solver: str | None = None,
    chunked: bool = False,
    chunk_size: int | None = None,
    **options: Any,
) -> Any:
    """Like ``scanpy.pp.pca``: fills ``obsm["X_pca"]``, ``varm["PCs"]`` and ``uns["pca"]``.

    Parameters
    ----------
    adata : AnnData
        In memory or backed. A sparse X stays sparse.
    n_comps
        50 by default, or one less than the smaller side.
    layer
        Use this layer in place of X.
    zero_center
        False gives a truncated SVD.
    mask_var
        The genes to use: booleans, a column of ``var``, or None for all. The default is "highly_variable", if there is
        such a column. The other genes get loadings of zero.
    dtype
        That of the scores.
    key_added
        One key for all three places.
    copy
        Return a copy with the results, and leave ``adata`` as it is.
    use_highly_variable
        The older way to say ``mask_var="highly_variable"``, or None.
    svd_solver, chunked, chunk_size
        They only choose a solver, and are ignored.
    options
        Passed on to `tsvd.svd`, such as ``tol``, ``threads`` or, for backed data, ``memory``.
    """
    if not is_a(adata, "anndata", "AnnData"):
        raise TypeError("tsvd.pca takes an AnnData; for a matrix, use tsvd.svd(A, k, center=True) or tsvd.PCA")
    if adata.isbacked and (copy or adata.is_view):
        raise ValueError("backed data cannot be copied, nor a view of it changed: call `to_memory()` first")
    if mask_var is ...:
        masked = VARIABLE_GENES in adata.var if use_highly_variable is None else use_highly_variable
        mask_var = VARIABLE_GENES if masked else None
    mask = gene_mask(adata, mask_var)
    genes = np.arange(adata.n_vars) if mask is None else np.flatnonzero(mask)
    k = min(50, adata.n_obs - 1, len(genes) - 1) if n_comps is None else n_comps
    X = adata.X if layer is None else adata.layers[layer]
    if X is None:
        raise ValueError("this AnnData has no X; name a `layer`")
    if copy:
        adata = adata.copy()

    options = {"center": zero_center, "seed": seed_from(random_state), **options}
    if adata.isbacked and layer is None and not sp.issparse(X) and not isinstance(X, np.ndarray):
        result, total = solve_backed(X, genes, k, options)
    else:
        X = X if mask is None else X[:, genes]
        result, total = svd(X, k, **options), 0 if zero_center else total_variance(X)

    s, Vt = on_host(result.s), on_host(result.Vt)
    signs = signs_of_components(Vt)
    scores = on_host(result.U) * (signs * s)
    loadings = np.zeros((adata.n_vars, len(s)))
    loadings[genes] = Vt.T * signs
    variance = s**2 / (adata.n_obs - 1) if zero_center else column_variances(scores)
    params = {
        "zero_center": zero_center,
        "use_highly_variable": isinstance(mask_var, str) and mask_var == VARIABLE_GENES,
        "mask_var": mask_var,
    }
    adata.obsm[key_added or "X_pca"] = np.ascontiguousarray(scores, dtype)
    adata.varm[key_added or "PCs"] = loadings
    adata.uns[key_added or "pca"] = {
        "params": params if layer is None else {**params, "layer": layer},
        "variance": variance,
        "variance_ratio": result.explained_variance_ratio if zero_center else variance / (total or 1),
    }
    return adata if copy else None
