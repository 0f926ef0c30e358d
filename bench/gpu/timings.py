"""timings.py MATRIX: builds it once, and prints the report's rows for each group of solvers that its input names."""

import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from statistics import median
from typing import Any

import tsvd
from jobs import serve
from matrices import PROBLEMS, STAND_IN, Problem, library

SLOW_SECONDS = 3  # after a run this long, a solver is given no more work
MOST_ROUNDS = 4096
DENSE_ENTRIES = 1 << 27  # of a sparse matrix's rows that are made dense at a time

Triplets = tuple[Any, Any, Any]  # U, s and Vt, in CuPy
cupy = library("cupy")


def timed(solve: Callable[[], Triplets]) -> tuple[Triplets, float]:
    cupy.cuda.runtime.deviceSynchronize()
    start = time.perf_counter()
    triplets = solve()
    cupy.cuda.runtime.deviceSynchronize()
    return triplets, time.perf_counter() - start


@dataclass
class Contest:
    name: str
    problem: Problem

    @cached_property
    def mean(self) -> Any:
        """What is subtracted from the columns."""
        m, n = self.problem.A.shape
        return self.in_double.T @ cupy.ones(m) / m if self.problem.centred else 0 * cupy.ones(n)

    @cached_property
    def in_double(self) -> Any:
        return self.problem.A if self.problem.A.dtype == float else self.problem.A.astype(float)

    @property
    def baseline_file(self) -> Path:
        """Where `auto` leaves its figures for the jobs after it, which outlast a process that fails."""
        return Path(f"{self.name}.json")

    def baseline(self) -> dict[str, float]:
        return dict(json.loads(self.baseline_file.read_text())) if self.baseline_file.exists() else {}

    def residual(self, triplets: Triplets) -> float:
        """In double, since a long sum in float would add its own error."""
        U, s, Vt = (x.astype(float) for x in triplets)
        A, mean = self.in_double, self.mean
        errors = [A @ Vt.T - mean @ Vt.T - U * s, A.T @ U - cupy.outer(mean, U.sum(0)) - Vt.T * s]
        return max(float(((error**2).sum(0) ** 0.5 / s).max()) for error in errors)

    def reaches(self, solve: Callable[[], Triplets]) -> bool:
        return self.residual(solve()) <= self.problem.tolerance

    def least_work(self, solve: Callable[[int], Triplets]) -> int:
        """The fewest rounds that reach the tolerance, to 5%; or else the most that are worth trying."""
        low, high = 0, 1  # low falls short
        while True:
            triplets, seconds = timed(partial(solve, high))
            if self.residual(triplets) <= self.problem.tolerance:
                break
            if (seconds > SLOW_SECONDS and high > 1) or high >= MOST_ROUNDS:
                return high
            low, high = high, 2 * high
        while high - low > max(1, high // 20):
            middle = (low + high) // 2
            low, high = (low, middle) if self.reaches(partial(solve, middle)) else (middle, high)
        return high

    def enter(self, label: str, solve: Callable[[], Triplets], remark: str = "") -> dict[str, float]:
        """Prints a row."""
        solve()  # warms up
        triplets, seconds = timed(solve)
        times = [seconds, *(timed(solve)[1] for _ in range(4 if seconds < 1 and not STAND_IN else 0))]
        residual = self.residual(triplets)
        found = {"seconds": median(times), "least": min(triplets[1].get().tolist())}
        ratio = found["seconds"] / self.baseline().get("seconds", found["seconds"] if label == "auto" else float("nan"))
        speed = "- | -" if STAND_IN else f"{found['seconds']:.4f} | {ratio:.2f}"
        remark = remark or ("" if residual <= self.problem.tolerance else "short of the tolerance")
        print(f"| {self.name} | {label} | {speed} | {residual:.0e} | {found['least']:.8g} | {remark} |")
        return found

    def enter_rounds(self, label: str, solve: Callable[[int], Triplets]) -> None:
        rounds = self.least_work(solve)
        self.enter(f"{label}={rounds}", partial(solve, rounds))

    def enter_tolerances(self, label: str, solve: Callable[[float], Triplets], loosest: float) -> None:
        """A peer's own tolerance is tightened, by up to 10^4, until the measured residual is met."""
        tol = next((tol for tol in (loosest, loosest / 100) if self.reaches(partial(solve, tol))), loosest / 1e4)
        self.enter(f"{label} tol={tol:.1e}", partial(solve, tol))

    def solve(self, **options: Any) -> Triplets:
        problem = self.problem
        U, s, Vt = tsvd.svd(problem.A, problem.k, center=problem.centred, must_converge=False, **options)
        return U, s, Vt

    def enter_tsvd(self, label: str, **options: Any) -> dict[str, float]:
        return self.enter(label, partial(self.solve, **options))

    # The groups.

    def auto(self) -> None:
        self.baseline_file.unlink(missing_ok=True)
        self.baseline_file.write_text(json.dumps(self.enter_tsvd("auto")))
        least = partial(self.solve, method="randomized", cycles=1, basis=self.problem.k)
        self.enter("set-up", least, "the context, the transpose and one round")
        result = tsvd.svd(self.problem.A, self.problem.k, center=self.problem.centred, trace=True, must_converge=False)
        counts = f"{result.method}: {result.products} products, {result.passes} passes, {len(result.history)} tests"
        print(f"| {self.name} | auto's counts | | | | | {counts} |")
        if not STAND_IN:
            with Path("after-table.md").open("a") as notes:
                print(f"\nauto on {self.name}, with a wait after each call:\n\n```\n{result.trace}```", file=notes)

    def unformed(self) -> None:
        self.enter_tsvd("gram, never formed", method="gram")

    def lanc_svd(self) -> None:
        self.enter_rounds("LancSVD b=16 r=256 p", lambda p: self.solve(method="lanczos", block=16, basis=256, cycles=p))

    def rand_svd(self) -> None:
        self.enter_rounds(
            "RandSVD b=16 r=16 p", lambda p: self.solve(method="randomized", block=16, basis=16, cycles=p)
        )

    def blocks(self) -> None:
        for b in (8, 32, 4, 64, 2):  # outwards from the default of 16, in case time is short
            self.enter_tsvd(f"auto b={b}", block=b)

    def narrowing(self) -> None:
        for b in (8, 16, 32):
            self.enter_tsvd(f"narrow b={b}", block=b, expand="narrow")

    def algorithms(self) -> None:
        for number in "13":  # 2 is the default
            os.environ["TSVD_SPMM_ALGORITHM"] = number
            self.enter_tsvd(f"SpMM CSR_ALG{number}")
        del os.environ["TSVD_SPMM_ALGORITHM"]

    def transposes(self) -> None:
        for how in ("stored", "implicit"):
            self.enter_tsvd(f"{how} transpose", gpu_transpose=how)

    def cupy(self) -> None:
        linalg = library("cupyx.scipy.sparse.linalg")
        A, mean = self.problem.A, self.mean.astype(self.problem.A.dtype)
        centred = linalg.LinearOperator(
            A.shape,
            matvec=lambda x: A @ x - mean @ x,
            rmatvec=lambda y: A.T @ y - (mean if y.ndim == 1 else mean[:, None]) * y.sum(),
            dtype=A.dtype,
        )
        given = centred if self.problem.centred else A
        loosest = self.problem.tolerance * self.baseline().get("least", 0) ** 2  # its tolerance is absolute, and on A'A
        self.enter_tolerances("CuPy svds", lambda tol: linalg.svds(given, self.problem.k, tol=tol), loosest)

    def torch(self) -> None:
        torch = library("torch")
        A, k = self.problem.A, self.problem.k
        if self.problem.sparse:
            tensor = torch.sparse_csr_tensor(*map(torch.from_dlpack, (A.indptr, A.indices, A.data)), A.shape)
        else:
            tensor = torch.from_dlpack(A)
        mean = torch.from_dlpack(self.mean.astype(A.dtype)[None, :]) if self.problem.centred else None
        q = max(2 * k, 32)

        def solve(rounds: int) -> Triplets:
            U, s, V = map(cupy.from_dlpack, torch.svd_lowrank(tensor, q=q, niter=rounds, M=mean))
            return U[:, :k], s[:k], V[:, :k].T

        centring = "" if mean is None else ", which centres by a dense matrix,"
        self.enter_rounds(f"torch.svd_lowrank{centring} q={q} niter", solve)

    def eigh(self) -> None:
        A, k = self.problem.A, self.problem.k
        m, n = A.shape
        mean = self.mean.astype(A.dtype)

        def solve() -> Triplets:
            height = DENSE_ENTRIES // n
            tiles = (A[i : i + height].toarray() for i in range(0, m, height)) if self.problem.sparse else [A]
            theta, X = cupy.linalg.eigh(sum(tile.T @ tile for tile in tiles) - m * cupy.outer(mean, mean))
            s, V = theta[-k:] ** 0.5, X[:, -k:]
            return (A @ V - mean @ V) / s, s, V.T

        self.enter("A'A with eigh", solve)

    def raft(self) -> None:
        svds = library("pylibraft.sparse.linalg").svds

        def solve(tol: float) -> Triplets:
            U, s, Vt = map(cupy.asarray, svds(self.problem.A, self.problem.k, solver="lanczos", tol=tol, seed=0))
            return U, s, Vt

        self.enter_tolerances("RAFT svds", solve, self.problem.tolerance)


def free_caches() -> None:
    """What CuPy and torch keep for reuse is of no use to another solver."""
    cupy.get_default_memory_pool().free_all_blocks()
    if torch := sys.modules.get("torch"):
        torch.cuda.empty_cache()


def main(name: str) -> None:
    contest = Contest(name, PROBLEMS[name]())
    free_caches()

    def run(group: str) -> None:
        getattr(contest, group)()
        free_caches()

    serve(run)


if __name__ == "__main__":
    main(sys.argv[1])
