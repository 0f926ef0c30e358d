"""`--device auto` is safe on any machine. The GPU here is the stand-in, with the fault that STANDIN_FAULT names."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

# Work that repays a GPU on one thread by its size, and yet takes few steps, since the rank is 3.
LARGE = ("large.npz", "-k", 40, "--threads", 1)


@pytest.fixture
def large(tmp_path):
    rng = np.random.default_rng(0)
    a = rng.random((7000, 3)) @ rng.random((3, 240))
    sp.save_npz(tmp_path / "large.npz", sp.csr_matrix(a), compressed=False)
    return a


def top(a):
    return np.linalg.svd(a, compute_uv=False)[:3]


def test_cuda_by_name_takes_any_work(cli, tmp_path, standin):
    a = sp.random(300, 120, 0.1, format="csr", random_state=1)
    sp.save_npz(tmp_path / "a.npz", a)
    for flags in ["", "--gpu-transpose implicit", "--precision single", "--memory 200M"]:
        out = cli.arrays("a.npz", "-k", 3, "--device", "cuda", *flags.split(), env=standin)
        assert out["device"] == "cuda"
        assert_allclose(a @ out["Vt"].T, out["U"] * top(a.toarray()), atol=1e-4)


def test_without_a_driver_only_cuda_by_name_fails(cli, large):
    out = cli.json(*LARGE)
    if out["device"] != "cpu":
        pytest.skip("this machine has a GPU")
    assert out["stderr"] == ""
    assert "no GPU" in cli.refusal(*LARGE, "--device", "cuda")


def test_small_work_does_not_touch_the_gpu(cli, tmp_path, standin):
    np.save(tmp_path / "small.npy", np.eye(3))
    out = cli.json("small.npy", "-k", 2, env={**standin, "STANDIN_FAULT": "busy"})
    assert (out["device"], out["stderr"]) == ("cpu", "")


@pytest.mark.parametrize("flags", ["", "--transpose", "--values-only", "--scale"])
def test_a_result_is_believed_only_if_it_is_right(cli, large, standin, flags):
    a = (large - large.mean(0)) / large.std(0, ddof=1) if flags == "--scale" else large
    for fault, device in [("", "cuda"), ("wrong", "cpu")]:
        out = cli.json(*LARGE, *flags.split(), env={**standin, "STANDIN_FAULT": fault})
        assert out["device"] == device
        assert ("failed a check on the host" in out["stderr"]) == (fault == "wrong")
        assert_allclose(out["sigma"][:3], top(a), rtol=1e-10)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("busy", "CUDA failed"), ("unsupported", "no kernel image"), ("9000000", "MB free"), ("dies", " failed")],
)
def test_a_gpu_that_cannot_serve_means_the_cpu_and_a_note(cli, large, standin, fault, cause):
    env = {**standin, "STANDIN_FAULT": fault}
    out = cli.json(*LARGE, env=env)
    assert out["device"] == "cpu" and out["stderr"].startswith("tsvd: ran on the CPU: ") and cause in out["stderr"]
    assert_allclose(out["sigma"][:3], top(large), rtol=1e-10)
    assert cli.run(*LARGE, "--device", "cuda", env=env).returncode in (1, 2)


def test_bad_input_keeps_its_own_error(cli, large, tmp_path, standin):
    large[5, 6] = np.nan
    sp.save_npz(tmp_path / "large.npz", sp.csr_matrix(large), compressed=False)
    assert "entry (6, 7)" in cli.refusal(*LARGE, env=standin)


def test_a_dense_matrix_is_charged_no_indices(cli, tmp_path, standin):
    np.save(tmp_path / "dense.npy", np.ones((6800, 6800), np.float32))  # 185 MB
    flags = ["dense.npy", "-k", 1, "--threads", 1, "--precision", "single"]
    assert cli.json(*flags, env={**standin, "STANDIN_FAULT": "260000000"})["device"] == "cuda"
