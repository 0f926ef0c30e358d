"""What a release wrote still opens: format version 1 is that of 37c5d3b, and version 2 that of f2a2719.

Each pickle has a small matrix, X, with the results and estimators that were made from it.
"""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
import tsvd
from numpy.testing import assert_allclose, assert_array_equal

FOLDER = Path(__file__).parent.parent / "compatibility" / "stored"
PICKLES = {1: FOLDER / "version-1.pickle", 2: FOLDER / "version-2" / "objects.pickle"}

# The estimators were pickled under one version of scikit-learn, which warns under any other.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def unpickled(version):
    return pickle.loads(PICKLES[version].read_bytes())


@pytest.fixture(params=PICKLES)
def old(request):
    return unpickled(request.param)


def test_pickled_results(old):
    fresh = tsvd.svd(old["X"], 2, center=True)
    for part, expected in zip(old["result"], fresh, strict=True):
        assert_allclose(part, expected)
    assert old["result"].converged and old["result"].history[-1].converged == 2
    assert_allclose(old["result"].transform(old["X"]), old["result"].scores)
    assert dataclasses.asdict(old["result"]).keys() == dataclasses.asdict(fresh).keys()
    assert "restarts" in old["error"].result.hint


def test_pickled_estimators(old):
    x = old["X"]
    for estimator, fresh in [(old["pca"], tsvd.PCA(2, whiten=True)), (old["truncated"], tsvd.TruncatedSVD(2))]:
        scores = fresh.fit_transform(x)
        assert estimator.get_params() == fresh.get_params()
        assert_allclose(estimator.transform(x), scores)
        assert_allclose(estimator.inverse_transform(scores), fresh.inverse_transform(scores))
        assert_allclose(estimator.explained_variance_ratio_, fresh.explained_variance_ratio_)


def test_pickled_names_are_kept_and_matched():
    pandas = pytest.importorskip("pandas")
    old = unpickled(2)
    result = old["named"]
    table = pandas.read_csv(FOLDER / "version-2" / "centred-input.csv", index_col=0)
    assert result.row_names == list(table.index) and list(result.label) == list(table.pop("site"))
    assert_allclose(result.transform(table.iloc[:, ::-1]), result.scores)
    assert list(old["named pca"].feature_names_in_) == result.col_names == list(table)
    assert_allclose(old["named pca"].transform(table), tsvd.PCA(2).fit_transform(table))


def test_pickled_eigenpairs():
    result = unpickled(2)["symmetric"]
    a = tsvd.load(FOLDER / "version-2" / "symmetric-input.csv")
    assert result.symmetric and result.s[-1] < 0
    assert_allclose(result.Vt @ a, result.s[:, None] * result.Vt, atol=1e-12)


def test_result_files_of_version_1():
    axes = np.asarray(unpickled(1)["result"].Vt)
    assert_allclose(tsvd.load(FOLDER / "version-1.npz", "Vt"), axes)
    for ending in ("csv", "mtx"):
        assert_allclose(tsvd.load(FOLDER / f"version-1.V.{ending}"), axes.T)


@pytest.mark.parametrize(
    ("kind", "parts"), [("plain", ["V", "U"]), ("centred", ["V", "U", "scores"]), ("symmetric", ["V"])]
)
def test_result_files_of_version_2(kind, parts):
    stem = FOLDER / "version-2" / kind
    with np.load(f"{stem}.npz") as arrays:
        for part in parts:
            key = "Vt" if part == "V" else part
            assert_array_equal(tsvd.load(f"{stem}.npz", key), arrays[key])
            for ending in ("csv", "mtx"):
                assert_array_equal(tsvd.load(f"{stem}.{part}.{ending}"), arrays[key].T if part == "V" else arrays[key])
