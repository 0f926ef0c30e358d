"""PCA and TruncatedSVD for scikit-learn 1.6 and later."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import gen_batches
from sklearn.utils.sparsefuncs import mean_variance_axis
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ._inputs import merge_booleans
from ._results import Array, Result
from ._svd import svd
from ._svds import seed_from

ACCEPTED: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": [np.float64, np.float32]}
BATCH_ENTRIES = 1 << 20


def total_variance(X: Any) -> float:
    """The sum of the columns' variances, in double precision."""
    if not sp.issparse(X):
        return float(np.sum(np.var(X, axis=0, dtype=float)))
    if X.dtype != float or not X.has_canonical_format:
        X = X.astype(float)
        X.sum_duplicates()
    return float(np.sum(mean_variance_axis(X, axis=0)[1]))


def squares_left_over(X: Any, mean: Array, components: Array) -> float:
    """The sum of squares of the centred X outside the span of the components, in double precision."""
    axes = np.linalg.qr(components.T.astype(float))[0]
    if sp.issparse(X):  # its residual would be dense
        return max(0.0, X.shape[0] * total_variance(X) - float(np.sum((X @ axes - mean @ axes) ** 2)))
    squares = 0.0
    for rows in gen_batches(len(X), 1 + BATCH_ENTRIES // X.shape[1]):
        centred = X[rows] - mean
        squares += float(np.sum((centred - centred @ axes @ axes.T) ** 2))
    return squares


class Decomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    tol: float | None
    random_state: Any

    def fit(self, X: Any, y: object = None) -> Any:
        """Find the components of X, whose rows are samples. It may be sparse."""
        self.fit_transform(X)
        return self

    def _validated(self, X: Any, **checks: Any) -> Any:
        return validate_data(self, merge_booleans(X), **ACCEPTED, **checks)

    def _solve(self, X: Any, **request: Any) -> tuple[Result, Array]:
        """Sets the components, signed as scikit-learn signs them. Returns the result and the scores."""
        result = svd(X, tol=self.tol, seed=seed_from(self.random_state), **request)
        largest = np.abs(result.Vt).argmax(axis=1)
        signs = np.sign(result.Vt[np.arange(len(largest)), largest])
        self.components_ = result.Vt * signs[:, None]
        self.singular_values_ = result.s
        return result, result.U * (signs * result.s)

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

    def fit_transform(self, X: Any, y: object = None) -> Array:
        """Fit, and return the samples' scores."""
        X = self._validated(X, ensure_min_features=2)
        if isinstance(self.n_components, Integral) and self.n_components > min(X.shape):
            raise ValueError(
                f"n_components={self.n_components} is above n_samples={X.shape[0]} or n_features={X.shape[1]}"
            )
        _, scores = self._solve(X, k=self.n_components)
        variances = np.var(scores, axis=0, dtype=float)
        self.explained_variance_ = variances.astype(X.dtype)
        self.explained_variance_ratio_ = (variances / (total_variance(X) or 1)).astype(X.dtype)
        return scores

    def transform(self, X: Any) -> Array:
        """Project samples onto the components."""
        check_is_fitted(self)
        return np.asarray(self._validated(X, reset=False) @ self.components_.T)

    def inverse_transform(self, X: Any) -> Array:
        """Map scores back to the features."""
        check_is_fitted(self)
        return np.asarray(check_array(X) @ self.components_)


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

    def fit_transform(self, X: Any, y: object = None) -> Array:
        """Fit, and return the samples' scores."""
        X = self._validated(X, ensure_min_samples=2)
        wanted: Any = min(X.shape) if self.n_components is None else self.n_components
        share = isinstance(wanted, Real) and 0 < float(wanted) < 1
        result, scores = self._solve(X, center=True, **{"energy" if share else "k": wanted})
        self.n_samples_, self.n_components_ = X.shape[0], len(result.s)
        self.mean_ = np.asarray(result.mean, dtype=X.dtype)
        self.explained_variance_ = (result.s / (X.shape[0] - 1) ** 0.5) ** 2
        self.explained_variance_ratio_ = np.asarray(result.explained_variance_ratio, dtype=X.dtype)
        self.noise_variance_ = self._noise_variance(X, result)
        return np.asarray(scores / self._spread())

    def _noise_variance(self, X: Any, result: Result) -> float:
        """The mean variance of the components that were left out."""
        others = min(X.shape) - self.n_components_
        held = float(np.sum(np.asarray(result.explained_variance_ratio)))
        if others == 0 or held == 0:
            return 0.0
        if 1 - held > np.finfo(X.dtype).eps ** (1 / 3):
            squares = float(np.sum(result.s.astype(float) ** 2)) * (1 / held - 1)
        else:  # that difference would be mostly rounding
            squares = squares_left_over(X, np.asarray(result.mean), self.components_)
        return float(squares / (X.shape[0] - 1) / others)

    def _spread(self) -> Any:
        """What whitening divides the scores by. A component that is only rounding is not blown up."""
        if not self.whiten:
            return 1
        deviations = self.singular_values_ / (self.n_samples_ - 1) ** 0.5
        largest = deviations.max(initial=0)
        return np.maximum(deviations, np.finfo(deviations.dtype).eps * largest) if largest > 0 else 1

    def transform(self, X: Any) -> Array:
        """Project samples onto the components."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        axes = self.components_.T
        return np.asarray(
            (X @ axes - self.mean_ @ axes if sp.issparse(X) else (X - self.mean_) @ axes) / self._spread()
        )

    def inverse_transform(self, X: Any) -> Array:
        """Map scores back to the features."""
        check_is_fitted(self)
        return np.asarray(check_array(X) * self._spread() @ self.components_ + self.mean_)
