"""What a restart strategy or an expansion sees, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._core import Cycle
from ._places import on_host
from ._results import Array


@dataclass(frozen=True, eq=False)
class Restart:
    """A strategy's answer, made by `keep` or `start_from`."""

    Y: Array
    keeps: bool
    drop: float = 0.0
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
    return Restart(columns(Y), True, drop=float(drop))


def start_from(Y: ArrayLike, shifts: ArrayLike = ()) -> Restart:
    """Begin again from ``p(G) @ X @ Y``, of at most b columns. The shifts, in units of sigma^2, are p's roots."""
    return Restart(columns(Y), False, shifts=tuple(columns(shifts).ravel().tolist()))


def checked_strategy(strategy: Callable[[Cycle], Restart]) -> Callable[[Cycle], Restart]:
    def call(cycle: Cycle) -> Restart:
        move = strategy(cycle)
        if not isinstance(move, Restart):
            raise TypeError("a restart strategy must return tsvd.keep(Y) or tsvd.start_from(Y)")
        return move

    return call


def checked_expansion(expansion: Callable[[Cycle], ArrayLike]) -> Callable[[Cycle], Array]:
    def call(cycle: Cycle) -> Array:
        directions = expansion(cycle)
        if directions is None or isinstance(directions, Restart):
            raise TypeError("an expansion must return an array with a row for each column of Xnext")
        return columns(directions)

    return call
