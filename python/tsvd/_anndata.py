"""PCA of an AnnData, stored where scanpy stores it."""

import sys
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ._arpack import seed_from
from ._backed import copy_of
from ._frames import is_a, unwrapped
from ._places import on_host
from ._results import Array
from ._svd import delivered, require_keywords, solve
from ._variances import column_variances, signs_of_components, total_variance

DEFAULT_COMPONENTS = 50  # scanpy's
VARIABLE_GENES = "highly_variable"


class Components(NamedTuple):
    """In the order of scanpy's ``return_info``."""

    scores: Array
    axes: Array
    variance_ratio: Array
    variance: Array


def chosen_genes(adata: Any, mask_var: Any) -> Array | None:
    if isinstance(mask_var, str):
        if mask_var not in adata.var:
            raise ValueError(f"`mask_var`: adata.var has no column {mask_var!r}")
        mask_var = adata.var[mask_var]
    if mask_var is None:
        return None
    mask = np.asarray(mask_var)
    if mask.dtype != bool or mask.shape != (adata.n_vars,):
        raise ValueError(f"`mask_var` must be {adata.n_vars} booleans, one for each gene")
    return np.flatnonzero(mask)


def default_count(shape: tuple[int, int]) -> int:
    settings = getattr(sys.modules.get("scanpy"), "settings", None)
    return min(getattr(settings, "N_PCS", DEFAULT_COMPONENTS), min(shape) - 1)


def decompose(X: Any, genes: Array | None, k: int | None, options: dict[str, Any]) -> Components:
    """Of those columns of X, or of all. A matrix that is backed by its file is streamed if it is too large."""
    columns = np.arange(X.shape[1]) if genes is None else genes
    k = default_count((X.shape[0], len(columns))) if k is None else k
    with ExitStack() as stack:
        if hasattr(X, "to_memory") or is_a(X, "h5py", "Dataset"):
            options = {"precision": "single" if X.dtype == np.float32 else None, **options}
            matrix = stack.enter_context(copy_of(X, columns))
        else:
            matrix = unwrapped(X if genes is None else X[:, genes])
        found = solve(matrix, k, centred_norm=not options["center"], **options)
    result = delivered(found, options.get("must_converge", True) and not options.get("cycles"))

    s, Vt = on_host(result.s), on_host(result.Vt)
    signs = signs_of_components(Vt)
    scores = on_host(result.U) * (signs * s)
    if options["center"]:
        variance = s**2 / (len(scores) - 1)
        ratio = result.explained_variance_ratio
    else:
        variance = column_variances(scores)
        ratio = variance / (total_variance(result, len(scores)) or 1)
    return Components(scores, Vt * signs[:, None], np.asarray(ratio), variance)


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
    obsm: str | None = None,
    rng: Any = None,
    return_info: bool = False,
    **options: Any,
) -> Any:
    """Like ``scanpy.pp.pca``: fills ``obsm["X_pca"]``, ``varm["PCs"]`` and ``uns["pca"]``.

    Parameters
    ----------
    adata : AnnData or matrix
        In memory or backed. A sparse X stays sparse. For a matrix, the scores are returned.
    n_comps
        By default scanpy's ``settings.N_PCS``, which is 50, or one less than the smaller side.
    layer, obsm
        Use this layer, or this entry of ``obsm``, in place of X. The loadings of the latter go to ``uns``.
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
    rng, random_state
        Either fixes the random start.
    return_info
        For a matrix, return the scores, the components, their shares of the variance, and their variances.
    chunked
        Centre, whatever ``zero_center`` says, as scanpy then does.
    svd_solver, chunk_size
        They only choose a solver, and are ignored.
    options
        Passed on to `tsvd.svd`, such as ``tol``, ``threads`` or, for backed data, ``memory``.
    """
    options = {"center": zero_center or chunked, "seed": seed_from(random_state if rng is None else rng), **options}
    require_keywords(options)
    is_matrix = not is_a(adata, "anndata", "AnnData")
    if is_matrix:
        from anndata import AnnData

        adata = AnnData(adata)
    if adata.isbacked and (copy or adata.is_view):
        raise ValueError("backed data cannot be copied, nor a view of it changed: call `to_memory()` first")
    if mask_var is ...:
        has_genes = obsm is None and VARIABLE_GENES in adata.var
        mask_var = VARIABLE_GENES if (has_genes if use_highly_variable is None else use_highly_variable) else None
    if obsm is not None and (layer is not None or mask_var is not None):
        raise ValueError("the columns of `obsm` are no genes, so it goes with neither `layer` nor `mask_var`")
    X = adata.obsm[obsm] if obsm is not None else adata.layers[layer] if layer is not None else adata.X
    if X is None:
        raise ValueError("this AnnData has no X; name a `layer`")

    genes = chosen_genes(adata, mask_var)
    found = decompose(X, genes, n_comps, options)
    scores = np.ascontiguousarray(found.scores, dtype)
    if is_matrix:
        return (scores, *found[1:]) if return_info else scores

    if copy:
        adata = adata.copy()
    params = {
        "zero_center": zero_center,
        "use_highly_variable": isinstance(mask_var, str) and mask_var == VARIABLE_GENES,
        "mask_var": mask_var,
        **{name: key for name, key in [("layer", layer), ("obsm", obsm)] if key is not None},
    }
    summary = {"params": params, "variance": found.variance, "variance_ratio": found.variance_ratio}
    if obsm is None:
        loadings = np.zeros((adata.n_vars, len(found.axes)))
        loadings[slice(None) if genes is None else genes] = found.axes.T
        adata.varm[key_added or "PCs"] = loadings
    else:
        summary["components"] = found.axes.T
    adata.obsm[key_added or "X_pca"] = scores
    adata.uns[key_added or "pca"] = summary
    return adata if copy else None
