#!/usr/bin/env python3
"""Checks tsvd on a GPU, and times it beside its peers.

It needs CuPy, torch, SciPy, and CUDA's runtime, cuBLAS, cuSPARSE and cuRAND. It needs no network.
A stage takes at most 8 minutes. Each of its jobs is a process with a time limit, so that a fault or a stall ends only
that job. All output also goes to the report, a line at a time.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TextIO

HERE = Path(__file__).resolve().parent
STAGE_SECONDS = 430  # of the 480, since unpacking and the look at the machine take some
MACHINE_SECONDS = 30
CARD_QUERY = ["nvidia-smi", "--query-gpu=name,driver_version,memory.total", "--format=csv,noheader"]
LEAST_JOB_SECONDS = 20  # which each job is left, however long those before it take
PEERS = ["cupy", "torch", "eigh", "raft"]
SWEEPS = ["blocks", "narrowing", "algorithms", "transposes"]
TABLE = """
Seconds are medians, for A on the GPU already, and include all set-up. The residual is the worst of the k, measured
alike for all. A row is a fair match only if it has reached the tolerance and the same least value.

| matrix | solver | seconds | over auto's | residual | least value | remark |
| --- | --- | --- | --- | --- | --- | --- |"""
STAND_IN_TITLE = "The stand-in: no GPU has run, and no time is given"


@dataclass(frozen=True)
class Job:
    title: str
    words: list[str]
    seconds: float


def script(name: str, *words: str, seconds: float) -> Job:
    return Job(" ".join(words), [sys.executable, "-u", str(HERE / name), *words], seconds)


def uses(*names: str) -> list[Job]:
    return [script("uses.py", name, seconds=120) for name in names]


def timings(matrix: str, *groups: str, seconds: float = 120) -> list[Job]:
    return [script("timings.py", matrix, group, seconds=seconds) for group in groups]


def suite(program: Path, stand_in: bool) -> list[Job]:
    files = (HERE / "suite.txt").read_text().split()
    chosen = [file for file in files if not stand_in or not file.startswith("algorithms")]  # `make test` has those
    only_gpu = "--test-case-exclude=*tsvd::Cpu>*"
    return [Job(file, [str(program), f"--source-file=*tests/{file}", only_gpu, "--no-intro"], 120) for file in chosen]


TIMED: dict[str, Callable[[], list[Job]]] = {
    "paper": lambda: [job for name in ("ch7-9-b4", "ch8-8-b4") for job in timings(name, "auto", "paper", *PEERS)],
    "sparse": lambda: timings("ratings", "auto", "paper", *PEERS),
    "cells": lambda: timings("cells", "auto", "unformed", *PEERS),
    "dense": lambda: timings("dense", "auto", "unformed", "paper", *PEERS),
    "sweeps": lambda: [job for name in ("ch8-8-b4", "ratings") for job in timings(name, "auto", *SWEEPS)],
}
USED: dict[str, Callable[[], list[Job]]] = {
    "command": lambda: uses("command", "automatic_choice", "implicit_transpose", "streaming"),
    "python": lambda: uses("host_arrays", "cupy_arrays", "torch_arrays", "cupy_stream", "torch_stream", "estimators"),
    "huge": lambda: [script("uses.py", "many_nonzeros", seconds=STAGE_SECONDS)],
}
STAGES = ["suite", "command", "python", "paper", "sparse", "cells", "dense", "sweeps", "huge"]


@dataclass(frozen=True)
class Check:
    report: TextIO
    scratch: Path
    environment: dict[str, str]

    def say(self, line: str) -> None:
        for file in (sys.stdout, self.report):
            print(line, file=file, flush=True)

    def run(self, job: Job, seconds: float) -> str | None:
        """Passes the job's output on, and returns why it failed, if it did."""
        try:
            process = subprocess.Popen(
                job.words,
                cwd=self.scratch,
                env=self.environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
                start_new_session=True,  # so that its own children can be ended with it
            )
        except OSError as error:
            return f"did not start: {error}"
        limit = threading.Timer(seconds, os.killpg, (process.pid, signal.SIGKILL))
        deadline = time.monotonic() + seconds
        limit.start()
        try:
            for line in process.stdout or ():
                self.say(line.rstrip())
            status = process.wait()
        finally:
            limit.cancel()
            if process.returncode is None:  # Ctrl-C
                os.killpg(process.pid, signal.SIGKILL)
        if status == 0:
            return None
        return "ran out of time" if time.monotonic() >= deadline else f"ended with status {status}"

    def stage(self, name: str, jobs: list[Job]) -> list[str]:
        """Returns the failures."""
        self.say(f"\n## {name}\n{TABLE if name in TIMED else ''}")
        deadline = time.monotonic() + STAGE_SECONDS
        failures = []
        for done, job in enumerate(jobs, 1):
            if name == "suite":
                self.say(f"\n### {job.title}\n")
            left = deadline - time.monotonic() - LEAST_JOB_SECONDS * (len(jobs) - done)
            if why := self.run(job, min(job.seconds, left)):
                failures.append(f"{name}, {job.title}: {why}")
                self.say(f"FAILED: {failures[-1]}")
        if (notes := self.scratch / "after-table.md").exists():
            self.say(notes.read_text())
            notes.unlink()
        return failures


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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stages", nargs="*", metavar="STAGE", help=f"any of {', '.join(STAGES)}; by default all")
    parser.add_argument("--report", type=Path, default="gpu-report.md", help="the file to append to")
    parser.add_argument("--stand-in", type=Path, metavar="BUILD", help="run small, on that build's stand-in for a GPU")
    args = parser.parse_args()
    if unknown := set(args.stages) - set(STAGES):
        parser.error(f"there is no stage {unknown.pop()}")
    stand_in = args.stand_in and args.stand_in.resolve()

    with tempfile.TemporaryDirectory() as folder, args.report.open("a") as report:
        scratch = Path(folder)
        check = Check(report, scratch, prepare(scratch, stand_in))
        check.say(f"\n# {STAND_IN_TITLE if stand_in else 'tsvd on a GPU'}\n")
        if not stand_in and (why := check.run(Job("card", CARD_QUERY, 10), 10)):
            check.say(f"There is no GPU to check: nvidia-smi {why}")
            return 1
        check.run(script("uses.py", "machine", seconds=MACHINE_SECONDS), MACHINE_SECONDS)  # it explains what may follow
        program = stand_in / "tests" / "tsvd-tests" if stand_in else scratch / "tsvd" / "tsvd-gpu-tests"
        stages = {"suite": lambda: suite(program, bool(stand_in)), **USED, **TIMED}
        failures = [failure for name in args.stages or STAGES for failure in check.stage(name, stages[name]())]
        check.say(f"\n## {len(failures)} jobs failed\n")
        for failure in failures:
            check.say(f"- {failure}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
