"""What scikit-learn and scanpy report of a decomposition, beyond its triplets."""

from typing import Any

import numpy as np

from ._places import Gpu, on_host, place_of
from ._results import Array, Result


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


def total_variance(result: Result, samples: int) -> float:
    """The sum of the columns' variances, from a solve that was centred or was asked for its ``centred_norm``."""
    return float(((result.centred_norm or 0.0) / samples**0.5) ** 2)
