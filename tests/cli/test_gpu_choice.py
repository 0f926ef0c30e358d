"""Only `--device cuda` takes a GPU. That is the stand-in here, with the fault that STANDIN_FAULT names."""

import ctypes.util

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

# Much work for one thread by its size, and yet few steps, since the rank is 3.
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


@pytest.mark.parametrize("flags", ["", "--device auto --center", "--memory 70M", "--device cpu", "--device cuda"])
def test_the_module_is_loaded_only_by_name_even_for_a_large_matrix(cli, large, standin, flags):
    out = cli.json(*LARGE, *flags.split(), env={**standin, "LD_DEBUG": "files"})  # the loader names what it opens
    named = "cuda" in flags
    assert (out["device"], "libstandin-module" in out["stderr"]) == ("cuda" if named else "cpu", named)
    assert_allclose(out["sigma"][:3], top(large - large.mean(0) if "center" in flags else large), rtol=1e-10)


def test_without_a_driver_only_cuda_by_name_fails(cli, large):
    if ctypes.util.find_library("cuda"):
        pytest.skip("this machine has NVIDIA's driver")
    assert cli.json(*LARGE)["stderr"] == ""
    assert "no GPU" in cli.refusal(*LARGE, "--device", "cuda")


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ("busy", 1, "CUDA failed"),
        ("unsupported", 1, "no kernel image"),
        ("9000000", 2, "is free"),
        ("dies", 1, "failed"),
    ],
)
def test_a_gpu_that_cannot_serve_is_an_error_with_its_cause(cli, large, standin, fault, status, cause):
    done = cli.run(*LARGE, "--device", "cuda", env={**standin, "STANDIN_FAULT": fault})
    assert (done.returncode, done.stdout) == (status, "") and cause in done.stderr


def test_bad_input_keeps_its_own_error_on_a_gpu(cli, large, tmp_path, standin):
    large[5, 6] = np.nan
    sp.save_npz(tmp_path / "large.npz", sp.csr_matrix(large), compressed=False)
    assert "entry (6, 7)" in cli.refusal(*LARGE, "--device", "cuda", env=standin)
