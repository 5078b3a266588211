"""No result depends on the caller's settings, names or threads."""

import decimal
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import numpy as np
import pytest
from examples import family, skewed
from workbooks import HEADER, file, workbook

import symsm
from symsm import SplitMerge, evaluate


def results():
    queue, rows = skewed(3, 2).queue(0.2), [HEADER.split(","), ["x", 2, 2.123456, 2, 2, 0.75, 0.25, 0.25, 0.75, 0.1]]
    vectorized = family().queue().lambdify()
    return [
        symsm.table(file(workbook(rows, {"C2": "0.000000"})), ["lambda1", "wait", "sojourn_p99"], digits=12).rows,
        f"{evaluate(queue.waiting_time.sf(1), 30):.25f}",
        str(queue.sojourn_time.ppf(np.float32(0.9), 25)),
        str(evaluate(skewed(2.5, 1.3).completion_time.cdf(2), 25)),
        str(evaluate(queue.jobs.pmf(40))),
        vectorized.sojourn_time.sf([1e-9, 1, 900], a=[[0.6], [0.7]], nu=0.3).tolist(),
        vectorized.waiting_time.mean(a=np.float32([0.6, 0.7]), nu=0.3).tolist(),
        queue.sojourn_time.lambdify().cdf(np.linspace(0, 2000, 300)).tolist(),
        vectorized.jobs.pmf([1, 900], a=0.6, nu=0.3).tolist(),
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


@pytest.mark.parametrize(
    "name", ["size", "rng", "self", "expr", "digits", "x", "q", "order", "n", "i", "cls", "values"]
)
def test_a_symbol_may_have_any_name(name):
    model, values = SplitMerge([1], [name], [[1], [1]]), {name: 4}
    vectorized = model.queue(1).lambdify()
    M = vectorized.completion_time
    assert evaluate(model.completion_time.mean(), **values) == 0.25 == model.subs(**values).completion_time.mean() * 1.0
    assert M.mean(**values) == vectorized.utilization(**values) == 0.25 and M.moment(2, **values) == 0.125
    assert M.cdf(M.ppf(0.5, **values), **values) == pytest.approx(0.5) == M.to_scipy(**values).cdf(np.log(2) / 4)
    assert M.rvs(3, 0, **values).shape == (3,) and vectorized.jobs.pmf(0, **values) == 0.75
    assert vectorized.correlation(**values) == pytest.approx(1)
