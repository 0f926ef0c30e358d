"""What a solve hands out: its result, its progress, and each cycle to a restart strategy."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import ArpackNoConvergence

Array = NDArray[Any]


@dataclass(frozen=True)
class Progress:
    """The state at one convergence test. The residuals are estimates."""

    cycle: int
    products: int
    seconds: float
    converged: int
    values: Array
    residuals: Array


@dataclass(frozen=True, eq=False)
class Result:
    """A is about ``U * s @ Vt``, with s descending. Unpacks as ``U, s, Vt``.

    ``residuals`` are measured: max(|Av - su|, |A'u - sv|) / s. ``hint`` says what held the solve back, and is never
    empty if it has not ``converged``. ``mean``, ``scale`` and ``explained_variance_ratio`` are set with centring, and U
    has no columns with ``values_only``.
    """

    U: Array = field(repr=False)
    s: Array
    Vt: Array = field(repr=False)
    residuals: Array
    converged: bool
    hint: str
    method: str
    device: str
    products: int
    passes: int
    restarts: int
    history: list[Progress] = field(repr=False)
    trace: str = field(repr=False)
    mean: Array | None = field(default=None, repr=False)
    scale: Array | None = field(default=None, repr=False)
    explained_variance_ratio: Array | None = None

    def __iter__(self) -> Iterator[Array]:
        return iter((self.U, self.s, self.Vt))

    def __getitem__(self, index: int) -> Array:
        return (self.U, self.s, self.Vt)[index]


class NotConverged(ArpackNoConvergence, np.linalg.LinAlgError):
    """``result`` has the best triplets found. Handlers for ARPACK's and PROPACK's failures both catch this."""

    def __init__(self, result: Result, more: str = "") -> None:
        Exception.__init__(self, f"not converged: {result.hint}{more}")
        self.result = result
        self.eigenvalues, self.eigenvectors = result.s**2, result.Vt.T

    def __reduce__(self) -> tuple[Any, ...]:
        return NotConverged, (self.result,)


@dataclass(frozen=True)
class Cycle:
    """A full factorization G X = X T + Xnext C, as a restart strategy sees it.

    ``wanted`` more triplets must converge; ``block`` is b, and ``basis`` is r less the ``locked`` count. ``values``
    (sigma, descending), the columns of ``ritz`` and ``residuals`` describe the Ritz pairs. ``projected`` is T if
    ``squared``, and otherwise the B of T = B B'. The arrays are read-only.
    """

    wanted: int
    block: int
    basis: int
    number: int
    locked: int
    values: Array
    ritz: Array
    residuals: Array
    projected: Array
    C: Array
    squared: bool


class Restart(NamedTuple):
    """A strategy's answer, made by `keep` or `start_from`."""

    Y: Array
    keeps: bool


def keep(Y: ArrayLike) -> Restart:
    """Compress onto ``[X Xnext] @ Y``, for example Ritz vectors."""
    return Restart(np.column_stack([np.asarray(Y, dtype=float)]), True)


def start_from(Y: ArrayLike) -> Restart:
    """Begin again from ``X @ Y``, of at most b columns."""
    return Restart(keep(Y).Y, False)
