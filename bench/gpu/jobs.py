"""Runs jobs in other processes and within one budget of time, so that a crash or a stall ends only its own job."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TextIO

DONE = "\f"  # ends the line with which a process says that it has served a request
LAST_WORDS_SECONDS = 0.5  # the wait for a killed process, which may be stuck in the driver and never end


@dataclass(frozen=True)
class Job:
    """Jobs with the same command line are served by one process, which keeps its data from one request to the next."""

    title: str
    words: tuple[str, ...]
    request: str = ""
    needs: tuple[str, ...] = ()  # Python packages


def serve(handle: Callable[[str], None]) -> None:
    """The other side of a job with a request. An exception ends the process, since a fault of the GPU outlasts it."""
    for request in sys.stdin:
        handle(request.strip())
        print(DONE, flush=True)


class Process:
    """A child and its own children. Nothing here waits for them beyond a deadline."""

    def __init__(self, words: tuple[str, ...], folder: Path, environment: dict[str, str]) -> None:
        self.child = subprocess.Popen(
            words,
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,
        )
        self.output: SimpleQueue[str | int] = SimpleQueue()  # its lines, and then its exit status
        threading.Thread(target=self.read, daemon=True).start()

    def read(self) -> None:
        for line in self.child.stdout or ():
            self.output.put(line.removesuffix("\n"))
        self.output.put(self.child.wait())

    def ask(self, request: str, last: bool) -> None:
        assert self.child.stdin
        with suppress(BrokenPipeError):  # it has ended, and its status will say how
            print(request, file=self.child.stdin, flush=True)
            if last:
                self.child.stdin.close()

    def relay(self, say: Callable[[str], None], deadline: float, to_the_end: bool) -> int | None:
        """Passes its lines on, until it ends or has served a request. Returns its exit status, or None if it lives."""
        with suppress(Empty):
            while (left := deadline - time.monotonic()) > 0:
                item = self.output.get(timeout=left)
                if isinstance(item, int):
                    return item
                if item != DONE:
                    say(item.removesuffix(DONE))
                if item.endswith(DONE) and not to_the_end:
                    return None
        raise TimeoutError

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            if self.child.returncode is None:
                os.killpg(self.child.pid, signal.SIGKILL)


@dataclass
class Runner:
    report: TextIO
    folder: Path
    environment: dict[str, str]
    waiting: list[Job]  # those that have neither passed nor failed
    deadline: float  # on the clock of time.monotonic
    job_seconds: float  # the most that one job may take while others wait
    failures: list[str] = field(default_factory=list)
    processes: dict[tuple[str, ...], Process] = field(default_factory=dict)

    def say(self, line: str) -> None:
        for file in (self.report, sys.stdout):
            print(line, file=file, flush=True)

    def has_time(self) -> bool:
        return time.monotonic() < self.deadline

    def run(self, job: Job) -> None:
        """A job that the end of the budget cuts short has not failed, and stays among the waiting."""
        limit = time.monotonic() + self.job_seconds if len(self.waiting) > 1 else math.inf
        try:
            failure = self.attempt(job, min(limit, self.deadline))
        except TimeoutError:
            process = self.processes.pop(job.words)
            process.kill()
            with suppress(TimeoutError):
                process.relay(self.say, time.monotonic() + LAST_WORDS_SECONDS, to_the_end=True)
            if self.deadline < limit:
                self.say(f"\nThe time ran out during {job.title}.")
                return
            failure = f"took over {self.job_seconds:.0f} s"
        self.waiting.remove(job)
        if failure:
            self.failures.append(f"{job.title}: {failure}")
            self.say(f"FAILED: {self.failures[-1]}")

    def attempt(self, job: Job, deadline: float) -> str | None:
        """Returns why the job failed, if it did. A process ends with its last job, which then answers for its exit."""
        if job.words not in self.processes:
            try:
                self.processes[job.words] = Process(job.words, self.folder, self.environment)
            except OSError as error:
                return f"did not start: {error}"
        process = self.processes[job.words]
        last = all(other.words != job.words for other in self.waiting if other != job)
        process.ask(job.request, last)
        status = process.relay(self.say, deadline, to_the_end=last)
        if status is None:
            return None
        del self.processes[job.words]
        return None if status == 0 and last else f"ended with status {status}"

    def close(self) -> None:
        """Ends every process, and sums up."""
        for process in self.processes.values():
            process.kill()
        for heading, lines in [("Failed", self.failures), ("Not reached", [job.title for job in self.waiting])]:
            self.say(f"\n## {heading}: {len(lines)}\n")
            for line in lines:
                self.say(f"- {line}")
