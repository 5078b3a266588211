"""The manuscript's notation: which letters are parameters, and which labels are results.

A label is a result's name as one plain word, such as E(M^2), rho or G_M.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy

from symsm.algebra.letters import GREEK
from symsm.algebra.strings import brief
from symsm.api import results
from symsm.api.distribution import Distribution
from symsm.api.model import SplitMerge
from symsm.api.results import Subject
from symsm.errors import InputError
from symsm.formulas.core import Formula
from symsm.proofread.grammar import Item, Unreadable, flat, group_of, name_of, only_items, parsed
from symsm.proofread.spelling import SPACES, TooDeep, spelled
from symsm.proofread.tokens import tokens_of
from symsm.queueing import formulas
from symsm.typeset.notation import PageNotation

_OPERATORS = {"E": "E", "P": "P", "Pr": "P", "V": "Var", "Var": "Var", "var": "Var", "Cov": "Cov", "cov": "Cov"}
_OPERATORS |= dict.fromkeys(["Corr", "corr", "Cor"], "Corr")
_LABELS = {
    **{"mean": "E(M)", "second_moment": "E(M^2)", "variance": "Var(M)", "wait": "E(W)", "sojourn": "E(T)"},
    **{"mean_jobs": "E(N)", "jobs_variance": "Var(N)", "corr": "Corr(X,Y)", "utilization": "rho"},
    **{"independence_gap": "gap", "cdf": "G_M", "sf": "bar.G_M", "pdf": "f_M", "laplace": "L_M"},
}
_LABELS |= {f"{name}_independent": f"{_LABELS[name]}_ind" for name in results.BENCHMARKED}
_RESULT_NAMES = {label: name for name, label in _LABELS.items()}
_SAME_LABEL = {"Corr(Y,X)": "Corr(X,Y)", "Cov(Y,X)": "Cov(X,Y)", "F_M": "G_M", "g_M": "f_M", "bar.F_M": "bar.G_M"}
_KINDS = {"F": "cdf", "f": "pdf", "bar.F": "sf"}
_KNOWN_COMMANDS = {*GREEK.values(), *"frac binom sqrt sum prod int infty cdot min max exp log ln lim partial".split()}  # noqa: SIM905
_KNOWN_COMMANDS |= {"varphi", "varrho", "vartheta", "dots", "ldots", "cdots", "le", "ge", "in", "mid", "{", "}", "%"}


class Target(NamedTuple):
    """A result that can be judged. A function's `formula` takes its `arguments` after the subject."""

    heading: str
    formula: Callable[..., Formula]
    arguments: int = 0
    # The value of a distribution's function before time 0.
    before_zero: int | None = None
    # Whether its argument is a number of jobs: 0, 1, 2, …
    is_discrete: bool = False
    # Whether `formula` may refuse symbols. If it does, `at` still gives the result at any point.
    is_pointwise: bool = False

    def at(self, subject: Subject, arguments: Sequence[sympy.Expr], point: Mapping[sympy.Symbol, sympy.Expr]) -> Formula:
        """Return the result derived anew at these values of the parameters and of the letters in its arguments.

        A point at which the model is not valid, or its queue not stable, is an InputError.
        """
        model = subject.model.subs(**{x.name: v for x, v in point.items() if x.name in subject.model.law.symbols})
        there = Subject(model, subject.arrivals and subject.arrivals.subs(dict(point)))
        return self.formula(there, *(argument.xreplace(point) for argument in arguments))


def _joint_density(subject: Subject, x: sympy.Expr, y: sympy.Expr) -> Formula:
    """Return the joint density of (X, Y), inside the wedge that is its support."""
    (a, b), (c, d) = subject.model.loadings
    determinant = a * d - b * c
    factors = (d * x - b * y) / determinant, (a * y - c * x) / determinant
    densities = (_factor(subject.model, j).pdf(x).xreplace({x: value}) for j, value in enumerate(factors))
    inside = [sympy.Gt(value, 0, evaluate=False) for value in factors]
    is_turned = determinant.is_negative
    oriented = [] if determinant.is_number else [sympy.Gt(determinant, 0, evaluate=False)]
    return Formula(None, sympy.Mul(*densities) / (-determinant if is_turned else determinant), {}, oriented + inside)


def _factor(model: SplitMerge, index: int) -> Distribution:
    return SplitMerge([model.shapes[index]], [model.rates[index]], [[1]]).completion_time


