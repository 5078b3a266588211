"""A page of all results, of any model, has nothing on it that its author would strike out."""

import random

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from random_models import servers
from sympy.core.function import AppliedUndef

from symsm import SplitMerge
from symsm.algebra.definitions import function
from symsm.algebra.variables import Lambda
from symsm.api import pages, results
from symsm.formulas.core import Formula
from symsm.typeset.page import Display, Entry, Page, PageContents

RESULTS = ["mean", "second_moment", "variance", "cdf", "pdf", "laplace", "utilization", "wait", "sojourn", "mean_jobs"]
BENCHMARK = ["mean_independent", "utilization_independent", "wait_independent", "independence_gap"]
HALF = sympy.Rational(1, 2)


def random_model(seed):
    """A small model with symbols, many of whose shapes are 1 and many of whose rates are equal."""
    rng = random.Random(seed)
    if rng.random() < 0.2:
        count, shapes = rng.choice(["n", "n", 3]), [rng.choice([1, 1, 2, "alpha"])]
        return SplitMerge.homogeneous(count, shapes, ["mu"], wait_for=rng.choice([count, count, 1, 2]))
    while True:
        rows = servers(rng, rng.choice([0, 1, 1, 2]))
        factors = list(dict.fromkeys(factor for row in rows for factor in row if row[factor]))
        if 0 < len(factors) <= 3 and len(rows) <= 3 and all(any(row.values()) for row in rows):
            break
    shapes = [rng.choice([1, 1, 1, 2, 3, "alpha"]) for _ in factors]
    rates = [rng.choice(["mu", "mu", "theta", "r", 1]) for _ in factors]
    loadings = [[row.get(factor, 0) for factor in factors] for row in rows]
    rank, delay = rng.choice([len(rows), len(rows), rng.randint(1, len(rows))]), rng.choice([0, 0, 0, "tau"])
    return SplitMerge(shapes, rates, loadings, wait_for=rank, delay=delay)


def all_results(model, names):
    return list(pages.gathered(pages.by_name(results.Subject.of(model, model.queue()), names), None)[0].values())


def printed(formulas):
    """The entries of a page, in its order. Each is (its kind, the name that it gives a value, its right side)."""
    symbols = {str(number): formula.label.symbol for number, formula in enumerate(formulas)}
    entries = []
    for element in PageContents(Page(formulas, keys=list(symbols)), is_latex=False).results:
        for entry in element.entries if isinstance(element, Display) else element:
            if isinstance(entry, Entry) and entry.key:
                entries.append(("result", symbols[entry.key], entry.right))
            elif isinstance(entry, Entry) and entry.relation == "=":
                entries.append(("definition", entry.left, entry.right))
            elif isinstance(entry, Entry):
                sides = [side for side in (entry.left, entry.right) if isinstance(side, sympy.Basic)]
                entries.append(("condition", None, sympy.Tuple(*sides)))
    return entries


def name_of(left):
    return left.func.__name__ if isinstance(left, AppliedUndef) else left.name


def unused_definitions(entries):
    used = {name_of(x) for _, _, right in entries for x in right.atoms(sympy.Symbol, AppliedUndef)}
    return [f"{left} is not used" for kind, left, _ in entries if kind == "definition" and name_of(left) not in used]


def reduces(node):
    if isinstance(node, sympy.betainc_regularized):
        m, n, _, z = node.args
        return 1 in (m, n) or (m == n and z == HALF)
    if isinstance(node, sympy.beta):
        return 1 in node.args
    is_gamma = isinstance(node, sympy.gamma | sympy.lowergamma | sympy.uppergamma)
    return (is_gamma or type(node).__name__ in ("GammaCdf", "GammaTail")) and node.args[0] == 1


