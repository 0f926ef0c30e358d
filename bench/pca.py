"""`PCA(k).fit_transform(X)` beside scikit-learn's solvers. Writes bench-pca.md to the build folder.

Every run is a fresh process on all cores. Runs are interleaved, and the median counts. A solver counts if its measured
residual is within 20 times tsvd's tolerance. One that is clearly slower than the fastest is run once.
"""

import argparse
import json
import math
import resource
import sys
import time
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import scipy.sparse as sp
from common import BUILD, Record, measure, table
from workloads import PCA_JOBS, Matrix, ensure, load

SOLVERS = ["covariance_eigh", "arpack", "randomized", "full"]
JITTER_SECONDS = 0.1  # a short run can lose this much by chance
Runs = dict[str, list[Record]]


def residual(x: Matrix, scores: Matrix, s: Matrix, vt: Matrix) -> float:
    """The worst of both residuals, in double precision, and in the units that tsvd reports."""
    floor = 10 * np.finfo(x.dtype).eps * math.sqrt(max(x.shape)) * s[0]
    x, scores, s, v = x.astype(float), scores.astype(float), s.astype(float), vt.T.astype(float)
    mean = np.asarray(x.mean(axis=0)).ravel()
    real = s > floor
    u = scores[:, real] / s[real]
    errors = np.linalg.norm(x @ v - mean @ v - scores, axis=0)
    right = np.linalg.norm(x.T @ u - np.outer(mean, u.sum(axis=0)) - v[:, real] * s[real], axis=0)
    errors[real] = np.maximum(errors[real], right)
    return float((errors / np.where(real, s, s[0])).max())


def run(who: str, x: Matrix, k: int) -> Record:
    import tsvd
    from sklearn import decomposition

    make = tsvd.PCA if who == "tsvd" else decomposition.PCA
    options: Record = {} if who == "tsvd" else {"svd_solver": who, "random_state": 0}
    make(1, **options).fit(np.eye(3))  # so that nothing is left to import
    start = time.perf_counter()
    scores = (pca := make(k, **options)).fit_transform(x)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1.024e-3
    error = residual(x, scores, pca.singular_values_, pca.components_)
    allowed = 20 * (1e-4 if x.dtype == np.float32 else 1e-8)
    return {"seconds": seconds, "peak": peak, "residual": error, "accurate": error <= allowed}


def seconds(runs: list[Record]) -> float:
    return median(run["seconds"] for run in runs) if runs and runs[0]["accurate"] else math.inf


def race(file: Path, k: int, args: argparse.Namespace) -> Runs:
    runs: Runs = {who: [] for who in ["tsvd", *args.solvers]}
    for repeat in range(args.repeats):
        for who in runs:
            best = min(seconds(runs[solver]) for solver in args.solvers)
            if who != "tsvd" and repeat > 0 and seconds(runs[who]) > 1.5 * best + JITTER_SECONDS:
                continue
            limit = 600 if who == "tsvd" else min(600, 8 + 2 * best)
            if found := measure([sys.executable, __file__, "--one", who, file, k], limit):
                runs[who].append(found)
    return runs


def row(name: str, runs: Runs) -> list[object]:
    winner = min((who for who in runs if who != "tsvd"), key=lambda who: seconds(runs[who]))
    ours, theirs = runs["tsvd"], runs[winner]
    both = "{:.0e} / {:.0e}".format(ours[0]["residual"], theirs[0]["residual"])
    peaks = "{:.0f} / {:.0f}".format(ours[0]["peak"], theirs[0]["peak"])
    lead = seconds(theirs) / seconds(ours)
    return [name, PCA_JOBS[name][1], seconds(ours), seconds(theirs), f"`{winner}`", both, peaks, lead]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PCA_JOBS))
    parser.add_argument("--solvers", nargs="+", default=SOLVERS)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--one", nargs=3, metavar=("WHO", "FILE", "K"), help="a single run, as JSON")
    args = parser.parse_args()
    if args.one:
        x = load(Path(args.one[1]))
        print(json.dumps(run(args.one[0], sp.csr_matrix(x) if sp.issparse(x) else x, int(args.one[2]))))
        return
    rows = []
    for name in args.names:
        if file := ensure(name):
            rows.append(row(name, race(file, PCA_JOBS[name][1], args)))
            print(*rows[-1], flush=True)
    leads = np.array([line[-1] for line in rows], dtype=float)
    text = table(["job", "k", "tsvd", "scikit-learn", "its solver", "residuals", "peak MB", "lead"], rows)
    text += f"\ngeometric mean {geometric_mean(leads):.2f}, least {min(leads):.2f}\n"
    (BUILD / "bench-pca.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
