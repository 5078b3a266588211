import pickle
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

import flint
import mpmath
import pytest
import sympy
from examples import R, agree, baseline
from hypothesis import given
from hypothesis import strategies as st

import symsm
from symsm import PrecisionError, SplitMerge, evaluate
from symsm.numeric import gamma_integrals, roots
from symsm.symbols import t


def test_cancellation_that_defeats_evalf():
    expanded = sympy.expand((1 - sympy.exp(-t)) ** 60)
    with mpmath.workdps(60):
        assert agree(evaluate(expanded, 40, t="1/1000"), (-mpmath.expm1(-mpmath.mpf(1) / 1000)) ** 60, 40)


def test_a_thousand_digits_survive_any_global_precision():
    before = flint.ctx.prec, mpmath.mp.prec
    value = evaluate(baseline().completion_time.sf(), 1000, t=1)
    quantile = SplitMerge([1], [1], [[1]]).completion_time.ppf("1/2", 1000)
    assert (flint.ctx.prec, mpmath.mp.prec) == before
    assert isinstance(value, mpmath.mpf)
    with mpmath.workdps(1100):
        truth = 12 * mpmath.exp(mpmath.mpf(-8) / 3) - 15 * mpmath.exp(-4)
        assert str(value) == mpmath.nstr(truth, 1000, strip_zeros=False)
        assert agree(pickle.loads(pickle.dumps(value)), truth, 1000)
        assert str(quantile) == mpmath.nstr(mpmath.log(2), 1000, strip_zeros=False)


@given(st.fractions(max_denominator=2000).filter(bool), st.integers(-30, 30), st.integers(1, 8))
def test_rationals_are_rounded_correctly(fraction, power, digits):
    expected = Context(digits, ROUND_HALF_UP).divide(fraction.numerator, fraction.denominator).scaleb(power)
    text = str(evaluate(R(fraction) * R(10) ** power, digits))
    assert Decimal(text) == expected and len(Decimal(text).as_tuple().digits) == digits


@pytest.mark.parametrize(
    ("value", "text"), [("0.99995", "1.000"), ("0.12345", "0.1235"), ("12345", "1.235e+4"), ("-1e-7", "-1.000e-7")]
)
def test_rounding_at_the_edges(value, text):
    assert str(evaluate(value, 4)) == text


def test_a_value_just_below_a_tie_rounds_down():
    assert str(evaluate(R(15, 100) - sympy.exp(-300), 1)) == "0.1"


def test_exact_zeros():
    queue = baseline().queue(0.45)
    point = {"a": 3, "b": 1, "c": 2, "d": 5, "lambda1": 1, "lambda2": 2}
    assert evaluate(SplitMerge((3, 3)).completion_time.cdf(), t=0, **point) == 0
    assert evaluate(queue.sojourn_time.cdf(), t=0) == 0
    assert evaluate((1 + sympy.exp(t)) ** 2 - 1 - 2 * sympy.exp(t) - sympy.exp(2 * t), t=1) == 0
    assert evaluate("1/(sqrt(a) - 1) - sqrt(a) - 1", a=2) == 0


def test_a_pole_points_to_subs():
    with pytest.raises(symsm.InputError, match=r"pole.*model\.subs"):
        evaluate(SplitMerge((2, 2)).completion_time.cdf(), t=1, a=3, b=1, c=1, d=2, lambda1=1, lambda2=2)
    with pytest.raises(symsm.InputError, match="pole"):
        evaluate("1/((sqrt(a) + 1)*(sqrt(a) - 1) - 1)", a=2)


def test_a_formula_is_not_evaluated_outside_its_conditions():
    model, point = SplitMerge((2, 2)), {"b": 0.25, "c": 0.25, "d": 0.75, "lambda1": 2, "lambda2": 2}
    with pytest.raises(symsm.InputError, match=r"holds where a > c.*model\.subs"):
        evaluate(model.completion_time.mean(), a=0.1, **point)
    with pytest.raises(symsm.InputError, match="holds where"):
        evaluate(model.queue().waiting_time.mean(), a=0.75, nu=1, **point)
    assert evaluate(model.completion_time.mean(), a=0.25, **point) == 1
    assert evaluate(model.subtask_times[0].mean(), a=0.125, b=0.25, lambda1=2, lambda2=2) == 0.375


