"""A test of whether two expressions in named quantities are equal, by their values at a point modulo a large prime.

Different rational functions agree there with probability below 2^−100. Any other function counts as an opaque one.
"""

import hashlib

import sympy

from symsm.algebra.trees import fold

_PRIME = 2**127 - 1


def _hashed(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()) % _PRIME


class Fingerprints:
    """Maps an expression to its value modulo the prime. Each symbol takes a value hashed from its name."""

    def __init__(self) -> None:
        self._known: dict[object, int] = {}

    def define(self, key: object, body: sympy.Expr) -> int:
        """Give a symbol or function the fingerprint of its body from now on, and return that fingerprint."""
        self._known[key] = self(body)
        return self._known[key]

    def __call__(self, expression: sympy.Basic) -> int:
        return int(fold(expression, self._combined, self._known, _parts))

    def _combined(self, node: sympy.Basic, parts: list[int]) -> int:
        if node.is_Rational:
            return int(node.p * pow(node.q, _PRIME - 2, _PRIME) % _PRIME)
        if node.is_Add:
            return sum(parts) % _PRIME
        if node.is_Mul:
            product = 1
            for part in parts:
                product = product * part % _PRIME
            return product
        if node.is_Pow and node.exp.is_Integer:
            return pow(parts[0], int(node.exp) % (_PRIME - 1), _PRIME)
        if not parts:
            return _hashed(node.name if node.is_Symbol else hash(node))
        return _hashed(self._known.get(node.func, node.func.__name__), *parts)


def _parts(node: sympy.Basic) -> tuple[sympy.Basic, ...]:
    return () if isinstance(node, sympy.RootSum) else node.args
