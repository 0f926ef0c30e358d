"""What an analyst takes away: scores, projections and the plot."""

import csv
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose

X = np.random.default_rng(0).normal(5, [3, 2, 1, 0.5], (30, 4))
COLUMNS = ["=p", "größe", "same", "total"]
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


@pytest.mark.parametrize("result", ["pca.npz", "pca.csv"])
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


def test_a_result_of_version_1_is_projected_on(cli, tmp_path):
    old = np.load(STORED / "version-1.npz")
    scores = old["U"] * old["s"]
    np.save(tmp_path / "new.npy", scores @ old["Vt"] + old["mean"])
    assert_allclose(numbers(cli.run("new.npy", "--project", STORED / "version-1.npz").stdout), scores, atol=1e-9)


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
