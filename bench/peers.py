"""Time one peer on one file: peers.py PEER FILE K.

Prints one JSON object: seconds for the solve alone, the worst two-sided relative residual, the loss of orthogonality
and the values. A peer's own tolerance is tightened until its residual is within 20 times ours, since PROPACK stalls
near 1e-7; only that last run is timed.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh
from scipy.sparse.linalg import svds
from workloads import Matrix, load

TOL = 1e-8
LONGEST_GRAM = 5000
Timed = tuple[float, Matrix, Matrix, Matrix]  # seconds, U, s, Vt


def quality(a: Matrix, u: Matrix, s: Matrix, vt: Matrix) -> dict[str, Any]:
    residual = np.maximum(np.linalg.norm(a @ vt.T - u * s, axis=0), np.linalg.norm(a.T @ u - vt.T * s, axis=0))
    eye = np.eye(len(s))
    skew = max(abs(u.T @ u - eye).max(), abs(vt @ vt.T - eye).max())
    return {"residual": float((residual / s).max()), "skew": float(skew), "sigma": sorted(map(float, s), reverse=True)}


def timed(solve: Callable[[], Any]) -> Timed:
    start = time.perf_counter()
    u, s, vt = solve()
    return time.perf_counter() - start, u, s, vt


# svds squares its tolerance before it hands it on.
def arpack(a: Matrix, k: int, tol: float) -> Timed:
    return timed(lambda: svds(a, k, tol=tol**0.5, solver="arpack", random_state=0))


def propack(a: Matrix, k: int, tol: float) -> Timed:
    return timed(lambda: svds(a, k, tol=tol**0.5, solver="propack", maxiter=max(60 * k, 600), random_state=0))


def primme(a: Matrix, k: int, tol: float) -> Timed:
    import primme as library

    return timed(lambda: library.svds(a, k, tol=tol))


def sklearn(a: Matrix, k: int, _tol: float) -> Timed:
    from sklearn.utils.extmath import randomized_svd

    return timed(lambda: randomized_svd(a, k, random_state=0))


def gram(a: Matrix, k: int, _tol: float) -> Timed:
    """Forms A'A, for a short side that allows it, and calls LAPACK's eigensolver."""
    tall = a if a.shape[0] >= a.shape[1] else a.T
    n = tall.shape[1]
    if n > LONGEST_GRAM:
        sys.exit("the short side is too long")

    def solve() -> tuple[Matrix, Matrix, Matrix]:
        product = tall.T @ tall
        theta, v = eigh(product.toarray() if sp.issparse(product) else product, subset_by_index=[n - k, n - 1])
        s = np.sqrt(theta)
        u = tall @ (v / s)
        return (u, s, v.T) if tall is a else (v, s, u.T)

    return timed(solve)


def module(a: Matrix, k: int, tol: float) -> Timed:
    """Not a peer: tsvd itself, from Python."""
    import tsvd

    return timed(lambda: tsvd.svd(a, k, tol=tol, device="cpu"))


def slepc(a: Matrix, k: int, tol: float) -> Timed:
    """Its default solver, `cross`. Debian builds the modules for its own Python, and keeps them off its path."""
    sys.path += map(str, Path("/usr/lib").glob("*cdir/*/*-real/lib/python3/dist-packages"))
    from petsc4py import PETSc
    from slepc4py import SLEPc

    if sp.issparse(a):
        matrix = PETSc.Mat().createAIJ(a.shape, csr=(a.indptr, a.indices, a.data))
    else:
        matrix = PETSc.Mat().createDense(a.shape, array=a)

    def solve() -> tuple[Matrix, Matrix, Matrix]:
        solver = SLEPc.SVD().create()
        solver.setOperators(matrix)
        solver.setDimensions(k)
        solver.setTolerances(tol)
        solver.solve()
        right, left = matrix.createVecs()
        u, s, vt = np.empty((k, a.shape[0])), np.empty(k), np.empty((k, a.shape[1]))
        for i in range(k):
            s[i] = solver.getSingularTriplet(i, left, right)
            u[i], vt[i] = left.array, right.array
        return u.T, s, vt

    return timed(solve)


R_DRIVER = """
suppressMessages({{library(Matrix); library({package})}}); set.seed(1)
rd <- function(f, what, size) readBin(f, what, file.size(f) / size)
A <- {matrix}
invisible(gc()); start <- Sys.time(); r <- {call}; t <- as.numeric(Sys.time() - start, units = 'secs')
writeBin(c(t, r$d, r$u, r$v), 'out')
"""


def in_r(package: str, call: str, a: Matrix, k: int) -> Timed:
    m, n = a.shape
    with tempfile.TemporaryDirectory() as folder:
        if sp.issparse(a):
            c = a.tocsc().sorted_indices()
            for name, array in {"x": c.data, "i": c.indices.astype(np.int32), "p": c.indptr.astype(np.int32)}.items():
                array.tofile(f"{folder}/{name}")
            parts = "x=rd('x','double',8), i=rd('i','integer',4), p=rd('p','integer',4)"
            matrix = f"new('dgCMatrix', {parts}, Dim=c({m}L,{n}L))"
        else:
            np.ascontiguousarray(a.T).tofile(f"{folder}/x")
            matrix = f"rd('x','double',8); dim(A) <- c({m}, {n})"
        script = R_DRIVER.format(package=package, matrix=matrix, call=call)
        subprocess.run(["Rscript", "-"], input=script, text=True, check=True, capture_output=True, cwd=folder)
        out = np.fromfile(f"{folder}/out")
    s, u, v = np.split(out[1:], [k, k + m * k])
    return out[0], u.reshape(k, m).T, s, v.reshape(k, n)


def irlba(a: Matrix, k: int, tol: float) -> Timed:
    work = min(k + max(k, 20), min(a.shape))  # its default, k + 7, restarts far too often
    return in_r("irlba", f"irlba(A, {k}, work={work}, tol={tol}, maxit=5000)", a, k)


def rspectra(a: Matrix, k: int, tol: float) -> Timed:
    return in_r("RSpectra", f"svds(A, {k}, opts=list(tol={tol}, maxitr=5000))", a, k)


SOLVERS = {f.__name__: f for f in (arpack, propack, irlba, rspectra, primme, slepc, gram, sklearn, module)}


def run(peer: str, a: Matrix, k: int) -> dict[str, Any]:
    for own_tol in (TOL, TOL / 10, TOL / 1000):
        seconds, u, s, vt = SOLVERS[peer](a, k, own_tol)
        found = quality(a, u, s, vt)
        if found["residual"] <= 20 * TOL or peer == "sklearn":
            break
    return {"seconds": float(seconds), **found}


if __name__ == "__main__":
    print(json.dumps(run(sys.argv[1], load(Path(sys.argv[2])), int(sys.argv[3]))))
