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


def test_pipeline():
    y = X.toarray()[:, 0] > 0.3
    assert make_pipeline(tsvd.PCA(3), LogisticRegression()).fit(X, y).score(X, y) > 0.9
