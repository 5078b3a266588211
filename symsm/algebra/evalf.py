"""SymPy's ``evalf`` for symsm's own functions and integrals.

SymPy asks the expression itself for its digits, and the digits come from the layer above. So this module holds the
package's one import that points upward.
"""

import sympy


def certified_float(expression: sympy.Expr, bits: int) -> sympy.Float | None:
    """Return the value to this many bits, or None, which leaves unevaluated what symsm cannot certify."""
    from symsm.numeric.constants import as_float

    return as_float(expression, bits)
