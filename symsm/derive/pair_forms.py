"""The written forms of a time that follows an envelope. docs/method.md derives them."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import sympy
from flint import fmpz_poly
from sympy import S

from symsm.algebra.canonical import monomial
from symsm.algebra.held import RisingFactorial, Sum, beta, binomial
from symsm.algebra.identities import equal
from symsm.algebra.integrals import Quadrature
from symsm.algebra.kernels import GammaCdf, GammaTail, PoissonTerm
from symsm.algebra.tail import Kind
from symsm.algebra.trees import effort
from symsm.derive.derivation import Pair
from symsm.derive.drafting import Cast, Draft, moment_label
from symsm.derive.envelope import line_moment, race_counts, rising

# No sum of more terms than this, and no moment of higher order, is shorter written out.
_FEW_TERMS, _LOW_ORDER = 6, 4
Expr: TypeAlias = sympy.Expr


class Mode(NamedTuple):
    """Σ_{k < count} height(k) π_(offset + k)(rate × t)."""

    rate: Expr
    count: Any
    height: Callable[[Any], Expr]
    offset: Any = 0


def _in_powers(coefficients: Any, z: Expr) -> Expr:
    """An integer polynomial, with its content and its lowest power outside."""
    numbers = [int(c) for c in coefficients]
    lowest, content = next(k for k, c in enumerate(numbers) if c), math.gcd(*numbers)
    inner = sympy.Add(*(c // content * z**k for k, c in enumerate(numbers[lowest:])))
    return sympy.Mul(content, z**lowest, inner)


def _product(coefficient: Any, *powers: tuple[Expr, int]) -> Expr:
    return sympy.Mul(coefficient, *(base**exponent for base, exponent in powers))


def _beta_polynomial(z: Expr, m: int, n: int) -> Expr:
    if z in (0, 1):
        return S(z)
    return _in_powers(fmpz_poly([math.comb(m - 1 + j, j) for j in range(n)])(fmpz_poly([1, -1])).coeffs(), z) * z**m


class PairForms:
    """`tag` keeps the names of one group's corners apart from another's."""

    def __init__(self, pair: Pair, place: int, cast: Cast, draft: Draft, tag: str = "") -> None:
        outline = pair.envelopes[place]
        self._cast, self._draft, self._tag = cast, draft, tag
        self._servers, self._turns = outline.servers, [corner.turn for corner in outline.corners]
        self._shapes, self._rates = pair.shapes, pair.rates
        self._rows = [pair.loadings[servers[0]] for servers in outline.servers]
        self._pieces, self._corners = range(len(self._rows)), range(len(self._turns))
        self._corner = cache(self._named_corner)
        self._is_flat = cache(lambda piece: equal(*self._line(piece)))
        if not self._turns:
            self._merge_factors()
        self.is_whole = all(isinstance(shape, int) for shape in self._shapes)

    def _merge_factors(self) -> None:
        """One server with one stage length takes a plain gamma time."""
        ((a, b),), (first, second) = self._rows, self._shapes
        if a == 0:
            self._shapes, self._rates, self._rows = (second, 1), self._rates[::-1], [(b, a)]
        elif b == 0 or equal(*self._line(0)):
            self._shapes, self._rows = (first if b == 0 else first + second, 1), [(a, S.Zero)]

    @property
    def is_gamma(self) -> bool:
        return not self._turns and self._rows[0][1] == 0

    @property
    def whole_shapes(self) -> list[sympy.Basic] | None:
        """The conditions under which the distribution is a finite sum; None if it never is."""
        if self.is_whole:
            return []
        others = [shape for shape in self._shapes if not isinstance(shape, int)]
        if self.is_gamma or not all(shape.free_symbols for shape in others):
            return None
        return [sympy.Eq(sympy.floor(shape), shape, evaluate=False) for shape in others if not shape.is_integer]

    def _line(self, piece: int) -> tuple[Expr, Expr]:
        return self._rows[piece][0] / self._rates[0], self._rows[piece][1] / self._rates[1]

    def _index(self, corner: int) -> str:
        return f"{self._tag}{corner + 1}" if len(self._turns) > 1 or self._tag else ""

    def _named_corner(self, corner: int) -> tuple[Expr, Expr, Expr]:
        """K, p and r."""
        (c, d), (a, b) = self._rows[corner : corner + 2]
        ahead, behind, determinant = a - c, d - b, a * d - b * c
        if self._turns[corner] < 0:
            ahead, behind, determinant = -ahead, -behind, -determinant
        name, index = self._draft.name, self._index(corner)
        pace = name("K", self._rates[0] * behind + self._rates[1] * ahead, index)
        return pace, name("p", self._rates[0] * behind / pace, index), name("r", pace / determinant, index)

    def _shares(self, corner: int) -> tuple[Expr, Expr]:
        p = self._corner(corner)[1]
        return p, self._draft.name("q", 1 - p, self._index(corner))

    def _ends(self, piece: int) -> tuple[Expr, Expr]:
        low = self._corner(piece - 1)[1] if piece else S.Zero
        return low, self._corner(piece)[1] if piece < len(self._turns) else S.One

    def _beta_cdf(self, z: Expr, first: Any, second: Any) -> Expr:
        return self._draft.beta_cdf(z, first, second, is_whole=self.is_whole)

    def scales(self, *, at_corners: bool) -> list[Expr]:
        """The values of g at its corners and ends, or else every stage length of the servers on it."""
        if not at_corners:
            return [scale for piece in self._pieces for scale in self._line(piece) if scale != 0]
        ends = self._line(0)[1], self._line(-1)[0]
        return [*(scale for scale in ends if scale != 0), *(1 / self._corner(corner)[2] for corner in self._corners)]

    # ---- Moments and the transform.

    def moments(self, order: int) -> Iterator[Expr]:
        if self.is_gamma:
            count = self._shapes[0]
            is_short = self.is_whole or order <= _LOW_ORDER
            yield (rising(count, order) if is_short else RisingFactorial(count, order)) * self._line(0)[0] ** order
        elif not self._turns and order <= _LOW_ORDER:
            yield self._server_moment(0, order)
        else:
            yield self._by_servers(order) if order <= 2 else self.tilted(order, S.Zero)
            if self.is_whole and order <= _LOW_ORDER:
                for is_mirrored in (False, True):
                    yield from self._by_races(order, is_mirrored)

    def _server_moment(self, piece: int, order: int) -> Expr:
        return sympy.Add(*line_moment(self._shapes, self._line(piece), order, monomial))

    def _named_moment(self, piece: int, order: int) -> Expr:
        value = self._server_moment(piece, order)
        if order == 2 and not self.is_whole:
            variance = sum(shape * scale**2 for shape, scale in zip(self._shapes, self._line(piece), strict=True))
            value = self._named_moment(piece, 1) ** 2 + variance
        return self._draft.define(moment_label(self._cast.server(self._servers[piece][0]), order), value)

    def chances(self, *, written_out: bool = False) -> list[Expr]:
        """The probability of each piece."""
        below = [S.Zero]
        for corner in self._corners:
            p = self._corner(corner)[1]
            if written_out:
                below.append(_beta_polynomial(p, *self._shapes))
            else:
                below.append(self._draft.name("P", self._beta_cdf(p, *self._shapes), self._index(corner)))
        return [high - low for low, high in zip(below, [*below[1:], S.One], strict=True)]

    def _by_servers(self, order: int) -> Expr:
        """Each server's own moment times its chance, and a term for each corner."""
        terms = [chance * self._named_moment(piece, order) for piece, chance in enumerate(self.chances())]
        (first, second), rates = self._shapes, self._rates
        for corner in self._corners:
            (pace, _, rate), (p, q) = self._corner(corner), self._shares(corner)
            weight = pace * p**first * q**second / (rates[0] * rates[1])
            weight /= self._draft.beta(first, second, is_whole=self.is_whole)
            term = self._turns[corner] * self._draft.name("w", weight, self._index(corner))
            if order == 2:
                (c, d), (a, b) = self._rows[corner : corner + 2]
                means = self._named_moment(corner, 1) + self._named_moment(corner + 1, 1)
                term *= means + (a + c) / rates[0] + (b + d) / rates[1] - 2 / rate
            terms.append(term)
        return sympy.Add(*terms)

    def _by_races(self, order: int, is_mirrored: bool) -> Iterator[Expr]:
        """The moment of the server at one end, plus the excess at each corner: as a sum, and written out."""
        shapes, factor = (self._shapes[::-1], 0) if is_mirrored else (self._shapes, 1)
        j, rate = self._draft.letters.counter("j"), self._rates[factor]
        base = self._server_moment(0 if is_mirrored else -1, order)
        summed, written = base, base
        for corner in self._corners:
            (_, p, pace), (near, far) = self._corner(corner), (row[factor] for row in self._rows[corner : corner + 2])
            near, far = (far, near) if is_mirrored else (near, far)
            chance = self._shares(corner)[1] if is_mirrored else p
            other = p if is_mirrored else 1 - p
            gap, sign = (near - far, 1) if self._turns[corner] > 0 else (far - near, -1)
            outside = sign, gap, chance ** shapes[0], 1 / rate
            weights = {
                i: sum(near**k * far ** (i - 1 - k) for k in range(i)) / rate ** (i - 1) / pace ** (order - i)
                for i in range(1, order + 1)
            }
            inside = sympy.Add(
                *(
                    sympy.Mul(
                        math.comb(order, i), weight, rising(shapes[0] + j, order - i), rising(shapes[1] + 1 - j, i - 1)
                    )
                    for i, weight in weights.items()
                )
            )
            term = binomial(shapes[0] - 1 + j, j) * (shapes[1] - j) * other**j * inside
            summed += sympy.Mul(*outside, Sum(term, (j, 0, shapes[1] - 1)))
            if shapes[1] <= _FEW_TERMS:
                in_p = fmpz_poly([0, 1] if is_mirrored else [1, -1])
                counts = {i: fmpz_poly([*race_counts(shapes, order, i)])(in_p).coeffs() for i in weights}
                content = math.gcd(*(int(c) for own in counts.values() for c in own))
                parts = [sympy.Mul(weights[i], _in_powers([c // content for c in counts[i]], p)) for i in weights]
                written += sympy.Mul(*outside, content, sympy.Add(*parts))
        yield from [written, summed] if shapes[1] <= _FEW_TERMS else [summed]

    def transforms(self, order: int, s: Expr) -> Iterator[Expr]:
        """The forms of E[Mⁿ e^(−sM)]."""
        yield self.tilted(order, s)
        if self.is_whole and self._turns and order <= _LOW_ORDER:
            for is_written_out in (True, False) if max(self._shapes) <= _FEW_TERMS else (False,):
                yield sympy.Add(*self._raced_transform(order, s, is_written_out))

    def _raced_transform(self, order: int, s: Expr, is_written_out: bool) -> Iterator[Expr]:
        """Stages come at the corner's rate r until one factor runs out, and then at the server's own."""

        def after(corner: int, piece: int, spent: int) -> Expr:
            """Factor `spent` runs out first, after j stages of the other."""
            chance, other = self._shares(corner)[:: 1 - 2 * spent]
            used, left = self._shapes[spent], self._shapes[1 - spent]
            scales = 1 / self._corner(corner)[2], self._line(piece)[1 - spent]
            shared, own = (1 + s * scale for scale in scales)

            def term(j: Any) -> Expr:
                shortened = scales[0] / shared, scales[1] / own
                moment = sympy.Add(*line_moment((used + j, left - j), shortened, order, _product))
                return sympy.Mul(binomial(used - 1 + j, j), other**j, moment, shared ** (-used - j), own ** (j - left))

            if not is_written_out:
                j = self._draft.letters.counter("j")
                return chance**used * Sum(term(j), (j, 0, left - 1))
            common = shared**-used / own
            return sympy.Mul(chance**used, common, sympy.Add(*(term(j) / common for j in range(left))))

        last = self._pieces[-1]
        for piece in self._pieces[:-1]:
            yield after(piece, piece, 0) - (after(piece - 1, piece, 0) if piece else 0)
        yield after(last - 1, last, 1)

    def _stretch(self, letter: str, piece: int, scale: Expr, s: Expr) -> Expr:
        """1 + s × scale, as a function, so that its letter means the same at every argument."""
        if not self._turns or scale == 0 or s == 0:
            return 1 + s * scale
        z, server = self._draft.letters.symbol("z"), self._cast.number(self._servers[piece][0])
        return self._draft.function(letter, (z,), 1 + z * scale, index=server)(s)

    def tilted(self, order: int, s: Expr) -> Expr:
        """E[Mⁿ e^(−sM)]. The weight e^(−sM) shortens every stage, and moves the ends of each piece."""
        (first, second), k, terms = self._shapes, self._draft.letters.counter("k"), []
        for piece in self._pieces:
            (long, short), ends = self._line(piece), self._ends(piece)
            u, v = self._stretch("u", piece, long, s), self._stretch("v", piece, short, s)
            if self._turns and s != 0:
                sides = zip(ends, (piece - 1, piece), strict=True)
                ends = tuple(z if z in (0, 1) else z * u / (1 + s / self._corner(corner)[2]) for z, corner in sides)
            used = order if short == 0 else 0 if long == 0 or order == 0 else k
            low, high = (self._beta_cdf(z, first + used, second + order - used) for z in ends)
            ways = binomial(order, used) * RisingFactorial(first, used) * RisingFactorial(second, order - used)
            term = ways * (long / u) ** used * (short / v) ** (order - used) * (high - low)
            terms.append((Sum(term, (k, 0, order)) if used is k else term) * u**-first * v**-second)
        return sympy.Add(*terms)

    # ---- The distribution at whole shapes: a sum for each corner, and a letter for each edge.

    def _edge(self, piece: int, m: Any, n: Any, beta_cdf: Callable[..., Expr]) -> Expr:
        """I_x(m, n), with x = A/(A − B) for the piece's server."""
        (a, b), (first, second), server = self._rows[piece], self._rates, self._servers[piece][0]
        if a == 0 or b == 0 or self._is_flat(piece):
            return S.Zero if a == 0 and b != 0 else S.One
        if self._cast.server(server) == "Y":
            return 1 - beta_cdf(self._draft.name("y", b * first / (b * first - a * second)), n, m)
        index = self._cast.number(server) if self._cast.servers > 2 else ""
        return beta_cdf(self._draft.name("x", a * second / (a * second - b * first), index), m, n)

    def _rate(self, piece: int, factor: int) -> Expr:
        rate = self._rates[factor] / self._rows[piece][factor]
        index = f"{self._cast.number(self._servers[piece][0])}_{factor + 1}"
        return rate if effort(rate) <= 3 else self._draft.name("r", rate, index)

    def _whole_beta_cdf(self, z: Expr, m: Any, n: Any) -> Expr:
        return self._draft.beta_cdf(z, m, n, is_whole=True)

    def modes(self, beta_cdf: Callable[..., Expr] | None = None) -> list[Mode]:
        """The terms of the tail but for the corners': one for each end, and one for each level piece."""
        (first, second), last, cdf, found = self._shapes, self._pieces[-1], beta_cdf or self._whole_beta_cdf, []
        if self._rows[last][0] != 0:
            found.append(Mode(self._rate(last, 0), first, lambda k: self._edge(last, second, first - k, cdf)))
        if self._rows[0][1] != 0 and not self._is_flat(0):
            found.append(Mode(self._rate(0, 1), second, lambda k: 1 - self._edge(0, second - k, first, cdf)))
        for piece in filter(self._is_flat, self._pieces if self._turns else ()):

            def height(k: Any, ends: tuple[Expr, Expr] = self._ends(piece)) -> Expr:  # noqa: B008
                return cdf(ends[1], first, k + 1) - cdf(ends[0], first, k + 1)

            found.append(Mode(self._rate(piece, 0), second, height, first))
        return found

    def _crossing(self, corner: int, k: Any, n: Any, beta_cdf: Callable[..., Expr]) -> Expr:
        counts = self._shapes[1] - n, self._shapes[0] - k
        return self._edge(corner, *counts, beta_cdf) - self._edge(corner + 1, *counts, beta_cdf)

    def _as_sums(self, is_density: bool, x: Expr) -> Iterator[Expr]:
        (first, second), (k, n), poisson = self._shapes, map(self._draft.letters.counter, "kl"), self._draft.poisson

        def slope(rate: Expr, power: Expr) -> Expr:
            return rate - power / x if is_density else S.One

        for rate, count, height, offset in self.modes():
            yield Sum(poisson(offset + k, rate * x) * height(k) * slope(rate, offset + k), (k, 0, count - 1))
        for corner in self._corners:
            (p, q), rate = self._shares(corner), self._corner(corner)[2]
            height = self._crossing(corner, k, n, self._whole_beta_cdf)
            if height.is_Add:
                height = self._draft.function(
                    "C", (k, n), height, 0 if self._index(corner) else 2, self._index(corner)
                )(k, n)
            term = poisson(k, p * rate * x) * poisson(n, q * rate * x) * height * slope(rate, k + n)
            if height != 0:
                yield Sum(term, (n, 0, second - 1), (k, 0, first - 1))

    def _written_out(self, is_density: bool, x: Expr) -> Iterator[Expr]:
        def decaying(rate: Expr, heights: dict[tuple[int, Expr], Expr]) -> Expr:
            """Σ height × share × (rate × t)^n e^(−rate × t), by (n, share)."""
            terms = [sympy.Mul(height, share, (rate * x) ** n) for (n, share), height in heights.items()]
            if is_density:
                terms = [term * (rate * x - n) / x for term, (n, _) in zip(terms, heights, strict=True)]
            common = sympy.gcd_terms(sympy.Add(*terms), clear=False, fraction=False)
            return sympy.Mul(*sympy.Mul.make_args(min(sympy.Add(*terms), common, key=effort)), sympy.exp(-rate * x))

        for rate, count, height, offset in self.modes(_beta_polynomial):
            yield decaying(rate, {(offset + k, 1 / sympy.factorial(offset + k)): height(k) for k in range(count)})
        for corner in self._corners:
            (p, q), heights = self._shares(corner), dict[tuple[int, Expr], Expr]()
            for k in range(self._shapes[0]):
                for n in range(self._shapes[1]):
                    key = k + n, p**k * q**n / (math.factorial(k) * math.factorial(n))
                    heights[key] = heights.get(key, 0) + self._crossing(corner, k, n, _beta_polynomial)
            yield decaying(self._corner(corner)[2], heights)

    def finite_sums(self, kind: Kind, x: Expr) -> Iterator[Expr]:
        ways = [self._written_out] if self.is_whole and math.prod(self._shapes) <= _FEW_TERMS else []
        for way in [*ways, self._as_sums]:
            terms = list(way(kind == "pdf", x))
            yield sympy.Add(1, *(-term for term in terms)) if kind == "cdf" else sympy.Add(*terms)

    # ---- The distribution at any shapes.

    def integral(self, kind: Kind, x: Expr) -> Expr:
        """E[P(α₁ + α₂, t / g(Z))], piece by piece."""
        first, second = map(S, self._shapes)

        def kernel(shape: Expr, scale: Expr) -> Expr:
            if kind == "pdf":
                return shape / x * PoissonTerm(shape, x / scale)
            return (GammaCdf if kind == "cdf" else GammaTail)(shape, x / scale)

        if self.is_gamma:
            return kernel(first, self._line(0)[0])
        z, terms = self._draft.letters.variable("z"), []
        for piece in self._pieces:
            long, short = self._line(piece)
            outside, inside = kernel(first + second, long * z + short * (1 - z)).as_independent(z, as_Add=False)
            if inside == 1:
                low, high = (self._draft.beta_cdf(end, first, second, is_whole=False) for end in self._ends(piece))
                terms.append(outside * (high - low))
                continue
            weighted = z ** (first - 1) * (1 - z) ** (second - 1) * inside
            terms.append(outside * Quadrature(weighted, (z, *self._ends(piece))) / beta(first, second))
        return sympy.Add(*terms)