def target_of(label: str, model: SplitMerge) -> Target | None:
    """Return the result that a label stands for, or None if the model has no such result."""
    if (result := results.find(_RESULT_NAMES.get(label))) and result.argument:
        before_zero = None if result.name == "laplace" else int(result.name == "sf")
        return Target(result.title, lambda x, t: x.model.completion_time.formula(result.name, t), 1, before_zero)
    if label in ("G_M_ind", "bar.G_M_ind", "f_M_ind") and (dependent := target_of(label.removesuffix("_ind"), model)):
        heading = dependent.heading.replace("M", "M_ind")
        return dependent._replace(heading=heading, formula=lambda x, t: dependent.formula(x.benchmark, t))
    if result:
        return Target(result.title, lambda x: results.formula_of(result.name, x))
    if match := re.fullmatch(r"E\(([MWT])\^([1-9])\)|Var\(([WT])\)", label):
        time = {"M": formulas.SERVICE, "W": formulas.WAIT, "T": formulas.SOJOURN}[match[1] or match[3]]
        queueing_formula = time.variance if match[3] else time.moment(int(match[2]))
        return Target(label.replace("(", "[").replace(")", "]"), lambda x: x.measures.formula(queueing_formula))
    if label == "Cov(X,Y)" and model.subtasks.servers > 1:
        return Target(label, lambda x: x.model.formula("covariance"))
    if label == "f_X,Y" and model.subtasks.is_two_by_two and model.law.start == 0:
        return Target("the joint density", _joint_density, 2)
    if len(model.shapes) == 2 and (match := re.fullmatch(r"(F|f|bar\.F)_([UV])", label)):
        kind, index = _KINDS[match[1]], "UV".index(match[2])
        heading = f"P({match[2]} > t)" if kind == "sf" else f"{label}(t)"
        return Target(heading, lambda x, t: _factor(x.model, index).formula(kind, t), 1, int(kind == "sf"))
    return None


def ingredient(label: str, model: SplitMerge) -> sympy.Expr | None:
    """Return a moment of a subtask or of a factor, which a formula may use but which is not judged."""
    match = re.fullmatch(r"(E|Var)\(([XYUV])(?:\^([2-9]))?\)", label)
    index = "XYUV".index(match[2]) if match else 0
    if not match or (index < 2 and index >= model.subtasks.servers) or (index >= 2 and len(model.shapes) != 2):
        return None
    law = model.subtask_times[index] if index < 2 else _factor(model, index - 2)
    return law.var() if match[1] == "Var" else law.moment(int(match[3] or 1))


def _items(latex: str) -> list[Item]:
    try:
        words = [token.text for token in spelled(tokens_of(latex)) if token.text not in SPACES]
        return only_items(parsed(tuple(words))) or []
    except (Unreadable, TooDeep):
        return []


def _key(latex: str) -> str | None:
    items = _items(latex)
    return name_of(items[0]) if len(items) == 1 and items[0].above is None else None


