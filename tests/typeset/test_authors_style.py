"""Pages read as an author writes them, and their text reads back to the same value."""

import itertools
import pickle

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from tex import compiled, needs_tex

from symsm import Formula, InputError, SplitMerge, evaluate, latex, prove
from symsm.algebra import unevaluated
from symsm.algebra.confluent import Phi2
from symsm.algebra.relations import relation
from symsm.algebra.strings import source
from symsm.checks.report import Check
from symsm.inputs.values import formula_value
from symsm.typeset.legends import legends
from symsm.typeset.page import Page
from symsm.typeset.printers import Members
from symsm.typeset.provisos import provisos
from symsm.typeset.rendering import LatexPage
from symsm.typeset.width import LAYOUTS

a, b, k, n, t, w, mu, rho, tau, theta = sympy.symbols("a b k n t w mu rho tau theta", positive=True)
COLUMN = LAYOUTS["twocolumn"]


def text(expression, *conditions):
    return str(Formula(None, expression, {}, conditions))


@pytest.mark.parametrize(
    "written",
    [
        "n - k + 1",
        "1 - rho",
        "1/a + 1/b - 1/(a + b)",
        "gamma(a) + gamma(b) - gamma(a + b)",
        "1 - exp(-a*t) - exp(-b*t) + exp(-(a + b)*t)",
        "tau + 5/(6*mu) + 1/theta",
        "exp(-mu*(t - tau))",
        "73*(1 - w)/60",
        "73*(1 - w)/60 + w/theta",
        "1 - 2*w + w**2",
        "w**2 + w - 1",
        "a/((1 - rho)*(3 - w))",
    ],
)
def test_terms_come_in_an_authors_order(written):
    assert text(formula_value(written, "it")) == written


def test_a_factor_is_written_as_the_positive_one_that_the_conditions_make_it():
    assert text(a / ((rho - 1) * (w - 3)), rho < 1, w < 1).startswith("a/((1 - rho)*(3 - w))\n")
    assert text(-a * (w - 1), w < 1).startswith("a*(1 - w)\n")


def test_a_long_fraction_has_one_denominator():
    fraction = sympy.expand((a + theta + mu) ** 4 + 1) * b / theta**2 / 3600
    assert text(fraction).count("/") == 1 and text(fraction).endswith("/(3600*theta**2)")


