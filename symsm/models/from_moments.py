"""Cheriyan's model for given moments: X_i = θ_i (U₀ + U_i), with gamma marginals and one shared factor."""

import itertools
from collections.abc import Sequence

import sympy

from symsm import limits
from symsm.algebra.strings import brief
from symsm.errors import InputError, LimitError
from symsm.formulas.evaluation import evaluate
from symsm.inputs.values import exact, parameter, sequence
from symsm.models.subtasks import Subtasks
from symsm.numeric.constants import sign


def _positive(values: object, what: str) -> list[sympy.Expr]:
    return [parameter(value, f"{what} {i}") for i, value in enumerate(sequence(values, f"{what}s"), 1)]


def correlation_of_unit_shape(means: Sequence[sympy.Expr], variances: Sequence[sympy.Expr]) -> sympy.Expr:
    """Return the mean correlation that a shared factor of shape 1 gives.

    It is the mean of 1/√(k_i k_j) over the pairs, with k = mean²/variance. The shared shape multiplies it.
    """
    spreads = [sympy.sqrt(variance) / mean for mean, variance in zip(means, variances, strict=True)]
    pairs = [x * y for x, y in itertools.combinations(spreads, 2)]
    return sympy.Add(*pairs) / max(len(pairs), 1)


def cheriyan(means: object, variances: object, correlation: object, wait_for: object) -> Subtasks:
    """Return the subtasks with these means and variances, and this mean correlation over the pairs."""
    centres = _positive(means, "mean")
    spreads = _positive(variances, "variance")
    wanted = exact(correlation, "correlation")
    if len(centres) != len(spreads) or not centres:
        raise InputError(f"there are {len(centres)} means but {len(spreads)} variances; each server needs one of each")
    if len(centres) > limits.MOMENT_SERVERS:
        raise LimitError(
            f"{len(centres)} servers is past the limit of {limits.MOMENT_SERVERS} for a model from moments"
        )
    shapes = [mean**2 / variance for mean, variance in zip(centres, spreads, strict=True)]
    unit = correlation_of_unit_shape(centres, spreads)
    highest = unit * sympy.Min(*shapes)
    is_too_high = sign(wanted - highest) > 0 if (wanted - highest).is_number else (wanted - 1).is_positive
    if wanted.is_negative or is_too_high:
        bound = f"{evaluate(highest, 6)}" if highest.is_number else brief(highest)
        exactly = f" (that is {highest})" if highest.is_Rational and len(str(highest)) < 30 and highest.q > 1 else ""
        raise InputError(
            f"the correlation is {brief(correlation)}, but these marginals allow only 0 to {bound}{exactly}"
        )
    shared = wanted / unit if wanted != 0 else sympy.S.Zero
    scales = [v / m for m, v in zip(centres, spreads, strict=True)]
    factors = [
        (shared, scales),
        *((k - shared, [x if i == j else 0 for j, x in enumerate(scales)]) for i, k in enumerate(shapes)),
    ]
    used = [
        (shape, column) for shape, column in factors if (sign(shape) if shape.is_number else sympy.expand(shape)) != 0
    ]
    rows = list(zip(*(column for _, column in used), strict=True))
    return Subtasks.checked([shape for shape, _ in used], [1] * len(used), rows, wait_for)
