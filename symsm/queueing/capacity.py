"""The largest arrival rate that meets a target for the sojourn time.

P(T ≤ t) falls as ν grows, from G_M(t) at ν = 0 to 0 at ρ = 1, so it crosses the target once.
"""

from flint import arb, fmpq

from symsm.algebra.rational_functions import to_fmpq, to_rational
from symsm.algebra.strings import brief
from symsm.errors import InputError
from symsm.formulas.evaluation import evaluate
from symsm.formulas.quantities import Cdf, Moment
from symsm.inputs.values import Scalar, rational
from symsm.laws.law import Law
from symsm.models.arrivals import AtRate
from symsm.numeric.balls import Certified, certify, digit_count
from symsm.numeric.constants import sign
from symsm.numeric.curve import Side
from symsm.numeric.solve import crossing
from symsm.queueing.mg1 import MG1Queue


def largest_arrival_rate(service: Law, sojourn: Scalar, probability: Scalar, digits: int) -> Certified:
    """Return the largest ν with P(T ≤ sojourn) ≥ probability, to so many certified digits."""
    count = digit_count(digits)
    deadline, share = to_fmpq(rational(sojourn, "sojourn")), to_fmpq(rational(probability, "probability"))
    if deadline <= 0:
        raise InputError(f"sojourn must be positive, but is {brief(sojourn)}")
    if not 0 < share < 1:
        raise InputError(f"probability must lie strictly between 0 and 1, not {brief(probability)}")
    if service.symbols:
        raise InputError("max_arrival_rate needs rational parameters; substitute values with model.subs(...)")
    MG1Queue(service).sojourn_time.rational_service()
    mean = to_fmpq(service.expression(Moment(1)))
    if not mean:
        raise InputError("jobs take no time in this model, so every arrival rate meets the target")
    alone = service.expression(Cdf(to_rational(deadline)))
    if sign(alone - to_rational(share)) <= 0:
        raise InputError(
            f"even an empty queue misses the target: a job that never waits is done within {brief(sojourn)} "
            f"with probability {evaluate(alone, 12)}, below {brief(probability)}"
        )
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
