"""What an analyst takes away: scores, projections and the plot."""

import csv
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

X = np.random.default_rng(0).normal(5, [3, 2, 1, 0.5], (30, 4))
COLUMNS = ["=p", "größe", "same", "total"]
FORMATS = ["npz", "csv", "mtx"]
STORED = Path(__file__).parent.parent / "compatibility" / "stored"


def write(path, columns, a):
    rows = [[f"s{i}", *row, "abc"[i % 3]] for i, row in enumerate(a)]
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["sample", *columns, "site"], *rows])


def numbers(text, k=2):
    return np.array([row[-k:] for row in csv.reader(text.splitlines()[1:])], float)


@pytest.fixture
def scores(cli, tmp_path):
    write(tmp_path / "old.csv", COLUMNS, X)
    out = cli.arrays("old.csv", "-k", 2, "--scale")
    expected = (X - X.mean(0)) / X.std(0, ddof=1) @ out["Vt"].T
    assert_allclose(out["scores"], expected, atol=1e-9)
    return expected


def test_scores_are_written_with_names_and_label(cli, tmp_path, scores):
    for name in ("pca.csv", "pca.mtx"):
        cli.json("old.csv", "-k", 2, "--scale", "-o", name)
    text = (tmp_path / "pca.scores.csv").read_text()
    assert text.startswith('"sample","site","PC1","PC2"\n"s0","a",')
    assert_allclose(numbers(text), scores, atol=1e-9)
    assert_allclose(scipy.io.mmread(str(tmp_path / "pca.scores.mtx")), scores, atol=1e-9)


@pytest.mark.parametrize("result", ["pca.npz", "pca.csv", "pca.mtx"])
@pytest.mark.parametrize("streamed", [(), ("--memory", "200M")])
def test_projection_matches_columns_by_name(cli, tmp_path, scores, result, streamed):
    cli.json("old.csv", "-k", 2, "--scale", "-o", result)
    write(tmp_path / "new.csv", ["more", *COLUMNS[::-1]], np.column_stack([[7, 8, 9], X[:3, ::-1]]))
    done = cli.run("new.csv", "--project", result, *streamed)
    assert_allclose(numbers(done.stdout), scores[:3], atol=1e-9)
    assert "does not have, 1 in all: 'more'" in done.stderr and '"s1","b",' in done.stdout
    write(tmp_path / "new.csv", ["=p", "size", "same", "total"], X)
    assert "lack 1 of the result's columns: 'größe'" in cli.refusal("new.csv", "--project", result, *streamed)


def test_projection_by_place(cli, tmp_path, scores):
    cli.json("old.csv", "-k", 2, "--scale", "-o", "pca.mtx")
    sp.save_npz(tmp_path / "new.npz", sp.csc_matrix(X[:1]))
    for result in ("pca.mtx", "out.npz"):
        assert cli.run("new.npz", "--project", result, "-o", "new-scores.npz").returncode == 0
        assert_allclose(np.load(tmp_path / "new-scores.npz")["scores"], scores[:1], atol=1e-9)
    np.save(tmp_path / "t.npy", X.T)
    assert "30 columns, and the result has 4" in cli.refusal("t.npy", "--project", "out.npz")
    assert_allclose(numbers(cli.run("t.npy", "--transpose", "--project", "out.npz").stdout), scores, atol=1e-9)
    assert "excludes --center" in cli.refusal("old.csv", "--project", "out.npz", "--center")
    assert "is the input" in cli.refusal("old.csv", "--project", "out.npz", "-o", "out.npz")
    np.save(tmp_path / "t.npy", X * np.nan)
    assert "row 1 has an entry that is not finite" in cli.refusal("t.npy", "--project", "out.npz")


def test_a_missing_cell_gets_the_results_mean(cli, tmp_path, scores):
    write(tmp_path / "gaps.csv", COLUMNS, [["NA", *X[0, 1:]]])
    write(tmp_path / "filled.csv", COLUMNS, [[X[:, 0].mean(), *X[0, 1:]]])
    gaps = cli.run("gaps.csv", "--project", "out.npz", "--missing", "mean")
    assert_allclose(numbers(gaps.stdout), numbers(cli.run("filled.csv", "--project", "out.npz").stdout))