class Vocabulary:
    """The names of the parameters and the results in one manuscript.

    `symbols` gives the value of each of the model's symbols, and `names` the manuscript's own notation.
    """

    def __init__(self, subject: Subject, symbols: Mapping[str, sympy.Expr], names: Mapping[str, str] | None) -> None:
        if names is not None and not isinstance(names, Mapping):
            raise InputError(f"names must be a dict from a symbol or a result to its LaTeX, not {brief(names)}")
        self.model = subject.model
        given = {getattr(key, "name", key): latex for key, latex in (names or {}).items()}
        of_results = {name: given.pop(name) for name in list(given) if name not in symbols and results.find(name)}
        usual = self._usual_parameters(subject)
        notation = PageNotation([*symbols, *(x for x in given if x in usual and x not in symbols)], ["rho", "t"], given)
        self.parameters: dict[str, sympy.Expr] = {}
        for name, value in {**usual, **symbols}.items():
            is_chosen = name in symbols or name in given
            latex = notation.latex(name) if is_chosen else PageNotation([name]).latex(name)
            if (key := _key(latex)) is None and name in given:
                raise InputError(
                    f"cannot read the name {latex} for {name}: give a letter or a command, with a subscript at most"
                )
            if key is not None and (is_chosen or key not in self.parameters):
                self.parameters[key] = value
        # A letter that the manuscript uses for something else no longer means what it usually does.
        letters = sorted("MWTNXYUV", key=lambda letter: letter in given)
        self._subjects = {str(_key(notation.subject(letter))): letter for letter in letters}
        if self.model.subtasks.waits_for_all:
            self._subjects["max(X,Y)"] = "M"
        self._labels = {"varrho" if "rho" in symbols else str(_key(notation.latex("rho"))): "rho", "gap": "gap"}
        self._labels |= {f"{key}_ind": "rho_ind" for key, label in self._labels.items() if label == "rho"}
        self._function_letters = {str(_key(notation.subject(letter))): letter for letter in "Gf"}
        self._labels |= dict(self._named_result(name, latex) for name, latex in of_results.items())
        for key in self._labels.keys() & self._subjects.keys():
            del self._subjects[key]

    def _usual_parameters(self, subject: Subject) -> dict[str, sympy.Expr]:
        """Return the entries that the paper's letters stand for. The model's own symbols take precedence."""
        model = self.model
        values = {f"alpha{j}": sympy.S(shape) for j, shape in enumerate(model.shapes[:9], 1)}
        values |= {f"lambda{j}": rate for j, rate in enumerate(model.rates[:9], 1)}
        if model.subtasks.is_two_by_two:
            values |= dict(zip("abcd", (*model.loadings[0], *model.loadings[1]), strict=True))
        return values | {"nu": subject.rate}

    def _named_result(self, name: str, latex: object) -> tuple[str, str]:
        result, items = results.find(name), _items(latex) if isinstance(latex, str) else []
        if result is None or result.name not in _LABELS:
            raise InputError(f"{name} cannot be proofread: the results that take a name are {', '.join(_LABELS)}")
        written = self._as_written(items) if items else None
        if written is None or written[1] != len(items) or (written[1] == 1 and items[0].above is not None):
            raise InputError(f"cannot read the name {brief(latex)} for {name}: give one like W_q, \\bar{{W}} or E[S]")
        return written[0], _LABELS[result.name]

    # ---- Reading a name.

    def _as_written(self, items: Sequence[Item]) -> tuple[str, int] | None:
        """Return the name that some items start with, and how many of them it takes."""
        first, second = items[0], items[1] if len(items) > 1 else None
        operator = _OPERATORS.get(flat(first.atom)) if isinstance(first.atom, str) else None
        is_plain_v = first.atom == "V" and "V" in self._subjects and len(self.model.shapes) == 2
        if operator and not (first.below or first.above or first.marks or is_plain_v):
            if second and group_of(second) is not None:
                return f"{operator}({flat(second.atom)[1:-1]}{f'_{flat(second.below)}' if second.below else ''})", 2
            is_bare = second and operator in ("E", "Var") and not second.operator and first.atom != "V"
            if second and is_bare and re.fullmatch(r"[MWTNXYUV](_\w+)?(\^[0-9])?", bare := _with_scripts(second)):
                return f"{operator}({bare})", 2
            if operator == "Corr" and second is None:
                return "Corr(X,Y)", 1
        return (name, 1) if (name := name_of(first)) else None

    def _in_usual_letters(self, text: str) -> str:
        known = "|".join(map(re.escape, sorted(self._subjects, key=len, reverse=True)))
        pattern = rf"({known})(?!_(?!ind|dep))|[A-Z]"
        return re.sub(pattern, lambda match: self._subjects[match[1]] if match[1] else match[0] + "?", text)

    def label(self, items: Sequence[Item]) -> tuple[str, int] | None:
        """Return the label that some items start with, and how many of them it takes. Any other name stays as it is."""
        if (written := self._as_written(items)) is None:
            return None
        name, used = written
        if name in self._labels and name not in self.parameters:
            return self._labels[name], used
        if statistic := re.fullmatch(r"(\w+)\((.*)\)", name):
            inside = re.sub(r"^\((.*)\)(\^[0-9]+)$", r"\1\2", self._in_usual_letters(statistic[2]))
            name = f"{statistic[1]}({re.sub(r'[_^](ind|dep)', '', inside)})" + ("_ind" if "ind" in inside else "")
        elif function := re.fullmatch(r"(bar\.)?(\w+?)_(.*)", name):
            letter = self._function_letters.get(function[2], function[2])
            usual = f"{function[1] or ''}{letter}_{self._in_usual_letters(function[3])}"
            is_taken = function[2] in self.parameters and name in self.parameters
            name = usual if not is_taken and target_of(_SAME_LABEL.get(usual, usual), self.model) else name
        elif name in _RESULT_NAMES:
            name += "?"
        return _SAME_LABEL.get(name, name), used

    def mentions_a_result(self, left: Sequence[str]) -> bool:
        """Return whether a result occurs anywhere in a left side. An unknown command counts, as it may be one."""
        if any(word[0] in "\\\0" and word.lstrip("\\") not in _KNOWN_COMMANDS for word in left):
            return True
        bare = [re.sub(r"^@(?!cal)(\w+\.)?|^\\", "", word) for word in left]
        heads = {re.split(r"[_(]", key)[0].rpartition(".")[2] for key in self._labels if key not in self.parameters}
        times = {key.split("_")[0] for key, letter in self._subjects.items() if letter in "MWTN"} | {*"MWTN"}
        times -= self.parameters.keys()
        is_the_job = bare[:1] == ["M"] and all(word in ("^", "_", "{", "}", "ind") for word in bare[1:])
        words = {*bare, *(letter for word in bare if word.isupper() for letter in word)}
        return not is_the_job and not words.isdisjoint({*heads, *times, "Cov", "Corr", "cov", "corr"})


def _with_scripts(item: Item) -> str:
    scripts = (f"{sign}{flat(script)}" for sign, script in (("_", item.below), ("^", item.above)) if script)
    return flat(item.atom) + "".join(scripts)
