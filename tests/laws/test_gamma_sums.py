"""Sums of gamma times by the series Φ₂, against the numerical inversion of their transforms."""

import io
import pickle

import mpmath
import pytest
import sympy
from examples import R
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

import symsm
from symsm import InputError, LimitError, SplitMerge, evaluate, verify
from symsm.algebra.confluent import Phi2
from symsm.algebra.integrals import Quadrature, beta_weight
from symsm.inputs.parsing import parse_formula
from symsm.numeric.confluent_series import phi2
from symsm.numeric.precision import working
from symsm.proofread.quadrature import lauricella

SHAPES, RATES = (R(7, 10), R(13, 10), R(5, 2), R(3, 2), R(2, 5)), (1, 2, 3, 4, 5)
t, z = sympy.symbols("t z", positive=True)


def inverted(shapes, rates, kind, x):
    def transform(s):
        value = mpmath.fprod((1 + s / mpmath.mpf(r)) ** -mpmath.mpf(a) for a, r in zip(shapes, rates, strict=True))
        return {"pdf": value, "cdf": value / s, "sf": (1 - value) / s}[kind]

    with mpmath.workdps(60):
        return mpmath.invertlaplace(transform, mpmath.mpf(x))


def agree(value, reference, digits=25):
    with mpmath.workdps(60):
        return abs(value / reference - 1) < mpmath.mpf(10) ** -digits


def one_server(shapes, rates):
    return SplitMerge(shapes, rates, [[1] * len(shapes)])


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize(("kind", "x"), [("cdf", R(1, 1000)), ("cdf", 2), ("pdf", 3), ("sf", 50)])
def test_one_server_on_five_factors(kind, x):
    value = evaluate(getattr(one_server(SHAPES, RATES).completion_time, kind)(x), digits=30)
    assert agree(value, inverted(SHAPES, RATES, kind, x))
    assert not agree(value, inverted(SHAPES, (1, 2, 3, 4, 5.000001), kind, x))


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("kind", ["cdf", "sf", "pdf"])
def test_three_common_factors_over_a_race(kind):
    # The later of two exponential times of rate 4 is the sum of one of rate 8 and one of rate 4.
    model = SplitMerge((*SHAPES[:3], 1, 1), (1, 2, 3, 4, 4), [[1, 1, 1, 1, 0], [1, 1, 1, 0, 1]])
    value = evaluate(getattr(model.completion_time, kind)(3))
    assert agree(value, inverted((*SHAPES[:3], 1, 1), (1, 2, 3, 4, 8), kind, 3), 14)


@pytest.mark.slow
def test_scales_far_apart():
    shapes = (*SHAPES[:2], 1, 1)
    model = SplitMerge(shapes, (1, 10**6, 4, 4), [[1, 1, 1, 0], [1, 1, 0, 1]])
    assert agree(evaluate(model.completion_time.sf(2)), inverted(shapes, (1, 10**6, 4, 8), "sf", 2), 14)


def test_a_series_that_is_too_long_is_refused():
    with pytest.raises(LimitError, match="series of gamma times"):
        evaluate(one_server(SHAPES, (1, 2, 3, 4, 10**7)).completion_time.cdf(2))


def test_equal_scales_make_one_gamma_time():
    assert not one_server(SHAPES, [2] * 5).completion_time.cdf().has(Phi2, sympy.Integral)


@pytest.mark.slow
def test_a_sum_beside_another_server_has_a_certified_mean():
    # Beside an exponential time of rate 1, E[M] = E[X] + E[e^−X].
    model = SplitMerge((*SHAPES[:3], 1), (1, 2, 3, 1), [[1, 1, 1, 0], [0, 0, 0, 1]])
    pairs = list(zip(SHAPES[:3], RATES, strict=False))
    mean = sum(a / r for a, r in pairs) + sympy.Mul(*(R(r, r + 1) ** a for a, r in pairs))
    assert agree(evaluate(model.completion_time.mean()), evaluate(mean), 14)


def test_the_density_is_the_derivative_and_the_text_reads_back():
    M = one_server(SHAPES, RATES).completion_time
    cdf = parse_formula(str(M.cdf()), "a formula")
    assert agree(evaluate(cdf.diff(t).subs(t, 2), digits=30), evaluate(M.pdf(2), digits=30))
    assert pickle.loads(pickle.dumps(cdf)) == cdf


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 40), st.integers(-60, 20)), min_size=1, max_size=4), st.integers(1, 30))
def test_the_series_agrees_with_the_contour_integral(pairs, slack):
    shapes, points = [b / 8 for b, _ in pairs], [float(x) for _, x in pairs]
    total = sum(shapes) + slack / 8
    with working(128):
        ball = phi2(list(map(arb, shapes)), arb(total), list(map(arb, points)), lambda _: None)
    with working(512):
        sharper = phi2(list(map(arb, shapes)), arb(total), list(map(arb, points)), lambda _: None)
    assert ball.rel_accuracy_bits() > 100 and ball.overlaps(sharper)
    assert lauricella([*shapes, total, *points]) == pytest.approx(float(ball), rel=1e-10, abs=0)


def test_kummers_function_has_code_and_equals_the_stored_integral():
    kummer = Phi2(R(1, 2), 2, -t)
    stored = Quadrature(beta_weight(z, R(1, 2), R(3, 2)) * sympy.exp(-3 * z), (z, 0, 1)) / (sympy.pi / 2)
    for module in ("mpmath", "scipy"):
        assert float(sympy.lambdify(t, kummer, module)(3)) == pytest.approx(float(evaluate(stored)), rel=1e-13)
    with pytest.raises(InputError, match="no mpmath code"):
        sympy.lambdify(t, Phi2(1, 1, 3, t, -t), "mpmath")
    with pytest.raises(InputError, match="more than their sum"):
        evaluate(Phi2(2, 2, 3, 1, -1))


@pytest.mark.parametrize(("kind", "right", "wrong"), [("pdf", "; 9/2;", "; 5;"), ("cdf", "; 11/2;", "; 6;")])
def test_the_latex_is_proofread(kind, right, wrong):
    model = one_server(SHAPES[:3], (1, 2, 3))
    text = symsm.latex(getattr(model.completion_time, kind)())
    for latex, verdict in ((text, "passed"), (text.replace(right, wrong), "failed")):
        assert [check.verdict for check in verify(model, claims=io.BytesIO(latex.encode())).checks] == [verdict]