@pytest.mark.parametrize("centring", [(), ("--center",)])
def test_listed_samples_are_zero_where_they_have_no_entry(cli, tmp_path, centring):
    for old, new, flags in [
        ("u,a,1\nu,b,2\nv,b,3\nw,c,4\n", "x,b,3\nx,new,9\n", ["--triples"]),
        ("1 0:1 1:2\n1 1:3\n1 2:4\n", "1 1:3\n", []),
    ]:
        (tmp_path / "old").write_text(old)
        (tmp_path / "new").write_text(new)
        out = cli.arrays("old", "-k", 2, *flags, *centring)
        found = numbers(cli.run("new", "--project", "out.npz", *flags).stdout)
        assert_allclose(found[0], out["U"][1] * out["s"], atol=1e-9)


def write_libsvm(path, a, first_index, extra=""):
    lines = (" ".join(f"{j + first_index}:{x}" for j, x in enumerate(row) if x) for row in a.tolist())
    path.write_text("".join(f"1 {line} {extra}\n" for line in lines))


def projected(cli, samples, result, *flags):
    done = cli.run(samples, "--project", result, *flags)
    assert done.returncode == 0, done.stderr
    return numbers(done.stdout)


@pytest.mark.parametrize("form", FORMATS)
def test_libsvm_samples_on_a_result_without_names(cli, tmp_path, form):
    np.save(tmp_path / "old.npy", X)
    axes = cli.arrays("old.npy", "-k", 2)["Vt"].T
    cli.json("old.npy", "-k", 2, "-o", f"r.{form}")
    for first_index, present in [(0, [1, 1, 1, 1]), (0, [1, 1, 0, 0]), (1, [1, 1, 1, 1]), (1, [0, 0, 1, 1])]:
        write_libsvm(tmp_path / "new", X * present, first_index)
        assert_allclose(projected(cli, "new", f"r.{form}"), X * present @ axes, atol=1e-9)
    inner = X * [0, 1, 1, 0]
    for first_index, zero in [(0, "0:0"), (1, "4:0")]:
        write_libsvm(tmp_path / "new", inner, first_index)
        assert "from 0 or from 1" in cli.refusal("new", "--project", f"r.{form}")
        write_libsvm(tmp_path / "new", inner, first_index, zero)
        assert_allclose(projected(cli, "new", f"r.{form}"), inner @ axes, atol=1e-9)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("first_index", [0, 1])
def test_libsvm_samples_count_as_the_results_file_did(cli, tmp_path, form, first_index):
    write_libsvm(tmp_path / "old", X, first_index)
    axes = cli.arrays("old", "-k", 2)["Vt"].T
    cli.json("old", "-k", 2, "-o", f"r.{form}")
    for present in [[1, 1, 1, 1], [0, 1, 1, 1], [0, 1, 1, 0]]:
        write_libsvm(tmp_path / "new", X * present, first_index)
        assert_allclose(projected(cli, "new", f"r.{form}"), X * present @ axes, atol=1e-9)


@pytest.mark.parametrize("form", FORMATS)
def test_an_index_0_that_the_results_file_lacked(cli, tmp_path, form):
    write_libsvm(tmp_path / "old", X, 1)
    axes = cli.arrays("old", "-k", 2)["Vt"].T
    cli.json("old", "-k", 2, "-o", f"r.{form}")
    write_libsvm(tmp_path / "new", X, 1, "0:7")
    assert_allclose(projected(cli, "new", f"r.{form}"), X @ axes, atol=1e-9)
    write_libsvm(tmp_path / "new", X, 0)
    assert "counted from 1" in cli.refusal("new", "--project", f"r.{form}")


