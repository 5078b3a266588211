"""Checks of the NumPy versions against the same references, for single values, long arrays and sweeps."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
import sympy

from symsm.api.model import SplitMerge, model_of
from symsm.api.queue import Queue
from symsm.checks.case import NUMPY_DIGITS, ModelAtPoint
from symsm.checks.quadrature import Real
from symsm.checks.report import Check
from symsm.laws.completion_time import CompletionLaw
from symsm.vectorized.base import Vectorized
from symsm.vectorized.parameter_sets import Keywords

# A member's name, its arguments, and the value that it must give.
Expected = tuple[str, tuple[float, ...], Real | dict[int, Real]]

# An array of this size is computed by another method than one number is.
_ARRAY_SIZES = {"cdf": 160, "sf": 160, "pdf": 160, "ppf": 1, "isf": 1}
_LARGEST_SWEPT_MATRIX = 64
Subject = TypeVar("Subject", SplitMerge, Queue)


def _variants(case: ModelAtPoint, subject: Subject) -> Iterator[tuple[Subject, Keywords]]:
    """Yield the subject with its values; then, with a symbol for the time unit, as a sweep over two equal sets."""
    yield subject, {name: case.values[name] for name in subject.mg1.symbols}
    model = case.numeric
    if len(model.shapes) * model.subtasks.servers <= _LARGEST_SWEPT_MATRIX:
        unit = sympy.Symbol("unit", positive=True)
        swept = model_of(CompletionLaw(model.subtasks.in_unit(unit)))
        if isinstance(subject, SplitMerge):
            yield swept, {"unit": np.ones(2)}
        else:
            yield swept.queue(**subject.mg1.arrivals.subs(case.point).in_unit(unit).keywords()), {"unit": np.ones(2)}


def _fits_a_float(expected: Expected) -> bool:
    reference = expected[2]
    return isinstance(reference, dict) or not reference or 1e-300 < abs(reference) < 1e300


def numpy_check(
    case: ModelAtPoint,
    name: str,
    subject: Subject,
    numpy_version_of: Callable[[Subject], Vectorized],
    expected: list[Expected],
) -> Check:
    """Compare the members of the NumPy version `numpy_version_of(subject)` with their expected values."""
    pairs = []
    for number, (variant, values) in enumerate(_variants(case, subject)):
        vectorized = numpy_version_of(variant)
        for member, arguments, reference in filter(_fits_a_float, expected):
            found = [getattr(vectorized, member)(*arguments, **values)]
            if (
                number == 0
                and member in _ARRAY_SIZES
                and hasattr(vectorized, "isf")
                and case.description.has_integer_shapes
            ):
                found.append(getattr(vectorized, member)(np.full(_ARRAY_SIZES[member], arguments[0]), **values))
            if isinstance(reference, dict):
                pairs += [(np.ravel(found[0][index])[0], value) for index, value in reference.items()]
            else:
                pairs += [(np.ravel(value)[0], reference) for value in found]
    if not pairs:
        return Check(f"the NumPy version of {name}", "its values are outside the range of floats", "not applicable")
    method = "the references above, for single values, long arrays and sweeps"
    return case.compared(f"the NumPy version of {name}", method, pairs, NUMPY_DIGITS)
