import ctypes
import gc
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

BUILD = Path(os.environ.get("TSVD_BUILD", Path(__file__).parent.parent / "build")).resolve()


class Command:
    """The built command, run in a test's own folder."""

    def __init__(self, folder, *launcher):
        self.folder, self.launcher = folder, launcher

    def run(self, *args, **options):
        words = [*map(str, self.launcher), *map(str, args)]
        done = subprocess.run(words, cwd=self.folder, capture_output=True, timeout=120, check=False, **options)
        done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
        return done

    def json(self, *args, status=0, **options):
        done = self.run(*args, "--json", **options)
        assert done.returncode == status, done.stderr
        return {**json.loads(done.stdout), "stderr": done.stderr}

    def arrays(self, *args, **options):
        said = self.json(*args, "-o", "out.npz", **options)
        with np.load(self.folder / said["output"]) as out:
            return {**said, **out}

    def entries(self, file, k, *args, **options):
        """The whole matrix back from its triplets, since values alone would hide a transpose."""
        out = self.arrays(file, "-k", k, "--tol", 1e-13, *args, **options)
        return out["U"] * out["s"] @ out["Vt"]

    def refusal(self, *args, **options):
        done = self.run(*args, **options)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done
        return done.stderr


@pytest.fixture
def build():
    return BUILD


@pytest.fixture
def command(tmp_path):
    return lambda *launcher: Command(tmp_path, *launcher)


@pytest.fixture
def cli(command):
    return command(BUILD / "tsvd")


@pytest.fixture
def data():
    if not Path(os.environ.get("TSVD_DATA", ""), "real").is_dir():
        pytest.skip("TSVD_DATA does not name a folder of real matrices")
    return Path(os.environ["TSVD_DATA"]).resolve()


@pytest.fixture
def standin():
    module = BUILD / "tests" / "cuda" / "libstandin-module.so"
    if not module.exists():
        pytest.skip("built without CUDA")
    return {**os.environ, "TSVD_CUDA_MODULE": str(module)}


@pytest.fixture
def cuda(standin, monkeypatch):
    """The stand-in as a library, with its CuPy and torch ready to import."""
    monkeypatch.setenv("TSVD_CUDA_MODULE", standin["TSVD_CUDA_MODULE"])
    libraries = runpy.run_path(str(Path(__file__).parent / "standin" / "array_libraries.py"))["modules"]()
    for name, library in libraries.items():
        monkeypatch.setitem(sys.modules, name, library)
    module = ctypes.CDLL(standin["TSVD_CUDA_MODULE"])
    module.standin_violation.restype = ctypes.c_char_p
    module.cudaSetDevice(0)
    yield module
    gc.collect()
    assert module.standin_violation() is None
