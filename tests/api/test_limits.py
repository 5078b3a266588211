"""Work inside the limits is answered or refused, and the limits can be raised."""

import pytest
import sympy
from examples import R, skewed

from symsm import LimitError, SplitMerge, evaluate


def test_raised_limits_are_a_way_on(cli):
    with pytest.raises(LimitError, match=r"raised_limits\(10\), or --raise-limits"):
        SplitMerge((41, 2)).completion_time.mean()
    assert cli("derive --shapes 41 2 --show mean")[0] == 2
    assert cli("derive --shapes 41 2 --show mean --raise-limits 2")[0] == 0


@pytest.mark.slow
def test_work_inside_the_limits_is_answered_or_refused():
    rates = [1 + R(k, 1000) for k in range(20_000)]
    assert float(SplitMerge([1] * 20_000, rates, [[1] * 20_000]).completion_time.mean()) == pytest.approx(3044.9987113)
    assert list(map(str, SplitMerge((2, 2), (1, 1), [["(a+b+c+d+e+f)**12", 1], [1, 2]]).conditions)) == [
        "(a + b + c + d + e + f)**12 > 1"
    ]
    with pytest.raises(LimitError):
        SplitMerge([200] * 100, range(1, 101), [[1] * 100]).completion_time.cdf(1)
    high = evaluate(SplitMerge([1], [5], [[1]]).queue().waiting_time.moment(200), nu=3)
    assert str(high) == str(evaluate(R(3, 5) * sympy.factorial(200) / 2**200))
    W = skewed(5, 5).queue(0.1).waiting_time
    assert float(W.sf(1)) == float(evaluate(W.sf(1), 20))