def test_the_cap_is_an_error_not_a_guess():
    before = flint.ctx.prec
    with pytest.raises(symsm.PrecisionError, match="262,144 bits"):
        evaluate(sympy.exp(sympy.exp(-(10**6))) - 1)
    assert flint.ctx.prec == before


@pytest.mark.parametrize("q", ["1e-300", "1e-9", "1/2", "1 - 1e-40"])
def test_quantiles_bracket_their_probability(q):
    M, level = baseline().completion_time, sympy.sympify(q, rational=True)
    x = R(str(M.ppf(q, 25)))
    assert evaluate(M.cdf(x * (1 - R(1, 10**24))) - level) < 0 < evaluate(M.cdf(x * (1 + R(1, 10**24))) - level)
    assert str(M.isf(1 - level, 25)) == str(M.ppf(q, 25))


def test_quantile_edges():
    M = baseline().completion_time
    assert (M.ppf(0), M.isf(1), M.ppf(1), M.isf(0)) == (0, 0, mpmath.inf, mpmath.inf)
    with pytest.raises(symsm.InputError, match="1.5"):
        M.ppf(1.5)
    with pytest.raises(symsm.InputError, match="subs"):
        SplitMerge((1, 1)).completion_time.ppf(0.5)


@pytest.mark.parametrize("gap", [1, 10**40])
def test_roots_agree_with_flint_even_when_floats_cannot_part_them(gap):
    x = flint.fmpz_poly([0, 1])
    polynomial = ((x + 3) ** 24 - 5 * x - 2) * (gap * x + gap + 1) * (x + 1)
    found = roots.roots(tuple(map(int, polynomial.coeffs())), 256)
    with flint.ctx.workprec(256):
        for root, _ in polynomial.complex_roots():
            (match,) = (ball for ball in found if ball.overlaps(root))
            assert match.imag.is_zero() == root.imag.is_zero() and match.rel_accuracy_bits() > 240
    assert len(found) == 26


def test_ctrl_c_during_quadrature_stays_itself(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(gamma_integrals.Wedge, "_bound", interrupt)
    with pytest.raises(KeyboardInterrupt):
        evaluate(SplitMerge((0.05, 3.25), (1, 1), [[1e-7, 1], [2, 0.9]]).completion_time.cdf(1))


@pytest.mark.parametrize("wait_for", [1, 2, 3])
def test_a_zero_loading_needs_no_quadrature(monkeypatch, wait_for):
    M = SplitMerge((0.5, 3.25), (1, 1), [[0, 1], [0.3, 0.5], [2, 0]], wait_for=wait_for).completion_time
    with monkeypatch.context() as patch:
        patch.setattr(gamma_integrals, "_MOST_SERIES_TERMS", 0)
        by_quadrature = [str(evaluate(x, 10)) for x in (M.cdf(1), M.pdf(1))]
    monkeypatch.delattr(gamma_integrals.Wedge, "_by_quadrature")
    assert [str(evaluate(x, 10)) for x in (M.cdf(1), M.pdf(1))] == by_quadrature


def test_a_format_rounds_once():
    assert f"{evaluate('2/3'):.20f}" == "0.66666666666666666667" and f"{evaluate('0.13499', 3):.2f}" == "0.13"
    assert f"{evaluate('sqrt(2)'):>8.3f}|{evaluate('1/8'):.1%}|{evaluate('sqrt(2)'):.2e}" == "   1.414|12.5%|1.41e+0"
    with pytest.raises(PrecisionError, match="digits="):
        f"{evaluate('sqrt(2)'):.200f}"


@given(st.fractions(0, 1000, max_denominator=10**6), st.integers(1, 20), st.integers(0, 40))
def test_any_format_of_a_fraction_is_right(number, digits, places):
    assert abs(Fraction(f"{evaluate(number, digits):.{places}f}") - number) <= Fraction(1, 2 * 10**places)
