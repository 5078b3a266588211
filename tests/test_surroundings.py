"""No result depends on the caller's settings, names or threads."""

import decimal
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from examples import baseline, family, skewed
from hypothesis import given
from hypothesis import strategies as st
from workbooks import HEADER, file, workbook

import symsm
from symsm import PrecisionError, SplitMerge, evaluate


def results():
    queue, rows = skewed(3, 2).queue(0.2), [HEADER.split(","), ["x", 2, 2.123456, 2, 2, 0.75, 0.25, 0.25, 0.75, 0.1]]
    twin = family().queue().lambdify()
    return [
        symsm.table(file(workbook(rows, {"C2": "0.000000"})), ["lambda1", "wait", "sojourn_p99"], digits=12).rows,
        f"{evaluate(queue.waiting_time.sf(1), 30):.25f}",
        str(queue.sojourn_time.ppf(np.float32(0.9), 25)),
        str(evaluate(skewed(2.5, 1.3).completion_time.cdf(2), 25)),
        str(evaluate(queue.jobs.pmf(40))),
        twin.sojourn_time.sf([1e-9, 1, 900], a=[[0.6], [0.7]], nu=0.3).tolist(),
        twin.waiting_time.mean(a=np.float32([0.6, 0.7]), nu=0.3).tolist(),
        queue.sojourn_time.lambdify().cdf(np.linspace(0, 2000, 300)).tolist(),
        twin.jobs.pmf([1, 900], a=0.6, nu=0.3).tolist(),
        symsm.latex(queue),
        symsm.verify(queue, 12).conclusion,
    ]


@pytest.mark.slow
def test_the_callers_settings_change_nothing_and_are_kept():
    expected, cap = results(), flint.ctx.cap
    assert expected[0][0]["lambda1"] == "2.123456"
    strict = decimal.Context(prec=3, rounding=decimal.ROUND_DOWN, traps=[decimal.Inexact, decimal.FloatOperation])
    with decimal.localcontext(strict), mpmath.workdps(3), flint.ctx.workprec(5), np.errstate(all="raise"):
        with np.printoptions(precision=2, legacy="1.13"):
            assert results() == expected
        assert (mpmath.mp.dps, flint.ctx.prec, flint.ctx.cap, np.geterr()["under"]) == (3, 5, cap, "raise")


@pytest.mark.slow
def test_verify_in_four_threads():
    queues = [skewed(shape, 2).queue(0.1) for shape in (1, 2, 3, 4)]
    with ThreadPoolExecutor(4) as pool:
        assert all(report.ok for report in pool.map(symsm.verify, queues, (10, 20, 10, 20)))


def test_a_format_rounds_once():
    assert f"{evaluate('2/3'):.20f}" == "0.66666666666666666667" and f"{evaluate('0.13499', 3):.2f}" == "0.13"
    assert f"{evaluate('sqrt(2)'):>8.3f}|{evaluate('1/8'):.1%}|{evaluate('sqrt(2)'):.2e}" == "   1.414|12.5%|1.41e+0"
    with pytest.raises(PrecisionError, match="digits="):
        f"{evaluate('sqrt(2)'):.200f}"


@given(st.fractions(0, 1000, max_denominator=10**6), st.integers(1, 20), st.integers(0, 40))
def test_any_format_of_a_fraction_is_right(number, digits, places):
    assert abs(Fraction(f"{evaluate(number, digits):.{places}f}") - number) <= Fraction(1, 2 * 10**places)


def test_a_narrow_float_means_its_decimal_in_an_array_too():
    twin = SplitMerge([1], ["r"], [[1]]).completion_time.lambdify()
    for rates in (np.float32(0.1), np.float32([0.1, 0.1]), [np.float32(0.1)], np.float16([0.1])):
        assert twin.sf(100, r=rates) == pytest.approx(np.exp(-10), rel=1e-12)


@pytest.mark.parametrize(
    "name", ["size", "rng", "self", "expr", "digits", "x", "q", "order", "n", "i", "cls", "values"]
)
def test_a_symbol_may_have_any_name(name):
    model, values = SplitMerge([1], [name], [[1], [1]]), {name: 4}
    twin = model.queue(1).lambdify()
    M = twin.completion_time
    assert evaluate(model.completion_time.mean(), **values) == 0.25 == model.subs(**values).completion_time.mean() * 1.0
    assert M.mean(**values) == twin.utilization(**values) == 0.25 and M.moment(2, **values) == 0.125
    assert M.cdf(M.ppf(0.5, **values), **values) == pytest.approx(0.5) == M.to_scipy(**values).cdf(np.log(2) / 4)
    assert M.rvs(3, 0, **values).shape == (3,) and twin.jobs.pmf(0, **values) == 0.75
    assert twin.correlation(**values) == pytest.approx(1)


def test_every_method_of_the_scipy_object_counts_the_atom():
    W = baseline().queue(0.45).waiting_time
    frozen = W.lambdify().to_scipy()
    assert frozen.expect(lambda x: 1) == pytest.approx(1, rel=1e-10)
    assert frozen.expect(lambda x: np.exp(-x)) == pytest.approx(0.655858718377344, rel=1e-10)
    assert frozen.expect(lb=1, conditional=True) == pytest.approx(frozen.expect(lb=1) / frozen.sf(1))
    exact = [W.mean(), W.var(), W.std(), W.moment(5), W.ppf(0.5), W.isf(0.1), W.cdf(0), W.sf(2), W.pdf(2)]
    own = [frozen.mean(), frozen.var(), frozen.std(), frozen.moment(5), frozen.median(), frozen.isf(0.1)]
    assert [*own, frozen.cdf(0), frozen.sf(2), frozen.pdf(2)] == pytest.approx(list(map(float, exact)), rel=1e-11)
    skewness = float((W.moment(3) - 3 * W.mean() * W.var() - W.mean() ** 3) / W.std() ** 3)
    assert frozen.stats("s") == pytest.approx(skewness) and frozen.support() == (0, np.inf)
    assert frozen.interval(0.9) == pytest.approx((0, float(W.ppf(0.95))))
    assert frozen.logcdf(0) == pytest.approx(np.log(0.465625)) and -1400 < frozen.logsf(2000) < -1000
    assert frozen.logpdf(2) == pytest.approx(np.log(frozen.pdf(2)))
    assert (frozen.rvs(4000, random_state=0) == 0).mean() == pytest.approx(0.4656, abs=0.04)
    with pytest.raises(symsm.InputError, match="atom"):
        frozen.entropy()
    assert SplitMerge([1], [1], [[1]]).completion_time.lambdify().to_scipy().entropy() == pytest.approx(1)
