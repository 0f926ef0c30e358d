"""LIBSVM, .h5ad and Cell Ranger. tests/python/test_anndata.py reads what anndata and scanpy write, against them."""

import gzip

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

G = np.array([[3.0, 0, 0], [4, 5, 0], [0, 0, 0], [0, 1, 2]])


def test_libsvm(reads, refuses, cli):
    reads("# made by hand\n0 0:3\n1,2 qid:1 0:4 1:5 # a note\n0\n 1:1 2:2e0\r\n", G)
    assert cli.arrays("input")["col_names"].tolist() == ["0", "1", "2"]
    reads("+1 1:3\n-1 1:4 2:5\n+1\n-1 3:2 2:1", G)
    assert cli.arrays("input")["label"].tolist() == ["+1", "-1", "+1", "-1"]
    refuses("1 1:3\n1 2:\n", "input:2: '2:' is not LIBSVM's index:value")
    refuses("1 1:3\n1 2:nan\n", "input:2: '2:nan' is not a finite number")
    for first in ("1:5.0", "-1:5.0", "0:2"):
        refuses(f"{first} 1:1.5 2:3\n", f"input:1: '{first}' may be a feature or XGBoost's label:weight")
    refuses("1 0:3 900000000000000:1\n", "of memory")


def put_sparse(group, a):
    group.attrs.update({"encoding-type": f"{a.format}_matrix", "shape": a.shape})
    for key in ("data", "indices", "indptr"):
        group[key] = getattr(a, key)


def write_h5ad(path, a):
    with h5py.File(path, "w") as file:
        for name, size in zip(("obs", "var"), a.shape, strict=True):
            file.create_group(name).attrs["_index"] = "name"
            file[name]["name"] = np.array([f"{name}{i}" for i in range(size)], "S")
        if sp.issparse(a):
            put_sparse(file.create_group("X"), a)
        else:
            file["X"] = a
    return path


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix, sp.csc_matrix])
@pytest.mark.parametrize("dtype", ["f4", "u2", bool])
def test_h5ad(reads, tmp_path, form, dtype):
    for a in (G.astype(dtype), G.T.astype(dtype)):
        content = write_h5ad(tmp_path / "a.h5ad", form(a)).read_bytes()
        reads(content, a)
    reads(gzip.compress(content), a)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("X/indices", [0, 0, 1, 1, 3], "an index is outside 0 to 2"),
        ("X/indices", [0, 0, 1, 1, -(2**40)], "an index is outside 0 to 2"),
        ("X/indices", [0.0, 0, 1, 1, 2], "does not hold integers"),
        ("X/indptr", [0, 3, 1, 3, 5], "'indptr' must rise"),
        ("X/indptr", [0, 1, 3, 5], "do not fit"),
        ("X/data", np.ones(5, complex), "does not hold real numbers"),
        ("X/data", None, "'data' is missing"),
        ("X", np.ones((2, 2, 2)), "3 dimensions"),
        ("X", None, "there is no matrix"),
        ("obs/name", [b"one"], "1 items, and the matrix needs 4"),
        ("var", None, "HDF5 is read only as"),
    ],
)
def test_damaged_h5ad(cli, tmp_path, key, value, cause):
    with h5py.File(write_h5ad(tmp_path / "a.h5ad", sp.csr_matrix(G)), "r+") as file:
        del file[key]
        if value is not None:
            file[key] = value
    for streamed in [(), ("--memory", "200M")]:
        assert cause in cli.refusal("a.h5ad", *streamed)


def test_layers_and_columns_of_any_name(cli, tmp_path):
    with h5py.File(write_h5ad(tmp_path / "a.h5ad", G), "r+") as file:
        file["layers/X"], file["layers/raw"], file["raw/X"] = 2 * G, 3 * G, 4 * G
        file["raw/var"] = file["var"]
        file["obs/_scvi_labels"] = np.array([b"M\xfcller", b"M\xf6ller", b"1.1", b"1.10"])
    for factor, name in enumerate(["X", "layers/X", "layers/raw", "raw"], 1):
        assert_allclose(cli.entries("a.h5ad", 3, "--variable", name), factor * G, atol=1e-12)
    out = cli.arrays("a.h5ad", "--label", "_scvi_labels")
    assert out["label"].tolist() == [r"M\xFCller", r"M\xF6ller", "1.1", "1.10"]


