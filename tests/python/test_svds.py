"""Calls that work with SciPy's svds, and that its own tests leave out."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import tsvd
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

A = sp.random(1500, 600, 0.02, format="csr", random_state=0)


def top(a, k):
    return np.linalg.svd(a, compute_uv=False)[:k][::-1]


def test_values_below_an_offset_in_single_precision():
    x = (np.random.default_rng(0).standard_normal((20000, 100)) * np.linspace(2, 1, 100) + 1000).astype(np.float32)
    assert_allclose(tsvd.svds(x, 5)[1], top(x.astype(float), 5), rtol=1e-4)


def test_products_that_are_written_for_vectors():
    mean = np.asarray(A.mean(axis=0)).ravel()
    centred = LinearOperator(A.shape, lambda x: A @ x - mean @ x, lambda y: A.T @ y - mean * y.sum())

    class Subclass(LinearOperator):
        _matvec, _rmatvec = staticmethod(centred.matvec), staticmethod(centred.rmatvec)

    for operator in [centred, centred.T, Subclass(float, A.shape), 0.5 * (centred + centred)]:
        assert_allclose(tsvd.svds(operator, 3)[1], top(A.toarray() - mean, 3), rtol=1e-12)


def test_block_products_are_used_where_there_are_any():
    def refuse(_):
        raise AssertionError("a vector at a time")

    blocks = LinearOperator(A.shape, refuse, refuse, matmat=A.dot, rmatmat=A.T.dot, dtype=float)
    assert_allclose(tsvd.svds(blocks + aslinearoperator(A), 3)[1], 2 * top(A.toarray(), 3), rtol=1e-12)


def test_an_operator_with_single_precision_inside():
    single = A.astype(np.float32)
    operator = LinearOperator(
        A.shape, lambda x: single @ x.astype("f4"), lambda y: single.T @ y.astype("f4"), dtype=float
    )
    for solve in (tsvd.svds, tsvd.svd):
        with pytest.warns(RuntimeWarning, match="exact only to") as caught:
            assert_allclose(np.sort(solve(operator, 5, tol=0)[1]), top(A.toarray(), 5), rtol=1e-6)
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("ignore:the operator's products are exact only")
@pytest.mark.parametrize("condition", [1e6, 1e11])
def test_an_inverse_by_lu(condition):
    rng = np.random.default_rng(0)
    u, v = (np.linalg.qr(rng.standard_normal((300, 300)))[0] for _ in range(2))
    s = np.geomspace(1 / condition, 1, 300)
    a = u * s @ v.T
    lu, lu_transposed = scipy.linalg.lu_factor(a), scipy.linalg.lu_factor(a.T)
    for backward in [lambda y: scipy.linalg.lu_solve(lu, y, 1), lambda y: scipy.linalg.lu_solve(lu_transposed, y)]:
        inverse = LinearOperator(a.shape, lambda x: scipy.linalg.lu_solve(lu, x), backward)
        assert_allclose(tsvd.svds(inverse, 4)[1], 1 / s[:4][::-1], rtol=1e-15 * condition)


def test_one_cycle_is_enough_where_it_is_for_scipy():
    values = 0.7 ** np.arange(300.0)
    assert_allclose(tsvd.svds(sp.diags(values), 10, ncv=21, maxiter=1)[1], values[9::-1])


def test_a_missing_rmatvec_is_named():
    with pytest.raises(NotImplementedError, match="rmatvec"):
        tsvd.svds(LinearOperator(A.shape, lambda x: A @ x), 3)


@pytest.mark.parametrize(
    "options",
    [
        {"ncv": 21, "maxiter": 40},
        {"ncv": 12},
        {"ncv": 200, "maxiter": 1},
        {"which": "lm"},
        {"ncv": 3, "solver": "propack"},
    ],
)
def test_arguments_that_suit_scipy(options):
    assert_allclose(tsvd.svds(A, 10, **options)[1], top(A.toarray(), 10), rtol=1e-12)


@pytest.mark.parametrize("args", [3, (aslinearoperator(A),)])
def test_an_operator_with_an_attribute_named_args(args):
    class Mine(LinearOperator):
        def _matvec(self, x):
            return A @ (x * np.ones(600))  # which is right for 1-D vectors only

        def _rmatvec(self, y):
            return A.T @ (y * np.ones(1500))

    operator = Mine(float, A.shape)
    operator.args = args
    assert_allclose(tsvd.svds(operator, 3)[1], top(A.toarray(), 3), rtol=1e-12)


@pytest.mark.parametrize("vectors", [True, False])
@pytest.mark.parametrize("shape", [(50, 80), (80, 50)])
def test_a_v0_that_is_orthogonal_to_the_answer_is_warned_of(shape, vectors):
    a = sp.diags(np.arange(50.0), shape=shape)
    tsvd.svds(a, 1, v0=np.ones(50), return_singular_vectors=vectors)
    with pytest.warns(RuntimeWarning, match=r"svd\(start="):
        tsvd.svds(a, 1, v0=1.0 - np.arange(50) % 2, return_singular_vectors=vectors)
