"""What the benchmark scripts share: running the command, and tables."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

BUILD = Path(os.environ.get("TSVD_BUILD", Path(__file__).resolve().parent.parent / "build"))
Record = dict[str, Any]
WARM_BYTES = 1_500_000_000


def warm_memory() -> None:
    """A virtual machine may hand idle memory back to its host, and then a first touch takes 40 times as long."""
    np.ones(WARM_BYTES // 8)


def measure(command: Sequence[object], limit: float = 3600) -> Record | None:
    """The JSON that a command prints, with its peak `megabytes` and its `stderr`; None if it fails or runs too long."""
    warm_memory()
    with tempfile.NamedTemporaryFile("r") as usage:
        wrapped = ["timeout", str(limit), "time", "-f", "%M", "-o", usage.name, *map(str, command)]
        done = subprocess.run(wrapped, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 3):
            return None
        return {**json.loads(done.stdout), "megabytes": int(usage.read().split()[-1]) * 1.024e-3, "stderr": done.stderr}


def tsvd(*arguments: object, launcher: Sequence[object] = (BUILD / "tsvd",)) -> Record:
    """One run of the command, with `seconds` as the solve's and `read` beside it."""
    device = () if "--device" in arguments else ("--device", "cpu")
    found = measure([*launcher, *arguments, *device, "--json"])
    if found is None:
        raise RuntimeError(f"tsvd failed on {arguments}")
    return {**found, "read": found["seconds"]["read"], "seconds": found["seconds"]["solve"]}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown, with floats to three digits."""
    cells = [[(f"{x:.3g}" if x < 999 else f"{x:.0f}") if isinstance(x, float) else str(x) for x in row] for row in rows]
    return "\n".join("| " + " | ".join(row) + " |" for row in [list(header), ["---"] * len(header), *cells]) + "\n"
