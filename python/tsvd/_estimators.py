"""PCA and TruncatedSVD for scikit-learn 1.6 and later."""

from collections.abc import Callable, Sequence
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import numpy as np
from sklearn import decomposition
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.decomposition._pca import _infer_dimension
from sklearn.utils.extmath import fast_logdet
from sklearn.utils.validation import assert_all_finite, check_array, check_is_fitted, validate_data

from ._arpack import seed_from
from ._frames import column_labels, in_memory, is_a
from ._inputs import merge_booleans, require_matrix, working_type
from ._places import Gpu, on_host, place_of
from ._products import batches, beside, centred_product, squared_distances
from ._results import Array, Result
from ._svd import delivered, solve, svd
from ._variances import column_variances, signs_of_components, total_variance

ACCEPTED: dict[str, Any] = {"accept_sparse": ("csr", "csc"), "dtype": [np.float64, np.float32]}
ROUNDINGS_OF_A_TIE = 256
Method = TypeVar("Method", bound=Callable[..., Any])


def on_its_gpu(method: Method) -> Method:
    """Runs a method with X's GPU as the current one, since CuPy computes on no other."""

    @wraps(method)
    def run(self: Any, X: Any, *args: Any, **named: Any) -> Any:
        with place_of(X.X if is_a(X, "anndata", "AnnData") else X).current():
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
    X = in_memory(X)
    place = place_of(X)
    return checked_on_gpu(place, X) if isinstance(place, Gpu) else check_array(X)


def finite(product: Any) -> Any:
    """A GPU's arrays are checked by their product, in which any entry that is not finite leaves its mark."""
    if isinstance(place_of(product), Gpu) and float((0 * product).sum()) != 0:
        raise ValueError("Input X contains NaN or infinity")
    return product


def squares_left_over(X: Any, result: Result, components: Array) -> float:
    """The sum of squares of the centred X outside the span of the components, in double precision."""
    place, mean = place_of(X), result.mean
    axes = place.take(np.linalg.qr(components.T.astype(float))[0])
    if place.is_sparse(X):  # its residual would be dense
        scores = centred_product(place.take(X, float), mean, axes)
        return max(0.0, X.shape[0] * total_variance(result, X.shape[0]) - float((scores**2).sum()))
    squares = 0.0
    for rows in batches(X):
        centred = X[rows] - mean
        squares += float(((centred - centred @ axes @ axes.T) ** 2).sum())
    return squares


