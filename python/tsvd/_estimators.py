"""PCA and TruncatedSVD for scikit-learn 1.6 and later."""

from collections.abc import Callable
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import gen_batches
from sklearn.utils.sparsefuncs import mean_variance_axis
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ._inputs import merge_booleans, require_matrix, working_type
from ._places import Gpu, on_host, place_of
from ._results import Array, Result
from ._svd import svd
from ._svds import seed_from

ACCEPTED: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": [np.float64, np.float32]}
BATCH_ENTRIES = 1 << 20
Method = TypeVar("Method", bound=Callable[..., Any])


def beside(X: Any, x: Any) -> Any:
    """x where X is, so that the two can be multiplied."""
    place = place_of(X)
    return place.take(x, place.numpy_type(X))


def on_its_gpu(method: Method) -> Method:
    """Runs a method with X's GPU as the current one, since CuPy computes on no other."""

    @wraps(method)
    def run(self: Any, X: Any, *args: Any, **named: Any) -> Any:
        with place_of(X).current():
            return method(self, X, *args, **named)

    return cast(Method, run)


def checked_on_gpu(gpu: Gpu, X: Any, ensure_min_samples: int = 1, ensure_min_features: int = 1) -> Any:
    """What scikit-learn's check_array would do, had it not to read the entries. A solve or `finite` checks those."""
    require_matrix(X)
    if X.shape[0] < ensure_min_samples or X.shape[1] < ensure_min_features:
        raise ValueError(
            f"X has shape {tuple(X.shape)}, and the least that will do is {(ensure_min_samples, ensure_min_features)}"
        )
    return gpu.take(X, working_type(gpu.numpy_type(X), None))


def checked_scores(X: Any) -> Any:
    place = place_of(X)
    return checked_on_gpu(place, X) if isinstance(place, Gpu) else check_array(X)


def finite(product: Any) -> Any:
    """A GPU's arrays are checked by their product, in which any entry that is not finite leaves its mark."""
    if isinstance(place_of(product), Gpu) and float((0 * product).sum()) != 0:
        raise ValueError("Input X contains NaN or infinity")
    return product


def centred_product(X: Any, mean: Any, axes: Any) -> Any:
    """(X - mean) @ axes. A sparse X stays sparse, and one on a GPU is not copied whole."""
    place = place_of(X)
    if place.is_sparse(X):
        return X @ axes - mean @ axes
    if not isinstance(place, Gpu):
        return (X - mean) @ axes
    return place.library.concatenate([(X[rows] - mean) @ axes for rows in batches(X)])


