"""The layout, the exported names, and the examples in the docs and notebooks."""

import ast
import doctest
import graphlib
import re
import shlex
import shutil

import nbformat
import pytest
from examples import ROOT
from nbclient import NotebookClient
from tex import compiled

import symsm

FLOORS = [
    {"algebra", "symbols", "errors", "limits", "progress", "hooks"},
    {"formula", "inputs"},
    {"derive", "numeric", "typeset"},
    {
        "model",
        "distribution",
        "queue",
        "jobs",
        "twin",
        "members",
        "curves",
        "capacity",
        "expressions",
        "results",
    },
    {"checks", "proofread", "reasoning", "fitting", "verification", "publish", "cases", "display"},
    {"cli", "__init__", "__main__"},
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    blocks = re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    return [example for block in blocks for example in block.replace("\\\n", "").split("$ symsm ")[1:]]


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def imports():
    """For each module, those of symsm's own that it imports, anywhere in it."""
    paths = {module_name(path): path for path in (ROOT / "symsm").rglob("*.py")}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                graph[name] |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)} & paths.keys()
    return graph


def test_imports_run_down_the_floors_with_no_cycle():
    floor, graph = {room: number for number, rooms in enumerate(FLOORS) for room in rooms}, imports()
    rooms = {room: set() for room in floor}
    for name, others in graph.items():
        own = name.split(".")[1]
        rooms[own] |= {other.split(".")[1] for other in others} - {own}
    assert not [(room, other) for room in rooms for other in rooms[room] if floor[other] > floor[room]]
    for level in (graph, rooms):
        graphlib.TopologicalSorter(level).prepare()


def test_every_exported_name_is_documented_with_an_example():
    interface = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    for name in symsm.__all__:
        assert ">>>" in getattr(symsm, name).__doc__ and f"`{name}" in interface


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.stem)
def test_commands_in_the_docs(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs", "docs")
    sources = re.findall(r"```latex\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    for source in sources:
        (tmp_path / "page.tex").write_text(source, encoding="utf-8")
    for example in commands(page):
        line, _, expected = example.partition("\n")
        status, out, _ = cli("", *shlex.split(line))
        assert status == ("Wrong cells" in expected)
        assert doctest.OutputChecker().check_output(expected, out, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), out
    for source in sources:
        if shutil.which("pdflatex") is None:
            pytest.skip("the commands ran, but pdflatex is not installed to compile the page")
        assert compiled(tmp_path, source) <= 2 and "undefined" not in (tmp_path / "page.log").read_text("latin-1")


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_print_what_is_saved(path):
    def printed(notebook):
        return [
            "".join(out.get("text", "") for out in cell.get("outputs", []) if out.get("name") == "stdout")
            for cell in notebook.cells
        ]

    saved = nbformat.read(path, 4)
    assert any(printed(saved))
    assert printed(NotebookClient(nbformat.read(path, 4), timeout=300).execute()) == printed(saved)
