import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

G = np.array([[3.0, 0, 0], [4, 5, 0]])
BANNER = "%%MatrixMarket matrix coordinate real general\n"
MARKET = BANNER + "2 3 3\n1 1 3\n2 1 4\n2 2 5\n"
OBJECT = scipy.io.matlab.MatlabObject(np.array([(G.T,)], dtype=[("field", object)]), "inline")
SKEW = [[0, -1, -2], [1, 0, -2], [2, 2, 0]]


def market(kind, body):
    return f"%%MatrixMarket matrix {kind}\n{body}"


def saved(save, *args, **options):
    save(file := io.BytesIO(), *args, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (market("coordinate real symmetric", "2 2 3\n1 1 2\n2 1 1\n2 2 2"), [[2, 1], [1, 2]]),
        (market("array real symmetric", "2 2\n2\n1\n2\n"), [[2, 1], [1, 2]]),
        (market("coordinate real skew-symmetric", "3 3 4\n1 1 0\n2 1 1\n3 1 2\n3 2 2\n"), SKEW),
        (market("array real skew-symmetric", "3 3\n1\n2\n2\n"), SKEW),
        (market("coordinate pattern symmetric", "3 3 3\n2 1\n3 1\n3 2\n"), 1 - np.eye(3)),
        (market("coordinate integer general", "2 2 2\n1 1 5000000000\n2 2 1e+10\n"), np.diag([5e9, 1e10])),
        (market("array real general", "2 3\n3\n4\n0\n5\n0\n0\n"), G),
        (BANNER + "2 3 4\n2 2 5\n1 1 1\n2 1 4\n1 1 2\n", G),
        (BANNER + "%\n\n2 3 3\n1 1 +3.\n\n2 1 .4D+01\n2 2 0.5d1", G),
        (MARKET.replace("\n", "\r\n").replace(" ", "\t"), G),
        ("  " + MARKET.upper()[1:], G),
    ],
)
def test_matrix_market(reads, text, expected):
    reads(text, expected)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 3 3", "2 3 2", "input:2: 2 entries are declared, and 3 found"),
        ("2 3 3", "2 3 3000000000", "3000000000 entries are declared, and 3 found"),
        ("2 1 4", "0 1 4", "input:4: the row must be from 1 to 2"),
        ("2 1 4", "3 1 4", "input:4: the row must be from 1 to 2"),
        ("2 1 4", "2 1", "input:4: the value is missing"),
        ("2 1 4", "2 1 4x", "input:4: '4x' is not a number"),
        ("2 1 4", "2 1 nan", "input:4: 'nan' is not a finite number"),
        ("MatrixMarket", "Matrix Market", "input:1: the banner's first word"),
        ("real", "complex", "complex matrices are not supported"),
        ("2 3 3", "300000000000 3 3", "of memory"),
        ("general\n2 3 3\n1 1", "symmetric\n3 3 3\n1 2", "input:4: a symmetric file has one triangle"),
    ],
)
def test_bad_matrix_market(refuses, old, new, cause):
    refuses(MARKET.replace(old, new), cause)


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "f2", "g", "i1", ">i2", "u4", "i8"])
def test_npy(reads, dtype):
    reads(saved(np.save, G.astype(dtype)))
    reads(saved(np.lib.format.write_array, np.asfortranarray(G.T).astype(dtype), version=(2, 0)), G.T)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dia"])
@pytest.mark.parametrize("compressed", [False, True])
def test_npz(reads, kind, compressed):
    for a in [G, np.kron(G.T, [[1, 2], [0, 3]])]:
        reads(saved(sp.save_npz, sp.csr_matrix(a).asformat(kind), compressed=compressed), a)


def test_small_integers_are_converted_before_they_are_added(reads):
    reads(saved(np.save, G > 0), G > 0)
    entries = np.array([0, 200, 5, 100], np.uint8), ([0, 0, 1, 0], [1, 0, 1, 0])
    reads(saved(sp.save_npz, sp.coo_matrix(entries)), np.diag([300, 5]))


def test_booleans_are_0_or_1(reads):
    coo = sp.coo_matrix(([True, True, False, True], ([0, 0, 1, 2], [0, 0, 1, 1])))
    csr = sp.csr_matrix((coo.data, coo.col, [0, 2, 3, 4]))
    for a in (coo, csr, csr.T):
        reads(saved(sp.save_npz, a, compressed=False), a.toarray())
    reads(saved(scipy.io.savemat, {"A": coo.tocsc()}), coo.toarray())


