"""The eigenvalues of A near a shift, as the outer ones of inv(A - sigma I)."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

from ._arpack import is_out_of_work, solve_within_limit
from ._inputs import is_operator, merge_booleans, product, working_type
from ._places import Gpu, place_of
from ._results import Array, Result
from ._svd import solve
from ._threads import abandonably, one_thread

# Without M, each of SciPy's modes iterates on I + weight sigma inv(A - sigma I), or on the inverse itself.
MODES = {"normal": None, "buckling": 1, "cayley": 2}
# A value of the inverse this far below its largest is lost in that one's rounding, and is sought again without it.
WIDEST_RANGE = 1e3
# How often larger values are taken out, unless they are the wanted ones. A shift at an eigenvalue needs that once for
# every k copies.
MOST_DEFLATIONS = 16
# An inverse that is further from symmetric than this is ruled by its factors' rounding.
MOST_ASYMMETRY = 1e-6
# How many shifts are tried, each a hundred times as far from sigma as the last.
MOST_MOVES = 5
EPSILON = np.finfo(float).eps
# As shares of A's norm, the residuals that show a failure: of a factorization, and of an OPinv that may iterate.
GROSS_RESIDUAL = 1e-8
GROSS_RESIDUAL_OF_OPINV = 1e-3
# Below this, an inexact inverse has done no harm that is worth a warning.
HARMLESS_RESIDUAL = {"float32": 1e-5, "float64": 1e-10}

Product = Callable[[Array], Array]


@contextmanager
def factored(A: Any, sigma: float) -> Iterator[Product | None]:
    """Gives the product with inv(A - sigma I), or None if SuperLU finds that singular."""
    n = A.shape[0]
    if not sp.issparse(A):
        lu, pivots, _ = abandonably(lambda: scipy.linalg.lapack.dgetrf(A - sigma * np.eye(n)))
        yield partial(scipy.linalg.lu_solve, (lu, pivots), check_finite=False)
        return
    # SciPy frees a factor only on the thread that made it, and may free it when that thread ends.
    # So one thread makes, uses and drops it, and this list is the only reference to it.
    factor: list[Any] = []
    shifted = sp.csc_matrix(A - sigma * sp.identity(n))

    def factorize() -> None:
        with suppress(RuntimeError):
            factor.append(splu(shifted))

    with one_thread(last=factor.clear) as run:
        run(factorize)
        yield (lambda X: run(lambda: factor[0].solve(X))) if factor else None


def is_symmetric(X: Array, Y: Array) -> bool:
    H = X.T @ Y
    return bool(abs(H - H.T).max() <= MOST_ASYMMETRY * abs(H).max())


@contextmanager
def inverse_of(A: Any, sigma: float, norm: float) -> Iterator[tuple[Product, float]]:
    """Gives that product and its shift. From an eigenvalue, as 0 is of a Laplacian, that moves as little as will do."""
    X = np.random.default_rng(0).standard_normal((A.shape[0], 3))
    diagonal, move = abs(A.diagonal()), 0.0
    size = abs(sigma) or diagonal[diagonal > 0].min(initial=norm or 1)  # of the entries whose rounding matters
    for _ in range(MOST_MOVES):
        with factored(A, sigma - move) as inverse:
            if inverse and np.isfinite(Y := inverse(X)).all():
                # Y is ruled by the nearest eigenvectors, so these are the entries that they meet. A penalty is none.
                nearest = abs(Y[:, 0]) / abs(Y[:, 0]).max()
                size = abs(sigma) + nearest @ (abs(A) @ nearest) / (nearest @ nearest) or size
                if abs(Y).max() * 10 * EPSILON * size <= 1 and is_symmetric(X, Y):
                    yield inverse, sigma - move
                    return
        move = 100 * max(move, EPSILON * size)
    raise ValueError(f"A - sigma I is singular for every shift near {sigma}: choose another `sigma`")


def symmetric_part(A: Any) -> Any:
    """(A + A') / 2 in double precision, which is what a solve without a shift takes A for."""
    half = merge_booleans(A).astype(float) / 2
    return half + half.T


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
        return solve_within_limit(operator, min(k, self.order), symmetric=True, values_only=True, **options)


def is_sharp(result: Result) -> Array:
    return np.asarray(abs(result.s) * WIDEST_RANGE >= result.norm)


def has_failed(result: Result, options: dict[str, Any]) -> bool:
    """Values that are lost in rounding are no failure while there is work left, since they are sought again."""
    return not result.converged and (bool(is_sharp(result).all()) or is_out_of_work(result, options))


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
        is_last = is_sharp(result).all() or is_out_of_work(result, options)
        is_last = is_last or (which != "LM" and deflations == MOST_DEFLATIONS)
        if not is_last and which != "LM":
            result = rest.solve(k, options | {"which": "LM"})
        taken = np.argsort(-abs(result.s))[: None if is_last else max(1, is_sharp(result).sum())]
        V = result.Vt.T[:, taken]
        # A is large where its inverse is small, so one more product takes out the errors that A would magnify.
        if is_sharp(result)[taken].all():
            V = rest @ V
        found = np.linalg.qr(np.hstack([found, rest.lifted(V)]))[0]
        theta = np.r_[theta, result.s[taken]]
        if is_last or has_failed(result, options) or len(theta) == n:
            break
    wanted = most_wanted(theta, k, which)
    return theta[wanted], found[:, wanted], result


def given_inverse(OPinv: Any, shape: tuple[int, int], dtype: type) -> Product:
    operator = aslinearoperator(OPinv)
    if operator.shape != shape:
        raise ValueError(f"`OPinv` must have the shape {shape}, not {operator.shape}")
    times = product(operator, float, adjoint=False)
    return lambda X: times(X.astype(dtype))


def judged(result: Result, tol: float, has_opinv: bool) -> Result:
    """The result, with the hint that its residuals on A itself call for."""
    worst = result.residuals.max()
    cause = "is `OPinv` the inverse of A - sigma I?" if has_opinv else "move `sigma` off the eigenvalues"
    if not worst <= max(10 * tol, GROSS_RESIDUAL_OF_OPINV if has_opinv else GROSS_RESIDUAL):
        return replace(result, converged=False, hint=f"the inverse's eigenvectors are not A's: {cause}")
    if not (has_opinv or result.hint) or worst <= max(tol, HARMLESS_RESIDUAL[result.s.dtype.name]):
        return replace(result, hint="")
    return replace(result, hint=f"the residuals are up to {worst:.0e} of A's norm: {cause}")


def furthest_from(A: Any, k: int, sigma: float, options: dict[str, Any]) -> Result:
    """The smallest values of the inverse are the largest of A - sigma I, which needs no factors."""
    dtype = working_type(A.dtype, None)
    shift = sp.diags(np.full(A.shape[0], sigma, dtype))
    shifted = A - aslinearoperator(shift) if is_operator(A) else merge_booleans(A) - shift
    result = solve_within_limit(shifted, k, symmetric=True, values_only=True, **options | {"which": "LM"})
    return replace(result, s=(result.s + sigma).astype(dtype), Vt=result.Vt.astype(dtype))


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
    if options["which"] == "SM" and mode == "normal":
        return furthest_from(A, k, sigma, options)
    # One cycle on A itself refuses what is not symmetric or not finite, and estimates the norm.
    norm = solve(A, 1, symmetric=True, tol=0.1, max_restarts=0).norm or 0.0
    if not is_operator(A):
        A = symmetric_part(A)
    elif OPinv is None:
        raise ValueError("an operator cannot be factored: with `sigma`, give `OPinv` too")
    source = inverse_of(A, sigma, norm) if OPinv is None else nullcontext((given_inverse(OPinv, A.shape, dtype), sigma))
    with source as (inverse, shift):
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
    return judged(result, options["tol"], OPinv is not None) if result.converged else result
