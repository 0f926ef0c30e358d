import csv
import os
import pty
import signal
import subprocess
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose


@pytest.fixture
def a(tmp_path):
    matrix = sp.random(300, 120, 0.1, format="csr", random_state=1)
    sp.save_npz(tmp_path / "a.npz", matrix)
    return matrix.toarray()


def values(a):
    return np.linalg.svd(a, compute_uv=False)


@pytest.mark.parametrize("flags", ["", "--method lanczos --restart harmonic", "--method randomized", "--transpose"])
def test_result(cli, a, flags):
    out = cli.arrays("a.npz", "-k", 4, *flags.split())
    a = a.T if "transpose" in flags else a
    assert_allclose(out["sigma"], values(a)[:4], rtol=1e-10)
    assert_allclose(a @ out["Vt"].T, out["U"] * out["s"], atol=1e-7)
    assert (out["rows"], out["cols"], out["nonzeros"], out["converged"]) == (*a.shape, 3600, True)
    assert out["products"] >= out["history"][-1]["products"] > out["passes"] > 0
    assert set(out["seconds"]) == {"read", "solve"}


def test_single_precision_and_values_only(cli, a):
    out = cli.arrays("a.npz", "--precision", "single", "--values-only")
    assert out["s"].dtype == np.float32 and "U" not in out
    assert_allclose(out["s"], values(a)[:10], rtol=1e-5)


def test_the_papers_algorithms_run_exactly(cli, a):
    for method, step in [("lanczos", "LancSVD S5/CGS-CQR2 S1"), ("randomized", "RandSVD S3")]:
        out = cli.json("a.npz", "--method", method, "-b", 8, "-r", 32, "-p", 3, "--trace")
        assert (out["products"], out["converged"]) == (2 * 32 * 3, False)
        assert step in out["stderr"]


@pytest.mark.parametrize(("name", "square"), [("ch7-9-b4", 35), ("ch8-8-b4", 32)])
def test_chessboard_matrices_have_ten_equal_values(cli, name, square):
    assert_allclose(cli.json("builtin:" + name)["sigma"], [square**0.5] * 10, rtol=1e-10)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("missing.mtx", "missing.mtx: cannot open"),
        (".", "Is a directory"),
        ("a.npz -k 121", "from 1 to 120"),
        ("a.npz -k 0", "from 1 to 120"),
        ("a.npz --frobnicate", "--frobnicate"),
        ("a.npz --tol -1", "tol must be"),
        ("a.npz --tol nan", "tol must be"),
        ("a.npz -b 0", "-b"),
        ("a.npz -p 2", "lanczos or randomized"),
        ("a.npz --restart lucky", "harmonic"),
        ("a.npz --energy 1.5", "energy"),
        ("a.npz -k 3 --threshold 1", "only one of"),
        ("a.npz --memory lots", "no size"),
        ("a.npz -o nowhere/out.npz", "cannot write"),
        ("a.npz -o out.xlsx", ".npz, .csv or .mtx"),
        ("a.npz -o a.npz", "is the input"),
        ("builtin:hilbert", "builtin:dense-MxN"),
    ],
)
def test_bad_usage(cli, a, flags, cause):
    assert cause in cli.refusal(*flags.split())


def test_not_converged_still_writes(cli, a):
    out = cli.arrays("a.npz", "-r", 18, "--max-restarts", 1, status=3)
    assert not out["converged"] and "max-restarts" in out["stderr"]
    assert_allclose(
        np.linalg.norm(a.T @ out["U"] - out["Vt"].T * out["s"], axis=0) / out["s"], out["residuals"], atol=1e-12
    )


def test_rank_from_accuracy_and_warm_start(cli, a, tmp_path):
    s = values(a)
    assert len(cli.json("a.npz", "--threshold", (s[16] + s[17]) / 2)["sigma"]) == 17
    assert cli.arrays("a.npz", "--threshold", 2 * s[0])["U"].shape == (300, 0)
    assert len(cli.json("a.npz", "--energy", 0.5)["sigma"]) == 1 + np.searchsorted(np.cumsum(s**2), 0.5 * sum(s**2))
    for flags in [(), ("--transpose",)]:
        cold = cli.arrays("a.npz", *flags)
        assert cli.json("a.npz", "--start", "out.npz", *flags)["products"] < 0.8 * cold["products"]


def test_pca_to_csv_and_svg_keeps_names_as_text(cli, tmp_path):
    x = np.array([[1, 2, 7], [3, 5, 1], [4, 4, 4], [0, 9, 2.5]])
    names = ["=1+2", 'say "hi", é', "007x", "<b>"]
    with open(tmp_path / "<t&>.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["", "p", "@q", "r"], *([name, *row] for name, row in zip(names, x, strict=True))])
    out = cli.json("<t&>.csv", "-k", 2, "--scale", "-o", "pca.csv", "--plot", "pca.svg")
    s = values((x - x.mean(0)) / x.std(0, ddof=1))
    assert_allclose(out["explained_variance_ratio"], (s**2 / sum(s**2))[:2])

    def table(name):
        return list(csv.reader((tmp_path / name).read_text(encoding="utf-8").splitlines()))

    assert [row[0] for row in table("pca.U.csv")] == ["", "'=1+2", *names[1:]]
    assert [row[0] for row in table("pca.V.csv")] == ["", "p", "'@q", "r"]
    assert_allclose([float(row[1]) for row in table("pca.columns.csv")[1:]], x.mean(0))
    assert "<t&>.csv" in [node.text for node in ET.parse(tmp_path / "pca.svg").iter()]


def test_matrix_market_output(cli, a, tmp_path):
    cli.json("a.npz", "-o", "r.mtx")
    u, s, v = (scipy.io.mmread(str(tmp_path / f"r{part}.mtx")) for part in (".U", "", ".V"))
    assert_allclose(a @ v, u * s[:, 0], atol=1e-12)


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_best(build, tmp_path):
    sp.save_npz(tmp_path / "d.npz", sp.diags([1.0, -1.0], [0, 1], (99_999, 100_000), format="csr"))
    (tmp_path / "out.npz").write_text("precious")
    screen, terminal = pty.openpty()
    with subprocess.Popen([build / "tsvd", "d.npz", "-o", "out.npz"], cwd=tmp_path, stderr=terminal) as process:
        os.close(terminal)
        seen = b""
        while b"of 10 converged, residual" not in seen:
            seen += os.read(screen, 999)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 3
    os.close(screen)
    assert (tmp_path / "out.npz").read_text() == "precious"
    with np.load(tmp_path / "out.unconverged.npz") as out:
        assert 1.9 < out["s"][0] <= 2 and not out["converged"]


def test_a_slow_solve_gets_a_hint(cli, tmp_path):
    sp.save_npz(tmp_path / "d.npz", sp.diags(np.linspace(1, 0, 1000), format="csr"))
    out = cli.json("d.npz", "--method", "gram", "-b", 16, "-r", 48)
    assert out["converged"] and "too small for b" in out["hint"] and out["hint"] in out["stderr"]
