"""The error bounds of the trapezoidal rule."""

import itertools

from symsm import SplitMerge, evaluate
from symsm.numeric import trapezoid
from symsm.numeric.evaluator import Evaluator, kept_integral
from symsm.numeric.precision import working

COMMON = [[1, 1, 0], [1, 0, 1]]
TWO_COMMON = [[1, 1, 1, 0], [1, 1, 0, 1]]


def test_the_error_bounds_hold_at_a_coarse_step(monkeypatch):
    """With few bits to aim at, the true error is large enough to show a bound that is too small."""
    dense = SplitMerge((0.3, 7.5, 2.5), (1, 2, 3), [[1.5, 1, 0.2], [1, 0.3, 0.5]])
    common = SplitMerge((0.3, 7.5, 0.6), (1, 2, 3), COMMON, wait_for=1).completion_time
    results = [dense.completion_time.moment(2), dense.deciding_probabilities()[0], common.cdf(2), common.pdf(2)]
    results.append(SplitMerge((0.3, 2.5, 0.6, 1), (1, 5, 3, 4), TWO_COMMON).completion_time.cdf(2))
    truths = [evaluate(result) for result in results]
    for slack, (result, truth) in itertools.product((70, 84), zip(results, truths, strict=True)):
        monkeypatch.setattr(trapezoid, "SLACK_BITS", slack)
        kept_integral.cache_clear()
        with working(96):
            ball = Evaluator({})(result)
        assert 1e-12 < ball.rad() < 10 and abs(float(ball.mid()) - truth) <= ball.rad()
    kept_integral.cache_clear()
