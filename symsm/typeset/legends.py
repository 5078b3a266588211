"""The legends that explain a page's special functions, in letters that mean nothing else on the page."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import sympy

from symsm.algebra.by_hand import RealRoot
from symsm.algebra.confluent import Phi2, grouped
from symsm.algebra.kernels import GammaCdf, GammaTail
from symsm.algebra.letters import SUBJECTS, spare, stem
from symsm.algebra.strings import CONSTANTS
from symsm.algebra.trees import nodes

_j, _m, _n, _z = sympy.symbols("j m n z")
# For each kind of function that a page explains: how it is written, and what it is.
_LEGENDS = {
    sympy.betainc_regularized: (sympy.betainc_regularized(_m, _n, 0, _z), "the regularized incomplete beta function"),
    sympy.beta: (sympy.beta(_m, _n), "the beta function"),
    GammaCdf: (sympy.lowergamma(_m, _z), "the lower incomplete gamma function"),
    GammaTail: (sympy.uppergamma(_m, _z), "the upper incomplete gamma function"),
    sympy.gamma: (sympy.gamma(_m), "the gamma function"),
    sympy.harmonic: (sympy.harmonic(_m), "the harmonic number"),
    RealRoot: (RealRoot(_m, sympy.Symbol("Q")), "the real root of that rank, counted from the smallest"),
    sympy.rf: (sympy.rf(_m, _n), "the rising factorial"),
}
_a, _b, _c, _x, _y = sympy.symbols("a b c x y")
_KUMMER = Phi2(_a, _c, _x), "Kummer's confluent hypergeometric function"
_LAURICELLA = Phi2(_a, _b, _c, _x, _y), "the confluent Lauricella series (likewise in more variables)"
_IMAGINARY = sympy.I, CONSTANTS[sympy.I]
_OTHER_PAIRS, _OTHER_DUMMIES = ("ab", "uv", "kl", "pq"), "kluvxyabcpqh"


class Legend(NamedTuple):
    """A legend shows a function at dummy arguments, perhaps with its `definition`, and says what it is."""

    example: sympy.Expr
    definition: sympy.Expr | None
    meaning: str

    @property
    def names(self) -> list[str]:
        """Return the names of the dummies, and the function's own letter if that may have to give way."""
        letters = {sympy.betainc_regularized: ["I"], sympy.harmonic: ["H"]}
        return [*_dummies(self), *letters.get(self.example.func, [])]


def _dummies(legend: Legend) -> list[str]:
    parts = [legend.example] if legend.definition is None else [legend.example, legend.definition]
    return sorted({symbol.name for part in parts for symbol in part.atoms(sympy.Symbol)})


def _spelled_out(example: sympy.Expr) -> sympy.Expr | None:
    if isinstance(example, Phi2):
        shapes, total, points = grouped(example.args)
        counts = (_m, _n)[: len(shapes)]
        factors = (sympy.rf(b, k) * x**k / sympy.factorial(k) for b, x, k in zip(shapes, points, counts, strict=True))
        return sympy.Sum(sympy.Mul(*factors) / sympy.rf(total, sum(counts)), *((k, 0, sympy.oo) for k in counts[::-1]))
    if not isinstance(example, sympy.harmonic):
        return None
    return sympy.Sum(_j ** -(example.args[1:] or [sympy.S.One])[0], (_j, 1, _m))


def _used(parts: Sequence[sympy.Expr]) -> list[Legend]:
    found = list(nodes(*parts))
    used = [legend for kind, legend in _LEGENDS.items() if any(isinstance(node, kind) for node in found)]
    if any(isinstance(node, sympy.harmonic) and len(node.args) > 1 for node in found):
        used.append((sympy.harmonic(_m, _z), "the generalized harmonic number"))
    are_kummers = {len(node.args) == 3 for node in found if isinstance(node, Phi2)}
    used += [legend for is_kummers, legend in ((True, _KUMMER), (False, _LAURICELLA)) if is_kummers in are_kummers]
    if any(node is sympy.I for node in found):
        used.append(_IMAGINARY)
    return [Legend(example, _spelled_out(example), meaning) for example, meaning in used]


def _relettered(legend: Legend, in_use: set[str]) -> Legend:
    """Return a legend whose dummies avoid the letters in use. The pair m, n gives way as a pair, if one is free."""
    dummies = _dummies(legend)
    taken, letters = in_use | set(dummies), dict[str, str]()
    if legend.example.has(_m) and legend.example.has(_n) and not in_use.isdisjoint("mn"):
        letters.update(zip("mn", next((pair for pair in _OTHER_PAIRS if taken.isdisjoint(pair)), ""), strict=False))
    for name in dummies:
        taken.update(letters.values())
        if name in in_use and name not in letters:
            letters[name] = next((x for x in _OTHER_DUMMIES if x not in taken), None) or spare(name, taken)
    changes = {sympy.Symbol(name): sympy.Symbol(letter) for name, letter in letters.items()}
    definition = None if legend.definition is None else legend.definition.xreplace(changes)
    return Legend(legend.example.xreplace(changes), definition, legend.meaning)


def legends(parts: Sequence[sympy.Expr], names: Iterable[str]) -> list[Legend]:
    """Return the legends of the special functions in some expressions. No dummy has the letter of one of `names`."""
    in_use = {*map(stem, names), *SUBJECTS}
    return [_relettered(legend, in_use) for legend in _used(parts)]
