"""The layers include only those above them, and the code in the docs is real."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = ["lib", "dsl", "algorithms", "front"]


def blocks(language):
    pattern = rf"```{language}\n(.*?)```"
    return [pytest.param(code, id=page.name) for page in PAGES for code in re.findall(pattern, page.read_text(), re.S)]


@pytest.mark.parametrize("layer", LAYERS)
def test_layers(layer):
    files = [file for file in (ROOT / layer).rglob("*") if file.is_file()]
    assert files
    for file in files:
        text = file.read_text()
        assert set(re.findall(r"<tsvd/(\w+)/", text)) <= set(LAYERS[: LAYERS.index(layer) + 1]), file
        if layer in ("dsl", "algorithms"):
            assert not re.search(r"lib/(cpu|cuda|io|mpi)/|\b(Cpu|Cuda)\b|fmt::print|iostream", text), file


def squeezed(code):
    return re.sub(r"\s+", "", code)


@pytest.mark.parametrize("code", blocks("cpp") + blocks("cmake"))
def test_compiled_code_is_an_excerpt_of_what_the_tests_run(code):
    folders = ["examples", "algorithms", "tests/cuda", "tests/consumer"]
    assert any(squeezed(code) in squeezed(file.read_text()) for folder in folders for file in (ROOT / folder).iterdir())


@pytest.mark.parametrize("page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda p: p.name)
def test_commands_print_what_the_docs_show(cli, page, request, tmp_path):
    code = "".join(re.findall(r"```console\n(.*?)```", page.read_text(), re.S))
    for line, shown in re.findall(r"^\$ tsvd (.*)\n((?:[^$].*\n)*)", code, re.M):
        for name in re.findall(r"10x_v3_matrix\S+|mnist\S+gz", line):
            if not (tmp_path / name).exists():
                (tmp_path / name).symlink_to(request.getfixturevalue("data") / "real" / name)
        done = cli.run(*shlex.split(line))
        assert done.returncode == 0, done.stderr
        for value in re.findall(r"^ +\d+ +(\d[\d.]{7})", shown, re.M):
            assert value in done.stdout


def test_links():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"(?s)```.*?```", "", page.read_text())):
            assert (page.parent / target).exists(), (page, target)