def test_sparse_arrays_that_are_no_matrix(refuses, reads):
    for shape in [(2, 2, 2), (4,)]:
        arrays = {"format": "coo", "shape": shape, "data": [1.0, 2.0], "coords": [[0, 1]] * len(shape)}
        refuses(saved(np.savez, **arrays), f"has {len(shape)} dimensions")
    reads(saved(np.savez, A=G, **arrays))


@pytest.mark.parametrize("more", [{}, {"format": "gcxs"}])
def test_pydata_sparse(reads, refuses, more):
    square = np.vstack([G, [0, 1, 2]])
    for axis, a in enumerate([sp.csr_matrix(square), sp.csc_matrix(square)]):
        arrays = {"shape": a.shape, "data": a.data, "indices": a.indices, "indptr": a.indptr, **more}
        reads(saved(np.savez, **arrays, compressed_axes=[axis], fill_value=0.0), square)
        for fill in (1.0, np.nan):
            refuses(saved(np.savez, **arrays, compressed_axes=[axis], fill_value=fill), "fill_value")


def test_only_npy_members_are_arrays(reads):
    with zipfile.ZipFile(packed := io.BytesIO(saved(sp.save_npz, sp.dia_matrix(G))), "a") as archive:
        archive.writestr("data", saved(np.save, np.ones(1)))
    reads(packed.getvalue())


def test_members_may_have_any_name(reads, refuses):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("données.csv", "3,0,0\n4,5,0\n")
    reads(packed.getvalue())
    reads(saved(np.savez, données=G, labels=np.arange(2)))
    both = saved(np.savez, données=G, other=G.T)
    refuses(both, "'données' (2 x 3)")
    reads(both, G, "--variable", "données")


def test_octave_text(reads, refuses):
    plain = "# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 3 0 0\n 4 5 0\n\n\n"
    reads("# Created by Octave 7.3.0\n" + plain)
    reads("# name: run 1\n# type: distance matrix\n3,0,0\n4,5,0\n")
    refuses(plain + plain.replace("A", "B"), "input:10: Octave's text format")
    refuses("# name: S\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 3\n1 1 3\n2 1 4\n", "'sparse matrix'")
    refuses("# name: D\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n1\n2\n", "'diagonal matrix'")
    refuses("# name: N\n# type: matrix\n# ndims: 3\n 1 1 2\n 1\n 1\n", "saved by columns")


@pytest.mark.parametrize("compressed", [False, True])
def test_mat(reads, compressed):
    for content in [
        {"x": G, "n": 3},
        {"x": sp.csc_matrix(G)},
        {"Problem": {"A": G, "b": G.T}},
        {"A": G.astype("i2"), "B": G.T},
        {"S": {"before": OBJECT, "A": G, "after": OBJECT}},
    ]:
        reads(saved(scipy.io.savemat, content, do_compression=compressed))
    reads(saved(scipy.io.savemat, {"x": sp.identity(3, dtype=bool, format="csc")}), np.eye(3))


def test_several_matrices(reads, refuses):
    for content in [saved(np.savez, p=G.T, q=G), saved(scipy.io.savemat, {"p": G.T, "q": G})]:
        refuses(content, "--variable from 'p' (3 x 2), 'q' (2 x 3)")
        reads(content, G, "--variable", "q")


@pytest.mark.parametrize("labels", [np.arange(4), np.eye(4)], ids=["a vector", "one-hot"])
def test_labels_are_not_solved_in_place_of_data(reads, refuses, labels):
    views = np.array([G, G.T, None], object)[:2]
    for save, X, kind in [
        (np.savez, np.ones((4, 2, 2)), "an array of 3 dimensions"),
        (np.savez, sp.csr_matrix(G), "pickled"),
        (np.savez, np.array(["one text", "another"]), "text"),
        (lambda file, **arrays: scipy.io.savemat(file, arrays), np.ones((4, 2, 2)), "an array of 3 dimensions"),
        (lambda file, **arrays: scipy.io.savemat(file, arrays), views, "a cell array"),
        (lambda file, **arrays: scipy.io.savemat(file, arrays), OBJECT, "an object"),
    ]:
        refuses(saved(save, X=X, y=labels), f"'X' is {kind}")
        refuses(saved(save, data=X, y=np.arange(4)), kind)
        reads(saved(save, X=G, other=X))
    refuses(saved(np.savez, counts=sp.csr_matrix(G), y=labels), "'counts' (pickled)")
    refuses(saved(np.savez, images=np.ones((4, 2, 2)), y=labels), "'images' (an array of 3 dimensions)")


