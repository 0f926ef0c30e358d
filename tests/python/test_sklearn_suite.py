"""scikit-learn's own tests of PCA and TruncatedSVD, run on ours."""

from functools import partial

import numpy as np
import pytest
import tsvd
from sklearn.decomposition.tests import test_pca as pca_suite
from sklearn.decomposition.tests import test_truncated_svd as svd_suite

# By the start of a case's name. Each is about the limits or the choice of scikit-learn's solvers, which tsvd has not.
EXCLUDED = {
    "test_sparse_pca_solver_error": "some of its solvers refuse sparse input",
    "test_n_components_mle_error": "some of its solvers refuse 'mle'",
    "test_pca_validation[arpack": "its ARPACK refuses no components, and all of them",
    "test_pca_validation[randomized-0": "its randomized solver refuses no components",
    "test_pca_validation[auto-3": "its message names the solver that it chose",
    "test_n_components_none[data0-arpack": "its ARPACK leaves out the last component",
    "test_n_components_none[data1-arpack": "its ARPACK leaves out the last component",
    "test_too_many_components[arpack-55": "its ARPACK refuses all components",
    "test_pca_svd_solver_auto": "it reads the private name of the solver that was chosen",
    "test_pca_array_api": "tsvd takes CuPy and torch arrays by DLPack, not by the array API",
    "test_pca_mle_array_api": "tsvd takes CuPy and torch arrays by DLPack, not by the array API",
    "test_array_api": "tsvd takes CuPy and torch arrays by DLPack, not by the array API",
}
# These compare vectors to twelve digits, so they get scikit-learn's default, tol=0, in place of our 1e-8.
TO_ROUNDING = ("test_pca_sparse[", "test_pca_randomized_svd_n_oversamples")

pytestmark = pytest.mark.filterwarnings("ignore")
X_sparse = svd_suite.X_sparse
for suite in (pca_suite, svd_suite):
    globals().update({name: test for name, test in vars(suite).items() if name.startswith("test_")})


@pytest.fixture
def global_random_seed():
    return 42


@pytest.fixture
def global_dtype():
    return np.float64


@pytest.fixture(autouse=True)
def ours(monkeypatch, request):
    name = request.node.name
    for start, reason in EXCLUDED.items():
        if name.startswith(start):
            pytest.skip(reason)
    monkeypatch.setattr(pca_suite, "PCA", partial(tsvd.PCA, tol=0) if name.startswith(TO_ROUNDING) else tsvd.PCA)
    monkeypatch.setattr(svd_suite, "PCA", tsvd.PCA)
    monkeypatch.setattr(svd_suite, "TruncatedSVD", tsvd.TruncatedSVD)
