"""What else costs time: details.py [SECTION...]. Each figure is the median of three interleaved runs,
or of nine where two times are compared."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import scipy.io
import workloads
from common import BUILD, Record, measure, table, tsvd
from workloads import NINE, ensure


def medians(*jobs: Callable[[], Record], repeats: int = 3) -> list[Record]:
    rounds = [[job() for job in jobs] for _ in range(repeats)]
    keys = ("seconds", "read")
    return [
        {**runs[0], **{key: median(run[key] for run in runs) for key in keys}} for runs in zip(*rounds, strict=True)
    ]


def variants(file: Path, *flags: str, repeats: int = 3) -> list[Record]:
    return medians(*(partial(tsvd, file, *some.split()) for some in flags), repeats=repeats)


def each(*names: str) -> Iterator[tuple[str, Path, int]]:
    return ((name, file, NINE[name][1]) for name in names or NINE if (file := ensure(name)))


def settings() -> str:
    rows = []
    for name, file, k in each():
        runs = variants(file, f"-k {k}", f"-k {k} --threads 1", f"-k {k} --precision single")
        rows.append([name, *(run["seconds"] for run in runs), runs[0]["read"]])
    return table(["workload", "default, s", "one thread", "float, tol 1e-4", "reading the file"], rows)


def profile() -> str:
    groups = {
        "packing": ("prepare store",),
        "products": ("form A'A", "Gram product", "finish product"),
        "basis": ("Gram basis", "start", "drift"),
        "restarts": ("restart", "test", "collect", "direct"),
        "scan, signs": ("prepare scan", "signs"),
        "orthonormal U, V": ("finish orthonormalize", "finish rotate"),
        "residuals": ("check", "finish check"),
    }
    rows = []
    for name, file, k in each():
        run = min((tsvd(file, "-k", k, "--trace") for _ in range(3)), key=lambda run: run["seconds"])
        lines = run["stderr"].splitlines()
        seconds = [sum(float(x.split()[-4]) for x in lines if x.startswith(steps)) for steps in groups.values()]
        rows.append([name, run["passes"], *(round(100 * x / run["seconds"]) for x in seconds)])
    return table(["workload", "passes", *groups], rows)


def features() -> str:
    def pass_seconds(run: Record) -> float:
        words = next(line for line in run["stderr"].splitlines() if line.startswith("Gram product")).split()
        return float(words[3]) / int(words[2])

    rows = []
    for name, file, k in each("lp_osa_60", "nyt", "ratings", "dense"):
        plain = tsvd(file, "-k", k + 1)
        s, a = np.array(plain["sigma"]), workloads.load(file)
        share = (sum(s[:k] ** 2) - s[k - 1] ** 2 / 2) / (a * a).sum()
        rules = [f"--threshold {(s[k - 1] + s[k]) / 2}", f"--energy {share}"]
        known, *grown, centred = variants(file, f"-k {k} --trace", *rules, f"-k {k} --center --trace")
        rows.append(
            [name, *(run["seconds"] / known["seconds"] for run in grown), pass_seconds(centred) / pass_seconds(known)]
        )
    return table(["workload", "`--threshold` / k known", "`--energy` / k known", "a centred pass / a plain one"], rows)


def reading() -> str:
    with tempfile.TemporaryDirectory() as folder:
        a = workloads.lsq(np.random.default_rng(0), 1_000_000, 100_000, 10)
        scipy.io.mmwrite(file := f"{folder}/a.mtx", a)

        def theirs() -> Record:
            start = time.perf_counter()
            scipy.io.mmread(file)
            return {"seconds": 0, "read": time.perf_counter() - start}

        runs = medians(partial(tsvd, file, "-k", 1, "--tol", 0.5), theirs)
    return table(["entries", "tsvd to CSR, s", "mmread to COO, s"], [[a.nnz, *(run["read"] for run in runs)]])


def scaling() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for m in (100_000, 1_000_000):
            file = workloads.save(Path(folder, "a"), workloads.ratings(np.random.default_rng(0), m, m // 4, 20 * m))
            for run, threads in zip(variants(file, "", "--threads 64"), ("all", 64), strict=True):
                rows.append(
                    [
                        run["nonzeros"],
                        threads,
                        1e3 * run["seconds"] / run["passes"],
                        run["megabytes"],
                        f"{run['sigma'][9]:.8f}",
                    ]
                )
    return table(["nonzeros", "threads", "ms per pass", "peak MB", "tenth value"], rows)


def streaming() -> str:
    rows = []
    for name, file, _ in each("dense", "cells"):
        budget = file.stat().st_size // 4
        whole, streamed = variants(file, "-k 10", f"-k 10 --memory {budget}", repeats=9)
        totals = [run["read"] + run["seconds"] for run in (whole, streamed)]
        rows.append(
            [
                name,
                budget / 1e6,
                streamed["megabytes"],
                *totals,
                totals[1] / totals[0],
                streamed["seconds"] / whole["seconds"],
            ]
        )
    return table(
        ["k = 10", "budget, MB", "peak MB", "read and solve, s", "streamed, s", "ratio", "to the solve alone"], rows
    )


def python() -> str:
    def call(file: Path, k: int) -> Record:
        found = measure([sys.executable, Path(__file__).with_name("peers.py"), "module", file, k])
        if found is None:
            raise RuntimeError("the module does not import: run make test-python, and put build/python on PYTHONPATH")
        return {**found, "read": 0}

    rows = []
    for name, file, k in each():
        command, module = medians(partial(tsvd, file, "-k", k), partial(call, file, k), repeats=9)
        rows.append([name, command["seconds"], module["seconds"], module["seconds"] / command["seconds"]])
    return table(["workload", "the command, s", "from Python, s", "ratio"], rows)


def ranks() -> str:
    if not shutil.which("mpirun") or not (BUILD / "tsvd-mpi").exists():
        return "skipping ranks: built without MPI\n"
    rows = []
    for name, file, k in each("cells"):
        launchers = (["mpirun", "--allow-run-as-root", "-n", n, BUILD / "tsvd-mpi"] for n in (1, 2))
        jobs = (partial(tsvd, file, "-k", k, "--threads", 1, launcher=launcher) for launcher in launchers)
        one, two = (run["seconds"] for run in medians(*jobs, repeats=9))
        rows.append([name, one, two, one / two])
    return table(["workload", "one rank, s", "two ranks, s", "speed-up"], rows)


if __name__ == "__main__":
    sections = {f.__name__: f for f in (settings, profile, features, reading, scaling, streaming, python, ranks)}
    for section in sys.argv[1:] or sections:
        print(sections[section](), flush=True)
