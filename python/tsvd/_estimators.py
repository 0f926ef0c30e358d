"""PCA and TruncatedSVD for scikit-learn 1.6 and later."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.sparsefuncs import mean_variance_axis
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ._results import Array, Result
from ._svd import svd
from ._svds import seed_from

ACCEPTED: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": [np.float64, np.float32]}


def total_variance(X: Any) -> float:
    return float(np.sum(mean_variance_axis(X, axis=0)[1] if sp.issparse(X) else np.var(X, axis=0, dtype=float)))


class Decomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    tol: float | None
    random_state: Any

    def fit(self, X: Any, y: object = None) -> Any:
        """Find the components of X, whose rows are samples. It may be sparse."""
        self.fit_transform(X)
        return self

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
        X = validate_data(self, X, ensure_min_features=2, **ACCEPTED)
        if isinstance(self.n_components, Integral) and self.n_components > min(X.shape):
            raise ValueError(
                f"n_components={self.n_components} is above n_samples={X.shape[0]} or n_features={X.shape[1]}"
            )
        _, scores = self._solve(X, k=self.n_components)
        self.explained_variance_ = np.var(scores, axis=0)
        self.explained_variance_ratio_ = self.explained_variance_ / (total_variance(X) or 1)
        return scores

    def transform(self, X: Any) -> Array:
        """Project samples onto the components."""
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False, **ACCEPTED) @ self.components_.T)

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
        X = validate_data(self, X, ensure_min_samples=2, **ACCEPTED)
        wanted: Any = min(X.shape) if self.n_components is None else self.n_components
        share = isinstance(wanted, Real) and 0 < float(wanted) < 1
        result, scores = self._solve(X, center=True, **{"energy" if share else "k": wanted})
        self.n_samples_, self.n_components_ = X.shape[0], len(result.s)
        self.mean_ = np.asarray(result.mean, dtype=X.dtype)
        self.explained_variance_ = result.s**2 / (X.shape[0] - 1)
        self.explained_variance_ratio_ = np.asarray(result.explained_variance_ratio, dtype=X.dtype)
        held, others = float(self.explained_variance_ratio_.sum()), min(X.shape) - self.n_components_
        missed = float(self.explained_variance_.sum()) * max(0.0, 1 / held - 1) if held else 0.0
        self.noise_variance_ = missed / others if others else 0.0
        return np.asarray(scores / self._spread())

    def _spread(self) -> Any:
        return np.maximum(np.sqrt(self.explained_variance_), np.finfo(self.mean_.dtype).eps) if self.whiten else 1

    def transform(self, X: Any) -> Array:
        """Project samples onto the components."""
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **ACCEPTED)
        axes = self.components_.T
        return np.asarray(
            (X @ axes - self.mean_ @ axes if sp.issparse(X) else (X - self.mean_) @ axes) / self._spread()
        )

    def inverse_transform(self, X: Any) -> Array:
        """Map scores back to the features."""
        check_is_fitted(self)
        return np.asarray(check_array(X) * self._spread() @ self.components_ + self.mean_)
