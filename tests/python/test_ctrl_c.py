"""Signals are heard in every phase. Each job here spends most of its time in one."""

import gzip
import signal
import time

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
import tsvd
from numpy.testing import assert_allclose

RNG = np.random.default_rng(0)


def with_ticks(handler, job):
    before = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        job()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def check_heard(job):
    """No long stretch of the job goes without a handler's call, and a handler's exception ends it.

    The clock is the processor's, which a busy machine does not stretch.
    A virtual machine can stall on memory that is new to it, so the job has three tries. A deaf stretch is in all.
    """

    def ticks_of_a_try():
        ticks = [time.process_time()]
        with_ticks(lambda *_: ticks.append(time.process_time()), job)
        return [*ticks, time.process_time()]

    for _ in range(3):
        ticks = ticks_of_a_try()
        seconds = ticks[-1] - ticks[0]
        if max(np.diff(ticks)) < max(0.25, seconds / 4):
            break
    else:
        pytest.fail(f"deaf for {max(np.diff(ticks)):.2f} s of {seconds:.2f} s")

    def press_once(*_):
        if time.process_time() > ticks[-1] + seconds / 3:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        with_ticks(press_once, job)
    assert_allclose(tsvd.svd(np.diag([3.0, 2, 1]), 2).s, [3, 2])  # nothing is left broken


@pytest.mark.parametrize(
    ("shape", "k", "options"),
    [
        pytest.param((2200, 2200), 700, {}, id="dense eigensolver"),
        pytest.param((60_000, 400), 400, {}, id="finish"),
        pytest.param((20_000, 900), 300, {"method": "randomized", "cycles": 1}, id="paper"),
    ],
)
def test_in_a_solve(shape, k, options):
    a = RNG.random(shape)
    check_heard(lambda: tsvd.svd(a, k, threads=1, device="cpu", **options))


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.mtx.gz", "a.csv.gz"])
def test_in_load(tmp_path, name):
    if name == "a.npz":
        sp.save_npz(
            tmp_path / name, sp.coo_matrix((np.ones(8_000_000), RNG.integers(10**6, size=(2, 8_000_000)))), False
        )
    elif name == "a.mat":
        scipy.io.savemat(tmp_path / name, {"A": np.tile(RNG.random(300), (150_000, 1)).T}, do_compression=True)
    elif name == "a.mtx.gz":
        banner = gzip.compress(b"%%MatrixMarket matrix array real general\n1000000 30\n")
        (tmp_path / name).write_bytes(banner + gzip.compress(b"1.5\n" * 10**6) * 30)
    else:
        (tmp_path / name).write_bytes(gzip.compress((b"1.5," * 9 + b"2.5\n") * 10**5) * 30)
    check_heard(lambda: tsvd.load(tmp_path / name))


def test_while_scipy_converts():
    a = sp.coo_array((np.ones(12_000_000), (RNG.integers(10**6, size=12_000_000), RNG.integers(99, size=12_000_000))))
    check_heard(lambda: tsvd.svd(a, 1, tol=0.1, threads=1, device="cpu"))