@pytest.mark.parametrize("form", FORMATS)
def test_any_name_is_found_again(cli, tmp_path, form):
    columns = ["two\nlines", "back\\n", "🙂", "% name: é"]
    write(tmp_path / "old.csv", columns, X)
    write(tmp_path / "new.csv", columns[::-1], X[:, ::-1])
    expected = cli.arrays("old.csv", "-k", 2, "--center")["scores"]
    cli.json("old.csv", "-k", 2, "--center", "-o", f"r.{form}")
    assert_allclose(projected(cli, "new.csv", f"r.{form}"), expected, atol=1e-9)
    assert form != "mtx" or scipy.io.mmread(str(tmp_path / "r.V.mtx")).shape == (4, 2)


def complete_version_1(folder, form, old):
    """Of its tables only V is stored. The values and the columns are written here, as that release wrote them."""
    shutil.copy(STORED / f"version-1.V.{form}", folder)
    for part, rows, columns in [
        ("", ["PC1", "PC2"], {"sigma": old["s"], "residual": old["residuals"]}),
        (".columns", ["1", "2", "3"], {"mean": old["mean"], "scale": old["scale"]}),
    ]:
        with open(folder / f"version-1{part}.{form}", "w") as file:
            if form == "csv":
                table = [["", *columns], *zip(rows, *(column.tolist() for column in columns.values()), strict=True)]
                csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(table)
            else:
                file.write(f"%%MatrixMarket matrix array real general\n% columns: {' '.join(columns)}\n{len(rows)} 2\n")
                np.savetxt(file, np.concatenate(list(columns.values())))
    return folder / f"version-1.{form}"


@pytest.mark.parametrize("form", FORMATS)
def test_a_result_of_version_1_is_projected_on(cli, tmp_path, form):
    old = np.load(STORED / "version-1.npz")
    result = STORED / "version-1.npz" if form == "npz" else complete_version_1(tmp_path, form, old)
    scores = old["U"] * old["s"]
    np.save(tmp_path / "new.npy", scores @ old["Vt"] + old["mean"])
    assert_allclose(projected(cli, "new.npy", result), scores, atol=1e-9)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kind", ["plain", "centred", "symmetric"])
def test_a_result_of_version_2_is_projected_on(cli, form, kind):
    old = np.load(STORED / "version-2" / f"{kind}.npz")
    vectors = old["Vt"].T if kind == "symmetric" else old["U"]
    found = projected(cli, STORED / "version-2" / f"{kind}-input.csv", STORED / "version-2" / f"{kind}.{form}")
    assert_allclose(found, vectors * old["s"], atol=1e-9)


@pytest.mark.parametrize("form", ["csv", "mtx"])
def test_a_result_of_version_2_is_replaced_whole(cli, tmp_path, form):
    for part in (STORED / "version-2").glob(f"centred.*{form}"):
        shutil.copy(part, tmp_path)
    cli.json(STORED / "version-2" / "plain-input.csv", "--values-only", "-o", f"centred.{form}")
    assert {file.name for file in tmp_path.iterdir()} == {f"centred.{form}", f"centred.V.{form}"}


def test_the_plot_shows_variance_and_classes(cli, tmp_path, scores):
    cli.json("old.csv", "--center", "--plot", "pca.svg")
    nodes = list(ET.parse(tmp_path / "pca.svg").iter())
    assert {"share of the variance (%)", "Scores by site", "a", "b", "c"} <= {node.text for node in nodes}
    keys = [node.get("fill") for node in nodes if node.tag.endswith("circle")]
    dots = [node for node in nodes if "h0" in node.get("d", "")][-3:]
    assert [(node.get("stroke"), node.get("d").count("h0")) for node in dots] == [(key, 10) for key in keys]
    assert len(set(keys)) == 3
    cli.json("old.csv", "--center", "--label", "sample", "--plot", "pca.svg")
    assert ">other<" in (tmp_path / "pca.svg").read_text()


def test_a_header_of_numbers_is_not_projected_as_a_sample(cli, tmp_path):
    np.savetxt(tmp_path / "t.csv", X, delimiter=",", header="4.5,5.1,6.2,5.3", comments="")
    cli.arrays("t.csv", "--header", "-k", 2)
    assert "--header or --no-header" in cli.refusal("t.csv", "--project", "out.npz")
    assert len(numbers(cli.run("t.csv", "--project", "out.npz", "--header").stdout)) == 30
