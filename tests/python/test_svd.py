import ctypes
import pickle
import signal
import threading
import time
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
import tsvd
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, aslinearoperator

A = sp.random(120, 70, 0.2, random_state=0).toarray()
SLOW = sp.diags([1.0, -1.0], [0, 1], (99_999, 100_000), format="csr")


def check(given, a=A, **options):
    u, s, vt = tsvd.svd(given, 3, **options)
    assert_allclose(s, np.linalg.svd(a, compute_uv=False)[:3], rtol=1e-5)
    assert_allclose(a @ vt.T, u * s, atol=1e-5 * s[0])
    return s.dtype


def test_arrays_of_any_layout_and_type():
    for view in [A, A.T, A[::-2, 3::3], np.broadcast_to(A[0], (9, 70)), np.asfortranarray(A)[5:], A.astype(">f8")]:
        assert_allclose(tsvd.svd(view, 1).s, np.linalg.norm(view, 2))
    for dtype in ["?", "u1", "i8", "f2", "f4", "g"]:
        a = (200 * A).astype(dtype)
        assert check(a, a.astype(float)) == (np.float32 if dtype in ("f2", "f4") else np.float64)
    check(A.tolist())


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "bsr", "dok", "lil", "dia"])
@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_sparse_formats(kind):
    assert check(sp.coo_array(A).asformat(kind)) == np.float64
    assert check(sp.coo_matrix(A.T, dtype="f4").asformat(kind), A.T) == np.float32


def test_duplicates_are_added_after_conversion_and_the_input_is_kept():
    data = np.array([0, 200, 5, 100], np.uint8)
    for index in (np.int32, np.int64):
        csr = sp.csr_array((data[[0, 1, 3, 2]], np.array([1, 0, 0, 1], index), np.array([0, 3, 4], index)))
        for a in (sp.coo_array((data, ([0, 0, 1, 0], [1, 0, 1, 0]))), csr):
            assert_allclose(tsvd.svd(a, energy=1).s, [300, 5])
            assert a.nnz == 4


def test_no_copy_is_made():
    dense = np.ones((3000, 500), order="F")
    for a in (dense, sp.csr_array(dense)):
        tracemalloc.start()
        tsvd.svd(a, 1)
        assert tracemalloc.get_traced_memory()[1] < 1e6
        tracemalloc.stop()


