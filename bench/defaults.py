"""One import changed, and no argument: both libraries at their defaults. Writes bench-defaults.md to the build folder.

The two calls of a job take turns in one process, and the median counts. NumPy measures each result's residual.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import median, median_low
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as arpack
import tsvd
from common import BUILD, table, warm_memory
from pca import residual as pca_residual
from peers import quality
from sklearn import decomposition
from workloads import Matrix, ensure, load

SHORTEST_SAMPLE = 0.1  # seconds: a quicker call is repeated, and its best time counts
IDLE = 0.15  # seconds, in which the other library's threads stop spinning
Row = list[object]


@dataclass
class Job:
    call: str  # eigsh, svds or PCA
    matrix: str
    k: int
    which: str = "LM"
    single: bool = False

    def __str__(self) -> str:
        details = [self.matrix, *["float32"] * self.single, *[self.which] * (self.which != "LM")]
        return f"`{self.call}` of {', '.join(details)}"

    def load(self) -> Matrix:
        if not (file := ensure(self.matrix)):
            return None
        return load(file).astype(np.float32) if self.single else load(file)

    def run(self, library: Any, a: Matrix) -> Any:
        if self.call != "PCA":
            return getattr(library, self.call)(a, self.k, which=self.which)
        pca = library.PCA(self.k)
        return pca.fit_transform(a), pca.singular_values_, pca.components_

    def residual(self, a: Matrix, found: Any) -> float:
        if self.call == "PCA":
            return pca_residual(a, *found)
        u, s, vt = found if self.call == "svds" else (found[1] * np.sign(found[0]), abs(found[0]), found[1].T)
        return float(quality(a.astype(float), u.astype(float), s, vt.astype(float))["residual"])


STORED = [
    *(Job("eigsh", "SNAP-undirected", k) for k in (1, 2, 6, 10)),
    *(Job("eigsh", "heisenberg", k, "SA") for k in (1, 2, 4)),
    Job("eigsh", "grid", 1, "SA"),
    Job("eigsh", "grid", 6),
    *(Job("svds", name, k) for name in ("nyt", "SNAP", "lp_osa_60") for k in (1, 6)),
    Job("svds", "ratings", 1),
    Job("svds", "ratings", 6, single=True),
    Job("svds", "classic3", 6),
    Job("svds", "illc1850", 6),
    Job("svds", "tiny", 5),
    Job("svds", "mnist", 1),
    Job("svds", "mnist", 150),
    Job("PCA", "wide", 50),
    Job("PCA", "square", 32),
    Job("PCA", "steep", 256),
    Job("PCA", "lp_osa_60", 10),
]
OPERATORS = [
    *(Job("eigsh", "SNAP-undirected", k) for k in (1, 6, 20)),
    Job("eigsh", "heisenberg", 1, "SA"),
    *(Job("svds", "nyt", k) for k in (1, 6, 20)),
    Job("svds", "mnist", 6),
]


def race(calls: list[Callable[[], Any]], repeats: int) -> tuple[list[float], list[Any]]:
    """Each call's median time, and its result."""
    samples: list[list[float]] = [[] for _ in calls]
    results: list[Any] = [None] * len(calls)
    warm_memory()
    for _ in range(repeats):
        for i, call in enumerate(calls):
            time.sleep(IDLE)
            times: list[float] = []
            while sum(times) < SHORTEST_SAMPLE:
                start = time.perf_counter()
                results[i] = call()
                times.append(time.perf_counter() - start)
            samples[i].append(min(times))
    return [median(times) for times in samples], results


def stored(job: Job, a: Matrix, repeats: int) -> Row:
    peer = decomposition if job.call == "PCA" else arpack
    (ours, theirs), results = race([partial(job.run, library, a) for library in (tsvd, peer)], repeats)
    residuals = " / ".join(f"{job.residual(a, found):.0e}" for found in results)
    return [job, job.k, ours, theirs, residuals, theirs / ours]


def on_operator(job: Job, a: Matrix, repeats: int) -> Row:
    """All the products that a bare `matvec` is asked for count, with those that check the operator and the result."""

    def products(library: Any) -> int:
        count = 0

        def multiply(side: Matrix, x: Matrix) -> Matrix:
            nonlocal count
            count += 1
            return side @ x

        job.run(library, arpack.LinearOperator(a.shape, partial(multiply, a), partial(multiply, a.T), dtype=a.dtype))
        return count

    (our_time, their_time), (ours, _) = race([partial(products, library) for library in (tsvd, arpack)], repeats)
    theirs = median_low(products(arpack) for _ in range(repeats))  # its start is random
    return [job, job.k, ours, theirs, ours / theirs, their_time / our_time]


def with_dominant_columns(a: Matrix) -> Matrix:
    weights = np.ones(a.shape[1], a.dtype)
    weights[np.argsort(abs(a).sum(axis=0))[-2:]] = 300
    return sp.csr_array(a * weights) if sp.issparse(a) else a * weights


def with_offset(a: Matrix) -> Matrix:
    return a + 285


UNEVEN = [
    (Job("svds", "ratings", 6), with_dominant_columns),
    (Job("svds", "nyt", 20, single=True), with_dominant_columns),
    (Job("svds", "features", 20), with_dominant_columns),
    (Job("svds", "features", 20), with_offset),
    (Job("svds", "tall-F", 10), with_offset),
]


def uneven(job: Job, change: Callable[[Matrix], Matrix], a: Matrix, repeats: int) -> Row:
    (plain, changed), _ = race([partial(job.run, tsvd, matrix) for matrix in (a, change(a))], repeats)
    return [job, job.k, change.__name__.replace("_", " "), plain, changed, changed / plain]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the jobs whose names have one of these, such as nyt or operator")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "rounding beside")

    def rows(kind: str, jobs: list[tuple[Job, Callable[[Matrix, int], Row]]]) -> Iterator[Row]:
        for job, measure in jobs:
            is_chosen = not args.words or any(word in f"{kind} {job}" for word in args.words)
            if is_chosen and (a := job.load()) is not None:
                row = measure(a, args.repeats)
                print(table([], [row]).splitlines()[-1], flush=True)
                yield row

    tables = [
        table(
            ["call", "k", "tsvd, s", "peer, s", "residuals", "lead"],
            rows("stored", [(job, partial(stored, job)) for job in STORED]),
        ),
        table(
            ["call on an operator", "k", "tsvd's products", "ARPACK's", "ratio", "lead in time"],
            rows("operator", [(job, partial(on_operator, job)) for job in OPERATORS]),
        ),
        table(
            ["call", "k", "change", "without it, s", "with it, s", "ratio"],
            rows("uneven", [(job, partial(uneven, job, change)) for job, change in UNEVEN]),
        ),
    ]
    (BUILD / "bench-defaults.md").write_text("\n".join(tables))


if __name__ == "__main__":
    main()
