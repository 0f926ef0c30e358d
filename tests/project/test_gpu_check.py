"""The GPU check keeps to its budget, goes on after a job that fails or stalls, and loses none of its output."""

import importlib
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

SOURCE = Path(__file__).parent.parent.parent / "bench" / "gpu"
SERVER = """
import os, jobs
print("built")
jobs.serve(lambda request: os._exit(5) if request == "crash" else print("served", request, end=""))
"""


@pytest.fixture
def check(monkeypatch):
    monkeypatch.syspath_prepend(SOURCE)
    return importlib.import_module("check")


@pytest.fixture
def run(check, tmp_path):
    def run(jobs, job_seconds=60):
        with (tmp_path / "report.md").open("w") as report:
            environment = {**os.environ, "PYTHONPATH": str(SOURCE)}
            runner = check.Runner(report, tmp_path, environment, list(jobs), time.monotonic() + 100, job_seconds)
            with closing(runner):
                check.run_stage(runner, "trial", jobs)
        assert not runner.waiting
        return runner.failures, (tmp_path / "report.md").read_text()

    return run


def test_one_failure_ends_no_other_job(check, run, tmp_path):
    def job(title, code):
        return check.Job(title, ("sh", "-c", f"printf '{title} began'; {code}"))

    jobs = [
        job("crash", "kill -9 $$"),
        job("stall", "sleep 600; true"),
        check.Job("absent", (str(tmp_path / "absent"),)),
        job("sound", ""),
    ]
    failures, written = run(jobs, job_seconds=2)
    assert [failure.split(": ")[:2] for failure in failures] == [
        ["crash", "ended with status -9"],
        ["stall", "took over 2 s"],
        ["absent", "did not start"],
    ]
    assert all(f"{title} began" in written for title in ("crash", "stall", "sound"))


def test_the_last_job_may_take_all_the_time_that_is_left(check, run):
    failures, _ = run([check.Job("long", ("sleep", "0.2"))], job_seconds=0)
    assert not failures


def test_data_are_built_once_and_again_only_after_a_failure(check, run):
    first, second, crash, last = (check.Job(x, (sys.executable, "-uc", SERVER), x) for x in ("a", "b", "crash", "c"))
    failures, written = run([first, check.Job("between", ("echo", "between")), second, crash, last])
    assert failures == ["crash: ended with status 5"]
    said = [line for line in written.splitlines() if line.startswith(("built", "served", "between"))]
    assert said == ["built", "served a", "between", "served b", "built", "served c"]


def test_a_crash_at_exit_is_a_failure(check, run):
    failures, _ = run([check.Job("only", (sys.executable, "-uc", SERVER + "os._exit(7)"), "a")])
    assert failures == ["only: ended with status 7"]


def test_tests_come_before_the_sweep_of_b_and_that_before_the_timings(check):
    stages = check.all_stages(Path("program"), ["dsl/rules.cpp"])
    titles = [job.title for jobs in check.chosen(stages, stages, {"pylibraft"}).values() for job in jobs]
    landmarks = ["dsl/rules.cpp", "cupy_eigsh", "streaming", "ratings blocks", "ch8-8-b4 lanc_svd", "cells auto"]
    assert [title for title in titles if title in landmarks] == landmarks
    assert len(set(titles)) == len(titles)
    assert "ratings torch" in titles and "ratings raft" not in titles
    assert [job.title for job in check.chosen(stages, ["sweeps"], set())["sweeps"][:1]] == ["ch8-8-b4 auto"]


@pytest.fixture
def start(tmp_path):
    """Starts the check from a pack whose second file of tests hangs, beside a program that names a card."""
    for name in ("check.py", "jobs.py"):
        shutil.copy(SOURCE / name, tmp_path)
    (tmp_path / "uses.py").write_text("import jobs; jobs.serve(print)")
    (tmp_path / "suite.txt").write_text("first second third")
    with zipfile.ZipFile(tmp_path / "tsvd.whl", "w") as wheel:
        wheel.writestr("tsvd/tsvd-gpu-tests", "#!/bin/sh\ncase $1 in *second) echo hanging as $$; exec sleep 600; esac")
    (tmp_path / "nvidia-smi").symlink_to(shutil.which("true"))
    environment = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    return lambda *args: subprocess.Popen([sys.executable, "check.py", *args], cwd=tmp_path, env=environment)


@pytest.mark.parametrize("ending", ["budget", "signal"])
def test_the_report_grows_as_it_goes_and_says_what_was_not_reached(start, tmp_path, ending):
    seconds = 6 if ending == "budget" else 60
    report = tmp_path / "gpu-report.md"
    report.touch()
    with start("suite", "--seconds", str(seconds)) as process:
        while "hanging" not in report.read_text():
            assert process.poll() is None
            time.sleep(0.05)
        assert "Not reached" not in report.read_text()
        if ending == "signal":
            process.send_signal(signal.SIGTERM)
        assert process.wait(timeout=6) == 3
    assert report.read_text().endswith("## Failed: 0\n\n\n## Not reached: 2\n\n- second\n- third\n")
    state = Path("/proc", report.read_text().split("hanging as ")[1].split()[0], "cmdline")
    assert not state.exists() or state.read_text() == ""  # gone, or yet to be reaped


def test_without_a_card_nothing_is_tried(start, tmp_path):
    (tmp_path / "nvidia-smi").unlink()
    (tmp_path / "nvidia-smi").symlink_to(shutil.which("false"))
    assert start("suite").wait(timeout=60) == 1
    assert "## Not reached: 4" in (tmp_path / "gpu-report.md").read_text()
