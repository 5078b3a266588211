"""The layout, the exported names, stored objects, and the examples in the docs and notebooks."""

import ast
import doctest
import re
import shlex
import shutil

import nbformat
import pytest
from examples import ROOT
from nbclient import NotebookClient

import symsm

FLOORS = [
    {"algebra", "symbols", "errors", "limits", "progress"},
    {"derive", "numeric", "typeset"},
    {"model", "distribution", "queue", "capacity", "display", "twin", "cases"},
    {"checks", "publish"},
    {"cli", "__init__", "__main__"},
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [
    example
    for page in PAGES
    for block in re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
    for example in block.replace("\\\n", "").split("$ symsm ")[1:]
]


def test_imports_run_down_the_floors():
    floor = {room: number for number, rooms in enumerate(FLOORS) for room in rooms}
    for path in (ROOT / "symsm").rglob("*.py"):
        room = path.relative_to(ROOT / "symsm").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "symsm":
                for other in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    is_sideways = floor[other] == floor[room] and (other == room or floor[room] not in (1, 3))
                    assert floor[other] < floor[room] or is_sideways, f"{path} imports {other}"


def test_every_exported_name_is_documented_with_an_example():
    interface = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    for name in symsm.__all__:
        assert ">>>" in getattr(symsm, name).__doc__ and f"`{name}" in interface


@pytest.mark.parametrize("example", COMMANDS, ids=lambda example: example.splitlines()[0][:50])
def test_commands_in_the_docs(example, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "docs", "docs")
    line, _, expected = example.partition("\n")
    status, out, _ = cli("", *shlex.split(line))
    assert status == ("Wrong cells" in expected)
    assert doctest.OutputChecker().check_output(expected, out, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), out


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
