"""What the command leaves on disk: one whole result that says whether it converged, and nothing else."""

import csv
import gzip
import itertools
import os
import resource
import signal
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

FORMATS = ["npz", "csv", "mtx"]
TOO_SHORT = ["-r", 18, "--max-restarts", 1]
A = sp.random(300, 120, 0.1, random_state=1).toarray()
SMALL = np.random.default_rng(0).normal(5, [3, 2, 1, 0.5], (30, 4))


@pytest.fixture(autouse=True)
def matrices(tmp_path):
    sp.save_npz(tmp_path / "a.npz", sp.csr_matrix(A))
    np.save(tmp_path / "small.npy", SMALL)


def contents(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def names(folder, pattern):
    return {file.name for file in folder.glob(pattern)}


def says_converged(path):
    if path.suffix == ".npz":
        with np.load(path) as out:
            return out["converged"].item()
    lines = path.read_text().splitlines()
    if path.suffix == ".csv":
        (mark,) = {row["converged"] for row in csv.DictReader(lines)}
    else:
        (mark,) = (line.split()[-1] for line in lines if line.startswith("% converged: "))
        assert scipy.io.mmread(str(path)).shape[1] >= 2
    return {"0": False, "1": True}[mark]


@pytest.mark.parametrize("form", FORMATS)
def test_an_unconverged_result_says_so_and_replaces_nothing(cli, tmp_path, form):
    outputs = ["-o", f"r.{form}", "--plot", "r.svg"]
    assert cli.json("a.npz", "--center", *outputs)["output"] == f"r.{form}"
    assert says_converged(tmp_path / f"r.{form}") is True
    for word in ["unconverged", "unconverged-2"]:
        before = contents(tmp_path)
        out = cli.json("a.npz", *TOO_SHORT, *outputs, status=3)
        assert before.items() < contents(tmp_path).items()
        assert out["output"] == f"r.{word}.{form}"
        assert out["output"] in out["stderr"] and f"r.{word}.svg" in out["stderr"]
        assert says_converged(tmp_path / out["output"]) is False
        assert "Not converged" in (tmp_path / f"r.{word}.svg").read_text()
        assert "has not converged" in cli.refusal("a.npz", "--project", out["output"])


def test_an_unconverged_result_takes_a_free_name_and_can_be_continued(cli, tmp_path):
    assert cli.json("a.npz", *TOO_SHORT, "-o", "r.npz", status=3)["output"] == "r.npz"
    assert cli.json("a.npz", "--start", "r.npz")["converged"]


def test_an_empty_table_says_that_it_has_not_converged(cli, tmp_path):
    sp.save_npz(tmp_path / "d.npz", sp.diags(np.linspace(1, 0, 20_000), format="csr"))
    out = cli.json("d.npz", "--threshold", 0.99999, "--method", "lanczos", "--max-restarts", 0, "-o", "r.csv", status=3)
    assert out["sigma"] == [] and (tmp_path / "r.csv").read_text().startswith('"not converged",')


@pytest.mark.parametrize("form", FORMATS)
def test_fixed_cycles_are_finished_without_converging(cli, tmp_path, form):
    cli.json("a.npz", "-o", f"r.{form}")
    cli.json("a.npz", "--method", "randomized", "-b", 8, "-r", 16, "-p", 1, "-o", f"r.{form}")
    assert says_converged(tmp_path / f"r.{form}") is False
    done = cli.run("a.npz", "--project", f"r.{form}")
    assert done.returncode == 0 and "fixed number of cycles" in done.stderr


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("centring", [(), ("--center",)])
def test_a_result_without_components_is_refused_as_such(cli, form, centring):
    cli.json("small.npy", "--threshold", 1e9, *centring, "-o", f"e.{form}")
    assert "has no components" in cli.refusal("small.npy", "--project", f"e.{form}")


@pytest.mark.parametrize("form", ["csv", "mtx"])
@pytest.mark.parametrize("rank", [("-k", 2), ("--threshold", 1e9)])
def test_the_parts_of_an_earlier_result_go(cli, tmp_path, form, rank):
    for flags, parts in [("--values-only", "V"), ("", "V U"), ("--center --values-only", "V columns")]:
        cli.json("small.npy", "--scale", *rank, "-o", f"p.{form}")
        cli.json("small.npy", *flags.split(), "-o", f"p.{form}")
        assert names(tmp_path, "p.*") == {f"p.{form}", *(f"p.{part}.{form}" for part in parts.split())}
    cli.json("small.npy", "-o", "axes.npz")
    assert cli.run("small.npy", "--project", "axes.npz", "-o", f"p.{form}").returncode == 0
    assert names(tmp_path, "p.*") == {f"p.{form}"}
    assert "not the header of a result" in cli.refusal("small.npy", "--project", f"p.{form}")


@pytest.mark.parametrize("earlier", [None, "--values-only", "--center --values-only", "--values-only --threshold 1e9"])
def test_a_file_is_not_removed_for_its_name_alone(cli, tmp_path, earlier):
    if earlier:
        cli.json("small.npy", *earlier.split(), "-o", "p.csv")
    theirs = {
        "p.scores.csv": b'"","PC1","PC2","PC3","PC4"\n"1",1,2,3,4\n',  # as R writes prcomp's
        "p.U.csv": b'"name","uranium"\n"ore",0.2\n',
        "p.columns.csv": b"notes on the columns\n",
    }
    for name, text in theirs.items():
        (tmp_path / name).write_bytes(text)
    cli.json("small.npy", "--values-only", "-o", "p.csv")
    assert theirs.items() < contents(tmp_path).items()


@pytest.mark.parametrize(
    "line",
    [
        "cr -o cr/matrix.mtx",
        "packed -o packed/matrix.mtx",
        "cr -o barcodes.csv",
        "- -o table.csv",
        "- --plot table.svg",
        "table.csv --plot table.svg",
        "small.npy --start r.npz -o r.npz",
        "small.npy --project p.csv -o p.columns.csv",
        "p.scores.csv --values-only -o p.csv",
    ],
)
def test_no_input_is_lost(cli, tmp_path, line):
    sample = {
        "matrix.mtx": b"%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 1 3\n2 2 4\n",
        "barcodes.tsv": b"AA\nCC\n",
        "genes.tsv": b"g1\tA\ng2\tB\n",
    }
    for folder in ["cr", "packed"]:
        (tmp_path / folder).mkdir()
    for name, text in sample.items():
        (tmp_path / "cr" / name).write_bytes(text)
        (tmp_path / "packed" / f"{name}.gz").write_bytes(gzip.compress(text))
    np.savetxt(tmp_path / "table.csv", SMALL, delimiter=",")
    (tmp_path / "table.svg").symlink_to("table.csv")
    (tmp_path / "barcodes.csv").symlink_to("cr/barcodes.tsv")
    for name in ["r.npz", "p.csv", "cr/pca.mtx", "cr/pca.mtx"]:  # a folder may also hold its own results
        cli.json("cr" if name.startswith("cr") else "small.npy", "--center", "-o", name)
    before = contents(tmp_path)
    with open(tmp_path / "table.csv") as table:
        assert "is the input" in cli.refusal(*line.split(), stdin=table)
    assert contents(tmp_path) == before


def test_a_replaced_file_keeps_its_link_and_its_permissions(cli, tmp_path):
    for name in ["r.npz", "r.V.csv"]:
        (tmp_path / f"real-{name}").touch(0o600)
        (tmp_path / name).symlink_to(f"real-{name}")
        cli.json("small.npy", "-o", name.replace(".V", ""))
        status = (tmp_path / f"real-{name}").stat()
        assert (tmp_path / name).is_symlink() and status.st_size > 0 and status.st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("redirection", "status"), [("", 0), (">&-", 1), (">/dev/full", 1), ("2>&1", 0), ("2>&-", 0)])
