"""What a release wrote still opens. The files are those of format version 1, from one small matrix, X."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import tsvd
from numpy.testing import assert_allclose

FOLDER = Path(__file__).parent.parent / "compatibility" / "stored"

# The estimators were pickled under one version of scikit-learn, which warns under any other.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.fixture
def old():
    return pickle.loads((FOLDER / "version-1.pickle").read_bytes())


def test_pickled_results(old):
    for part, expected in zip(old["result"], tsvd.svd(old["X"], 2, center=True), strict=True):
        assert_allclose(part, expected)
    assert old["result"].converged and old["result"].history[-1].converged == 2
    assert_allclose(old["result"].transform(old["X"]), old["result"].scores)
    assert "restarts" in old["error"].result.hint


def test_pickled_estimators(old):
    x = old["X"]
    for estimator, fresh in [(old["pca"], tsvd.PCA(2, whiten=True)), (old["truncated"], tsvd.TruncatedSVD(2))]:
        scores = fresh.fit_transform(x)
        assert estimator.get_params() == fresh.get_params()
        assert_allclose(estimator.transform(x), scores)
        assert_allclose(estimator.inverse_transform(scores), fresh.inverse_transform(scores))


def test_result_files(old):
    axes = np.asarray(old["result"].Vt)
    assert_allclose(tsvd.load(FOLDER / "version-1.npz", "Vt"), axes)
    for ending in ("csv", "mtx"):
        assert_allclose(tsvd.load(FOLDER / f"version-1.V.{ending}"), axes.T)
