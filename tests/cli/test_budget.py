"""The process stays within --memory, on the way to a result and on the way to a refusal."""

import functools
import gzip
import itertools
import os
import re
import resource

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

FORMATS = ["npy", "F.npy", "npz", "coo.npz", "mtx", "mat", "h5ad", "svm", "csv", "named.csv", "csv.gz", "edges.csv"]
EXTRAS = [
    "",
    "--center -o out.npz",
    "--scale --transpose -o out.csv",
    "--values-only --json",
    "--method lanczos -o out.mtx",
    "--method randomized --threads 8",
    "--precision single --center --plot out.svg",
]


@pytest.fixture
def within(command, build):
    def run(megabytes, *args):
        timed = command("time", "-q", "-f", "%M", build / "tsvd")
        done = timed.run(*args, "--memory", f"{megabytes}M", *([] if "--project" in args else ["--device", "cpu"]))
        *said, kibibytes = done.stderr.splitlines()
        assert int(kibibytes) * 1024 <= megabytes * 1e6, (args, said)
        assert done.returncode in (0, 3) or re.search(r"needs? (at least )?[\d.]+ [kMG]B", said[-1]), said
        return done

    return run


def lines(columns, separator=","):
    """Rows of text, from columns of equal length."""
    return "".join(separator.join(row) + "\n" for row in zip(*(map(str, c) for c in columns), strict=True))


def save_table(path, a, named):
    text = "".join(",".join(map(str, row)) + "\n" for row in a.astype(int).tolist())
    if named:
        header = "id," + ",".join(f"column number {j}" for j in range(a.shape[1])) + "\n"
        text = header + "".join(f"a sample called {i},{row}\n" for i, row in enumerate(text.split()))
    path.write_bytes(gzip.compress(text.encode(), 1) if path.suffix == ".gz" else text.encode())


def save_h5ad(path, a):
    with h5py.File(path, "w") as file:
        for key in ["data", "indices", "indptr"]:
            file.create_dataset(f"X/{key}", data=getattr(a, key), compression="gzip", compression_opts=1)
        file["X"].attrs.update({"encoding-type": "csr_matrix", "shape": a.shape})
        for side, count in zip(["obs", "var"], a.shape, strict=True):
            file[f"{side}/name"] = np.array([f"{side} {i}" for i in range(count)], dtype=h5py.string_dtype())
            file[side].attrs["_index"] = "name"


def save(path, form, a):
    """Saves a dense array in that format, and returns the flags that reading it needs."""
    s = sp.csr_matrix(a)
    if form.endswith("npy"):
        np.save(path, np.asarray(a, order="F" if form == "F.npy" else "C"))
    elif form.endswith("npz"):
        sp.save_npz(path, s.tocoo() if form == "coo.npz" else s, compressed=False)
    elif form == "mat":
        scipy.io.savemat(path, {"A": a})
    elif form == "h5ad":
        save_h5ad(path, s)
    elif form == "svm":
        cells = [f" {j + 1}:{x:.0f}" for j, x in zip(s.indices.tolist(), s.data.tolist(), strict=True)]
        path.write_text("".join(f"1{''.join(cells[i:j])}\n" for i, j in itertools.pairwise(s.indptr)))
    elif form in ("mtx", "edges.csv"):
        s = s.tocoo()
        entries = [(s.row + 1).tolist(), (s.col + 1).tolist(), s.data.tolist()]
        banner = f"%%MatrixMarket matrix coordinate real general\n{a.shape[0]} {a.shape[1]} {s.nnz}\n"
        path.write_text(
            banner + lines(entries, " ") if form == "mtx" else "u" + lines(entries).replace("\n", "\nu")[:-1]
        )
        return [] if form == "mtx" else ["--triples", "--no-header"]
    else:
        save_table(path, a, named=form == "named.csv")
        return [] if form == "named.csv" else ["--no-header", "--ids", "none", "--no-triples"]
    return []


