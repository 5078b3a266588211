"""The power rule as a person writes it. SymPy differentiates F^n as n F^n F′/F, which has a pole where F is 0."""

import sympy

from symsm.algebra.trees import power, product, rewritten


def with_powers_merged(derivative: sympy.Expr) -> sympy.Expr:
    """Return the expression with each F^n/F, for a symbolic exponent n, written as F^(n − 1)."""

    def merged(node: sympy.Basic, parts: list[sympy.Basic]) -> sympy.Basic | None:
        if not node.is_Mul:
            return None
        inverses = {part.base: part for part in parts if part.is_Pow and part.exp == -1}
        for part in parts:
            if part.is_Pow and part.exp.free_symbols and part.base in inverses:
                others = (other for other in parts if other is not part and other is not inverses[part.base])
                return product(*others, power(part.base, part.exp - 1))
        return None

    return rewritten(derivative, merged)
