#!/usr/bin/env python3
"""Checks tsvd on a GPU, and times it beside its peers, within one budget of time.

It needs SciPy, and CUDA's runtime, cuBLAS, cuSPARSE and cuRAND. Most jobs need CuPy or torch. It needs no network.
The most telling jobs come first. All output also goes to the report, a line at a time.
The exit status is 1 if a job failed, and otherwise 3 if some were not reached.
"""

import argparse
import os
import signal
import sys
import tempfile
import time
import zipfile
from collections.abc import Collection
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path

from jobs import Job, Runner

HERE = Path(__file__).resolve().parent
DEFAULT_SECONDS = 540  # so that it has reported before a limit of ten minutes
CLOSING_SECONDS = 2  # of the budget, for ending the jobs and summing up
JOB_SHARE = 1 / 6  # of the budget, which is all that a job that hangs takes from those after it
NOT_ALL_REACHED = 3

CARD = Job("nvidia-smi", ("nvidia-smi", "--query-gpu=name,driver_version,memory.total", "--format=csv,noheader"))
USES = (sys.executable, "-u", str(HERE / "uses.py"))
TIMINGS = (sys.executable, "-u", str(HERE / "timings.py"))
PEER_PACKAGES = {"torch": ("torch",), "raft": ("pylibraft",)}
TABLE = """Seconds are medians, for A on the GPU already, and include all set-up. The residual is the worst of the k,
measured alike for all. A row is a fair match only if it has reached the tolerance and the same least value.

| matrix | solver | seconds | over auto's | residual | least value | remark |
| --- | --- | --- | --- | --- | --- | --- |"""
STAND_IN_TITLE = "The stand-in: no GPU has run, and no solver is timed"

Stages = dict[str, list[Job]]


def suite(program: Path, files: list[str]) -> list[Job]:
    only_gpu = "--test-case-exclude=*tsvd::Cpu>*"
    return [Job(file, (str(program), f"--source-file=*tests/{file}", only_gpu, "--no-intro")) for file in files]


def uses(*names: str, needs: tuple[str, ...] = ()) -> list[Job]:
    """One process serves them all, since importing CuPy and torch takes longer than most of them do."""
    return [Job(name, USES, name, needs) for name in names]


def timings(matrices: list[str], *groups: str) -> list[Job]:
    """One process builds a matrix, and serves all its jobs. They begin with `auto`, which the others are set beside."""
    return [
        Job(f"{matrix} {group}", (*TIMINGS, matrix), group, ("cupy", *PEER_PACKAGES.get(group, ())))
        for matrix in matrices
        for group in ("auto", *groups)
    ]


def all_stages(program: Path, files: list[str]) -> Stages:
    """In the order in which they run. RAFT does not centre or take a dense matrix, and `eigh` needs a short side."""
    swept = ["ch8-8-b4", "ratings"]
    return {
        "suite": suite(program, files),
        "python": [
            *uses("host_arrays"),
            *uses("cupy_arrays", "cupy_eigsh", "cupy_stream", needs=("cupy",)),
            *uses("torch_arrays", "torch_eigsh", "torch_stream", needs=("torch",)),
            *uses("estimators", needs=("cupy", "torch", "sklearn")),
        ],
        "command": uses("command", "implicit_transpose", "streaming"),
        "blocks": timings(swept, "blocks"),
        "paper": timings(["ch8-8-b4", "ch7-9-b4"], "lanc_svd", "cupy", "torch", "raft", "rand_svd"),
        "cells": timings(["cells"], "eigh", "unformed", "cupy", "torch"),
        "sparse": timings(["ratings"], "lanc_svd", "cupy", "torch", "raft", "rand_svd"),
        "dense": timings(["dense"], "lanc_svd", "eigh", "unformed", "cupy", "torch", "rand_svd"),
        "sweeps": timings(swept, "narrowing", "algorithms", "transposes"),
        "huge": uses("many_nonzeros"),
    }


def chosen(stages: Stages, names: Collection[str], absent: set[str]) -> Stages:
    """The named stages, without the jobs that need an absent package. A job runs only in the first that has it."""
    kept: Stages = {}
    for name, jobs in stages.items():
        if name in names:
            earlier = {job for before in kept.values() for job in before}
            kept[name] = [job for job in jobs if job not in earlier and absent.isdisjoint(job.needs)]
    return kept


def run_stage(runner: Runner, name: str, jobs: list[Job]) -> None:
    if not jobs or not runner.has_time():
        return
    runner.say(f"\n## {name}, with {runner.deadline - time.monotonic():.0f} s left\n")
    in_table = jobs[0].words[:-1] == TIMINGS
    if in_table:
        runner.say(TABLE)
    for job in jobs:
        if not runner.has_time():
            break
        if not in_table and len(jobs) > 1:
            runner.say(f"\n### {job.title}\n")
        runner.run(job)
    if (notes := runner.folder / "after-table.md").exists():
        runner.say(notes.read_text())
        notes.unlink()


