"""--symmetric and --which."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose


def small_real_matrix(data, name):
    return scipy.io.loadmat(data / "real" / f"{name}.mat")["Problem"]["A"][0, 0].astype(float)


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


def test_eigenvalues_are_printed_and_saved_as_such(cli, tmp_path):
    a = np.array([[1.0, 2, 0], [2, -2, 0], [0, 0, 1]])
    np.save(tmp_path / "a.npy", a)
    done = cli.run("a.npy", "--symmetric", "-k", 2, "-o", "out.csv", "--plot", "out.svg")
    assert done.stdout.splitlines()[1].split() == ["i", "eigenvalue", "residual"]
    assert '"eigenvalue","residual"' in (tmp_path / "out.csv").read_text()
    assert "eigenvalue" in (tmp_path / "out.svg").read_text()
    out = cli.arrays("a.npy", "--symmetric", "-k", 2)
    assert "U" not in out and "sigma" not in out
    assert_allclose(out["s"], [2, -3])
    assert_allclose(out["Vt"] @ a, out["s"][:, None] * out["Vt"], atol=1e-14)
    assert_allclose(cli.json("a.npy", "--symmetric", "-k", 2, "--start", "out.npz")["eigenvalues"], [2, -3])
    assert "which cannot be 'middle'" in cli.refusal("a.npy", "--which", "middle")


def test_an_edge_list_must_have_both_directions(cli, tmp_path):
    for lines, why in {"a b\nb c\n": "id 'a' is on one side", "a b\nb c\nc a\n": "not symmetric: entry"}.items():
        (tmp_path / "edges.txt").write_text(lines)
        assert why in cli.run("edges.txt", "--triples", "--no-header", "--symmetric").stderr
    (tmp_path / "edges.txt").write_text("a b\nb a\n")
    assert_allclose(cli.json("edges.txt", "--triples", "--no-header", "--symmetric")["eigenvalues"], [1, -1])


def test_a_hopeless_problem_gives_up_with_a_hint(cli, tmp_path):
    sp.save_npz(tmp_path / "a.npz", sp.diags(np.logspace(0, -12, 5001)).tocsr())
    out = cli.json("a.npz", "--symmetric", "--which", "smallest", "-k", 1, status=3)
    assert "stopped gaining" in out["hint"] and "sigma" in out["hint"]
