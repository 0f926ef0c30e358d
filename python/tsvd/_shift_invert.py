"""The eigenvalues of A near a shift, as the outer ones of inv(A - sigma I)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from ._inputs import abandonably, is_operator, product, working_type
from ._places import Gpu, place_of
from ._results import Array, Result
from ._svd import svd

# Without M, each of SciPy's modes iterates on I + weight sigma inv(A - sigma I), or on the inverse itself.
MODES = {"normal": None, "buckling": 1, "cayley": 2}
# A value of the inverse this far below its largest is lost in that one's rounding, and is sought again without it.
WIDEST_RANGE = 1e3
# How often larger values are taken out, unless they are the wanted ones. A shift at an eigenvalue needs that once for
# every k copies.
MOST_DEFLATIONS = 16
# An inverse that is further from symmetric than this is ruled by its factors' rounding.
MOST_ASYMMETRY = 1e-6
# As shares of A's norm, the residuals that show a failure: of a factorization, and of an OPinv that may iterate.
GROSS_RESIDUAL = 1e-8
GROSS_RESIDUAL_OF_OPINV = 1e-3

Product = Callable[[Array], Array]


def factored(A: Any, sigma: float) -> Product | None:
    """The product with inv(A - sigma I), unless that is too near singular to be symmetric."""
    n = A.shape[0]
    solve: Product
    if sp.issparse(A):
        shifted = sp.csc_matrix(A, dtype=float) - sigma * sp.identity(n, format="csc")
        try:
            solve = abandonably(lambda: splu(shifted)).solve
        except RuntimeError:
            return None
    else:
        lu, pivots, _ = abandonably(lambda: scipy.linalg.lapack.dgetrf(A - sigma * np.eye(n)))
        solve = partial(scipy.linalg.lu_solve, (lu, pivots))
    X = np.random.default_rng(0).standard_normal((n, 3))
    Y = solve(X)
    if not np.isfinite(Y).all():
        return None
    H = X.T @ Y
    return solve if abs(H - H.T).max() <= MOST_ASYMMETRY * abs(H).max() else None


def inverse_of(A: Any, sigma: float, norm: float) -> tuple[Product, float]:
    """The same, with its shift. From an eigenvalue, as 0 is of a Laplacian, that moves down as little as will do."""
    if is_operator(A):
        raise ValueError("an operator cannot be factored: with `sigma`, give `OPinv` too")
    diagonal = abs(np.asarray(A.diagonal(), dtype=float))
    rounding = np.finfo(float).eps * (abs(sigma) or diagonal[diagonal > 0].min(initial=norm or 1))
    for roundings in (0, 1e2, 1e4, 1e6, 1e8):
        shift = sigma - roundings * rounding
        if inverse := factored(A, shift):
            return inverse, shift
    raise ValueError(f"A - sigma I is singular for every shift near {sigma}: choose another `sigma`")


class Deflated:
    """A symmetric operator on all that is orthogonal to the `found` eigenvectors, in coordinates of its own."""

    def __init__(self, times: Product, found: Array) -> None:
        self.times, self.count, self.order = times, found.shape[1], len(found) - found.shape[1]
        self.reflections = scipy.linalg.qr(found, mode="raw")[0] if self.count else None

    def reflected(self, X: Array, transposed: bool) -> Array:
        if self.reflections is None:
            return X
        return np.asarray(scipy.linalg.lapack.dormqr("L", "NT"[transposed], *self.reflections, X, X.size)[0])

    def lifted(self, X: Array) -> Array:
        return self.reflected(np.vstack([np.zeros((self.count, X.shape[1])), X]), transposed=False)

    def __matmul__(self, X: Array) -> Array:
        return self.reflected(self.times(self.lifted(X.reshape(self.order, -1))), transposed=True)[self.count :]

    def solve(self, k: int, options: dict[str, Any]) -> Result:
        operator = LinearOperator((self.order,) * 2, matvec=self.__matmul__, matmat=self.__matmul__, dtype=float)
        return svd(operator, min(k, self.order), symmetric=True, values_only=True, must_converge=False, **options)


def is_sharp(result: Result) -> Array:
    return np.asarray(abs(result.s) * WIDEST_RANGE >= result.norm)


def most_wanted(theta: Array, k: int, which: str) -> Array:
    order = np.argsort({"LM": -abs(theta), "SM": abs(theta), "SA": theta}.get(which, -theta), kind="stable")
    return np.roll(order, k // 2 if which == "BE" else 0)[:k]


def wanted_pairs(times: Product, n: int, k: int, options: dict[str, Any]) -> tuple[Array, Array, Result]:
    """The operator's wanted eigenvalues and their vectors, each to its own precision, and the last solve's result."""
    which = options["which"]
    found, theta = np.empty((n, 0)), np.empty(0)
    for deflations in count():
        rest = Deflated(times, found)
        result = rest.solve(k - rest.count if which == "LM" else k, options)
        is_last = not result.converged or is_sharp(result).all() or (which != "LM" and deflations == MOST_DEFLATIONS)
        if not is_last and which != "LM":
            result = rest.solve(k, options | {"which": "LM"})
        taken = np.argsort(-abs(result.s))[: None if is_last else max(1, is_sharp(result).sum())]
        V = result.Vt.T[:, taken]
        # A is large where its inverse is small, so one more product takes out the errors that A would magnify.
        if is_sharp(result)[taken].all():
            V = rest @ V
        found = np.linalg.qr(np.hstack([found, rest.lifted(V)]))[0]
        theta = np.r_[theta, result.s[taken]]
        if is_last or not result.converged or len(theta) == n:
            break
    wanted = most_wanted(theta, k, which)
    return theta[wanted], found[:, wanted], result


def given_inverse(OPinv: Any, shape: tuple[int, int], dtype: type) -> Product:
    operator = aslinearoperator(OPinv)
    if operator.shape != shape:
        raise ValueError(f"`OPinv` must have the shape {shape}, not {operator.shape}")
    times = product(operator, float, adjoint=False)
    return lambda X: times(X.astype(dtype))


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
    # One cycle on A itself refuses what is not symmetric or not finite, and estimates the norm.
    norm = svd(A, 1, symmetric=True, tol=0.1, max_restarts=0, must_converge=False).norm or 0.0
    inverse, shift = inverse_of(A, sigma, norm) if OPinv is None else (given_inverse(OPinv, A.shape, dtype), sigma)
    if weight := MODES[mode]:
        theta, V, result = wanted_pairs(lambda X: X + weight * sigma * inverse(X), n, k, options)
        theta = (theta - 1) / (weight * sigma)
    else:
        theta, V, result = wanted_pairs(inverse, n, k, options)

    # Rayleigh quotients with A would lose small values beside its large entries.
    order = np.argsort(-1 / theta, kind="stable")
    values, V = shift + 1 / theta[order], V[:, order]
    AV = product(aslinearoperator(A), float, adjoint=False)(V)
    residuals = np.hypot.reduce(AV - V * values, initial=0) / (norm + abs(sigma) or 1)
    result = replace(result, s=values.astype(dtype), Vt=V.T.astype(dtype), residuals=residuals)
    gross = GROSS_RESIDUAL if OPinv is None else GROSS_RESIDUAL_OF_OPINV
    if result.converged and not residuals.max() <= max(10 * options["tol"], gross):
        advice = "move `sigma` off the eigenvalues" if OPinv is None else "is `OPinv` the inverse of A - sigma I?"
        return replace(result, converged=False, hint=f"the inverse's eigenvectors are not A's: {advice}")
    return result