def library_folders() -> list[str]:
    """Where NVIDIA's libraries may be: pip's wheels, which CuPy and torch use too, and then a toolkit."""
    nvidia = find_spec("nvidia")
    roots = (nvidia.submodule_search_locations or []) if nvidia else []
    toolkit = Path(os.environ.get("CUDA_HOME", "/usr/local/cuda"), "lib64")
    return [*(str(folder) for root in roots for folder in sorted(Path(root).glob("*/lib"))), str(toolkit)]


def prepare(scratch: Path, stand_in: Path | None) -> dict[str, str]:
    """Unpacks the wheel, and returns the jobs' environment."""
    with zipfile.ZipFile(next(HERE.glob("*.whl"))) as wheel:
        wheel.extractall(scratch)
    (scratch / "tsvd" / "tsvd-gpu-tests").chmod(0o755)
    environment = {name: value for name, value in os.environ.items() if name != "TSVD_CUDA_MODULE"}

    def prepend(name: str, *folders: object) -> None:
        environment[name] = os.pathsep.join(filter(None, [*map(str, folders), environment.get(name)]))

    prepend("PYTHONPATH", scratch)
    prepend("LD_LIBRARY_PATH", *library_folders())
    environment.setdefault("TSVD_REPEAT", "0.2")
    if stand_in:
        environment["TSVD_CUDA_MODULE"] = str(stand_in / "tests" / "cuda" / "libstandin-module.so")
        prepend("PYTHONPATH", stand_in / "tests" / "cuda")
    return environment


def arguments() -> argparse.Namespace:
    names = list(all_stages(Path(), []))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stages", nargs="*", metavar="STAGE", help=f"any of {', '.join(names)}; by default all")
    parser.add_argument("--seconds", type=int, default=DEFAULT_SECONDS, help="the budget; by default %(default)s")
    parser.add_argument("--report", type=Path, default="gpu-report.md", help="the file to append to")
    parser.add_argument("--stand-in", type=Path, metavar="BUILD", help="run small, on that build's stand-in for a GPU")
    args = parser.parse_args()
    if unknown := set(args.stages) - set(names):
        parser.error(f"there is no stage {unknown.pop()}")
    if args.seconds <= CLOSING_SECONDS:
        parser.error(f"--seconds must be above {CLOSING_SECONDS}")
    args.stages = args.stages or names
    args.stand_in = args.stand_in and args.stand_in.resolve()
    return args


def plan(names: list[str], scratch: Path, stand_in: Path | None) -> tuple[Stages, set[str]]:
    """The stages to run, and the packages whose jobs are left out of them."""
    files = (HERE / "suite.txt").read_text().split()
    if stand_in:
        kernels = [file for file in files if not file.startswith("algorithms")]  # `make test` has the rest
        stages = all_stages(stand_in / "tests" / "tsvd-tests", kernels)
    else:
        stages = all_stages(scratch / "tsvd" / "tsvd-gpu-tests", files)
    needed = {package for name in names for job in stages[name] for package in job.needs}
    absent = {package for package in needed if not find_spec(package)} - ({"cupy", "torch"} if stand_in else set())
    first = {"card": [] if stand_in else [CARD], "machine": uses("machine")}
    return {**first, **chosen(stages, names, absent)}, absent


def main() -> int:
    args = arguments()
    deadline = time.monotonic() + args.seconds - CLOSING_SECONDS
    job_seconds = JOB_SHARE * max(args.seconds, DEFAULT_SECONDS)  # a small budget must fail no sound job
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # either ends the check as the budget would

    with tempfile.TemporaryDirectory() as folder, args.report.open("a") as report:
        scratch = Path(folder)
        stages, absent = plan(args.stages, scratch, args.stand_in)
        waiting = [job for jobs in stages.values() for job in jobs]
        runner = Runner(report, scratch, prepare(scratch, args.stand_in), waiting, deadline, job_seconds)
        runner.say(f"\n# {STAND_IN_TITLE if args.stand_in else 'tsvd on a GPU'}")
        if absent:
            runner.say(f"\nJobs are left out if they need {' or '.join(sorted(absent))}: not installed.")
        with closing(runner), suppress(KeyboardInterrupt):
            for name, jobs in stages.items():
                run_stage(runner, name, jobs)
                if name == "card" and runner.failures:
                    runner.say("\nThere is no GPU to check.")
                    break
    if runner.failures:
        return 1
    return NOT_ALL_REACHED if runner.waiting else 0


if __name__ == "__main__":
    sys.exit(main())
