"""The result columns of one case: exact where they can be, and correctly rounded on request."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import sympy

from symsm import progress
from symsm.cases.reading import Case
from symsm.errors import InputError, LimitError, PrecisionError, UnstableQueueError
from symsm.model import SplitMerge
from symsm.numeric.balls import Certified, nearest_integer, precisions, working
from symsm.numeric.evaluate import Evaluator, certified, sign
from symsm.queue import Queue

NEED_ARRIVALS = ("utilization", "wait", "wait_independent", "gap_percent", "sojourn", "sojourn_p99")
UNSTABLE, UNDEFINED = "unstable", "undefined"
_Work = TypeVar("_Work")
_TAIL = sympy.Rational(1, 100)


@dataclass(frozen=True)
class Exact:
    value: sympy.Expr

    def significant(self, digits: int) -> Certified:
        return certified(self.value, {}, digits)

    def side_of(self, number: sympy.Expr) -> int:
        """The sign of this value less the number."""
        return sign(self.value - number)

    def fixed(self, places: int) -> str:
        evaluator = Evaluator({})
        for bits in precisions(128):
            with working(bits):
                if (number := nearest_integer(evaluator(self.value), places)) is not None:
                    return _fixed(number, places)
        raise AssertionError("precisions() raises at the cap")


@dataclass(frozen=True)
class Percentile:
    """The 99% point of the sojourn time, which has no closed form."""

    queue: Queue

    def significant(self, digits: int) -> Certified:
        return self.queue.sojourn_time.isf(_TAIL, digits)

    def side_of(self, number: sympy.Expr) -> int:
        return sign(self.queue.sojourn_time.sf(number) - _TAIL) or (0 if number == 0 else -1)

    def fixed(self, places: int) -> str:
        size = max(len(str(int(self.significant(3)))) + places, 1)
        number = int(sympy.floor(sympy.Rational(str(self.significant(size + 3))) * sympy.Integer(10) ** places))
        halfway = (number + sympy.S.Half) / sympy.Integer(10) ** places
        return _fixed(number + (self.side_of(halfway) >= 0), places)


Outcome = Exact | Percentile | str


def _fixed(number: int, places: int) -> str:
    if places <= 0:
        return str(number * 10**-places)
    digits = str(abs(number)).rjust(places + 1, "0")
    return f"{'-' * (number < 0)}{digits[:-places]}.{digits[-places:]}"


def model_of(case: Case) -> SplitMerge:
    p = case.parameters
    return SplitMerge((p["alpha1"], p["alpha2"]), (p["lambda1"], p["lambda2"]), [[p["a"], p["b"]], [p["c"], p["d"]]])


def outcomes(case: Case, columns: Sequence[str]) -> dict[str, Outcome]:
    model, rate = model_of(case), case.parameters.get("nu")
    queue = cache(lambda: model.queue(rate))
    formulas: dict[str, Callable[[], sympy.Expr]] = {
        "corr": model.correlation,
        "mean": model.completion_time.mean,
        "second_moment": lambda: model.completion_time.moment(2),
        "utilization": lambda: rate * model.completion_time.mean(),
        "wait": lambda: queue().waiting_time.mean(),
        "wait_independent": lambda: model.independent().queue(rate).waiting_time.mean(),
        "gap_percent": lambda: 100 * queue().independence_gap(),
        "sojourn": lambda: queue().sojourn_time.mean(),
    }
    found: dict[str, Outcome] = {}
    for name in columns:
        try:
            found[name] = Percentile(queue()) if name == "sojourn_p99" else Exact(formulas[name]())
        except UnstableQueueError:
            found[name] = UNSTABLE
        except InputError:
            # The parameters were checked on reading, so this is a ratio with nothing to divide by.
            found[name] = UNDEFINED
    return found


def require_arrivals(present: Sequence[str], wanted: Sequence[str]) -> None:
    if "nu" not in present and (needy := [name for name in wanted if name in (*NEED_ARRIVALS, "nu")]):
        raise InputError(f"the header has no column nu, the arrival rate, which {', '.join(needy)} needs")


def each_case(cases: Sequence[Case], work: Callable[[Case], _Work]) -> Iterator[_Work]:
    """Do the work for each case, showing progress and naming the row of any that is past a limit."""
    for number, case in enumerate(cases, 1):
        progress.announce(f"case {number:,} of {len(cases):,}")
        try:
            with progress.listening(None):
                result = work(case)
        except (LimitError, PrecisionError) as error:
            raise type(error)(f"row {case.row}: {error}") from None
        yield result