def test_names_beside_a_matrix_are_no_rival(reads):
    names = np.array(["first", "second"], object)
    reads(saved(np.savez, data=G, names=names, about={"version": 1}))
    reads(saved(scipy.io.savemat, {"data": G, "names": names, "padded": names.astype(str), "title": "a title"}))


def test_matlabs_own_bytes_are_no_matrix(refuses):
    content = saved(scipy.io.savemat, {"s": "a string", "zzzz": np.arange(8, dtype="u1")})
    nameless = content.replace(b"\1\0\4\0zzzz", b"\1\0\0\0\0\0\0\0")  # as the store of a file's objects is
    assert nameless != content
    refuses(nameless, "there is no matrix in this file, only 's' (text)")


def zipped(*names):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "1,2\n")
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "name", "call"),
    [
        (zipped("docProps/app.xml", "xl/workbook.xml"), ".xlsx", "read_excel"),
        (zipped(".zarray", "0.0"), "Zarr", "zarr.open"),
        (b"PAR1\x15\x04", "Parquet", "read_parquet"),
        (b"\x80\x04\x95\x05\0", "a pickle", "read_pickle"),
        (b"CDF\x01\0\0\0\0", "netCDF", "xarray"),
        (b'@\0\0\0\0\0\0\0{"a":{"dtype":"F32"', "safetensors", "load_file"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), ".rds", "readRDS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(refuses, content, name, call):
    assert call in refuses(content, f"{name}, which tsvd does not read")


def test_a_folder_of_zarr_is_refused_by_name(cli, tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "zarr.json").write_text("{}")
    assert "this is Zarr" in cli.refusal("a")


def test_compression_archives_and_standard_input(reads, cli):
    for content in [MARKET.encode(), saved(np.save, G), saved(np.savez, G), saved(scipy.io.savemat, {"A": G})]:
        for pack in [gzip.compress, bz2.compress, lzma.compress]:
            reads(pack(content))
        assert_allclose(cli.entries("-", 2, input=content), G, atol=1e-12)
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as tar:
        for name, text in [("g/g_b.mtx", BANNER + "1 1 1\n1 1 9\n"), ("g/g.mtx", MARKET)]:
            info = tarfile.TarInfo(name)
            info.size = len(text)
            tar.addfile(info, io.BytesIO(text.encode()))
    reads(packed.getvalue())
    reads(packed.getvalue(), [[9]], "--variable", "g_b")


def test_what_is_no_real_matrix(refuses):
    refuses(b"", "empty")
    refuses(saved(np.save, G + 1j), "complex")
    refuses(saved(scipy.io.savemat, {"A": G + 1j}), "complex")
    refuses(saved(np.save, np.array([{}])), "pickled")
    refuses(saved(np.save, np.ones((2, 2, 2))), "3 dimensions")
    refuses(saved(np.save, np.where(G == 4, np.nan, G)), "entry (2, 1)")
    refuses(bytes(range(256)), "not text")


def test_damage(refuses):
    big = np.random.default_rng(0).random((40, 30))
    refuses(saved(np.save, G)[:-8], "48 bytes of numbers, and 40")
    refuses(gzip.compress(MARKET.encode())[:-5], "cut short")
    refuses(gzip.compress(MARKET.encode(), 0).replace(b"2 2 5", b"2 2 6"), "damaged")
    for content in (saved(np.savez, big), saved(sp.save_npz, sp.csr_matrix(big), compressed=False)):
        for streamed in [(), ("--memory", "200M")]:
            refuses(content.replace(big[5, 5].tobytes(), bytes(8)), "damaged", *streamed)
    for compressed in (False, True):
        for a in (big, sp.csc_matrix(big)):
            refuses(saved(scipy.io.savemat, {"A": a}, do_compression=compressed)[:-900], "input")


def test_limits(refuses):
    refuses(gzip.compress(b"1" * 40_000_000), "longer than the limit")
    refuses(gzip.compress(BANNER.encode()) + gzip.compress((b"%" * 999 + b"\n") * 10_000) * 40, "compression bomb")
    header = saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (10**7,) * 2}
    )
    refuses(header, "the header declares")
    assert re.search("of memory|header declares", refuses(gzip.compress(header), ""))
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("a.npy", header)
    refuses(packed.getvalue(), "the header declares")


def test_what_other_programs_add(reads):
    reads(MARKET.replace("real", "float"))
    reads(gzip.compress(MARKET.encode()) + bytes(100_000))
    reads(MARKET.replace("\n", "\n% Gödel\n", 1).encode("cp1252"))
