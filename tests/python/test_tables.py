"""Tables and arrays of other libraries: their numbers, and their columns' names."""

import numpy as np
import pytest
import scipy.sparse as sp
import tsvd
from numpy.testing import assert_allclose

pd = pytest.importorskip("pandas")
X = np.random.default_rng(0).normal(3, 1, (30, 5))
SHUFFLED = [2, 0, 1, 4, 3]
REVERSED = slice(None, None, -1)


def polars(order):
    return pytest.importorskip("polars").DataFrame(X[:, order], schema=list(np.array([*"abcde"])[order].tolist()))


def pyarrow(order):
    return pytest.importorskip("pyarrow").table(dict(pandas(order).items()))


def xarray(order):
    return pytest.importorskip("xarray").DataArray(pandas(order))


def pandas(order, columns=(*"abcde",)):
    return pd.DataFrame(X, columns=columns).iloc[:, order]


def years(order):
    return pandas(order, range(2019, 2024))


def numbered(order):
    return pandas(order, None)


TABLES = [polars, pyarrow, xarray, pandas, years, numbered]


@pytest.mark.parametrize("order", [SHUFFLED, REVERSED])
@pytest.mark.parametrize("table", TABLES)
def test_a_result_matches_columns_by_name(table, order):
    for fitted, given in [(table(slice(None)), table(order)), (table(order), table(slice(None)))]:
        result = tsvd.svd(fitted, 2, scale=True)
        assert_allclose(result.transform(given), result.scores, atol=1e-12)
        assert_allclose(result.transform(np.asarray(fitted)), result.scores, atol=1e-12)


@pytest.mark.parametrize("table", TABLES)
def test_an_estimator_refuses_columns_in_another_order(table):
    pca = tsvd.PCA(2)
    assert_allclose(pca.fit_transform(table(slice(None))), pca.transform(table(slice(None))), atol=1e-12)
    with pytest.raises(ValueError, match="order"):
        pca.transform(table(SHUFFLED))


def test_the_types_of_a_tables_columns():
    pl = pytest.importorskip("polars")
    table = pl.DataFrame({"a": [True, False], "b": [0, 3]})
    assert_allclose(tsvd.svd(table.lazy()).s, [3, 1])
    assert tsvd.svd(table.cast(pl.Float32)).s.dtype == np.float32
    with pytest.raises(ValueError, match=r"\['site'\]"):
        tsvd.svd(table.with_columns(site=pl.lit("7")))
    with pytest.raises(ValueError, match="must be finite"):
        tsvd.svd(pl.DataFrame({"a": [1, None]}))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: tsvd.svd(x, 2).s,
        lambda x: tsvd.svd(list(x), 2).s,
        lambda x: tsvd.svds(x, 2)[1],
        lambda x: tsvd.eigsh(x, 2, sigma=0)[0],
        lambda x: tsvd.svd(X, 2).transform(x),
        lambda x: tsvd.PCA(2).fit_transform(x),
        lambda x: tsvd.TruncatedSVD(2).fit(X).transform(x),
        lambda x: tsvd.PCA(5).fit(X).inverse_transform(x),
    ],
)
def test_masked_entries_are_refused(call):
    x = X.T @ X
    assert_allclose(call(np.ma.masked_array(x, False)), call(x))
    with pytest.raises(ValueError, match="masked"):
        call(np.ma.masked_array(x, np.eye(5)))


@pytest.mark.parametrize("form", ["coo", "gcxs", "dok"])
def test_pydata_sparse_arrays(form):
    gram = X.T @ X
    a = pytest.importorskip("sparse").COO(gram).asformat(form)
    assert_allclose(tsvd.svds(a, 2)[1], np.linalg.eigvalsh(gram)[-2:])
    assert_allclose(tsvd.eigsh(a, 2, sigma=0)[0], np.linalg.eigvalsh(gram)[:2])


@pytest.mark.parametrize("chunk", [np.asarray, sp.csr_matrix])
def test_dask_arrays(chunk):
    a = pytest.importorskip("dask.array").from_array(X, (8, -1)).map_blocks(chunk, meta=chunk(X[:0]))
    assert_allclose(tsvd.svd(a, 2).s, tsvd.svd(X, 2).s)
    adata = pytest.importorskip("anndata").AnnData(a)
    tsvd.pca(adata, 2, mask_var=np.arange(5) > 0, dtype=float)
    assert_allclose(adata.obsm["X_pca"], tsvd.PCA(2).fit_transform(X[:, 1:]), atol=1e-12)
