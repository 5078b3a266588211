"""A sum over roots, and a definition by cases, as a person writes them: with named polynomials, and with indicators."""

from collections.abc import Container

import sympy

from symsm.algebra.definitions import Name, function
from symsm.algebra.letters import spare
from symsm.algebra.trees import fold, nodes
from symsm.algebra.variables import Lambda


class OverRoots(sympy.Function):
    """OverRoots(Q(z), term): the sum of the term over the roots z of Q."""


class RealRoot(sympy.Function):
    """RealRoot(k, Q(z)): the k-th smallest real root of Q."""


class Indicator(sympy.Function):
    """The indicator of a relation: 1 where it holds, and 0 elsewhere."""

    is_commutative = True

    def __new__(cls, relation: sympy.Basic) -> "Indicator":
        return sympy.Expr.__new__(cls, relation)


def by_hand(expression: sympy.Expr, taken: Container[str]) -> tuple[sympy.Expr, dict[Name, sympy.Expr]]:
    """Return the expression with `OverRoots`, `RealRoot` and `Indicator`, and the polynomials that it names.

    The polynomials get letters that are not taken.
    """
    sums, where = [node for node in nodes(expression) if isinstance(node, sympy.RootSum)], {}

    def named(letter: str, node: sympy.RootSum, polynomial: sympy.Expr) -> sympy.Expr:
        variables = [*node.fun.variables, *sorted(polynomial.free_symbols - set(node.fun.variables), key=str)]
        index = f"_{sums.index(node) + 1}" if len(sums) > 1 else ""
        name = function((letter if letter not in taken else spare(letter, taken)) + index)
        where[name] = Lambda(variables, polynomial)
        return name(*variables)

    polynomials = list(dict.fromkeys(node.poly for node in nodes(expression) if isinstance(node, sympy.CRootOf)))

    def real_root(node: sympy.CRootOf) -> sympy.Expr:
        z = sympy.Symbol("z" if "z" not in taken else spare("z", taken))
        index = f"_{len(sums) + polynomials.index(node.poly) + 1}" if len(polynomials) + len(sums) > 1 else ""
        name = function(("Q" if "Q" not in taken else spare("Q", taken)) + index)
        where[name] = Lambda(z, node.poly.as_expr(z))
        return RealRoot(node.index + 1, name(z))

    def rebuilt(node: sympy.Basic, parts: list[sympy.Expr]) -> sympy.Expr:
        if isinstance(node, sympy.RootSum):
            decay, rest = sympy.sift(sympy.Mul.make_args(node.fun.expr), lambda x: x.func is sympy.exp, binary=True)
            below, above = sympy.sift(rest, lambda x: bool(x.is_Pow and x.exp.is_negative), binary=True)
            roots, top = named("Q", node, node.poly.as_expr(*node.fun.variables)), named("R", node, sympy.Mul(*above))
            return OverRoots(roots, top / named("D", node, 1 / sympy.Mul(*below)) * sympy.Mul(*decay))
        if isinstance(node, sympy.CRootOf) and node.is_real:
            return real_root(node)
        if isinstance(node, sympy.Piecewise) and len(node.args) == 2 and node.args[1].cond is sympy.true:
            (inside, condition), (outside, _) = parts
            relations = sympy.And.make_args(condition)
            if all(relation.is_Relational for relation in relations):
                holds = sympy.Mul(*map(Indicator, relations))
                return inside * holds + outside * (1 - holds)
        return node if tuple(parts) == node.args or not parts else node.func(*parts)

    if not sums and not polynomials and not expression.has(sympy.Piecewise):
        return expression, {}
    return fold(
        expression, rebuilt, parts=lambda node: () if isinstance(node, sympy.RootSum | sympy.CRootOf) else node.args
    ), where
