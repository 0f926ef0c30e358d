"""What scikit-learn and scanpy report of a decomposition, beyond its triplets."""

from typing import Any

import numpy as np

from ._places import Gpu, on_host, place_of
from ._results import Array
from ._svd import solve


def signs_of_components(Vt: Array) -> Array:
    """The signs that make the largest entry of each row positive."""
    largest = np.abs(Vt).argmax(axis=1)
    return np.asarray(np.sign(Vt[np.arange(len(largest)), largest]))


def column_variances(X: Any) -> Array:
    """Of a dense X, in double precision."""
    place = place_of(X)
    if not isinstance(place, Gpu):
        return np.asarray(np.var(X, axis=0, dtype=float))
    X = place.take(X, float)
    return np.asarray(on_host(((X - X.mean(0)) ** 2).mean(0)))


def total_variance(X: Any, memory: int | str | None = None) -> float:
    """The sum of the columns' variances, in double precision. X may be a path."""
    # Any centred solve finds it, so this asks for the least of one.
    least = solve(X, 1, center=True, method="randomized", cycles=1, basis=1, gpu_transpose="implicit", memory=memory)
    share = float(np.sum(np.asarray(least.explained_variance_ratio)))
    return float(least.s[0]) ** 2 / share / len(least.U) if share > 0 else 0.0
