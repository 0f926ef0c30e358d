"""Threads change nothing but the rounding. These are also the jobs that run under ThreadSanitizer."""

import os

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

JOBS = [
    "",
    "--method gram --center",
    "--method lanczos --transpose",
    "--method randomized --scale --tol 1e-2",
    "--method gram --precision single",
    "--method gram --center --memory 1G",
]


def save(path):
    """A matrix that is large enough for each kernel to take three threads, and quick to solve."""
    rng = np.random.default_rng(0)
    a = sp.random(30_000, 200, 0.1, format="csr", random_state=rng) @ sp.diags(0.7 ** np.minimum(np.arange(200), 20))
    if path.suffix == ".npz":
        sp.save_npz(path, a, compressed=False)
    elif path.suffix == ".mtx":
        scipy.io.mmwrite(str(path), a)
    elif path.suffix == ".csv":
        np.savetxt(path, a[:6000].toarray(), "%.6f", ",")
    else:
        np.save(path, a[:12_000].toarray())


@pytest.mark.parametrize(("name", "jobs"), [("a.npz", JOBS), ("a.npy", JOBS), ("a.mtx", [""]), ("a.csv", [""])])
def test_three_threads_agree_with_one_and_repeat_their_bits(cli, tmp_path, name, jobs):
    save(tmp_path / name)
    for job in jobs:
        one, three, again = (
            cli.arrays(name, "-k", 4, "--device", "cpu", "--threads", n, *job.split()) for n in [1, 3, 3]
        )
        assert_allclose(three["s"], one["s"], rtol=1e-4)
        assert_array_equal(three["U"], again["U"])


def test_openmps_limit_bounds_the_threads(cli, tmp_path):
    save(tmp_path / "a.npz")

    def bits(*flags, **variables):
        return cli.arrays("a.npz", "--method", "gram", "--device", "cpu", *flags, env=os.environ | variables)[
            "U"
        ].tobytes()

    assert bits("--threads", 3) != bits("--threads", 1)
    assert bits("--threads", 3, OMP_THREAD_LIMIT="1") == bits("--threads", 1)
    assert bits(OMP_NUM_THREADS="3", OMP_THREAD_LIMIT="1") == bits("--threads", 1)