def test_linear_operators():
    check(aslinearoperator(A))
    check(LinearOperator(A.shape, lambda x: A @ x, lambda y: A.T @ y), method="lanczos")
    with pytest.raises(ValueError, match="not adjoint"):
        tsvd.svd(LinearOperator(A.shape, lambda x: A @ x, lambda y: -A.T @ y))
    with pytest.raises(ZeroDivisionError):
        tsvd.svd(LinearOperator(A.shape, lambda x: A @ x, lambda y: 1 // 0, dtype=float))


def test_a_strategy_in_python_and_the_other_hooks():
    cycles, tests = [], []

    def thick(cycle):
        cycles.append(cycle)
        return tsvd.keep(cycle.ritz[:, : cycle.wanted + cycle.block])

    check(A, restart=thick, basis=16, watch=tests.append, allowed=lambda sigma, sigma_1, tol: tol * sigma_1)
    assert_allclose(cycles[0].projected @ cycles[0].ritz, cycles[0].ritz * cycles[0].values ** 2, atol=1e-10)
    assert tests[-1].converged == 3
    check(A, restart=lambda cycle: tsvd.start_from(cycle.ritz[:, 0]), block=1)
    old = tsvd.svd(A.T, 3, trace=True)
    assert tsvd.svd(A.T, 3, guess=old).products < old.products and "Gram product" in old.trace


def test_errors():
    for a, options in [
        (A + 1j, {}),
        (A, {"k": 71}),
        (A, {"k": 1.5}),
        (A[0], {}),
        (A, {"k": 1, "energy": 1}),
        (A, {"device": "tpu"}),
    ]:
        with pytest.raises(ValueError):
            tsvd.svd(a, **options)
    with pytest.raises(MemoryError):
        tsvd.svd(sp.csr_array((2, 10**12)), 2)
    with pytest.raises(ArpackNoConvergence) as caught:
        tsvd.svds(SLOW, 2, maxiter=1)
    assert isinstance(caught.value, np.linalg.LinAlgError)
    assert not pickle.loads(pickle.dumps(caught.value)).result.converged


def test_other_threads_run_and_ctrl_c_interrupts():
    def press():
        time.sleep(0.3)
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts without it
    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt):
        tsvd.svd(SLOW)


def test_files_and_memmaps(tmp_path):
    (tmp_path / "t.csv").write_text(",a,b\nu,1,2\n")
    table, rows, cols = tsvd.load(tmp_path / "t.csv", names=True)
    assert (table.tolist(), rows, cols) == ([[1, 2]], ["u"], ["a", "b"])
    sp.save_npz(tmp_path / "a.npz", sp.csc_matrix(A))
    assert_array_equal(tsvd.load(tmp_path / "a.npz").toarray(), A)
    check(tmp_path / "a.npz", memory="50M")
    big = np.tile(A, (300, 1))
    np.save(tmp_path / "big.npy", big)
    mapped = np.load(tmp_path / "big.npy", mmap_mode="r")
    check(mapped[7:], big[7:], memory=20e6)
    check(mapped.T, big.T, memory=20e6)
    with pytest.raises(MemoryError, match="budget"):
        tsvd.svd(mapped, 3, memory=1e6)


def test_booleans_in_one_place_are_one():
    coo = sp.coo_array(([True, True, False], ([0, 0, 1], [0, 0, 1])))
    for a in (coo, sp.csr_array((coo.data, coo.col, [0, 2, 3]))):
        assert_allclose(tsvd.svd(a, 2).s, [1, 0], atol=1e-15)
        assert_allclose(tsvd.TruncatedSVD(1).fit(a).singular_values_, [1])
        assert a.nnz == 3


def test_cuda(standin, monkeypatch):
    monkeypatch.setenv("TSVD_CUDA_MODULE", standin["TSVD_CUDA_MODULE"])
    check(sp.csr_array(A), device="cuda")

    cuda, current = ctypes.CDLL(standin["TSVD_CUDA_MODULE"]), ctypes.c_int()
    assert cuda.cudaSetDevice(1) == 0
    large = sp.csr_array(np.ones((7000, 240)))
    assert tsvd.svd(large, 40, threads=1).device == "cpu"
    assert tsvd.svd(A, device="cuda").device == "cuda"
    cuda.cudaGetDevice(ctypes.byref(current))
    assert current.value == 1
    with pytest.raises(ZeroDivisionError):
        tsvd.svd(A, device="cuda", watch=lambda progress: 1 // 0)


def test_a_strategy_cannot_modify_its_cycle():
    def scribble(cycle):
        cycle.values[0] = 1

    with pytest.raises(ValueError, match="read-only"):
        tsvd.svd(A, 3, restart=scribble, basis=16)


def test_a_memmap_is_solved_from_the_file_that_it_maps(tmp_path):
    np.save(tmp_path / "a.npy", A)
    mapped = np.load(tmp_path / "a.npy", mmap_mode="r")
    (tmp_path / "a.npy").rename(tmp_path / "the old one.npy")
    np.save(tmp_path / "a.npy", 2 * A)
    check(mapped, memory="50M")
    (tmp_path / "a.npy").replace(tmp_path / "the old one.npy")
    with pytest.raises(ValueError, match="replaced"):
        tsvd.svd(mapped, 3, memory="50M")


def test_a_guess_without_its_vectors_is_refused():
    check(A, guess=tsvd.svd(A, 3, values_only=True))
    with pytest.raises(ValueError, match="values_only"):
        tsvd.svd(A.T, 3, guess=tsvd.svd(A.T, 3, values_only=True))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("k", [1, 3, 7])
@pytest.mark.parametrize("shape", [(13, 9), (400, 11), (1024, 512), (11, 1001), (1403, 30)])
def test_vectors_are_in_c_order(shape, k, dtype):
    a = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    for u, s, vt in (tsvd.svd(a, k), tsvd.svds(a, k)):
        assert all(x.flags.c_contiguous for x in (u, s, vt))
        assert_allclose(a @ vt.T, u * s, atol=1e-4 * s.max())
    u, _, vt = tsvd.svd(a.T @ a, k, symmetric=True)
    assert_array_equal(u, vt.T)
    assert all(x.flags.c_contiguous for x in (u, vt, *tsvd.eigsh(a.T @ a, k)))


def test_a_result_tells_its_routes():
    steep = sp.diags(np.logspace(0, -60, 300)).tocsr()
    result = tsvd.svd(steep, 25)
    assert [route[:2] for route in result.routes] == [
        ("block Lanczos on A'A, in 2 stages", "finished by Rayleigh-Ritz"),
    ]
    assert sum(route.products for route in result.routes) == result.products

    given = tsvd.svd(steep, 3, block=3, basis=21, symmetric=True, which="both-ends", tol=0.1, must_converge=False)
    assert (given.block, given.basis) == (3, 21)
    assert [route.name for route in given.routes[:2]] == 2 * ["block Lanczos on A"]
    assert sum(route.products for route in given.routes) == given.products


def test_a_truncated_svd_takes_one_solve(monkeypatch):
    x = np.random.default_rng(0).random((200, 30)) + 5
    solve, solves = tsvd._core.solve_double, []
    monkeypatch.setattr(tsvd._core, "solve_double", lambda *args: solves.append(1) or solve(*args))
    fitted = tsvd.TruncatedSVD(3).fit(sp.csr_array(x))
    assert len(solves) == 1
    assert_allclose(fitted.explained_variance_ / fitted.explained_variance_ratio_, x.var(axis=0).sum())