class Decomposition(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    tol: float | None
    random_state: Any
    n_oversamples, power_iteration_normalizer = 10, "auto"  # for pickles that lack them
    _column_labels: Sequence[str] = ()

    def fit(self, X: Any, y: object = None) -> Any:
        """Find the components of X, whose rows are samples. It may be sparse, and it may be on a GPU."""
        self.fit_transform(X)
        return self

    def _validated(self, X: Any, reset: bool = True, **least: int) -> Any:
        labels, X = column_labels(X), in_memory(X)
        place = place_of(X)
        if isinstance(place, Gpu):
            X = validate_data(self, checked_on_gpu(place, X, **least), reset=reset, skip_check_array=True)
        else:  # a fit leaves the entries to the solve, which scans them anyway
            X = validate_data(self, merge_booleans(X), reset=reset, ensure_all_finite=not reset, **ACCEPTED, **least)
        # scikit-learn compares only a table's names, and only if they are strings.
        if reset:
            self._column_labels = labels
        elif labels != self._column_labels and labels and sorted(labels) == sorted(self._column_labels):
            raise ValueError("X has the columns of the fit in another order")
        return X

    def _solve(self, X: Any, **request: Any) -> tuple[Result, Array]:
        """Sets the components on the host, signed as scikit-learn signs them. Returns the result and the scores."""
        try:
            result = delivered(solve(X, tol=self.tol, seed=seed_from(self.random_state), **request))
        except ValueError:
            if not isinstance(place_of(X), Gpu):
                assert_all_finite(X, estimator_name=type(self).__name__, input_name="X")  # in scikit-learn's words
            raise
        s, Vt = on_host(result.s), on_host(result.Vt)
        signs = signs_of_components(Vt)
        self.components_ = Vt * signs[:, None]
        self.singular_values_ = s
        scores = result.U
        if scores.shape[1] > 0:
            scores *= beside(X, signs * s)
        return result, scores

    def _check_solver_arguments(self, original: Any) -> None:
        """They are ignored, but one that scikit-learn would refuse is a mistake here too."""
        ignored = original().get_params().keys() - {"n_components", "tol", "random_state"}
        original(**{name: getattr(self, name) for name in ignored})._validate_params()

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
    """Like scikit-learn's, without centring. ``tol`` is the relative residual, as in `tsvd.svd`.

    ``algorithm``, ``n_iter``, ``n_oversamples`` and ``power_iteration_normalizer`` choose a solver, and are ignored.
    """

    algorithm, n_iter = "randomized", 5  # for pickles that lack them

    def __init__(
        self,
        n_components: int = 2,
        *,
        algorithm: str = "randomized",
        n_iter: int = 5,
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        tol: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.algorithm = algorithm
        self.n_iter = n_iter
        self.n_oversamples = n_oversamples
        self.power_iteration_normalizer = power_iteration_normalizer
        self.tol = tol
        self.random_state = random_state

    @on_its_gpu
    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit, and return the samples' scores."""
        self._check_solver_arguments(decomposition.TruncatedSVD)
        X = self._validated(X, ensure_min_features=2)
        k: Any = self.n_components
        if isinstance(k, Integral):
            if k > X.shape[1]:
                raise ValueError(f"n_components={k} is above n_features={X.shape[1]}")
            k = min(k, X.shape[0])
        result, scores = self._solve(X, k=k, centred_norm=True)
        variances = column_variances(scores)
        dtype = self.components_.dtype
        self.explained_variance_ = variances.astype(dtype)
        self.explained_variance_ratio_ = (variances / (total_variance(result, X.shape[0]) or 1)).astype(dtype)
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

    ``n_components`` is a number, a share of the variance between 0 and 1, "mle", or None for all. ``tol`` is the
    relative residual, as in `tsvd.svd`. X is never changed, whatever ``copy`` says. ``svd_solver``, ``iterated_power``,
    ``n_oversamples`` and ``power_iteration_normalizer`` only choose a solver, and are ignored.
    """

    copy, svd_solver = True, "auto"  # for pickles that lack them
    iterated_power: int | str = "auto"

    def __init__(
        self,
        n_components: float | str | None = None,
        *,
        copy: bool = True,
        whiten: bool = False,
        svd_solver: str = "auto",
        tol: float | None = None,
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        random_state: Any = None,
    ) -> None:
        self.n_components = n_components
        self.copy = copy
        self.whiten = whiten
        self.svd_solver = svd_solver
        self.tol = tol
        self.iterated_power = iterated_power
        self.n_oversamples = n_oversamples
        self.power_iteration_normalizer = power_iteration_normalizer
        self.random_state = random_state

    @on_its_gpu
    def fit(self, X: Any, y: object = None) -> Any:
        """Find the components of X, whose rows are samples. It may be sparse, and it may be on a GPU."""
        self._fit(X, values_only=True)
        return self

    @on_its_gpu
    def fit_transform(self, X: Any, y: object = None) -> Any:
        """Fit, and return the samples' scores."""
        scores = self._fit(X, values_only=False)
        return scores / self._spread(scores) if self.whiten else scores

    def _fit(self, X: Any, values_only: bool) -> Any:
        self._check_solver_arguments(decomposition.PCA)
        X = self._validated(X, ensure_min_samples=2)
        result, scores = self._solve(X, center=True, values_only=values_only, **self._request(X))
        self.n_samples_, self.n_components_ = X.shape[0], len(result.s)
        dtype = self.components_.dtype
        self.mean_ = np.asarray(on_host(result.mean), dtype=dtype)
        self.explained_variance_ = (self.singular_values_ / (X.shape[0] - 1) ** 0.5) ** 2
        self.explained_variance_ratio_ = np.asarray(result.explained_variance_ratio, dtype=dtype)
        self.noise_variance_ = self._noise_variance(X, result)
        self._move_beside(X)
        return scores

    def _request(self, X: Any) -> dict[str, Any]:
        """How many components `svd` is to find."""
        rows, cols = X.shape
        wanted: Any = min(rows, cols) if self.n_components is None else self.n_components
        if wanted == "mle":
            if rows < cols:
                raise ValueError("n_components='mle' is only supported if n_samples >= n_features")
            s = on_host(svd(X, cols, center=True, values_only=True, tol=self.tol).s)
            wanted = int(_infer_dimension(s**2 / (rows - 1), rows))
        if isinstance(wanted, Integral) and not 0 <= int(wanted) <= min(rows, cols):
            raise ValueError(
                f"n_components={wanted} must be between 0 and min(n_samples, n_features)={min(rows, cols)}"
            )
        if wanted == 0:
            return {"threshold": np.finfo(float).max}
        if isinstance(wanted, Real) and 0 < float(wanted) < 1:  # the components must hold more than this, not as much
            return {"energy": min(1.0, float(wanted) * (1 + ROUNDINGS_OF_A_TIE * np.finfo(float).eps))}
        return {"k": wanted}

    def _noise_variance(self, X: Any, result: Result) -> float:
        """The mean variance of the components that were left out."""
        others = min(X.shape) - self.n_components_
        held = float(np.sum(np.asarray(result.explained_variance_ratio)))
        if others == 0:
            return 0.0
        if held == 0:
            squares = X.shape[0] * total_variance(result, X.shape[0])
        elif 1 - held > np.finfo(self.components_.dtype).eps ** (1 / 3):
            squares = float(np.sum(self.singular_values_.astype(float) ** 2)) * (1 / held - 1)
        else:  # that difference would be mostly rounding
            squares = squares_left_over(X, result, self.components_)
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

    def _model(self) -> Any:
        """scikit-learn's PCA with our fit, on the host. It knows the probabilistic model that goes with one."""
        check_is_fitted(self)
        model = decomposition.PCA(whiten=self.whiten)
        for name in ("components_", "explained_variance_", "mean_"):
            setattr(model, name, on_host(getattr(self, name)))
        model.n_components_, model.noise_variance_ = self.n_components_, self.noise_variance_
        return model

    def get_covariance(self) -> Any:
        """The covariance of the features under the probabilistic model of Tipping and Bishop."""
        return beside(self.components_, self._model().get_covariance())

    def get_precision(self) -> Any:
        """The inverse of that covariance."""
        return beside(self.components_, self._model().get_precision())

    @on_its_gpu
    def score_samples(self, X: Any) -> Any:
        """The log-likelihood of each sample under that model."""
        precision = self._model().get_precision()
        X = self._validated(X, reset=False)
        constant = X.shape[1] * np.log(2 * np.pi) - fast_logdet(precision)
        squares = finite(squared_distances(X, beside(X, self.mean_), beside(X, precision)))
        return -(squares + float(constant)) / 2

    def score(self, X: Any, y: object = None) -> float:
        """The mean log-likelihood of the samples."""
        return float(self.score_samples(X).mean())
