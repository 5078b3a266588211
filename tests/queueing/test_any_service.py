"""The queue is built from any service law, and a load becomes a rate in every structure."""

import numpy as np
import pytest
import sympy
from examples import R

import symsm
from symsm import SplitMerge
from symsm.algebra.letters import Letters
from symsm.errors import OutOfReach, PrecisionError
from symsm.formulas.core import Formula
from symsm.formulas.quantities import Cdf, Moment, Variance
from symsm.laws.law import Law
from symsm.models.arrivals import AtLoad
from symsm.models.notation import Notation
from symsm.queueing.mg1 import MG1Queue

S, H = SplitMerge, SplitMerge.homogeneous


class Uniform(Law):
    """Uniform on (0, 2), which knows only its moments."""

    notation = Notation(Letters(()), 1)

    def formula(self, quantity):
        if not isinstance(quantity, Moment) or quantity.s != 0:
            raise OutOfReach("it has only moments")
        return Formula(quantity, R(2**quantity.order, quantity.order + 1))


def test_a_law_that_knows_only_its_moments_makes_a_queue():
    wait = MG1Queue(Uniform(), AtLoad(R(1, 2))).waiting_time
    assert wait.expression(Moment(1)) == wait.formula(Moment(1)).expr == wait.numbers.moment(1) == R(2, 3)
    assert wait.expression(Variance()) == R(10, 9)
    with pytest.raises(OutOfReach, match="not a ratio of polynomials"):
        wait.formula(Cdf(sympy.S.One))


STRUCTURES = {
    "a gamma time": S([1.5], [2], [[1]]),
    "two factors": S((2.5, 1.3), (2, 3), [[1, 0.2], [0.3, 1]]),
    "two servers": S.from_moments([2, 3], [1, 2], 0.4),
    "one shared factor": S.from_moments([2, 3, 2.5], [1, 4, 2.25], 0.25),
    "identical servers": H(3, [1.5], [1]),
    "independent groups": S((1, 2, 1), (1, 2, 1), [[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], wait_for=2),
    "a common factor": S((2, 2, 2), (1, 2, 3), [[1, 1, 0], [1, 0, 1]]),
    "a race": S((1, 2, 1), (1, 2, 3), [[0.9, 0.2, 0.1], [0.3, 0.8, 0.2], [0.2, 0.3, 1]]),
    "private factors": S((1, 1, 2, 1), (1, 2, 3, 2), [[0.3, 1, 0, 0], [0.5, 0, 1, 0], [0.9, 0, 0, 1]]),
}


@pytest.mark.slow_after_the_first
@pytest.mark.parametrize("delay", [0, 0.25])
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_load_and_a_delay_in_every_structure(name, delay, cli):
    plain = STRUCTURES[name]
    model = S(plain.shapes, plain.rates, plain.loadings, wait_for=plain.wait_for, delay=delay)
    M, independent = model.completion_time.lambdify(), model.independent().completion_time.lambdify()
    rate, queue = 0.5 / M.mean(), model.queue(load=0.5)
    loaded, rated = queue.lambdify(), model.queue(rate).lambdify()
    wait, benchmark_wait = (rate * x.moment(2) / (2 - 2 * rate * x.mean()) for x in (M, independent))
    assert loaded.waiting_time.mean() == pytest.approx(wait, rel=1e-11)
    assert loaded.independent().waiting_time.mean() == pytest.approx(benchmark_wait, rel=1e-11)
    assert loaded.independence_gap() == pytest.approx(benchmark_wait / wait - 1, rel=1e-10, abs=1e-12)
    if name != "one shared factor":
        assert loaded.jobs.pmf([0, 1, 3]) == pytest.approx(rated.jobs.pmf([0, 1, 3]), rel=1e-11)
    assert np.mean(symsm.simulate(queue, 100_000, rng=0).waiting_times) == pytest.approx(wait, rel=0.1)
    rows = [",".join(map(str, row)) for row in model.loadings]
    flags = ["--shapes", *model.shapes, "--rates", *model.rates, "--loadings", *rows, "--wait-for", model.wait_for]
    status, out, _ = cli(f"derive --load 0.5 --delay {delay}", *flags)
    assert status == 0 and "E[W]" in out


def test_a_load_with_a_symbol_for_the_number_of_servers():
    queue = H("n", [1, 1], [1, 2], delay=0.25).queue(load=0.5).lambdify()
    each = [H(n, [1, 1], [1, 2], delay=0.25).queue(load=0.5).lambdify() for n in (2, 3)]
    waits = [x.independent().waiting_time.mean() for x in each]
    assert queue.independent().waiting_time.mean(n=[2, 3]) == pytest.approx(waits, rel=1e-12)


@pytest.mark.slow
def test_a_target_too_long_for_floats_is_refused():
    vectorized = SplitMerge([1], [1], [[1]], delay=1).lambdify()
    assert vectorized.max_arrival_rate(1e6, 0.99) == pytest.approx(0.5, rel=1e-4)
    with pytest.raises(PrecisionError, match="next to 1/E\\[M\\] = 0.5"):
        vectorized.max_arrival_rate(1e16, 0.99)
