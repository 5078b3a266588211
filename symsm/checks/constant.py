"""Checks of a time that is a constant: M when enough servers have no work, and W and T when no job waits."""

from collections.abc import Callable, Iterator

import sympy

from symsm.api.distribution import Distribution
from symsm.checks.case import ModelAtPoint
from symsm.checks.numpy_checks import Expected, Subject, numpy_check
from symsm.checks.quadrature import Real
from symsm.checks.report import Check


def constant_checks(
    case: ModelAtPoint,
    name: str,
    subject: Subject,
    time_of: Callable[[Subject], Distribution],
    value: Real,
    method: str,
) -> Iterator[Check]:
    """Check every result of the distribution `time_of(subject)`, which must put all its probability on `value`."""
    mp, time = case.mp, time_of(subject)
    numeric = time_of(subject.subs(**{symbol: case.values[symbol] for symbol in subject.mg1.symbols}))
    yield case.exact(f"E[{name}]", method, time, ("mean",), value)
    yield case.exact(f"E[{name}²]", method, time, ("moment", 2), value**2)
    yield case.exact(f"Var[{name}]", method, time, ("var",), mp.zero)
    yield case.exact(f"SD[{name}]", method, time, ("std",), mp.zero)
    unit = sympy.Rational(mp.nstr(value or 1, 3))
    yield case.function(name, method, time, "laplace", 1 / unit, mp.exp(-value / case.real(unit)))
    expected: list[Expected] = [("mean", (), value), ("var", (), mp.zero), ("ppf", (0.5,), value)]
    for x in (unit * 9 / 10, unit * 11 / 10) if value else (unit,):
        below = mp.one if case.real(x) > value else mp.zero
        for kind, reference in (("cdf", below), ("sf", 1 - below), ("pdf", mp.zero)):
            yield case.function(name, method, numeric, kind, x, reference)
            expected.append((kind, (float(x),), reference))
    found = numeric.ppf(0.25, case.digits + 2), numeric.isf(0.25, case.digits + 2)
    yield case.compared(f"the quantiles of {name}", method, [(quantile, value) for quantile in found])
    yield numpy_check(case, name, subject, lambda variant: time_of(variant).lambdify(), expected)