def test_a_broken_standard_stream_loses_no_result(build, tmp_path, redirection, status):
    """Standard output is a pipe without a reader, unless it is redirected. The table makes a note, and is streamed."""
    np.savetxt(tmp_path / "t.csv", A, delimiter=",", header=",".join(f"c{j}" for j in range(120)), comments="")
    reader, writer = os.pipe()
    os.close(reader)
    line = f'exec "$0" t.csv -k 100 --json --memory 200M -o r.npz --plot r.svg {redirection}'
    done = subprocess.run(["sh", "-c", line, build / "tsvd"], cwd=tmp_path, stdout=writer, check=False)
    os.close(writer)
    assert_allclose(np.load(tmp_path / "r.npz")["s"], np.linalg.svd(A, compute_uv=False)[:100])
    assert done.returncode == status and (tmp_path / "r.svg").exists()


@pytest.fixture(scope="module")
def mishaps(tmp_path_factory):
    library = tmp_path_factory.mktemp("mishaps") / "mishaps.so"
    source = Path(__file__).with_name("mishaps.c")
    subprocess.run([os.environ.get("CC", "cc"), "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    return {**os.environ, "LD_PRELOAD": str(library)}


@pytest.fixture(params=["nameless files", "named files only"])
def file_system(request, mishaps, tmp_path):
    """The environment of a run on such a file system, whose temporary files are in the test's folder."""
    if request.param == "named files only":
        return {**mishaps, "TMPDIR": str(tmp_path), "NO_NAMELESS_FILES": "1"}
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_RDWR))
    except OSError:
        pytest.skip("this file system has no O_TMPFILE")
    return {**mishaps, "TMPDIR": str(tmp_path)}


