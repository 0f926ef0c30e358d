"""Ways to use tsvd on a GPU, against LAPACK or tsvd on the CPU. It runs those that its input names, one to a line."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import tsvd
from jobs import serve
from matrices import STAND_IN, grouped_rows, library, sized
from numpy.testing import assert_allclose, assert_raises_regex

K = 5
Array = Any


def sample(m: int, n: int, per_row: int) -> Any:
    return sp.csr_matrix(grouped_rows(np, m, n, per_row, np.float64), shape=(m, n))


@cache
def small_sample() -> Any:
    return sample(*sized((20_000, 600, 30), (200, 60, 6)))


def check(what: str, a: Any, triplets: Any, tolerance: float = 1e-8) -> None:
    """Host triplets of a matrix that is small enough to be made dense."""
    u, s, vt = (np.asarray(x, dtype=float) for x in triplets)
    a = a.toarray() if sp.issparse(a) else a
    residual = max(np.max(np.linalg.norm(error, axis=0) / s) for error in (a @ vt.T - u * s, a.T @ u - vt.T * s))
    print(f"- {what}: residual {residual:.0e}")
    gram = a.T @ a if a.shape[0] > a.shape[1] else a @ a.T
    assert_allclose(np.sort(s), np.linalg.eigvalsh(gram)[-len(s) :] ** 0.5, rtol=tolerance)
    assert residual <= 2 * tolerance


def run_command(*words: object) -> tuple[Array, Array, Array]:
    line = [sys.executable, "-m", "tsvd", *map(str, words), "--device", "cuda", "--json", "-o", "out.npz"]
    said = json.loads(subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout)
    assert said["device"] == "cuda", "it ran on the CPU"
    with np.load("out.npz") as out:
        return out["U"], out["s"], out["Vt"]


def machine() -> None:
    """What is installed, and whether tsvd can use the GPU at all."""
    for name in ("scipy", "cupy", "torch", "sklearn", "pylibraft"):
        try:
            print(f"- {name}: {library(name).__version__}")
        except Exception as error:  # a broken peer fails only its own jobs
            print(f"- {name}: {error}")
    try:
        tsvd.svd(np.eye(3), 1, device="cuda")
    except (ValueError, RuntimeError) as error:
        sys.exit(f"- tsvd cannot use a GPU: {error}")
    for path in sorted(
        set(re.findall(r"/\S*/libcu(?:dart|blas|sparse|rand)\.so\S*", Path("/proc/self/maps").read_text()))
    ):
        print(f"- loaded: {path}")


def command() -> None:
    a = small_sample()
    sp.save_npz("a.npz", a)
    np.save("a.npy", a.toarray())
    for file in ("a.npz", "a.npy"):
        check(f"tsvd {file}", a, run_command(file, "-k", K))
        check(f"tsvd {file} --center", a.toarray() - a.toarray().mean(0), run_command(file, "-k", K, "--center"))
        check(f"tsvd {file} in single", a, run_command(file, "-k", K, "--precision", "single"), 1e-4)


def implicit_transpose() -> None:
    a = small_sample()
    sp.save_npz("a.npz", a)
    for method in ("gram", "lanczos"):
        found = run_command("a.npz", "-k", K, "--method", method, "--gpu-transpose", "implicit")
        check(f"{method} with the implicit transpose", a, found)


def streaming() -> None:
    rng = np.random.default_rng(0)
    a = rng.random((sized(200_000, 30_000), 3)) @ rng.random((3, 300))  # 480 MB, or 72
    np.save("a.npy", a)
    sp.save_npz("a.npz", sp.csr_matrix(a), compressed=False)
    for file in ("a.npy", "a.npz"):
        result = tsvd.svd(file, 3, device="cuda", memory=sized("200M", "50M"), block=4, threads=2, trace=True)
        assert "prepare store" not in result.trace, "it was loaded whole"
        check(f"{file} in tiles", a, result)


def host_arrays() -> None:
    a = small_sample()
    for name, given in {"CSR": a, "CSC": a.tocsc(), "dense": a.toarray()}.items():
        check(f"{name} from the host", a, tsvd.svd(given, K, device="cuda"))


def cupy_forms(a: Any) -> dict[str, Any]:
    cupy, sparse = library("cupy"), library("cupyx.scipy.sparse")
    dense = {"C order": cupy.asarray(a.toarray()), "Fortran order": cupy.asarray(a.toarray(order="F"))}
    return dense | {"CSR": sparse.csr_matrix(a), "CSC": sparse.csc_matrix(a)}


def torch_forms(a: Any) -> dict[str, Any]:
    dense = library("torch").as_tensor(a.toarray(), device="cuda")
    return {"dense": dense, "CSR": dense.to_sparse_csr()}


def from_cupy(x: Any) -> Array:
    assert isinstance(x, library("cupy").ndarray)
    return x.get()


def from_torch(x: Any) -> Array:
    assert x.is_cuda
    return x.cpu().numpy()


def arrays(name: str, forms: Callable[[Any], dict[str, Any]], get: Callable[[Any], Array]) -> None:
    a = small_sample()
    dense = a.toarray()
    standardized = (dense - dense.mean(0)) / np.where(dense.std(0) > 0, dense.std(0, ddof=1), 1)
    for dtype, tolerance in [(np.float64, 1e-8), (np.float32, 1e-4)]:
        for form, there in forms(a.astype(dtype)).items():
            what = f"{name} {form} {dtype.__name__}"
            check(what, a, map(get, tsvd.svd(there, K)), tolerance)
            check(f"{what}, scaled", standardized, map(get, tsvd.svd(there, K, scale=True)), tolerance)
            check(f"{what}, svds", a, map(get, tsvd.svds(there, K)), tolerance)


def cupy_arrays() -> None:
    arrays("CuPy", cupy_forms, from_cupy)


def torch_arrays() -> None:
    arrays("torch", torch_forms, from_torch)


@cache
def symmetric_sample() -> tuple[Any, Array]:
    """A Kronecker sum, and its eigenvalues in ascending order: each is the sum of one from each term.
    On a GPU its order is above 5000, so that no dense solve can stand in for the iteration."""
    rng = np.random.default_rng(0)
    terms = [x + x.T for x in (rng.standard_normal((n, n)) for n in sized((83, 71), (9, 7)))]
    return sp.kronsum(*terms, format="csr"), np.sort(np.add.outer(*map(np.linalg.eigvalsh, terms)), axis=None)


def eigenpairs(name: str, forms: Callable[[Any], dict[str, Any]], get: Callable[[Any], Array]) -> None:
    a, values = symmetric_sample()
    norm = abs(values).max()
    ends = {
        "LA": values[-K:],
        "SA": values[:K],
        "LM": np.sort(values[np.argsort(abs(values))[-K:]]),
        "BE": np.r_[values[: K // 2], values[K // 2 - K :]],
    }
    for dtype, tolerance in [(np.float64, 1e-11), (np.float32, 2e-4)]:
        for form, there in forms(a.astype(dtype)).items():
            for which, expected in ends.items():
                w, v = (get(x).astype(float) for x in tsvd.eigsh(there, K, which=which))
                assert_allclose(w, expected, rtol=tolerance)
                assert_allclose(v.T @ v, np.eye(K), atol=tolerance)
                assert np.linalg.norm(a @ v - v * w, axis=0).max() <= tolerance * norm
            print(f"- eigsh of {name} {form} {dtype.__name__}: the known values for {', '.join(ends)}")
    for there in forms(sp.triu(a, format="csr")).values():
        assert_raises_regex(ValueError, "not symmetric", tsvd.eigsh, there, K)


def cupy_eigsh() -> None:
    eigenpairs("CuPy", cupy_forms, from_cupy)


def torch_eigsh() -> None:
    eigenpairs("torch", torch_forms, from_torch)


def behind_other_work(name: str, put: Callable[[Array], Any], get: Callable[[Any], Array]) -> None:
    """The matrix is the last of a long queue of products. A solve on another stream would read it too early."""
    a = small_sample().toarray()
    there, identity = put(a), put(np.eye(a.shape[1]))
    for _ in range(sized(2000, 1)):
        there = there @ identity
    check(f"a stream of {name}'s", 2 * a, map(get, tsvd.svd(2 * there, K)))


def cupy_stream() -> None:
    cupy = library("cupy")
    with cupy.cuda.Stream(non_blocking=True):
        behind_other_work("CuPy", cupy.asarray, from_cupy)


def torch_stream() -> None:
    torch = library("torch")
    with torch.cuda.stream(torch.cuda.Stream()):
        behind_other_work("torch", lambda x: torch.as_tensor(x, device="cuda"), from_torch)


def estimators() -> None:
    a = small_sample()
    for kind in (tsvd.PCA, tsvd.TruncatedSVD):
        expected = kind(K).fit(a)
        for name, forms, get in [("CuPy", cupy_forms, from_cupy), ("torch", torch_forms, from_torch)]:
            for form, there in forms(a).items():
                model = kind(K).fit(there)
                assert_allclose(get(model.transform(there)), expected.transform(a), atol=1e-5)
                assert_allclose(get(model.explained_variance_ratio_), expected.explained_variance_ratio_, rtol=1e-8)
                print(f"- {kind.__name__} on {name} {form}: as on the CPU")


def many_nonzeros() -> None:
    """Above 2^31, from the host, and centred. Copies of one block have its values, times the root of their number."""
    block, copies = sized((100_000, 2000, 200), (300, 100, 10)), sized(115, 3)
    a = sample(*block)
    expected = tsvd.svd(a, 10, center=True, device="cpu").s * copies**0.5
    offsets = np.arange(copies * block[0] + 1) * block[2]
    whole = sp.csr_matrix((copies * block[0], block[1]))
    whole.data, whole.indices, whole.indptr = np.tile(a.data, copies), np.tile(np.int64(a.indices), copies), offsets
    for method in ("auto", "gram"):
        start = time.perf_counter()
        result = tsvd.svd(whole, 10, center=True, device="cuda", method=method, trace=True)
        print(f"- {whole.nnz:.1e} nonzeros from the host, by {method}: residual {result.residuals.max():.0e}")
        if not STAND_IN:
            print(f"\n{time.perf_counter() - start:.1f} seconds, with the upload\n```\n{result.trace}```\n")
        assert_allclose(result.s, expected, rtol=1e-8)


if __name__ == "__main__":
    serve(lambda name: globals()[name]())
