"""Eigenvalues and the smallest singular values, beside SciPy and PRIMME. Writes bench-spectrum.md to the build folder.

Every run is a fresh process on all cores. Runs are interleaved, and the median counts. A peer's tolerance is lowered
until its measured residual is within 20 times tsvd's tolerance. One that is clearly slower than the other is run once.
"""

import argparse
import json
import math
import sys
import time
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg
from common import BUILD, Record, measure, table
from workloads import Matrix, ensure, load

TOL = 1e-8
PEERS = ["scipy", "primme"]
Runs = dict[str, list[Record]]


class Job(NamedTuple):
    matrix: str
    k: int
    which: str
    symmetric: bool


JOBS = {
    "SNAP-10": Job("SNAP-undirected", 10, "LM", symmetric=True),
    "SNAP-50": Job("SNAP-undirected", 50, "LM", symmetric=True),
    "rmat": Job("rmat-undirected", 20, "LM", symmetric=True),
    "laplacian": Job("laplacian", 10, "SA", symmetric=True),
    "illc1850": Job("illc1850", 5, "SM", symmetric=False),
    "abtaha2": Job("abtaha2", 5, "SM", symmetric=False),
    "lp_osa_60": Job("lp_osa_60", 5, "SM", symmetric=False),
    "lsq": Job("lsq", 5, "SM", symmetric=False),
}


def solve(who: str, a: Matrix, job: Job, tol: float) -> tuple[float, Matrix, Matrix, Matrix]:
    """The seconds, and then U, the values and V."""
    import primme
    import tsvd

    library = {"tsvd": tsvd, "scipy": scipy.sparse.linalg, "primme": primme}[who]
    start = time.perf_counter()
    if job.symmetric:
        values, v = library.eigsh(a, job.k, which=job.which, tol=tol)
        return time.perf_counter() - start, v, values, v
    u, values, vt = library.svds(a, job.k, which=job.which, tol=tol if who == "primme" else math.sqrt(tol))
    return time.perf_counter() - start, u, values, vt.T


def run(who: str, a: Matrix, job: Job, least_share: float) -> Record:
    """PRIMME's tolerance is relative to the norm of A, so it is told the least wanted value's share of that."""
    for tol in (TOL, TOL / 10, TOL / 1000):
        seconds, u, values, v = solve(who, a, job, tol * least_share if who == "primme" else tol)
        norms = np.maximum(np.linalg.norm(a @ v - u * values, axis=0), np.linalg.norm(a.T @ u - v * values, axis=0))
        if (residual := float((norms / abs(values)).max())) <= 20 * TOL:
            return {"seconds": seconds, "residual": residual, "values": sorted(values.tolist())}
    sys.exit("the residual stays too large")


def seconds(runs: list[Record]) -> float:
    return median(run["seconds"] for run in runs) if runs else math.inf


def race(name: str, file: Path, args: argparse.Namespace) -> Runs:
    import tsvd

    norm = tsvd.svd(file, 1, tol=1e-3, values_only=True).s[0]
    runs: Runs = {who: [] for who in ["tsvd", *PEERS]}
    for repeat in range(args.repeats):
        for who in runs:
            best = min(seconds(runs[peer]) for peer in PEERS)
            if who != "tsvd" and repeat > 0 and not seconds(runs[who]) <= min(1.5 * best, args.limit):
                continue
            share = min(map(abs, runs["tsvd"][0]["values"])) / norm if runs["tsvd"] else 1
            if found := measure([sys.executable, __file__, "--one", who, name, file, share], args.limit):
                runs[who].append(found)
    return runs


def cell(theirs: list[Record], ours: list[Record]) -> str:
    """A peer that has missed a value keeps its time, and is marked."""
    if not theirs:
        return "fails"
    right = all(np.allclose(run["values"], ours[0]["values"], rtol=100 * TOL, atol=0) for run in theirs)
    return f"{seconds(theirs):.3g} ({theirs[0]['residual']:.0e})" + ("" if right else ", other values")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(JOBS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--limit", type=float, default=120, help="seconds, after which a run fails")
    parser.add_argument("--one", nargs=4, metavar=("WHO", "NAME", "FILE", "SHARE"), help="a single run, as JSON")
    args = parser.parse_args()
    if args.one:
        who, name, path, share = args.one
        print(json.dumps(run(who, sp.csr_matrix(load(Path(path))), JOBS[name], float(share))))
        return
    rows, leads = [], {}
    for name in args.names:
        job = JOBS[name]
        if file := ensure(job.matrix):
            runs = race(name, file, args)
            leads[name] = min(seconds(runs[peer]) for peer in PEERS) / seconds(runs["tsvd"])
            rows.append([name, job.k, job.which, *(cell(runs[who], runs["tsvd"]) for who in runs), leads[name]])
            print(*rows[-1], sep=" | ", flush=True)
    text = table(["job", "k", "which", "tsvd", "SciPy", "PRIMME", "lead"], rows)
    if of_eigsh := [lead for name, lead in leads.items() if JOBS[name].symmetric]:
        text += f"\neigsh: geometric mean {geometric_mean(of_eigsh):.2f}, least {min(of_eigsh):.2f}\n"
    (BUILD / "bench-spectrum.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