def test_other_hdf5_is_refused_with_a_conversion(cli, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["matrix"] = G
    assert "h5py.File(FILE)[NAME]" in cli.refusal("a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["_NCProperties"] = "version=2"
    assert "this is netCDF" in cli.refusal("a.h5")


def test_a_genome_of_cell_ranger_3(cli, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        put_sparse(file.create_group("matrix"), sp.csr_matrix(G))
        file["matrix/shape"], file["matrix/barcodes"] = G.T.shape, [b"A", b"C", b"G", b"T"]
        features = file.create_group("matrix/features")
        features["id"] = features["name"] = [b"CD4", b"Cd4", b"CD8"]
        features["feature_type"], features["genome"] = [b"Gene Expression"] * 3, [b"GRCh38", b"mm10", b"GRCh38"]
    assert_allclose(cli.entries("a.h5", 2, "--variable", "GRCh38"), G[:, [0, 2]], atol=1e-12)
    assert_allclose(cli.entries("a.h5", 3), G, atol=1e-12)


def test_hdf5_that_cannot_be_read(cli, refuses, tmp_path):
    content = write_h5ad(tmp_path / "a.h5ad", G).read_bytes()
    for length in (10, len(content) // 2, len(content) - 1):
        refuses(content[:length], "damaged or cut short")
    with h5py.File(write_h5ad(tmp_path / "a.h5ad", G), "r+") as file:
        file.create_dataset("layers/huge", (10**9, 10**6), "f4", chunks=(1, 1))
        packed = file.create_dataset("layers/packed", G.shape, "f8", compression=300, allow_unknown_filter=True)
        packed.id.write_direct_chunk((0, 0), b"unknown")
    assert "more than a file" in cli.refusal("a.h5ad", "--variable", "huge")
    assert "save the file with gzip" in cli.refusal("a.h5ad", "--variable", "layers/packed")


@pytest.mark.parametrize("compression", [None, "gzip"])
def test_whole_chunks_are_read_as_hdf5_would(cli, tmp_path, compression):
    a = sp.random(3000, 100, 0.5, format="csr", random_state=0)
    expected = cli.json(write_h5ad(tmp_path / "a.h5ad", a), "--threads", 3)["sigma"]
    with h5py.File(tmp_path / "a.h5ad", "r+") as file:
        for key in ("data", "indices"):
            del file["X"][key]
            file["X"].create_dataset(key, data=getattr(a, key), chunks=(999,), compression=compression)
        if compression:  # one chunk that has skipped its filter
            file["X/data"].id.write_direct_chunk((99 * 999,), a.data[99 * 999 : 100 * 999].tobytes(), filter_mask=1)
    assert cli.json("a.h5ad", "--threads", 3)["sigma"] == expected
    if compression:
        with h5py.File(tmp_path / "a.h5ad", "r+") as file:
            file["X/indices"].id.write_direct_chunk((999,), b"no gzip")
        assert "damaged" in cli.refusal("a.h5ad", "--threads", 3)


def test_a_damaged_heap_of_strings(refuses, tmp_path):
    content = write_h5ad(tmp_path / "a.h5ad", G).read_bytes()
    first_string = content.index(b"GCOL") + 16
    for header in (bytes(16), b"\1" + bytes(7) + b"\xff\xff\xff\x7f" + bytes(4)):  # HDF5 1.10 spins, and crashes
        refuses(content[:first_string] + header + content[first_string + 16 :], "damaged")


def test_an_h5ad_larger_than_the_memory_is_streamed(command, build, tmp_path):
    rng = np.random.default_rng(0)
    rows, per_row = 40_000, 250
    indices = (np.arange(per_row) * 4 + rng.integers(0, 4, (rows, per_row))).astype("i4")
    a = sp.csr_matrix((rng.random(indices.size), indices.ravel(), np.arange(rows + 1) * per_row))
    assert write_h5ad(tmp_path / "a.h5ad", a).stat().st_size > 120e6
    out = command("time", "-f", "%M", build / "tsvd").json("a.h5ad", "-k", 1, "--memory", "80M")
    assert int(out["stderr"].split()[-1]) * 1024 <= 80e6
    assert_allclose(out["sigma"], command(build / "tsvd").json("a.h5ad", "-k", 1)["sigma"])


def write_folder(folder, prefix="", features="features.tsv"):
    folder.mkdir(exist_ok=True)
    scipy.io.mmwrite(str(folder / f"{prefix}matrix.mtx"), sp.coo_matrix(G.T))
    (folder / f"{prefix}barcodes.tsv.gz").write_bytes(gzip.compress(b"A-1\nC-1\nG-1\nT-1\n"))
    lines = ["E1\tCD4\tGene Expression", "P1\tCD4\tAntibody Capture", "E2\tCD8\tGene Expression"]
    if features == "genes.tsv":
        lines = [line.rsplit("\t", 1)[0] for line in lines]
    (folder / f"{prefix}{features}").write_text("\n".join(lines))


@pytest.mark.parametrize("streamed", [(), ("--memory", "200M")])
def test_cell_ranger_folders(cli, tmp_path, streamed):
    write_folder(tmp_path / "run")
    assert_allclose(cli.entries("run", 2, *streamed), G[:, [0, 2]], atol=1e-12)
    out = cli.arrays("run/", *streamed)
    assert (out["row_names"][1], *out["col_names"], *out["col_text"][:, 0]) == ("C-1", "CD4", "CD8", "E1", "E2")
    assert_allclose(cli.entries("run", 1, "--variable", "Antibody Capture", *streamed), G[:, [1]], atol=1e-12)

    write_folder(tmp_path / "geo", "GSM1_", "genes.tsv")
    write_folder(tmp_path / "geo", "GSM2_")
    assert "--variable from 'GSM1_', 'GSM2_'" in cli.refusal("geo", *streamed)
    assert_allclose(cli.entries("geo", 3, "--variable", "GSM1_", *streamed), G, atol=1e-12)

    (tmp_path / "run" / "barcodes.tsv").write_text("A-1\n")
    assert "3 features and 1 barcodes" in cli.refusal("run", *streamed)
    (tmp_path / "run" / "features.tsv").unlink()
    assert "run/features.tsv is missing" in cli.refusal("run", *streamed)


def test_published_samples(cli, data):
    folder = data / "formats"
    edges = folder / "snap" / "as20graph.txt"
    assert "--triples" in cli.refusal(edges)
    i, j = np.loadtxt(edges, dtype=int).T
    expected = sp.linalg.svds(sp.coo_matrix((np.ones(len(i)), (i, j))), 3)[1][::-1]
    out = cli.json(edges, "--triples", "-k", 3)
    assert (out["rows"], out["nonzeros"]) == (6474, 26467)
    assert_allclose(out["sigma"], expected)
    assert cli.json(folder / "libsvm" / "heart_scale")["cols"] == 13
    assert "--variable from 'another_genome', 'hg19_chr21'" in cli.refusal(folder / "10x/v1/multiple_genomes.h5")