def batches(X: Any) -> Any:
    return gen_batches(len(X), 1 + BATCH_ENTRIES // X.shape[1])


def column_variances(X: Any) -> Array:
    """Of a dense X, in double precision."""
    place = place_of(X)
    if not isinstance(place, Gpu):
        return np.asarray(np.var(X, axis=0, dtype=float))
    X = place.take(X, float)
    return np.asarray(on_host(((X - X.mean(0)) ** 2).mean(0)))


def total_variance(X: Any) -> float:
    """The sum of the columns' variances, in double precision."""
    if isinstance(place_of(X), Gpu):  # any centred solve finds it, so this asks for the least of one
        least = svd(X, 1, center=True, method="randomized", cycles=1, basis=1, gpu_transpose="implicit")
        share = float(np.sum(np.asarray(least.explained_variance_ratio)))
        return float(least.s[0]) ** 2 / share / int(X.shape[0]) if share > 0 else 0.0
    if not sp.issparse(X):
        return float(np.sum(column_variances(X)))
    if X.dtype != float or not X.has_canonical_format:
        X = X.astype(float)
        X.sum_duplicates()
    return float(np.sum(mean_variance_axis(X, axis=0)[1]))


def squares_left_over(X: Any, mean: Any, components: Array) -> float:
    """The sum of squares of the centred X outside the span of the components, in double precision."""
    place = place_of(X)
    axes = place.take(np.linalg.qr(components.T.astype(float))[0])
    if place.is_sparse(X):  # its residual would be dense
        scores = centred_product(place.take(X, float), mean, axes)
        return max(0.0, X.shape[0] * total_variance(X) - float((scores**2).sum()))
    squares = 0.0
    for rows in batches(X):
        centred = X[rows] - mean
        squares += float(((centred - centred @ axes @ axes.T) ** 2).sum())
    return squares


class Decomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    tol: float | None
    random_state: Any

    def fit(self, X: Any, y: object = None) -> Any:
        """Find the components of X, whose rows are samples. It may be sparse, and it may be on a GPU."""
        self.fit_transform(X)
        return self

    def _validated(self, X: Any, reset: bool = True, **least: int) -> Any:
        place = place_of(X)
        if isinstance(place, Gpu):
            return validate_data(self, checked_on_gpu(place, X, **least), reset=reset, skip_check_array=True)
        return validate_data(self, merge_booleans(X), reset=reset, **ACCEPTED, **least)

    def _solve(self, X: Any, **request: Any) -> tuple[Result, Array]:
        """Sets the components on the host, signed as scikit-learn signs them. Returns the result and the scores."""
        result = svd(X, tol=self.tol, seed=seed_from(self.random_state), **request)
        s, Vt = on_host(result.s), on_host(result.Vt)
        largest = np.abs(Vt).argmax(axis=1)
        signs = np.sign(Vt[np.arange(len(largest)), largest])
        self.components_ = Vt * signs[:, None]
        self.singular_values_ = s
        return result, result.U * beside(X, signs * s)

    def _move_beside(self, X: Any) -> None:
        """Ends a fit: its arrays go to where X is."""
        for name in ("components_", "singular_values_", "explained_variance_", "explained_variance_ratio_", "mean_"):
            if hasattr(self, name):
                setattr(self, name, beside(X, getattr(self, name)))

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class TruncatedSVD(Decomposition):
    """Like scikit-learn's, without centring. ``tol`` is the relative residual, as in `tsvd.svd`."""

    def __init__(self, n_components: int = 2, *, tol: float | None = None, random_state: Any = None) -> None:
        self.n_components = n_components
        self.tol = tol
        self.random_state = random_state

    @on_its_gpu
    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit, and return the samples' scores."""
        X = self._validated(X, ensure_min_features=2)
        if isinstance(self.n_components, Integral) and self.n_components > min(X.shape):
            raise ValueError(
                f"n_components={self.n_components} is above n_samples={X.shape[0]} or n_features={X.shape[1]}"
            )
        _, scores = self._solve(X, k=self.n_components)
        variances = column_variances(scores)
        dtype = self.components_.dtype
        self.explained_variance_ = variances.astype(dtype)
        self.explained_variance_ratio_ = (variances / (total_variance(X) or 1)).astype(dtype)
        self._move_beside(X)
        return scores

    @on_its_gpu
    def transform(self, X: Any) -> Any:
        """Project samples onto the components."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        return finite(X @ beside(X, self.components_).T)

    @on_its_gpu
    def inverse_transform(self, X: Any) -> Any:
        """Map scores back to the features."""
        check_is_fitted(self)
        X = checked_scores(X)
        return finite(X @ beside(X, self.components_))


class PCA(Decomposition):
    """Like scikit-learn's, for sparse input too.

    ``n_components`` is a number, a share of the variance between 0 and 1, or None for all.
    """

    def __init__(
        self,
        n_components: float | None = None,
        *,
        whiten: bool = False,
        tol: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
        self.tol = tol
        self.random_state = random_state

    @on_its_gpu
    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit, and return the samples' scores."""
        X = self._validated(X, ensure_min_samples=2)
        wanted: Any = min(X.shape) if self.n_components is None else self.n_components
        share = isinstance(wanted, Real) and 0 < float(wanted) < 1
        result, scores = self._solve(X, center=True, **{"energy" if share else "k": wanted})
        self.n_samples_, self.n_components_ = X.shape[0], len(result.s)
        dtype = self.components_.dtype
        self.mean_ = np.asarray(on_host(result.mean), dtype=dtype)
        self.explained_variance_ = (self.singular_values_ / (X.shape[0] - 1) ** 0.5) ** 2
        self.explained_variance_ratio_ = np.asarray(result.explained_variance_ratio, dtype=dtype)
        self.noise_variance_ = self._noise_variance(X, result)
        self._move_beside(X)
        return scores / self._spread(X)

    def _noise_variance(self, X: Any, result: Result) -> float:
        """The mean variance of the components that were left out."""
        others = min(X.shape) - self.n_components_
        held = float(np.sum(np.asarray(result.explained_variance_ratio)))
        if others == 0 or held == 0:
            return 0.0
        if 1 - held > np.finfo(self.components_.dtype).eps ** (1 / 3):
            squares = float(np.sum(self.singular_values_.astype(float) ** 2)) * (1 / held - 1)
        else:  # that difference would be mostly rounding
            squares = squares_left_over(X, result.mean, self.components_)
        return float(squares / (X.shape[0] - 1) / others)

    def _spread(self, X: Any) -> Any:
        """What whitening divides the scores by. A component that is only rounding is not blown up."""
        if not self.whiten:
            return 1
        deviations = on_host(self.singular_values_) / (self.n_samples_ - 1) ** 0.5
        largest = deviations.max(initial=0)
        return beside(X, np.maximum(deviations, np.finfo(deviations.dtype).eps * largest)) if largest > 0 else 1

    @on_its_gpu
    def transform(self, X: Any) -> Any:
        """Project samples onto the components."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        axes, mean = beside(X, self.components_).T, beside(X, self.mean_)
        return finite(centred_product(X, mean, axes)) / self._spread(X)

    @on_its_gpu
    def inverse_transform(self, X: Any) -> Any:
        """Map scores back to the features."""
        check_is_fitted(self)
        X = checked_scores(X)
        return finite(X * self._spread(X) @ beside(X, self.components_)) + beside(X, self.mean_)
