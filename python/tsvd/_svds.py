"""SciPy's svds, on tsvd's solver."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ._arpack import guess_from, seed_from, seed_of_vector, solve_within_limit, warn_if_orthogonal, whole, work_limit
from ._frames import unwrapped
from ._inputs import is_operator, working_type
from ._places import Host, on_host, place_of
from ._results import NotConverged, warn


def svds(
    A: Any,
    k: int = 6,
    ncv: int | None = None,
    tol: float = 0,
    which: str = "LM",
    v0: ArrayLike | None = None,
    maxiter: int | None = None,
    return_singular_vectors: bool | str = True,
    solver: str = "arpack",
    rng: Any = None,
    options: Any = None,
    *,
    random_state: Any = None,
) -> Any:
    """A drop-in for `scipy.sparse.linalg.svds`: ``u, s, vh``, with s ascending.

    As in SciPy, the relative residual is ``tol**2``, here at most 1e-6, and 0 means full precision. ``maxiter`` and
    ``ncv`` together limit the work, to a few times what they allow ARPACK.
    ``v0``, or else ``rng`` or ``random_state``, fixes the result; without any, it is the same each time. A ``v0``
    near a singular vector saves products.
    The whole spectrum is searched whatever ``v0`` is, with a warning if it is orthogonal to a vector found.
    ``solver`` changes only which k are allowed. Complex input is refused.
    """
    if isinstance(A, str):
        raise TypeError("`A`: type not understood; to read a file use tsvd.load or tsvd.svd.")
    A = unwrapped(A)
    place = place_of(A)
    if isinstance(place, Host) and not sp.issparse(A) and not is_operator(A):
        A = np.asarray(A)
        A = np.atleast_2d(A) if A.ndim < 2 else A
    if len(A.shape) != 2:
        raise ValueError("`A`: array must have ndim <= 2.")
    if min(A.shape) == 0:
        raise ValueError("`A` must not be empty.")
    working_type(place.numpy_type(A), None)
    size = min(A.shape)
    solver = str(solver).lower()
    if solver not in ("arpack", "lobpcg", "propack"):
        raise ValueError("solver must be one of 'arpack', 'lobpcg' and 'propack'.")
    most = size if solver == "propack" else size - 1
    k = whole(k, 1, most, f"`k` must be an integer satisfying `0 < k <= {most}`.")
    if solver != "arpack":
        ncv = None
    if ncv is not None:
        ncv = whole(ncv, k + 1, size, "`ncv` must be an integer satisfying `k < ncv <= min(A.shape)`.")
    if tol < 0 or not np.isfinite(tol):
        raise ValueError("`tol` must be a non-negative floating point value.")
    which = str(which).upper()
    if which not in ("LM", "SM"):
        raise ValueError("`which` must be in {'LM', 'SM'}.")
    if maxiter is not None:
        maxiter = whole(maxiter, 1, np.inf, "`maxiter` must be a positive integer.")
    if return_singular_vectors not in (True, False, "u", "vh"):
        raise ValueError("`return_singular_vectors` must be in {True, False, 'u', 'vh'}.")
    if options:
        raise ValueError("`options` must be empty: there are no solver-specific options.")
    if rng is not None and random_state is not None:
        raise TypeError("svds() got multiple values for the argument now known as `rng`: give it or `random_state`.")
    seed = seed_from(rng if random_state is None else random_state)
    starts_on_left = False
    if v0 is not None:
        first = np.atleast_1d(on_host(v0))
        if first.dtype.kind != "f":
            raise ValueError("`v0` must be of floating or complex floating data type; tsvd takes only real ones.")
        if first.shape not in ((size,), (A.shape[0] if solver == "propack" else size,)):
            raise ValueError(f"`v0` must have shape {(size,)}.")
        seed = seed_of_vector(first)
        starts_on_left = len(first) != A.shape[1] or (solver == "propack" and len(first) == A.shape[0])

    tol = min(float(tol) ** 2, 1e-6)
    result = solve_within_limit(
        A,
        k,
        tol=tol,
        which=which,
        seed=seed,
        guess=guess_from(v0) if starts_on_left == (A.shape[0] < A.shape[1]) else None,
        values_only=return_singular_vectors in (False, "vh") and not starts_on_left,
        **work_limit(k, ncv, maxiter, products_per_step=2),
    )
    if not result.converged:
        raise NotConverged(result, " (in SciPy's words, ARPACK error -1: No convergence)")
    if result.hint:
        warn(result.hint)
    u, vh = result.U, result.Vt
    if v0 is not None:
        warn_if_orthogonal(v0, u if starts_on_left else vh.T, tol)
    s = place.take(on_host(result.s)[::-1].copy())
    if not return_singular_vectors:
        return s
    return (
        None if return_singular_vectors == "vh" else place.flip(u, 1),
        s,
        None if return_singular_vectors == "u" else place.flip(vh, 0),
    )
