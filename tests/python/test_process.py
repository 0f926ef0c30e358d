"""What a call does to its whole process: its memory, its exit, and what it leaves on disk."""

import os
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

PRELUDE = """
import threading, time
import numpy as np, scipy.sparse as sp, tsvd

def path(n):
    return sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")

def memory(field):  # of this program alone, unlike ru_maxrss, which starts at that of the parent
    return 1024 * int(open("/proc/self/status").read().split(field + ":")[1].split()[0])
"""

on_linux = pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="the memory is read from Linux's /proc")


def run(code, status=0, **environment):
    """What the code prints, in a process of its own."""
    words = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=100, env=os.environ | environment)
    assert (done.returncode, done.stderr) == (status, "")
    return done.stdout.strip()


@on_linux
def test_pca_adds_little_to_the_memory():
    share_of_x = run("""
        pca, x = tsvd.PCA(5), np.random.default_rng(0).random((200_000, 100))
        before = memory("VmRSS")
        pca.fit_transform(x)
        print((memory("VmHWM") - before) / x.nbytes)
    """)
    assert float(share_of_x) < 0.25


@on_linux
def test_the_factors_of_a_shifted_matrix_are_freed():
    growth = run(
        """
        a = sp.kronsum(path(100), path(100))

        def solve_and_fail():
            tsvd.eigsh(a, 2, sigma=0, tol=1e-3)
            try:
                tsvd.eigsh(a, 2, sigma=0, ncv=3, maxiter=1)
            except tsvd.NotConverged:
                time.sleep(0.05)  # after an exception, the factors are dropped in the background

        solve_and_fail()
        before = memory("VmRSS")
        for _ in range(5):
            solve_and_fail()
        print(memory("VmRSS") - before)
    """,
        MALLOC_MMAP_THRESHOLD_="100000",
    )  # so that glibc keeps no freed blocks
    assert int(growth) < 10e6  # one factorization has 7 MB


@pytest.mark.parametrize(
    "work",
    [
        "tsvd.svd(path(100_000), 3)",
        "tsvd.svd(dense, 3)",
        "tsvd.svd(sp.linalg.aslinearoperator(path(10_000)), 3)",
        "tsvd.svd(path(10_000), 3, watch=lambda progress: time.sleep(1000))",
        "tsvd.eigsh(path(10_000), 2)",
    ],
)
def test_the_interpreter_exits_while_a_daemon_thread_solves(work):
    printed = run(f"""
        dense = np.random.default_rng(0).standard_normal((1500, 1000))

        def solve_for_ever():
            while True:
                {work}

        class SlowToGo:
            def __del__(self, sleep=time.sleep):
                sleep(0.2)  # in which the thread meets an interpreter that is ending

        threading.Thread(target=solve_for_ever, daemon=True).start()
        time.lingers = SlowToGo()
        time.sleep(0.2)
        print("done")
    """)
    assert printed == "done"


@pytest.mark.parametrize(
    "later", ["threading.Thread(target=lambda: (main.join(), solve())).start()", "register(solve)"]
)
def test_a_solve_after_the_main_thread_has_ended(later):
    printed = run(f"""
        from atexit import register

        def solve():
            print(tsvd.eigsh(sp.diags(np.arange(50.0)), 1, sigma=7.1)[0].round())

        main = threading.main_thread()
        {later}
    """)
    assert printed == "[7.]"


@pytest.mark.parametrize("form", ["np.array", "sp.csr_matrix"])
def test_a_pca_that_is_killed_leaves_no_copy_of_backed_data(tmp_path, form):
    pytest.importorskip("anndata")
    (scratch := tmp_path / "scratch").mkdir()
    code = f"""
        import anndata, signal
        anndata.AnnData({form}(np.random.default_rng(0).random((90, 40)))).write_h5ad("{tmp_path}/a.h5ad")
        adata = anndata.read_h5ad("{tmp_path}/a.h5ad", backed="r")
        tsvd.pca(adata, 3, watch=lambda progress: signal.raise_signal(signal.SIGTERM))
    """
    run(code, status=-signal.SIGTERM, TMPDIR=str(scratch))
    assert not list(scratch.iterdir())