NUMBERS = st.sampled_from([sympy.Rational(x) for x in ("1", "-1", "2", "-2", "73/60", "-73/60", "1/2", "-3")])
SUMS = st.recursive(
    st.sampled_from([w, rho, n, t, tau, sympy.pi, sympy.I, sympy.Symbol("i", positive=True), sympy.S.One]),
    lambda parts: st.one_of(
        st.builds(lambda c, x, y: c * (1 - x) + y, NUMBERS, parts, parts),
        st.builds(lambda c, x, y: c * (x - 1) * y, NUMBERS, parts, parts),
        st.builds(lambda x, y, power: x * (y - 13) ** power, parts, parts, st.sampled_from([-2, -1, 3])),
    ),
    max_leaves=14,
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(SUMS)
def test_text_reads_back_to_the_same_value(expression):
    read = formula_value(text(expression, w < 1, rho < 1), "it")
    point = {x: sympy.Rational(3 + i, 17) for i, x in enumerate(sympy.ordered(expression.free_symbols))}
    assert complex(read.xreplace(point).n(30)) == pytest.approx(complex(expression.xreplace(point).n(30)), rel=1e-12)


def test_constants_have_their_letters_and_a_sentence_that_says_so():
    value = sympy.I * a / sympy.pi
    assert text(value) == "i*a/π\nHere π is the usual constant and i the imaginary unit"
    assert formula_value(text(value), "it") == formula_value("sqrt(-1)*a/acos(-1)", "it") == value
    assert formula_value(source(value), "it") == value
    stepped = sympy.Piecewise((sympy.pi * t, t >= sympy.pi), (0, True))
    assert formula_value(text(stepped), "it") == stepped


@pytest.mark.parametrize("names", ["pi", "π", "i", "i j"])
def test_a_symbol_with_a_constants_name_stays_a_symbol(names):
    product = sympy.Mul(*sympy.symbols(names, positive=True, seq=True))
    for value in (product, product + sympy.pi * sympy.I):
        assert formula_value(text(value), "it") == value


def test_a_bare_pi_is_a_symbol_and_the_error_says_how_to_write_the_constant():
    assert float(evaluate("2*π", π=3)) == 6
    with pytest.raises(InputError, match=r"acos\(-1\)"):
        evaluate("2*π")


def test_a_shape_of_one_is_exponential():
    page = latex(SplitMerge((1, 2), ("mu", "theta"), [[1, 0], [0, 1]]))
    assert r"\mathrm{Exp}(\mu)" in page and r"\mathrm{Erlang}(2, \theta)" in page


@pytest.mark.parametrize("names", ["n", "m n z j", "a b c x y m n", "a b k l u v p q m n z j x y c h"])
def test_no_dummy_of_a_legend_is_a_letter_of_the_model(names):
    parts = [unevaluated.beta(a, b), unevaluated.harmonic(n, 2), Phi2(a, b, k, t, w)]
    for plain, moved in zip(legends(parts, []), legends(parts, names.split()), strict=True):
        assert set(moved.names).isdisjoint(names.split()) and len(moved.names) == len(plain.names)


def test_correlation_says_which_two_of_three_servers(cli):
    assert "Corr(X_1,X_2)" in cli("derive --servers 3 --shapes 1 1 --rates mu theta --show corr")[1]


def test_a_note_is_a_comment_in_a_fragment():
    fragment = LatexPage(Page([Formula(None, a)], notes=["The quantiles\nare left out."])).fragment()
    assert [line for line in fragment.splitlines() if "left out" in line] == ["% The quantiles are left out."]


def test_a_bound_has_its_symbol_on_the_left():
    assert text(a, relation(1, "<", 50 * a / 9)).endswith("provided that a > 9/50")


def test_conditions_are_gathered():
    unequal = [relation(mu, "!=", x) for x in (a + b, b, a)]
    assert text(mu, *unequal).endswith("provided that mu ∉ {a, b, a + b}")
    assert text(n, relation(sympy.floor(n, evaluate=False), "==", n), relation(n, ">=", 1)).endswith("n ∈ {1, 2, ...}")


def test_gathered_conditions_exclude_the_same_points():
    stated = [relation(j * w + w * theta, "!=", theta) for j in (1, 2, 4)]
    (entry,) = provisos(stated)
    assert isinstance(entry.right, Members)
    verdicts = set()
    for values in itertools.product([sympy.Rational(1, j) for j in range(1, 6)], map(sympy.Integer, range(1, 6))):
        point = dict(zip((w, theta), values, strict=True))
        holds = all(x.lhs.xreplace(point) != x.rhs.xreplace(point) for x in stated)
        assert holds == (entry.left.xreplace(point) not in entry.right.args)
        verdicts.add(holds)
    assert verdicts == {True, False}


@pytest.fixture
def wait():
    pytest.importorskip("z3")
    return SplitMerge([1], ["mu"], [[1]]).queue().waiting_time.formula("mean")


def test_a_proved_claim_is_set_with_all_that_it_assumes(wait):
    check = pickle.loads(pickle.dumps(prove(wait < 1, given="mu = 2, nu < 1")))
    page = latex(check, layout="twocolumn", label="eq:bound")
    assert all(x in page for x in (r"\mathbb{E}[W] &< 1", r"\mu = 2", r"0 < \nu < 1", r"\label{eq:bound}"))
    y, odd = sympy.Symbol("y", real=True), sympy.Symbol("x", odd=True)
    page = latex(prove(1 / (y - 1) ** 2 > -(odd**2)), layout="twocolumn")
    assert r"y - 1 \ne 0" in page and "$x$ is an odd integer" in page


def test_only_a_proved_claim_is_set(wait):
    for check in (prove(wait < 1), prove(sympy.exp(a) > a), Check("E[M]", "quadrature", "passed")):
        with pytest.raises(InputError, match="proved claim"):
            latex(check, layout="twocolumn")


@needs_tex
@pytest.mark.slow
def test_claims_and_long_sets_compile_in_a_column(tmp_path, wait):
    rates = sympy.symbols("mu1:6", positive=True)
    unequal = [relation(mu, "!=", x + y) for x, y in itertools.combinations(rates, 2)]
    pages = [
        latex(prove(wait.diff("nu", 2) > 0), layout="twocolumn"),
        latex(mu, conditions=unequal, layout="twocolumn"),
    ]
    assert compiled(tmp_path, "\n\n".join(pages), kind="IEEEtran") == 1
