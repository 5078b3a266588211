"""Compile LaTeX in the classes that authors use."""

import re
import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")


CLASSES = {
    "article": (r"\documentclass{article}", "article"),
    "article 12pt": (r"\documentclass[12pt]{article}", "article"),
    "elsarticle 3p": (r"\documentclass[3p,twocolumn]{elsarticle}", "twocolumn"),
    "elsarticle 5p": (r"\documentclass[5p,twocolumn]{elsarticle}", "twocolumn"),
    "IEEEtran": (r"\documentclass{IEEEtran}", "twocolumn"),
    "beamer": (r"\documentclass{beamer}", "slide"),
}


def compiled(folder, body, packages="", kind="article"):
    """The number of pages. Fails on an error, an overfull box, a missing character or a label used twice."""
    preamble = rf"{CLASSES[kind][0]}\usepackage{{amsmath,amssymb{packages}}}"
    is_whole = body.startswith(r"\documentclass")
    text = body if is_whole else f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
    (folder / "page.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page.tex"]
    for _ in range(1 + (r"\label" in text)):
        status = subprocess.run(command, cwd=folder, capture_output=True).returncode
    log = (folder / "page.log").read_text(encoding="latin-1")
    faults = re.findall(r"(?m)^(?:!|Overfull|Missing character|.*multiply.defined).*\n.*", log)
    assert not faults and status == 0, faults
    return int(re.search(r"Output written on page.pdf \((\d+) page", log)[1])
