"""Which relations between positive quantities follow from others.

A "yes" is a proof. In one variable the answer is complete, from the real roots. In several, each
relation that bounds a variable is built into it (x > y becomes x = y(1 + x′)), until the goal is a
polynomial whose coefficients all have one sign.
"""

from collections.abc import Sequence
from itertools import pairwise

import sympy
from flint import fmpq, fmpq_mpoly

from symsm.algebra.rational_functions import FunctionRing, fixed_sign, to_fmpq, to_rational
from symsm.algebra.trees import tree_size
from symsm.errors import InputError, LimitError

# Past these sizes a relation is kept, and proves nothing.
_MOST_TERMS, _LONGEST, _HIGHEST_DEGREE = 400, 4000, 60


def _core(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    """Return a polynomial of the same sign at positive values, without the factors that cannot change that sign."""
    constant, factors = polynomial.factor()
    core = polynomial.context().constant((constant > 0) - (constant < 0))
    for factor, exponent in factors:
        if exponent % 2:
            core *= fixed_sign(factor) or factor
    return core


def _coefficients(polynomial: fmpq_mpoly, variable: int) -> list[fmpq_mpoly]:
    parts: list[dict[tuple[int, ...], fmpq]] = [{} for _ in range(max(polynomial.degrees()[variable], 0) + 1)]
    for powers, coefficient in polynomial.terms():
        parts[powers[variable]][(*powers[:variable], 0, *powers[variable + 1 :])] = coefficient
    return [polynomial.context().from_dict(part) for part in parts]


def _bound(polynomial: fmpq_mpoly) -> tuple[int, fmpq_mpoly, fmpq_mpoly] | None:
    """Solve polynomial > 0 for one variable, and return (variable, top, bottom), or None if none is found.

    As the variable runs over (0, ∞), top/bottom takes the values of it that keep the polynomial positive.
    """
    for variable, degree in enumerate(polynomial.degrees()):
        if degree == 1:
            constant, slope = _coefficients(polynomial, variable)
            if fixed_sign(constant) * fixed_sign(slope) < 0:
                stretch = 1 + polynomial.context().gen(variable)
                is_lower = fixed_sign(slope) > 0
                return (variable, -constant * stretch, slope) if is_lower else (variable, constant, -slope * stretch)
    return None


def _rewritten(polynomial: fmpq_mpoly, variable: int, top: fmpq_mpoly, bottom: fmpq_mpoly) -> fmpq_mpoly:
    parts = _coefficients(polynomial, variable)
    terms = [part * top**k * bottom ** (len(parts) - 1 - k) for k, part in enumerate(parts)]
    total = sum(terms[1:], terms[0])
    return _core(total) if len(total) <= _MOST_TERMS else total


def _sign_in_several(given: list[fmpq_mpoly], goal: fmpq_mpoly) -> int:
    while not fixed_sign(goal) and len(goal) <= _MOST_TERMS:
        if goal in given or -goal in given:
            return 1 if goal in given else -1
        bound = next(filter(None, map(_bound, given)), None)
        if bound is None:
            break
        goal = _rewritten(goal, *bound)
        given = [_rewritten(other, *bound) for other in given if len(other) <= _MOST_TERMS]
    return fixed_sign(goal)


def _sign_in_one(given: list[fmpq_mpoly], goal: fmpq_mpoly, variable: int) -> int:
    x, boundary = sympy.Dummy(), goal
    for polynomial in given:
        boundary = boundary * polynomial
    if boundary.total_degree() > _HIGHEST_DEGREE:
        return _sign_in_several(given, goal)
    univariate = sympy.Poly.from_dict({(int(n[variable]),): to_rational(c) for n, c in boundary.terms()}, x)
    roots = [(0, 0), *univariate.sqf_part().intervals(sqf=True, inf=0, eps=sympy.Rational(1, 10**30))]
    samples = [to_fmpq(sympy.S(left[1] + right[0]) / 2) for left, right in pairwise(roots)]
    points = [[sample] * goal.context().nvars() for sample in [*samples, to_fmpq(sympy.S(roots[-1][1] + 1))]]
    if any(boundary(*point) == 0 for point in points):
        return 0
    signs = {goal(*point) > 0 for point in points if all(polynomial(*point) > 0 for polynomial in given)}
    return 0 if len(signs) != 1 else 1 if True in signs else -1


def _sign(given: list[fmpq_mpoly], goal: fmpq_mpoly) -> int:
    """Return the sign of the goal wherever every given polynomial is positive, or 0 if none is proved."""
    used = {i for polynomial in (goal, *given) for i, degree in enumerate(polynomial.degrees()) if degree > 0}
    in_goal = {i for i, degree in enumerate(goal.degrees()) if degree > 0}
    if len(in_goal) == 1:
        alike = [p for p in given if all(degree <= 0 or i in in_goal for i, degree in enumerate(p.degrees()))]
        if (sign := _sign_in_one(alike, goal, *in_goal)) or used == in_goal:
            return sign
    orders = (given[start:] + given[:start] for start in range(min(max(len(given), 1), 6)))
    return next(filter(None, (_sign_in_several(order, goal) for order in orders)), 0)


def _polynomials(relations: Sequence[sympy.Basic]) -> list[fmpq_mpoly | None]:
    """Return for each relation a polynomial that it says is positive, or not zero; None where there is none."""
    gaps = [None if r.rel_op not in ("<", ">", "!=") or tree_size(r) > _LONGEST else r.lhs - r.rhs for r in relations]
    ring = FunctionRing([gap for gap in gaps if gap is not None], most_terms=_MOST_TERMS)
    stated = {r.gts for r in relations if r.rel_op in ("<", ">") and r.lts == 0}
    unsigned = {x for x in ring.generators if not x.is_positive and x not in stated}
    found: list[fmpq_mpoly | None] = []
    for relation, gap in zip(relations, gaps, strict=True):
        if gap is None or (unsigned and gap.has(*unsigned)) or (gap in ring.generators and not gap.is_positive):
            found.append(None)
            continue
        try:
            top, bottom = ring.fraction(gap)
        except (LimitError, InputError):
            found.append(None)
        else:
            found.append(_core(top * bottom) * (-1 if relation.rel_op == "<" else 1))
    return found


def _inequalities(relations: Sequence[sympy.Basic], polynomials: Sequence[fmpq_mpoly | None]) -> list[fmpq_mpoly]:
    return [p for r, p in zip(relations, polynomials, strict=True) if p is not None and r.rel_op != "!="]


def is_never_positive(value: sympy.Expr, given: Sequence[sympy.Basic]) -> bool:
    """Tell whether value ≤ 0 is proved wherever the relations hold."""
    *polynomials, goal = _polynomials([*given, sympy.Gt(value, 0, evaluate=False)])
    return goal is not None and (goal.is_zero() or _sign(_inequalities(given, polynomials), goal) < 0)


def essential(relations: Sequence[sympy.Basic]) -> list[int]:
    """Return the positions of the relations that are left when each that follows from the others is dropped."""
    polynomials, kept = _polynomials(relations), list(range(len(relations)))
    for index in reversed(range(len(relations))):
        others = [i for i in kept if i != index]
        if any(relations[i] == relations[index] for i in others):
            kept = others
        elif (goal := polynomials[index]) is not None:
            given = _inequalities([relations[i] for i in others], [polynomials[i] for i in others])
            sign = _sign(given, goal)
            if sign > 0 or (sign and relations[index].rel_op == "!="):
                kept = others
    return kept
