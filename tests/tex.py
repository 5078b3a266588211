"""Compile LaTeX, and read printed formulas back with a parser that knows nothing of symsm's printer."""

import re
import shutil
import subprocess

import lark
import pytest
import sympy

needs_tex = pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not installed")


def compiled(folder, body, packages=""):
    """The number of pages. Fails on an error, an overfull box or a missing character."""
    preamble = r"\documentclass[12pt,a4paper]{article}\usepackage[margin=1in]{geometry}"
    preamble += rf"\usepackage{{amsmath,amssymb{packages}}}"
    is_whole = body.startswith(r"\documentclass")
    text = body if is_whole else f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"
    (folder / "page.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True).returncode
    log = (folder / "page.log").read_text(encoding="latin-1")
    assert not re.findall(r"(?m)^(?:!|Overfull|Missing character).*\n.*", log) and status == 0
    return int(re.search(r"Output written on page.pdf \((\d+) page", log)[1])


_PARSER = lark.Lark(
    r"""
    start: (name "=" sum [","|"."])+
    sum: first (SIGN product)*
    first: [SIGN] product
    product: factor+ ["/" factor]
    ?factor: atom | atom "^" "{" sum "}" -> power | atom "!" -> factorial | "e" "^" "{" sum "}" -> exp
        | "\\sum" "_" "{" name "=" sum "}" "^" "{" sum "}" product -> indexed
    ?atom: INT -> integer | name | "(" sum ")" | "\\frac" "{" sum "}" "{" sum "}" -> fraction
        | "\\sqrt" "{" sum "}" -> root
    name: LETTER ["_" "{" sum ("," sum)* "}"]
    LETTER: /[A-Za-df-z]|\\(lambda|Delta|mu|kappa|nu|rho)/
    SIGN: "+" | "-"
    INT: /[0-9]+/
    %ignore /\s+|&|\{\}|\\(left|right|qquad|quad|cdot|,|\\(\[3pt\])?)/
    """,
    parser="lalr",
)


def read_back(latex, renamed):
    """The value of each left-hand side, with the "where" list put back. `renamed` maps labels to letters."""
    formulas = latex.split("provided that")[0].split("factors, has")[-1]
    formulas = re.sub(r"\\(begin|end)\{align\*\}|\\(begingroup|endgroup|allowdisplaybreaks)|where", "", formulas)
    formulas = formulas.replace("$ and $", ",").replace("$", "")
    for label, letter in renamed.items():
        formulas = formulas.replace(label, letter)
    parts = _PARSER.parse(re.sub(r"(?<=A_\{\d\})\(t\)", "", formulas)).children
    definitions, values = {}, {}

    def key(tree, indices):
        letter, *subscripts = tree.children
        return letter.lstrip("\\") + ",".join(str(value(x, indices)) for x in subscripts if x is not None)

    def value(tree, indices):
        own = tree.children
        if tree.data == "name":
            name = key(tree, indices)
            if name in definitions and name not in values:
                values[name] = value(definitions[name], {})
            return indices.get(name, values.get(name, sympy.Symbol(name, positive=True)))
        if tree.data == "indexed":
            low, high = (int(value(x, indices)) for x in own[1:3])
            return sympy.Add(*(value(own[3], indices | {key(own[0], {}): sympy.S(i)}) for i in range(low, high + 1)))
        x = [value(child, indices) if isinstance(child, lark.Tree) else child for child in own]
        return {
            "sum": lambda: sympy.Add(
                x[0], *(y if sign == "+" else -y for sign, y in zip(x[1::2], x[2::2], strict=True))
            ),
            "first": lambda: -x[1] if x[0] == "-" else x[1],
            "product": lambda: sympy.Mul(*x[:-1]) / (1 if x[-1] is None else x[-1]),
            "power": lambda: x[0] ** x[1],
            "fraction": lambda: x[0] / x[1],
            "factorial": lambda: sympy.factorial(x[0]),
            "exp": lambda: sympy.exp(x[0]),
            "root": lambda: sympy.sqrt(x[0]),
            "integer": lambda: sympy.Integer(int(x[0])),
        }[tree.data]()

    for name, formula in zip(parts[::2], parts[1::2], strict=True):
        assert definitions.setdefault(key(name, {}), formula) is formula
    return [value(definitions[letter], {}) for letter in renamed.values()]
