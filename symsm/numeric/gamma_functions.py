"""The incomplete gamma and beta functions in ball arithmetic, accurate in both tails.

P(α, x) = γ(α, x)/Γ(α) is the CDF of Gamma(α, 1), and Q = 1 − P is its tail. With the Poisson term π_α(x) = x^α
e^(−x)/Γ(α + 1), they satisfy P(α, x) = P(α + 1, x) + π_α(x). These three are the kernels.
"""

from typing import Literal

from flint import arb, ctx

from symsm.errors import InputError

Kernel = Literal["cdf", "sf", "poisson"]

# Above this shape, Arb's incomplete gamma function loses most of its precision near the middle.
_LARGE_SHAPE = 50


def kernel(kind: Kernel, shape: arb, x: arb) -> arb:
    """Return P(α, x), Q(α, x) or x^α e^(−x) / Γ(α + 1), for x ≥ 0."""
    if x.is_zero():
        return arb(kind == "sf") if shape > 0 else arb(1) if shape.is_zero() else arb.nan()
    if kind == "poisson":
        return (shape * x.log() - x - (shape + 1).lgamma()).exp()
    # The smaller tail is summed at the middles; the slopes carry the radii, which Arb would inflate.
    is_lower, middle = bool(x.mid() < shape.mid()), x.mid()
    with ctx.workprec(ctx.prec + 30):
        if shape > _LARGE_SHAPE:
            small = _smaller_tail(shape, middle, is_lower)
        else:
            small = middle.gamma_lower(shape, regularized=1) if is_lower else middle.gamma_upper(shape, regularized=1)
    small += arb(0, x.rad()) * shape / x * kernel("poisson", shape, x)
    return small if is_lower == (kind == "cdf") else 1 - small


def _smaller_tail(shape: arb, x: arb, is_lower: bool) -> arb:
    """Return P = Σ_{k ≥ 0} π_(α + k) or Q = Σ_{k ≥ 1} π_(α − k), whose terms fall away from the shape."""
    index, total = shape if is_lower else shape - 1, arb(0)
    term, goal = kernel("poisson", index, x), arb((1, -ctx.prec))
    while is_lower or index > 1:
        ratio = x / (index + 1) if is_lower else index / x
        if (rest := term / (1 - ratio)) < goal * total or not total.is_finite():
            return total + arb(0, abs(rest).upper())
        total, term, index = total + term, term * ratio, index + (1 if is_lower else -1)
    return total + x.gamma_upper(index + 1, regularized=1)


def kernel_range(kind: Kernel, shape: arb, ends: list[arb | None]) -> arb:
    """Return a ball that holds every value of the kernel between two points. None is infinity."""
    values = [arb(kind == "cdf") if x is None else kernel(kind, shape, x) for x in ends]
    is_one_sided = all(x is None or x > shape for x in ends) or all(x is not None and x < shape for x in ends)
    if kind == "poisson" and not is_one_sided:
        values.append(kernel(kind, shape, shape))
    return values[0].union(values[1]).union(values[-1])


def beta_cdf(z: arb, first: arb, second: arb) -> arb:
    """Return I_z(first, second), the regularized incomplete beta function."""
    if z.is_zero() or z == 1:
        return z
    if z.mid() > (first / (first + second)).mid():
        return 1 - (1 - z).beta_lower(second, first, regularized=1)
    return z.beta_lower(first, second, regularized=1)


def log_beta(first: arb, second: arb) -> arb:
    """Return log B(first, second)."""
    return first.lgamma() + second.lgamma() - (first + second).lgamma()


def kummer_integral(first: arb, second: arb, rate: arb) -> arb:
    """Return ∫₀¹ z^(first−1) (1 − z)^(second−1) e^(rate × z) dz.

    It rises with the rate, by at most its own value, and that carries a radius which Arb would inflate.
    """
    if first <= 0 or second <= 0:
        raise InputError("at these values an integral over the factors' shares has a shape that is not positive")
    middle = rate.mid()
    # Kummer's transformation leaves a series of positive terms.
    shape, lead = (first, arb(1)) if middle > 0 else (second, middle.exp())
    series = abs(middle).hypgeom_1f1(shape, first + second)
    return log_beta(first, second).exp() * lead * series * arb(0, rate.rad()).exp()
