import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_wine

ROOT = Path(__file__).parent.parent.parent
PAGES = [page for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")] if "```python" in page.read_text()]


@pytest.fixture
def recipe_files(data, tmp_path):
    counts = data / "formats/10x/v3/filtered_feature_bc_matrix.h5"
    (tmp_path / counts.name).symlink_to(counts)
    (tmp_path / "as20graph.txt").symlink_to(data / "formats/snap/as20graph.txt")

    wine = load_wine(as_frame=True)
    table = wine.data.rename_axis("id")
    table.insert(0, "cultivar", np.array(["first", "second", "third"])[wine.target])
    table.to_csv(tmp_path / "wine.csv")
    table.iloc[:5, ::-1].to_csv(tmp_path / "new-wines.csv")

    rng = np.random.default_rng(0)
    lines = [
        f"{user + 1},{film + 1},{rng.integers(1, 6)},964982703"
        for user, film in np.argwhere(rng.random((99, 80)) < 0.2)
    ]
    (tmp_path / "ratings.csv").write_text("\n".join(["userId,movieId,rating,timestamp", *lines]))


def run_commands(tsvd, session):
    for line, shown in re.findall(r"^\$ tsvd (.*)\n((?:[^$].*\n)*)", session, re.M):
        done = tsvd.run(*shlex.split(line))
        assert done.returncode == 0, done.stderr
        for part in re.findall(r"^tsvd: .*|(?<=^    \d  )[\d.]{8}", shown, re.M):
            assert part in done.stdout + done.stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch, request, command, build):
    if "import cupy" in page.read_text():
        request.getfixturevalue("cuda")
    has_recipes = page.name == "walkthrough.md"  # the other pages' commands are run by tests/project
    if has_recipes:
        request.getfixturevalue("recipe_files")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(build / "python"))
    names = {}
    for language, code in re.findall(r"```(python|console)\n(.*?)```", page.read_text(), re.S):
        if language == "python":
            exec(code, names)
        elif has_recipes:
            run_commands(command(sys.executable, "-m", "tsvd"), code)
    assert names["U"].shape[1] == len(names["s"]) > 0