def reducible_functions(entries):
    """The special functions that are elementary, and the named ones that have an index only to take it at 0 or 1."""
    found = [node for _, _, right in entries for node in sympy.preorder_traversal(right)]
    faults = [f"{node} reduces" for node in found if reduces(node)]
    for left in (left for kind, left, _ in entries if kind == "definition" and isinstance(left, AppliedUndef)):
        columns = zip(*(node.args for node in found if node.func == left.func), strict=True)
        indices = (set(column) for variable, column in zip(left.args, columns, strict=False) if variable.is_integer)
        faults += [f"{left} is taken only at {values}" for values in indices if values in ({0}, {1})]
    return faults


def sums_of_one_term(entries):
    sums = {node for _, _, right in entries for node in right.atoms(sympy.Sum)}
    return [f"{node} has one term" for node in sums if any(low == high for _, low, high in node.limits)]


def letters_with_two_meanings(entries, parameters=()):
    """The names that are given twice, or that are a parameter's too. A primed result is one that is given twice."""
    names = [*parameters, *(name_of(left).rstrip("'") for _, left, _ in entries if left is not None)]
    return [f"{name} has two meanings" for name in set(names) if names.count(name) > 1]


def functions_with_two_meanings(cdf, pdf):
    """The named functions that two pages define differently."""

    def values(formula):
        functions = {key: body for key, body in formula.where.items() if isinstance(body, sympy.Lambda)}
        return {key.name: str(body) for key, body in functions.items()}

    first, second = values(cdf), values(pdf)
    return [f"{name} differs between two pages" for name in first.keys() & second if first[name] != second[name]]


def faults(model, names):
    formulas = all_results(model, names)
    entries = printed(formulas)
    found = [*unused_definitions(entries), *reducible_functions(entries), *sums_of_one_term(entries)]
    functions = [x for x in formulas if pages.result_name(x) in ("cdf", "pdf")]
    found += functions_with_two_meanings(*functions) if len(functions) == 2 else []
    return found + letters_with_two_meanings(entries, {name for x in formulas for name in x.symbols})


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_random_page_is_plain(seed):
    assert not faults(model := random_model(seed), RESULTS), model


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_random_page_with_its_benchmark_is_plain(seed):
    assert not faults(model := random_model(seed), RESULTS + BENCHMARK), model


k, n = sympy.symbols("k n", integer=True)
p, x, g = sympy.Symbol("p"), sympy.Symbol("x"), function("g")
SOUND = [("definition", p, x / (1 + x)), ("definition", g(k, x), x**k), ("result", sympy.Symbol("R"), g(n, p))]


@pytest.mark.parametrize(
    ("check", "planted"),
    [
        (unused_definitions, ("definition", sympy.Symbol("q"), 1 - p)),
        (unused_definitions, ("definition", function("h")(x), 1 - x)),
        (reducible_functions, ("condition", None, sympy.betainc_regularized(n, 1, 0, x))),
        (reducible_functions, ("condition", None, sympy.betainc_regularized(1, n, 0, x))),
        (reducible_functions, ("condition", None, sympy.betainc_regularized(n, n, 0, HALF))),
        (reducible_functions, ("condition", None, sympy.lowergamma(1, x, evaluate=False))),
        (reducible_functions, ("condition", None, sympy.gamma(1, evaluate=False))),
        (reducible_functions, ("definition", function("h")(k, x), function("h")(0, x))),
        (sums_of_one_term, ("condition", None, sympy.Sum(x**k, (k, 0, 0)))),
        (letters_with_two_meanings, ("definition", p, 1 - x)),
        (letters_with_two_meanings, ("definition", function("p")(x), 1 - x)),
        (letters_with_two_meanings, ("definition", sympy.Symbol("R'"), 1 - x)),
    ],
)
def test_each_check_finds_a_planted_fault(check, planted):
    assert not check(SOUND) and check([*SOUND, planted])


def test_a_planted_second_meaning_is_found():
    assert letters_with_two_meanings(SOUND, ["p"])
    square, cube = (Formula(None, g(p), {g: Lambda(x, x**power)}) for power in (2, 3))
    assert functions_with_two_meanings(square, cube) and not functions_with_two_meanings(square, square)
