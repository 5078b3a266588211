"""The largest arrival rate that meets a target for the sojourn time.

P(T ≤ t) falls as ν grows, from G_M(t) at ν = 0 to 0 at ρ = 1, so it crosses the target once.
"""

import math
from functools import cache

import numpy as np
import sympy
from flint import arb, fmpq

from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.strings import brief
from symsm.errors import InputError, MissedTarget, NotCertified, OutOfReach, PrecisionError
from symsm.formulas.evaluation import evaluate
from symsm.formulas.quantities import Cdf, Moment
from symsm.inputs.values import Scalar, rational, rounded
from symsm.laws.law import Law
from symsm.models.arrivals import AtLoad, AtRate
from symsm.numeric.balls import Certified, certify, digit_count, to_float
from symsm.numeric.constants import sign
from symsm.numeric.curve import Curve, Side
from symsm.numeric.solve import crossing
from symsm.queueing.measures import QueueMeasures
from symsm.queueing.mg1 import MG1Queue

# The longest target for the sojourn time that floats can follow, in mean service times.
LONGEST_TARGET = 10**10
_NO_TIME = "jobs take no time in this model, so every arrival rate meets the target"


def checked_target(sojourn: Scalar, probability: Scalar) -> tuple[fmpq, fmpq]:
    """Return the time and the probability of a target, exactly."""
    deadline, share = to_fmpq(rational(sojourn, "sojourn")), to_fmpq(rational(probability, "probability"))
    if deadline <= 0:
        raise InputError(f"sojourn must be positive, but is {brief(sojourn)}")
    if not 0 < share < 1:
        raise InputError(f"probability must lie strictly between 0 and 1, not {brief(probability)}")
    return deadline, share


def _missed(sojourn: Scalar, probability: Scalar, alone: object) -> InputError:
    return MissedTarget(
        f"even an empty queue misses the target: a job that never waits is done within {brief(sojourn)} "
        f"with probability {alone}, below {brief(probability)}"
    )


def largest_arrival_rate(service: Law, sojourn: Scalar, probability: Scalar, digits: int) -> Certified:
    """Return the largest ν with P(T ≤ sojourn) ≥ probability, to so many certified digits."""
    count = digit_count(digits)
    deadline, share = checked_target(sojourn, probability)
    try:
        service.phases()
    except OutOfReach as reason:
        raise NotCertified(
            f"the certified max_arrival_rate needs rational parameters and a rational transform, but {reason}; "
            "the NumPy version, model.lambdify().max_arrival_rate, gives it in floats"
        ) from None
    mean = to_fmpq(service.expression(Moment(1)))
    if not mean:
        raise InputError(_NO_TIME)
    alone = service.expression(Cdf(to_rational(deadline)))
    if sign(alone - to_rational(share)) <= 0:
        raise _missed(sojourn, probability, evaluate(alone, 12))
    side: Side = "sf" if 2 * share > 1 else "cdf"

    # The unknown is the odds ρ/(1 − ρ), so every trial is a stable queue.
    def probability_at(odds: fmpq, accuracy: int) -> arb:
        queue = MG1Queue(service, AtRate(to_rational(odds / (1 + odds) / mean)))
        return queue.sojourn_time.numbers.curve.ball(side, deadline, accuracy)

    def rate(bits: int) -> arb:
        odds = crossing(probability_at, 1 - share if side == "sf" else share, side == "sf", fmpq(1), bits - 12)
        ball = 1 / (1 + 1 / odds) / mean
        # Widened downwards, so that the number returned is itself on the safe side.
        return ball.union(ball.lower() - 4 * ball.rad())

    return certify(rate, count)


def largest_rate_in_floats(service: Law, sojourn: Scalar, probability: Scalar) -> float:
    """Return the same rate for any numeric service time, with a relative error of at most 1e-10."""
    from scipy.optimize import brentq

    deadline, share = checked_target(sojourn, probability)
    if service.is_zero:
        raise InputError(_NO_TIME)
    side: Side = "sf" if 2 * share > 1 else "cdf"
    target = to_float(1 - share if side == "sf" else share)
    elapsed = np.array(to_float(deadline - to_fmpq(rounded(service.start))))

    def excess(curve: Curve) -> float:
        """Return by how much the logarithm of the smaller tail misses the target."""
        ratio = math.log(max(float(curve.floats(side, elapsed)), 1e-300) / target)
        return ratio if side == "sf" else -ratio

    def at_odds(log_odds: float) -> float:
        utilization = AtLoad(sympy.Rational(math.exp(log_odds)) / (1 + sympy.Rational(math.exp(log_odds))))
        return excess(MG1Queue(service, utilization).sojourn_time.numbers.curve)

    if (alone := excess(service.numbers.curve)) >= 0:
        raise _missed(sojourn, probability, f"{float(service.numbers.curve.floats('cdf', elapsed)):.10g}")
    if alone > -1e-3:
        raise PrecisionError("an empty queue meets this target so narrowly that floats cannot give the rate to 1e-10")
    # The search starts in heavy traffic, from the rate at which an exponential tail would meet the target.
    mean, kept = to_float(QueueMeasures(service).sharp(Moment(1))), cache(at_odds)
    if to_float(deadline) > LONGEST_TARGET * mean:
        raise PrecisionError(
            f"the target {sojourn} is over {LONGEST_TARGET:g} mean service times, where floats cannot follow the "
            f"queue; the largest arrival rate is next to 1/E[M] = {1 / mean:.6g}"
        )
    high = math.log(to_float(deadline) / mean / -math.log1p(-to_float(min(share, 1 - fmpq(1, 10**15))))) + 1
    while kept(high) < 0:
        high += 1
    step = 1.0
    while kept(high - step) > 0:
        high, step = high - step, 2 * step
    return 1 / (1 + math.exp(-brentq(kept, high - step, high, xtol=2e-13))) / mean
