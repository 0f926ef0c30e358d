"""What the arguments that SciPy hands to ARPACK mean for tsvd's solver."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._places import on_host
from ._results import Array, Result, warn
from ._svd import solve

# A solve may take this many times ARPACK's products, and then a few to end. It needs more than ARPACK does, since it
# multiplies blocks, and looks for copies.
PRODUCTS_OVER_ARPACKS = 4
# In multiples of ARPACK's basis, the fewest products beside which a cycle on a polynomial filter is small.
ROOM_FOR_A_FILTER = 200
# At most this often is a random v0 taken for one that is orthogonal to an answer.
FALSE_ALARMS = 1e-3
# With this share of its length in the answer, v0 is a part of it. ARPACK then soon draws new directions too.
WARM_START = 1 - 1e-6


def whole(value: Any, low: float, high: float, message: str) -> int:
    """Like SciPy, this lets int() raise for what is no number at all."""
    if int(value) != value or not low <= value <= high:
        raise ValueError(message)
    return int(value)


def seed_from(source: Any) -> int:
    if source is None:
        return 0
    if source is np.random or isinstance(source, np.random.RandomState):
        return int(source.randint(2**31))
    return int(np.random.default_rng(source).integers(2**63))


def seed_of_vector(v0: ArrayLike) -> int:
    return zlib.crc32(np.asarray(v0, dtype=float).tobytes())


def guess_from(v0: ArrayLike | None) -> Array | None:
    """As the start vector it could hide values that it is orthogonal to. As a guess it hides none."""
    guess = None if v0 is None else np.asarray(on_host(v0), dtype=float).ravel()
    return guess if guess is not None and np.isfinite(guess).all() else None


def work_limit(k: int, ncv: int | None, maxiter: int | None, products_per_step: int) -> dict[str, Any]:
    """Options that allow a few times the products that these allow ARPACK."""
    if maxiter is None:
        return {}
    if maxiter == 1 and ncv is not None and ncv <= k + 2:
        # ARPACK can do next to nothing within these, and SciPy's test_svd_maxiter counts on that failure.
        return {"basis": ncv, "block": 2, "max_restarts": 0}
    ncv = ncv or max(2 * k + 1, 20)
    kept = ncv // 2 if k == 1 else k  # by each of ARPACK's restarts
    steps = ncv + maxiter * (ncv - kept)
    products = min(PRODUCTS_OVER_ARPACKS * products_per_step * steps, 2**62)
    return {
        "max_products": products,
        "max_restarts": products,  # never reached, but a solve that is given a limit does not end on a stall
        "block": 2,  # the narrowest that sees copies, and the thriftiest with products
        "restart": "thick" if products < ROOM_FOR_A_FILTER * ncv else None,  # a named restart takes no detour
    }


def is_out_of_work(result: Result, options: dict[str, Any]) -> bool:
    return not result.converged and result.products >= options.get("max_products", np.inf)


def solve_within_limit(A: Any, k: int, **options: Any) -> Result:
    """A solve whose hint names SciPy's argument if it has used up its `work_limit`."""
    result = solve(A, k, **options)
    if is_out_of_work(result, options):
        return replace(result, hint=f"{result.products} products were not enough; raise `maxiter`, `ncv` or `tol`")
    return result


def warn_if_orthogonal(v0: ArrayLike, vectors: Any, tol: float) -> None:
    """ARPACK stays in the invariant subspace that holds v0, such as a symmetry sector, and some callers count on it."""
    start, vectors = np.asarray(on_host(v0), dtype=float).ravel(), on_host(vectors)
    n, k = vectors.shape
    overlap_of_random_vector = np.linalg.norm(start) / np.sqrt(n)
    # A vector's error is its residual over a gap, so the cube root leaves room for small gaps.
    negligible = min(FALSE_ALARMS / k, np.cbrt(max(tol, float(np.finfo(vectors.dtype).eps))))
    overlaps = start @ vectors
    if np.linalg.norm(overlaps) > WARM_START * np.linalg.norm(start):
        return
    if count := np.count_nonzero(abs(overlaps) < negligible * overlap_of_random_vector):
        warn(
            f"`v0` is orthogonal to {count} of the {k} vectors found, which SciPy may miss: here it only guides a "
            "search of the whole spectrum. To stay in the invariant subspace that holds it, use tsvd.svd(start=v0)"
        )
