"""What a restart strategy or an expansion sees, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._places import on_host
from ._results import Array


def no_columns() -> Array:
    return np.empty((0, 0))


@dataclass(frozen=True)
class Cycle:
    """A factorization G X = X T + Xnext C, as a restart strategy or an expansion sees it.

    ``wanted`` more triplets must converge; ``block`` is b, and ``basis`` is r less the ``locked`` count. ``values``
    (sigma, most wanted first), the columns of ``ritz`` and ``residuals`` describe the Ritz pairs. ``projected`` is T if
    ``squared``, and otherwise the B of T = B B'. The columns of ``residual_vectors`` are the triplets' residuals in
    the coordinates of Xnext, and a wanted one has converged once its norm is within ``goals``. ``X @ newest`` is what
    the last step added. ``dropped`` sums the sizes that `keep` has dropped. The arrays are read-only.
    ``which`` is "largest", "smallest" or "largest-magnitude". Unless ``singular``, G is A and the values are its own.
    If A's entries are far from 1, all this describes A times a power of two.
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
    residual_vectors: Array = field(default_factory=no_columns)
    goals: Array = field(default_factory=lambda: np.empty(0))
    newest: Array = field(default_factory=no_columns)
    dropped: float = 0.0
    singular: bool = True
    which: str = "largest"

    def theta(self) -> Array:
        """The eigenvalues of T."""
        return self.values**2 if self.singular else self.values

    def previous(self) -> Array:
        """The Ritz vectors of X as it was before the last step, most wanted first, in the coordinates of X."""
        if self.newest.shape[1] == 0:
            return self.ritz
        before = np.linalg.qr(self.newest, mode="complete")[0][:, self.newest.shape[1] :]
        if self.squared:
            values, vectors = (x[..., ::-1] for x in np.linalg.eigh(before.T @ self.projected @ before))
        else:
            vectors, values, _ = np.linalg.svd(before.T @ self.projected, full_matrices=False)
        heights = {"largest": values, "smallest": -values, "largest-magnitude": np.abs(values)}[self.which]
        return np.asarray(before @ vectors[:, np.argsort(-heights, kind="stable")])

    def open_residuals(self, count: int) -> Array:
        """``residual_vectors`` over sigma, for those of the first triplets that have not converged; the rest zero."""
        is_open = np.arange(len(self.values)) < count
        is_open[: len(self.goals)] &= self.residuals[: len(self.goals)] > self.goals
        sizes = np.abs(self.values)
        least_scale = np.finfo(float).eps * sizes.max() + np.finfo(float).tiny
        return np.asarray(self.residual_vectors * is_open / np.maximum(sizes, least_scale))


class Restart(NamedTuple):
    """A strategy's answer, made by `keep` or `start_from`."""

    Y: Array
    keeps: bool


class Move(Restart):
    """A `Restart` with the optional arguments of `keep` and `start_from`, which do not take part in unpacking."""

    drop = 0.0
    shifts: tuple[float, ...] = ()


def columns(x: ArrayLike) -> Array:
    """A matrix of doubles. A vector is one column."""
    x = on_host(x)
    if np.iscomplexobj(x):
        raise ValueError("the vectors must be real")
    return np.column_stack([np.asarray(x, dtype=float)])


def keep(Y: ArrayLike, drop: float = 0) -> Restart:
    """Compress onto ``X @ Y``, for any Y of independent columns. Xnext widens to hold what G adds to that space.

    Beyond its first b directions, Xnext drops those that are at most ``drop`` times the norm of the small matrices.
    """
    move = Move(columns(Y), True)
    move.drop = float(drop)
    return move


def start_from(Y: ArrayLike, shifts: ArrayLike = ()) -> Restart:
    """Begin again from ``p(G) @ X @ Y``, of at most b columns. The shifts, in units of sigma^2, are p's roots."""
    move = Move(columns(Y), False)
    move.shifts = tuple(columns(shifts).ravel().tolist())
    return move


def cycle_from(fields: dict[str, Any]) -> Cycle:
    return Cycle(**fields | {name: fields[name][:, 0] for name in ("values", "residuals", "goals")})


def as_strategy(strategy: Callable[[Cycle], Restart]) -> Callable[[dict[str, Any]], tuple[Any, ...]]:
    """In the form that the extension module calls."""

    def call(fields: dict[str, Any]) -> tuple[Any, ...]:
        move = strategy(cycle_from(fields))
        if not isinstance(move, Restart):
            raise TypeError("a restart strategy must return tsvd.keep(Y) or tsvd.start_from(Y)")
        return *move, getattr(move, "drop", 0.0), getattr(move, "shifts", ())

    return call


def as_expansion(expansion: Callable[[Cycle], ArrayLike]) -> Callable[[dict[str, Any]], Array]:
    def call(fields: dict[str, Any]) -> Array:
        directions = expansion(cycle_from(fields))
        if directions is None or isinstance(directions, Restart):
            raise TypeError("an expansion must return an array with a row for each column of Xnext")
        return columns(directions)

    return call