@pytest.mark.parametrize("seed", range(int(len(FORMATS) * float(os.environ.get("TSVD_REPEAT", 1)))))
def test_any_format_shape_and_k(within, tmp_path, seed):
    rng = np.random.default_rng(seed)
    form = FORMATS[seed % len(FORMATS)]
    short = int(rng.choice([4, 40, 700]))
    a = rng.integers(1, 9, (1_200_000 // short, short)) * (rng.random((1_200_000 // short, short)) < 0.3) * 1.0
    a[-1] = a[:, -1] = 1  # so that every format has the same shape
    a = a.T if rng.random() < 0.4 else a
    flags = save(tmp_path / f"a.{form}", form, a)
    statuses = set()
    for megabytes in [rng.integers(40, 55), rng.integers(55, 80), rng.integers(80, 130), 400]:
        k = 1 if megabytes == 400 else int(short ** rng.random())
        extras = rng.choice(EXTRAS).split()
        statuses.add(within(megabytes, f"a.{form}", "-k", k, "--max-restarts", 2, *flags, *extras).returncode)
    assert statuses & {0, 3}


def test_names_count(within, tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y\n" + "".join(f"sample number {i},{i % 7},1.5\n" for i in range(1_500_000)))
    assert within(60, "a.csv", "-k", 1).returncode == 2
    assert within(300, "a.csv", "-k", 1, "-o", "out.npz").returncode == 0


def test_long_lines_count(within, tmp_path):
    save_table(tmp_path / "a.csv", np.random.default_rng(0).integers(1000, size=(4, 1_000_000)), named=False)
    within(80, "a.csv", "-k", 1, "--no-header")
    assert within(150, "a.csv", "-k", 1, "--no-header").returncode == 0


def test_the_small_matrices_count(within, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((1500, 1000)))
    within(70, "a.npy", "-k", 600)
    assert within(150, "a.npy", "-k", 600).returncode == 0


def test_new_samples_count(within, cli, tmp_path):
    a = np.random.default_rng(0).integers(9, size=(300_000, 4))
    save_table(tmp_path / "a.csv", a, named=True)
    cli.json("a.csv", "-k", 2, "--center", "-o", "axes.npz")
    for megabytes in [45, 60, 150]:
        done = within(megabytes, "a.csv", "--project", "axes.npz", "-o", "new.npz")
    assert done.returncode == 0


def test_a_larger_budget_is_never_refused(within, tmp_path):
    """A'A blurs these values, so the solve needs more than it had planned beside the whole matrix."""
    rng = np.random.default_rng(0)
    np.save(tmp_path / "a.npy", rng.standard_normal((40_000, 40)) * 0.7 ** np.arange(40) @ rng.random((40, 200)))
    for megabytes in range(100, 160, 10):
        assert within(megabytes, "a.npy", "-k", 40).returncode == 0


def test_no_limit_on_address_space_hangs_it(cli, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((40_000, 200)))
    statuses = []
    for megabytes in range(1000, 0, -50):  # down to the first refusal, below which the libraries may not even load
        limit = functools.partial(resource.setrlimit, resource.RLIMIT_AS, [megabytes * 10**6] * 2)
        done = cli.run("a.npy", "-k", 2, "--device", "cpu", preexec_fn=limit, env=os.environ | {"OMP_NUM_THREADS": "1"})
        statuses.append(done.returncode)
        if done.returncode != 0:
            break
    assert statuses[0] == 0 and statuses[-1] in (1, 2) and "memory" in done.stderr


def test_a_budget_costs_threads_before_it_is_refused(cli, tmp_path):
    a = sp.diags(0.5 ** np.minimum(np.arange(20_000), 99), format="csr")
    sp.save_npz(tmp_path / "a.npz", a, compressed=False)
    assert_allclose(cli.json("a.npz", "-k", 2, "--threads", 64, "--memory", "90M")["sigma"], [1, 0.5])


def test_temporary_files_are_on_disk(cli, tmp_path):
    if not os.access("/var/tmp", os.W_OK):
        pytest.skip("/var/tmp cannot be written")
    np.save(tmp_path / "a.npy", np.ones((60_000, 200), order="F"))
    no_room = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))  # noqa: E731
    assert (
        "/var/tmp" in cli.run("a.npy", "--memory", "60M", preexec_fn=no_room, env={**os.environ, "TMPDIR": ""}).stderr
    )
