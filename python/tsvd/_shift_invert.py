"""The eigenvalues of A near a shift, as the outer ones of inv(A - sigma I)."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from ._inputs import abandonably, is_operator, product, working_type
from ._places import Gpu, place_of
from ._results import Array, Result
from ._svd import svd

# Without M, each of SciPy's modes iterates on inv(A - sigma I), or on I plus this times sigma times that.
MODES = {"normal": None, "buckling": 1, "cayley": 2}
# A value of the inverse this far below its largest is lost in that one's rounding, and is sought again without it.
WIDEST_RANGE = 1e3
# How far, in roundings of A, a shift moves off an eigenvalue. The inverse is then symmetric to four digits and more.
NUDGE = 1e5
# A wrong OPinv shows in residuals far above this share of A's norm, and an inner iteration stays below it.
GROSS_RESIDUAL = 1e-3


def symmetric_operator(n: int, dtype: type, times: Any) -> LinearOperator:
    return LinearOperator((n, n), matvec=times, matmat=times, dtype=dtype)


def factored(A: Any, sigma: float, dtype: type) -> LinearOperator:
    """inv(A - sigma I). It is factored in double, whatever A's type."""
    n = A.shape[0]
    if sp.issparse(A):
        shifted = sp.csc_matrix(A, dtype=float) - sigma * sp.identity(n, format="csc")
        return symmetric_operator(n, dtype, abandonably(lambda: splu(shifted)).solve)
    lu, pivots, singular = abandonably(lambda: scipy.linalg.lapack.dgetrf(A - sigma * np.eye(n)))
    if singular:
        raise RuntimeError("Factor is exactly singular")
    return symmetric_operator(n, dtype, lambda X: scipy.linalg.lu_solve((lu, pivots), X))


def inverse_of(A: Any, sigma: float, norm: float, dtype: type) -> LinearOperator:
    """The same, also where sigma is an eigenvalue, as 0 is of a graph's Laplacian."""
    if is_operator(A):
        raise ValueError("an operator cannot be factored: with `sigma`, give `OPinv` too")
    nudge = NUDGE * np.finfo(float).eps * (max(norm, abs(sigma)) or 1)
    try:
        inverse = factored(A, sigma, dtype)
        x = np.random.default_rng(0).standard_normal(A.shape[0])
        for _ in range(2):  # inverse iteration shows the distance to the nearest eigenvalue
            x = inverse @ (x / scipy.linalg.norm(x))
        if scipy.linalg.norm(x, check_finite=False) * nudge < 1:
            return inverse
    except (RuntimeError, ValueError):
        pass
    return factored(A, sigma - 2 * nudge, dtype)


def outer_vectors(inverse: LinearOperator, k: int, dtype: type, options: dict[str, Any]) -> tuple[Array, Result]:
    """The eigenvectors of the largest magnitudes, each to its own precision, and the last solve's result."""
    n = inverse.shape[0]
    times = product(inverse, dtype, adjoint=False)
    found = np.empty((n, 0), dtype)

    def projected(X: Array) -> Array:
        return np.asarray(X - found @ (found.T @ X))

    def deflated(X: Array) -> Array:
        return projected(projected(times(projected(X.reshape(n, -1)))))

    while True:
        result = svd(symmetric_operator(n, dtype, deflated), k - found.shape[1], **options)
        sizes = abs(result.s)
        sharp = sizes * WIDEST_RANGE >= sizes.max() if result.converged else sizes >= 0
        # A is large where the inverse is small, so one more product takes out the errors that A would magnify.
        cleaned = deflated(result.Vt.T[:, sharp][:, np.argsort(-sizes[sharp])])
        found = np.linalg.qr(np.hstack([found, cleaned]))[0]
        if found.shape[1] >= k or not result.converged:
            return found, result


def near_shift(A: Any, k: int, sigma: Any, OPinv: Any, mode: str, options: dict[str, Any]) -> Result:
    """The eigenpairs of A that ``which`` names among the values of the mode's operator."""
    if np.iscomplexobj(sigma):
        raise ValueError("a complex `sigma` is not supported")
    if not np.isfinite(sigma):
        raise ValueError(f"`sigma` must be finite, not {sigma}")
    if mode not in MODES:
        raise ValueError(f"unrecognized mode '{mode}'")
    if mode != "normal" and sigma == 0:
        raise ValueError(f"the mode '{mode}' needs a `sigma` other than 0")
    if isinstance(place_of(A), Gpu):
        raise ValueError("`sigma` is for matrices on the host")
    n, sigma, dtype = A.shape[0], float(sigma), working_type(A.dtype, None)
    options = options | {"symmetric": True, "values_only": True, "must_converge": False}
    # One cycle on A itself refuses what is not symmetric or not finite, and estimates the norm.
    norm = svd(A, 1, symmetric=True, tol=0.1, max_restarts=0, must_converge=False).norm or 0.0
    inverse = inverse_of(A, sigma, norm, dtype) if OPinv is None else aslinearoperator(OPinv)
    if inverse.shape != A.shape:
        raise ValueError(f"`OPinv` must have the shape {A.shape}, not {inverse.shape}")

    if weight := MODES[mode]:
        times = product(inverse, dtype, adjoint=False)
        inverse = symmetric_operator(n, dtype, lambda X: X + weight * sigma * times(X.reshape(n, -1)).reshape(X.shape))
    if mode == "normal" and options["which"] == "LM":
        V, result = outer_vectors(inverse, k, dtype, options)
    else:
        result = svd(inverse, k, precision="single" if dtype is np.float32 else "double", **options)
        V = result.Vt.T

    AV = product(aslinearoperator(A), dtype, adjoint=False)(V)
    values, Y = (x[..., ::-1] for x in np.linalg.eigh(V.T @ AV))
    V = V @ Y
    residuals = np.hypot.reduce(AV @ Y - V * values, initial=0)
    result = replace(result, s=values, Vt=V.T)
    if result.converged and residuals.max() > max(options["tol"], GROSS_RESIDUAL) * (norm + abs(sigma)):
        return replace(result, converged=False, hint="the vectors are not A's: is `OPinv` the inverse of A - sigma I?")
    return result
