"""The GPU check goes on after a job that fails, stalls or does not start, and loses none of its output."""

import runpy
import sys
from pathlib import Path

CHECK = runpy.run_path(str(Path(__file__).parent.parent.parent / "bench" / "gpu" / "check.py"))


def test_one_failure_ends_no_other_job(tmp_path):
    def job(title, code, seconds=60):
        return CHECK["Job"](title, [sys.executable, "-uc", f"print('{title} began')\n{code}"], seconds)

    jobs = [
        job("crash", "import os; os.kill(os.getpid(), 9)"),
        job("stall", "import subprocess; subprocess.run(['sleep', '600'])", seconds=3),
        CHECK["Job"]("absent", [str(tmp_path / "absent")], 60),
        job("sound", ""),
    ]
    with (tmp_path / "report.md").open("w") as report:
        failures = CHECK["Check"](report, tmp_path, {}).stage("trial", jobs)
        written = (tmp_path / "report.md").read_text()
    assert [failure.split(": ")[:2] for failure in failures] == [
        ["trial, crash", "ended with status -9"],
        ["trial, stall", "ran out of time"],
        ["trial, absent", "did not start"],
    ]
    assert all(f"{title} began" in written for title in ("crash", "stall", "sound"))