def runs_ended_at_each_step(cli, folder, environment, sent, *args):
    """Yields the folder's contents after each such run, and restores them for the next."""
    before = contents(folder)
    for step in itertools.count(1):
        done = cli.run(*args, env={**environment, "SIGNAL": str(int(sent)), "AT_STEP": str(step)})
        if done.returncode == 0:
            assert step > 1
            return
        assert done.returncode == -sent, done.stderr
        yield contents(folder)
        for file in folder.iterdir():
            file.unlink()
        for name, text in before.items():
            (folder / name).write_bytes(text)


@pytest.mark.parametrize(("sent", "name"), [(signal.SIGTERM, "p.csv"), (signal.SIGHUP, "p.npz")])
def test_a_signal_leaves_the_old_result_or_the_new_one(cli, tmp_path, file_system, sent, name):
    job = ["small.npy", "-k", 2, "--center", "--values-only", "-o", name]
    cli.json(*job)
    new = contents(tmp_path)
    cli.json("small.npy", "--scale", "-o", name)
    old = contents(tmp_path)
    for left in runs_ended_at_each_step(cli, tmp_path, file_system, sent, *job):
        assert left in (old, new), left.keys()


def test_a_kill_never_mixes_two_results(cli, tmp_path, file_system):
    job = ["small.npy", "-k", 2, "--center", "--values-only", "-o", "p.csv"]
    cli.json(*job)
    new = contents(tmp_path)
    cli.json("small.npy", "--scale", "-o", "p.csv")
    old = contents(tmp_path)
    cut_short = 0
    for found in runs_ended_at_each_step(cli, tmp_path, file_system, signal.SIGKILL, *job):
        drafts = names(tmp_path, ".tsvd-*.part") if "NO_NAMELESS_FILES" in file_system else set()
        left = {name: text for name, text in found.items() if name not in drafts}
        assert left.items() <= old.items() or left.items() <= new.items(), left.keys()
        if left not in (old, new):
            cut_short += 1
            assert "p.csv: cannot open" in cli.refusal("small.npy", "--project", "p.csv")
            cli.json(*job)
            assert contents(tmp_path).keys() - drafts == new.keys()
    assert cut_short > 0


def test_a_failed_write_leaves_the_old_result_and_prints_the_values(cli, tmp_path, file_system):
    cli.json("small.npy", "--scale", "-o", "p.csv")
    old = contents(tmp_path)
    no_room = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))  # noqa: E731
    done = cli.run("a.npz", "-o", "p.csv", preexec_fn=no_room, env=file_system)
    assert done.returncode == 1 and "cannot write" in done.stderr and "converged by" in done.stdout
    assert contents(tmp_path) == old


def save_mat_7_3(path, a):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["A"] = a.T
        file["A"].attrs["MATLAB_class"] = np.array(b"double", "S7")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_h5ad(path, a):
    with h5py.File(path, "w") as file:
        file["X"] = a
        for name, size in zip(("obs", "var"), a.shape, strict=True):
            file[name] = np.zeros(size, [("index", "S1")])


@pytest.mark.parametrize("save", [lambda path, a: scipy.io.savemat(path, {"A": a}), save_mat_7_3, save_h5ad])
def test_an_unpacked_copy_is_never_left_behind(cli, tmp_path, file_system, save):
    """Their libraries open these formats by name only."""
    save(tmp_path / "a.mat", SMALL)
    (tmp_path / "packed").write_bytes(gzip.compress((tmp_path / "a.mat").read_bytes()))
    before = contents(tmp_path)
    assert_allclose(cli.json("packed", env=file_system)["sigma"], np.linalg.svd(SMALL, compute_uv=False))
    assert contents(tmp_path) == before
    first_write = "2" if "NO_NAMELESS_FILES" in file_system else "1"  # there, the copy's name is removed before it
    for sent in [signal.SIGINT, signal.SIGKILL]:
        assert (
            cli.run("packed", env={**file_system, "SIGNAL": str(int(sent)), "AT_STEP": first_write}).returncode == -sent
        )
        assert contents(tmp_path) == before
