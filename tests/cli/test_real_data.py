"""Every test here needs TSVD_DATA, so that ctest shows the file as skipped without it."""

import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose


def small_real_matrix(data, name):
    return scipy.io.loadmat(data / "real" / f"{name}.mat")["Problem"]["A"][0, 0].astype(float)


@pytest.mark.parametrize("name", ["illc1850", "Maragal_4", "abtaha2", "connectus", "bibd_16_8"])
def test_values_agree_with_a_dense_solver(cli, data, name):
    a = small_real_matrix(data, name)
    gram = (a.T @ a if a.shape[0] > a.shape[1] else a @ a.T).toarray()
    expected = np.sqrt(np.linalg.eigvalsh(gram)[:-21:-1])
    for method in ["auto", "lanczos", "gram"]:
        assert_allclose(
            cli.json(data / "real" / f"{name}.mat", "-k", 20, "--method", method)["sigma"], expected, rtol=1e-9
        )


def test_snap_agrees_with_its_reference_values(cli, data):
    expected = np.sort(scipy.io.loadmat(data / "real" / "SNAP.mat")["Acc_S"].ravel())[:-101:-1]
    assert_allclose(cli.json(data / "real" / "SNAP.mat", "-k", 100)["sigma"], expected, rtol=1e-8)


@pytest.mark.parametrize("name", ["illc1850", "Maragal_4", "abtaha2", "bibd_16_8", "mk10-b2"])
def test_the_smallest_values_agree_with_lapack(cli, data, name):
    a = small_real_matrix(data, name)
    values = np.linalg.svd(a.toarray(), compute_uv=False)
    for method in ["auto"] if name == "Maragal_4" else ["auto", "lanczos"]:  # that one takes Lanczos seconds
        out = cli.arrays(data / "real" / f"{name}.mat", "-k", 5, "--which", "smallest", "--method", method)
        assert_allclose(out["s"], values[-5:], rtol=1e-8, atol=1e-14 * values[0])
        for image, scaled in ((a @ out["Vt"].T, out["U"] * out["s"]), (a.T @ out["U"], out["Vt"].T * out["s"])):
            assert (np.linalg.norm(image - scaled, axis=0) <= 1e-8 * out["s"] + 1e-13 * values[0]).all()


def test_the_eigenvalues_of_a_power_network_agree_with_their_reference(cli, data):
    values = scipy.io.loadmat(data / "real" / "1138_bus_SVD.mat")["S"]["s"][0, 0].ravel()  # it is definite
    for which, places in {
        "LM": [0, 1, 2],
        "smallest": [-3, -2, -1],
        "SM": [-3, -2, -1],
        "both-ends": [0, 1, -1],
    }.items():
        out = cli.json(data / "real" / "1138_bus.tar.gz", "--symmetric", "--which", which, "-k", 3)
        assert_allclose(out["eigenvalues"], values[places], rtol=1e-8)


def test_every_real_file_opens(cli, data):
    for file in (data / "real").iterdir():
        flags = ("--variable", "attr_matrix") if file.name == "citeseer.npz" else ()
        assert cli.json(file, "-k", 1, *flags)["sigma"][0] > 0
    expected = scipy.io.loadmat(data / "real" / "1138_bus_SVD.mat")["S"]["s"][0, 0].ravel()[:10]
    assert_allclose(cli.json(data / "real" / "1138_bus.tar.gz")["sigma"], expected, rtol=1e-10)


def test_mat_version_7_3(cli, data):
    folder = data / "formats" / "MAT.jl" / "v7.3"
    assert_allclose(cli.entries(folder / "sparse.mat", 20, "--variable", "sparse_eye"), np.eye(20), atol=1e-12)
    assert_allclose(cli.entries(folder / "array.mat", 2, "--variable", "a2x2"), [[1, 3], [4, 2]], atol=1e-12)
    assert "complex" in cli.refusal(folder / "sparse.mat", "--variable", "sparse_complex")


def plain_reading(text):
    """An independent reader for files that are known to be sound."""
    _, kind, layout, field, symmetry = text.lower().split()[:5]
    size, *rows = ([float(x) for x in line.split()] for line in text.splitlines() if line.strip()[:1] not in "%")
    shape = (int(size[0]), 1) if kind == "vector" else (int(size[0]), int(size[1]))
    sign = {"general": 0, "skew-symmetric": -1}.get(symmetry, 1)
    if layout == "array":
        places = [(i, j) for j in range(shape[1]) for i in range(j + (sign < 0) if sign else 0, shape[0])]
    else:
        places = [(int(row[0]) - 1, 0 if kind == "vector" else int(row[1]) - 1) for row in rows]
    values = [1 if field == "pattern" else row[-1] for row in rows]
    a = sp.coo_matrix((values, np.array(places, int).reshape(-1, 2).T), shape=shape).tocsr()
    return a + sign * (a.T - sp.diags(a.diagonal())) if sign else a


REFUSED = r"invalid|bad_files|complex|noheader|hermitian(?!_real)|gt_int64|gt_float|(matrix|skew)_fp\d\d\."
# These are wrong only for a reader that keeps the declared type or refuses duplicates, and have one meaning here.
SOUND = r"mangled_(u?int\d+|bool|skew)|mangled14|value_gt_int64|hermitian-int"


def test_matrix_market_collections(cli, data):
    files = sorted(file for file in (data / "formats").rglob("*") if file.suffix in (".mtx", ".mm"))
    assert len(files) > 150
    for file in files:
        name = str(file.relative_to(data))
        if re.search(REFUSED + "|mangled", name) and not re.search(SOUND, name):
            assert "tsvd: " in cli.refusal(file, "-k", 1), name
        elif not np.isfinite((a := plain_reading(file.read_text())).data).all():
            assert "not a finite number" in cli.refusal(file, "-k", 1)
        else:
            out = cli.arrays(file, "-k", 1)
            assert_allclose(a @ out["Vt"].T, out["U"] * out["s"], atol=1e-7 * out["s"][0], err_msg=name)
