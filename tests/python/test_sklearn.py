import numpy as np
import pytest
import scipy.sparse as sp
import tsvd
from numpy.testing import assert_allclose
from sklearn import decomposition
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

X = sp.random(200, 30, 0.3, format="csr", random_state=0) @ sp.diags(0.8 ** np.arange(30))
SHARED = ["components_", "singular_values_", "explained_variance_", "explained_variance_ratio_"]


@parametrize_with_checks([tsvd.PCA(), tsvd.PCA(1, whiten=True), tsvd.TruncatedSVD()])
def test_estimator_checks(estimator, check):
    check(estimator)


def agree(ours, theirs, x, attributes):
    scores = ours.fit_transform(x)
    assert_allclose(scores, theirs.fit_transform(X.toarray()), atol=1e-6)
    assert_allclose(ours.transform(x), scores, atol=1e-6)
    assert_allclose(ours.inverse_transform(scores), theirs.inverse_transform(scores), atol=1e-6)
    for name in attributes:
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6, err_msg=name)


@pytest.mark.parametrize("x", [X, X.toarray()])
def test_agreement_with_scikit_learn(x):
    agree(tsvd.TruncatedSVD(4), decomposition.TruncatedSVD(4, algorithm="arpack"), x, SHARED)
    for n, whiten in [(4, False), (0.9, True), (None, False)]:
        theirs = decomposition.PCA(n, whiten=whiten, svd_solver="full")
        agree(tsvd.PCA(n, whiten=whiten), theirs, x, [*SHARED, "mean_", "noise_variance_", "n_components_"])


@pytest.mark.parametrize("x", [X, X.toarray()])
@pytest.mark.parametrize("arguments", [{"n_components": 4}, {"n_components": "mle", "whiten": True}])
def test_the_probabilistic_model(x, arguments):
    theirs = decomposition.PCA(**arguments, svd_solver="full").fit(X.toarray())
    ours = tsvd.PCA(**theirs.get_params()).fit(x)
    assert_allclose(ours.score_samples(x), theirs.score_samples(X.toarray()), rtol=1e-6)
    assert_allclose(ours.score(x), theirs.score(X.toarray()), rtol=1e-6)
    assert_allclose(ours.get_covariance(), theirs.get_covariance(), atol=1e-12)
    assert_allclose(ours.get_precision() @ theirs.get_covariance(), np.eye(30), atol=1e-6)


@pytest.mark.parametrize("name", ["PCA", "TruncatedSVD"])
def test_every_argument_is_taken_and_checked(name):
    ours, theirs = getattr(tsvd, name), getattr(decomposition, name)
    assert ours().get_params() == {**theirs().get_params(), "tol": None}
    with pytest.raises(ValueError, match="n_oversamples"):
        ours(n_oversamples=-1).fit(X)


def test_pipeline():
    y = X.toarray()[:, 0] > 0.3
    assert make_pipeline(tsvd.PCA(3), LogisticRegression()).fit(X, y).score(X, y) > 0.9


@pytest.mark.parametrize("unit", [1e-12, 1e-30, 1e15])
def test_whitening_is_the_same_in_any_unit(unit):
    x = (np.random.default_rng(0).standard_normal((300, 12)) * unit).astype(np.float32)
    pca = tsvd.PCA(3, whiten=True)
    for scores in (pca.fit_transform(x), pca.transform(x)):
        assert_allclose(scores.std(axis=0, ddof=1), 1, rtol=1e-4)


@pytest.mark.parametrize(
    ("dtype", "noise", "form"), [("f4", 1e-4, np.asarray), ("f4", 1e-4, sp.csr_array), ("f8", 1e-10, np.asarray)]
)
def test_noise_far_below_the_signal(dtype, noise, form):
    rng = np.random.default_rng(0)
    x = (rng.standard_normal((500, 3)) @ rng.standard_normal((3, 40)) + noise * rng.standard_normal((500, 40))).astype(
        dtype
    )
    expected = decomposition.PCA(3, svd_solver="full").fit(x.astype(float)).noise_variance_
    assert_allclose(tsvd.PCA(3).fit(form(x)).noise_variance_, expected, rtol=1e-2)


def test_duplicate_entries_count_as_their_sum():
    halves = sp.csr_array((np.repeat(X.data / 2, 2), np.repeat(X.indices, 2), 2 * X.indptr), shape=X.shape)
    expected = tsvd.TruncatedSVD(4).fit(X).explained_variance_ratio_
    assert_allclose(tsvd.TruncatedSVD(4).fit(halves).explained_variance_ratio_, expected, rtol=1e-6)
    assert halves.nnz == 2 * X.nnz


def test_truncated_svd_gives_at_most_a_component_for_each_sample():
    wide = X.toarray()[:8]
    ours, theirs = tsvd.TruncatedSVD(20), decomposition.TruncatedSVD(20, random_state=0)
    assert_allclose(ours.fit_transform(wide), theirs.fit_transform(wide), atol=1e-8)
    with pytest.raises(ValueError, match="n_features"):
        tsvd.TruncatedSVD(31).fit(wide)


@pytest.mark.parametrize("name", ["PCA", "TruncatedSVD"])
def test_a_subclass_with_a_parameter_of_its_own(name):
    class Mine(getattr(tsvd, name)):
        def __init__(self, n_components=2, flavour="plain"):
            super().__init__(n_components)
            self.flavour = flavour

    assert_allclose(Mine().fit_transform(X), getattr(tsvd, name)(2).fit_transform(X))
