"""anndata, scanpy, pandas and scikit-learn as the other party."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
import tsvd
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_svmlight_file

sc = pytest.importorskip("scanpy")
pd = pytest.importorskip("pandas")
anndata = pytest.importorskip("anndata")
pytestmark = pytest.mark.filterwarnings("ignore")
FORMS = [np.asarray, sp.csr_matrix, sp.csc_matrix]


def dense(a):
    return a.toarray() if sp.issparse(a) else a


def cells(form=sp.csr_matrix):
    rng = np.random.default_rng(0)
    kinds = rng.integers(0, 4, 120)
    counts = rng.poisson(rng.gamma(0.5, 2, (4, 60))[kinds]).astype("f4")
    adata = anndata.AnnData(form(np.log1p(counts)), layers={"counts": form(counts)})
    adata.obs_names, adata.var_names = [f"zelle-ä{i}" for i in range(120)], [f"g{j}" for j in range(60)]
    adata.obs["kind"] = pd.Categorical(np.array(["B", "T", "NK", None])[kinds])
    adata.obs["batch"] = pd.array(kinds, dtype="Int64")
    adata.var["highly_variable"] = np.arange(60) % 3 > 0
    return adata


def same_as(adata, path, variable=None, matrix=None):
    a, rows, cols = tsvd.load(path, variable, names=True)
    matrix = adata.X if matrix is None else matrix
    assert_array_equal(dense(a), dense(matrix))
    assert (sp.issparse(a), rows, cols) == (sp.issparse(matrix), list(adata.obs_names), list(adata.var_names))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("compression", [None, "gzip", "lzf"])
def test_what_anndata_writes(tmp_path, form, compression):
    adata, path = cells(form), tmp_path / "a.h5ad"
    adata.raw = adata
    adata = adata[:, :40].copy()
    adata.write_h5ad(path, compression=compression)
    same_as(adata, path)
    same_as(adata, path, "counts", adata.layers["counts"])
    same_as(adata.raw.to_adata(), path, "raw")
    assert list(tsvd.load(path, label="kind", labels=True)[1]) == list(adata.obs["kind"].astype(object).fillna(""))
    assert list(tsvd.load(path, label="batch", labels=True)[1]) == list(adata.obs["batch"])
    with pytest.raises(ValueError, match="no column 'type' among 'batch', 'kind'"):
        tsvd.load(path, label="type")


def test_published_files(data):
    folder = data / "formats"
    for path in [*folder.glob("anndata/v0.7*"), *folder.glob("BPCells/*")]:
        adata = anndata.read_h5ad(path)
        same_as(adata, path)
        for name, layer in adata.layers.items():
            same_as(adata, path, name, layer)
        if "obs_cat" in adata.obs:
            assert list(tsvd.load(path, label="obs_cat", labels=True)[1]) == list(adata.obs["obs_cat"])
    for name, genome in [("v3/filtered_feature_bc_matrix", None), ("v1/multiple_genomes", "hg19_chr21")]:
        same_as(sc.read_10x_h5(path := folder / f"10x/{name}.h5", genome=genome), path, genome)
    same_as(sc.read_10x_mtx(path := folder / "10x/v3/filtered_feature_bc_matrix", make_unique=False), path)
    path = folder / "libsvm" / "heart_scale"
    for ours, theirs in zip(tsvd.load(path, labels=True), load_svmlight_file(path), strict=True):
        assert_array_equal(dense(ours), dense(theirs))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("backed", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mask_var": None, "layer": "counts"},
        {"zero_center": False, "use_highly_variable": False},
        {"key_added": "mine", "dtype": "f8"},
        {"chunked": True, "chunk_size": 120, "zero_center": False},
    ],
)
def test_pca_is_scanpys(tmp_path, monkeypatch, form, backed, options):
    monkeypatch.setattr(tsvd._backed, "LINES_AT_A_TIME", 25)
    ours, theirs = cells(form), cells(form)
    if backed:
        ours.write_h5ad(tmp_path / "a.h5ad")
        ours = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    tsvd.pca(ours, 3, **options)
    sc.pp.pca(theirs, 3, svd_solver="arpack", **options)
    for place in ("obsm", "varm"):
        ((key, expected),) = getattr(theirs, place).items()
        assert_allclose(getattr(ours, place)[key], expected, atol=1e-3 * abs(expected).max())
    assert [x.dtype for x in ours.obsm.values()] == [x.dtype for x in theirs.obsm.values()]
    ((key, expected),) = theirs.uns.items()
    assert ours.uns[key]["params"].items() >= expected["params"].items()
    for name in ("variance", "variance_ratio"):
        assert_allclose(ours.uns[key][name], expected[name], rtol=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_pca_of_a_matrix_is_scanpys(form, request):
    request.addfinalizer(partial(setattr, sc.settings, "N_PCS", sc.settings.N_PCS))
    sc.settings.N_PCS = 3
    x = cells(form).X
    for ours, theirs in zip(tsvd.pca(x, return_info=True), sc.pp.pca(x, return_info=True), strict=True):
        assert_allclose(ours, theirs, atol=1e-3 * abs(theirs).max())
    assert tsvd.pca(x, rng=np.random.default_rng(1)).shape == (120, 3)


def test_pca_of_an_entry_of_obsm():
    adata = cells()
    adata.obsm["other"] = x = dense(adata.X)[:, :10]
    tsvd.pca(adata, 3, obsm="other")
    scores, components, *_ = sc.pp.pca(x, 3, return_info=True)
    assert_allclose(adata.obsm["X_pca"], scores, atol=1e-3)
    assert_allclose(adata.uns["pca"]["components"], components.T, atol=1e-3)
    assert adata.uns["pca"]["params"]["obsm"] == "other" and not adata.varm
    with pytest.raises(ValueError, match="mask_var"):
        tsvd.pca(adata, 3, obsm="other", mask_var="highly_variable")


@pytest.mark.parametrize("form", FORMS)
def test_backed_data_are_streamed_within_a_budget(tmp_path, form):
    cells(form).write_h5ad(tmp_path / "a.h5ad")
    adata = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    tsvd.pca(adata, 3, memory="50M")
    assert_allclose(adata.obsm["X_pca"], tsvd.pca(cells(form), 3, copy=True).obsm["X_pca"], atol=1e-2)


def test_scanpy_goes_on_from_it(tmp_path):
    adata = tsvd.pca(original := cells(), copy=True)
    assert adata.obsm["X_pca"].shape == (120, 39) and not original.obsm
    sc.pp.neighbors(adata, transformer="sklearn", method="gauss")
    i, j = adata.obsp["distances"].nonzero()
    assert np.mean(adata.obs["batch"].values[i] == adata.obs["batch"].values[j]) > 0.95
    sc.pl.pca(adata, color="kind", annotate_var_explained=True, show=False)
    sc.pl.pca_variance_ratio(adata, show=False)
    sc.pl.pca_loadings(adata, show=False)
    adata.write_h5ad(tmp_path / "a.h5ad")


def test_objects_that_hold_a_matrix(tmp_path):
    adata = cells()
    adata.write_h5ad(tmp_path / "a.h5ad")
    expected = tsvd.svd(adata.X, 3).s
    for a in (adata, anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")):
        assert_allclose(tsvd.svd(a, 3).s, expected)
        assert_allclose(tsvd.svds(a, 3)[1][::-1], expected, rtol=1e-5)
        assert_allclose(tsvd.TruncatedSVD(3).fit(a).singular_values_, expected, rtol=1e-5)

    x = np.array([[1, 0, 2.5], [0, 3, 0], [1, 7, 4]])
    frame = pd.DataFrame(x, columns=list("abc")).astype({"a": bool, "b": "Int64"})
    for a in (
        frame,
        frame.astype({"c": pd.SparseDtype(float, 0)}),
        pd.DataFrame.sparse.from_spmatrix(sp.csr_matrix(x)),
    ):
        U, s, Vt = tsvd.svd(a)
        assert_allclose(U * s @ Vt, x, atol=1e-12)
    huge = pd.DataFrame.sparse.from_spmatrix(sp.eye(20_000_000, 2000, format="csc"))  # 320 GB if it were dense
    assert_allclose(tsvd.svd(huge, 1).s, 1)
    with pytest.raises(ValueError, match=r"\['site'\]"):
        tsvd.svd(frame.assign(site="x"))


def test_scores_and_transform(tmp_path, capsys):
    frame = pd.DataFrame(np.random.default_rng(0).normal(3, 1, (20, 4)), columns=list("abcd"))
    frame.assign(kind=["x", "y"] * 10).to_csv(path := tmp_path / "t.csv")
    for result in (tsvd.svd(frame, 2, scale=True), tsvd.svd(path, 2, scale=True)):
        assert_allclose(result.scores, ((frame - frame.mean()) / frame.std()) @ result.Vt.T, atol=1e-9)
        for same in (frame, frame[list("dcab")].assign(e=1), frame.to_numpy(), sp.csr_array(frame.to_numpy()), path):
            assert_allclose(result.transform(same), result.scores, atol=1e-9)
        with pytest.raises(ValueError, match="lack 1 of the result's columns: 'd'"):
            result.transform(frame.rename(columns={"d": "D"}))
        with pytest.raises(ValueError, match="not finite"):
            result.transform(frame * np.nan)
    assert list(result.label[:2]) == ["x", "y"] and "column 6 as the label" in capsys.readouterr().err
    a, _, cols, label = tsvd.load(path, names=True, labels=True, drop=["a", 3, -1], label="c")
    assert (a.shape, cols) == ((20, 1), ["d"])
    assert_allclose(label, frame["c"])
