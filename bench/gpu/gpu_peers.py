"""gpu_peers.py FOLDER: CuPy's svds and torch.svd_lowrank, where installed, on the matrices that gpu-timings left."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Solve = Callable[[], tuple[Any, Any, Any]]


def with_cupy(data: Any, shape: tuple[int, int], sparse: bool) -> tuple[Any, Solve]:
    import cupy
    from cupyx.scipy.sparse import coo_matrix
    from cupyx.scipy.sparse.linalg import svds

    a = cupy.asarray(data)
    if sparse:
        a = coo_matrix((a[:, 2].copy(), (a[:, 0].astype("i"), a[:, 1].astype("i"))), shape).tocsr()
    return a, lambda: svds(a, 10, tol=1e-8)


def with_torch(data: Any, shape: tuple[int, int], sparse: bool) -> tuple[Any, Solve]:
    import torch

    a = torch.from_numpy(data).cuda()
    if sparse:
        a = torch.sparse_coo_tensor(a[:, :2].T.long(), a[:, 2], shape).coalesce()

    def solve() -> tuple[Any, Any, Any]:
        u, s, v = torch.svd_lowrank(a, q=32, niter=48)  # it has no tolerance
        return u[:, :10], s[:10], v[:, :10].T

    return a, solve


def main() -> None:
    print("| matrix | peer | seconds | worst residual | least value |\n| --- | --- | --- | --- | --- |")
    for file in sorted(Path(sys.argv[1]).iterdir()):
        name, m, n, kind = file.name.split(".")
        data = np.fromfile(file).reshape(-1, 3 if kind == "coo" else int(n))
        for peer, prepare in {"CuPy svds": with_cupy, "torch.svd_lowrank": with_torch}.items():
            try:
                a, solve = prepare(data, (int(m), int(n)), kind == "coo")
            except ImportError:
                print(f"| {name} | {peer} | not installed | | |")
                continue
            float(solve()[1].min())  # warms up
            start = time.perf_counter()
            u, s, vt = solve()
            least = float(s.min())  # waits for the GPU
            seconds = time.perf_counter() - start
            worst = max(float(((e**2).sum(0) ** 0.5 / s).max()) for e in (a @ vt.T - u * s, a.T @ u - vt.T * s))
            print(f"| {name} | {peer} | {seconds:.4f} | {worst:.0e} | {least:.8f} |")


if __name__ == "__main__":
    main()
