"""The written forms of a time that independent groups of servers make, each group on at most two factors."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import sympy
from sympy import S, factorial

from symsm.algebra.fields import Budget
from symsm.algebra.held import Sum
from symsm.algebra.integrals import Quadrature, Survival
from symsm.algebra.tail import Kind
from symsm.derive.derivation import Pair, Pairs
from symsm.derive.drafting import Cast, Draft
from symsm.derive.pair_forms import PairForms

Expr: TypeAlias = sympy.Expr


def _signature(pair: Pair) -> tuple[Any, ...]:
    return pair.shapes, pair.rates, tuple(pair.loadings.values())


class GroupForms:
    def __init__(self, pairs: Pairs, cast: Cast, draft: Draft) -> None:
        self._place, self._cast, self._draft = pairs.place, cast, draft
        firsts: dict[tuple[Any, ...], Pair] = {}
        self._groups = [firsts.setdefault(_signature(pair), pair) for pair in pairs.groups]
        self._copies = Counter(pair.servers for pair in self._groups)
        # By the group's servers and a place among them. Like groups use the first one's.
        self._forms = {
            (pair.servers, place): PairForms(pair, place, cast, draft, f"{self._index(pair.servers, place)}_")
            for pair in firsts.values()
            for place in pair.envelopes
        }
        self._servers = sum(len(pair.servers) for pair in self._groups)
        self.is_whole = all(forms.is_whole for forms in self._forms.values())

    @property
    def whole_shapes(self) -> list[sympy.Basic] | None:
        needs = [forms.whole_shapes for forms in self._forms.values()]
        return None if None in needs else [relation for own in needs for relation in own or ()]

    def _index(self, servers: tuple[int, ...], place: int) -> str:
        if len(servers) > 1:
            return f"{self._cast.number(servers[0])}_{place}"
        return self._cast.server(servers[0]).removeprefix("X_")

    def _cdf(self, done: dict[Any, Expr], is_whole: bool) -> Expr:
        """P(M ≤ t), from the chance that at least so many of each group are done."""
        if self._place == self._servers:
            return sympy.Mul(*(done[servers, len(servers)] ** n for servers, n in self._copies.items()))
        if self._place == 1:
            return 1 - sympy.Mul(*((1 - done[servers, 1]) ** n for servers, n in self._copies.items()))
        if len(done) == 1 and len(self._groups) == self._servers:
            (chance,) = done.values()
            return self._draft.beta_cdf(chance, self._place, self._servers + 1 - self._place, is_whole=is_whole)
        # enough[k] is the chance that at least k servers of the groups so far are done.
        enough, left, budget = {0: S.One}, self._servers, Budget()
        for pair in self._groups:
            left -= len(pair.servers)

            def earlier(count: int, known: dict[int, Expr] = enough) -> Expr:
                return S.One if count <= 0 else known.get(count, S.Zero)

            counts = range(max(self._place - left, 1), min(self._place, self._servers - left) + 1)
            budget.spend(100 * len(counts) * len(pair.envelopes), "combining the groups")
            enough = {
                k: earlier(k)
                + sum(done[pair.servers, j] * (earlier(k - j) - earlier(k - j + 1)) for j in pair.envelopes)
                for k in counts
            }
        return enough[self._place]

    def _function(self, kind: Kind, x: Expr, own: Callable[[PairForms, Kind, Expr], Expr], is_whole: bool) -> Expr:
        t = self._draft.letters.variable("t")

        def named(letter: str, wanted: Kind, key: Any) -> Expr:
            return self._draft.function(letter, [t], own(self._forms[key], wanted, t), index=self._index(*key))(x)

        done = {key: named("F", "cdf", key) for key in self._forms}
        cdf = self._cdf(done, is_whole)
        if kind != "pdf":
            return cdf if kind == "cdf" else 1 - cdf
        if len(done) == 1 and 1 < self._place < self._servers == len(self._groups):
            ((key, chance),), k, n = done.items(), self._place, self._servers
            return k * sympy.binomial(n, k) * chance ** (k - 1) * (1 - chance) ** (n - k) * named("f", "pdf", key)
        return sympy.Add(*(cdf.diff(chance) * named("f", "pdf", key) for key, chance in done.items()))

    def finite_sums(self, kind: Kind, x: Expr) -> Iterator[Expr]:
        yield self._function(kind, x, lambda forms, own, t: self._draft.shortest(forms.finite_sums(own, t)), True)

    def integral(self, kind: Kind, x: Expr) -> Expr:
        return self._function(kind, x, PairForms.integral, False)

    def scales(self, *, at_corners: bool) -> list[Expr]:
        return [scale for forms in self._forms.values() for scale in forms.scales(at_corners=False)]

    def tilted(self, order: int, s: Expr, *, in_finite_sums: bool = False) -> Expr:
        """E[Mⁿ e^(−sM)], as integrals of the tail."""
        t = self._draft.letters.variable("t")
        stages = sum(
            shape
            for pair in self._groups
            for shape, column in zip(pair.shapes, zip(*pair.loadings.values(), strict=True), strict=True)
            if any(column)
        )
        scales = set(self.scales(at_corners=False))
        longest = max(scales) if all(scale.is_Rational for scale in scales) else sympy.Add(*scales)
        survival = next(self.finite_sums("sf", t)) if in_finite_sums else self.integral("sf", t)
        tail = Survival(survival, stages, longest, *sorted((x for x in scales if x.free_symbols), key=str)) * sympy.exp(
            -s * t
        )
        rise = order * Quadrature(t ** (order - 1) * tail, (t, 0, sympy.oo)) if order else S.One
        return rise - s * Quadrature(t**order * tail, (t, 0, sympy.oo)) if s != 0 else rise

    def moments(self, order: int) -> Iterator[Expr]:
        """For two servers, max = X + Y − min, and the tail of the minimum is the product of their tails."""
        if not self.is_whole:
            yield self.tilted(order, S.Zero)
        elif self._servers == 2:
            (k, n), (u, v) = map(self._draft.letters.counter, "kl"), map(self._draft.letters.symbol, "uv")
            body = order * factorial(k + n + order - 1) * u**k * v**n / (factorial(k) * factorial(n))
            overlap = self._draft.function(
                "H", (k, n, u, v), body / (u + v) ** (k + n + order), 2 * (order == 1), order if order > 1 else ""
            )
            first, second = (self._forms[pair.servers, 1] for pair in self._groups)
            terms = [
                Sum(x.height(k) * y.height(n) * overlap(k, n, x.rate, y.rate), (n, 0, y.count - 1), (k, 0, x.count - 1))
                for x in first.modes()
                for y in second.modes()
            ]
            if self._place == 1:
                yield sympy.Add(*terms)
            else:
                alone = (self._draft.shortest(forms.moments(order)) for forms in (first, second))
                yield sympy.Add(*alone, *(-term for term in terms))
