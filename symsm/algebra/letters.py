"""The letters that name quantities. Each gives way to a user's symbol of the same name."""

import re
import unicodedata
from collections.abc import Container, Iterable
from itertools import chain, count

import sympy

from symsm.algebra.variables import fresh

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "  # noqa: SIM905
        "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
NAMING_LETTERS = "delta K p q r x y w P I B pi b C D H h F S A L psi mu phi m n i j k l z u v rho t s".split()  # noqa: SIM905
# The random variables and functions that the left sides name.
SUBJECTS = "M W T N X Y U V G f".split()  # noqa: SIM905
_SPARE = "theta xi eta zeta sigma omega phi chi tau kappa gamma delta h g D J Q R S Z".split()  # noqa: SIM905
# A stand-in should look like what it replaces.
_FIRST_CHOICE = {"t": "tau", "rho": "varrho", "f": "g", "K": "kappa", "k": "kappa", "x": "xi", "y": "eta", "b": "omega"}


def spelled(name: str) -> str:
    """Return a name with its Greek letters and subscripts spelled out: λ₁ becomes lambda1."""
    return "".join(GREEK.get(character, character) for character in unicodedata.normalize("NFKC", name))


def stem(name: str) -> str:
    """Return a name without its index or primes."""
    match = re.match(r"[A-Za-z]+", spelled(name))
    return match.group() if match else name


def spare(letter: str, taken: Container[str]) -> str:
    """Return a letter to use in place of one that is taken."""
    candidates = chain([_FIRST_CHOICE.get(letter, _SPARE[0])], _SPARE, (letter * n for n in count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)


class Letters:
    """One model's letters. They depend only on its symbols, so they agree in all of its formulas."""

    def __init__(self, symbols: Iterable[str]) -> None:
        taken = set(map(stem, symbols))
        self._stand_ins: dict[str, str] = {}
        for letter in [letter for letter in (*NAMING_LETTERS, "f") if letter in taken]:
            self._stand_ins[letter] = spare(letter, taken | set(NAMING_LETTERS))
            taken.add(self._stand_ins[letter])

    def name(self, letter: str, index: object = "") -> str:
        return self._stand_ins.get(letter, letter) + (f"_{index}" if index != "" else "")

    def symbol(self, letter: str, index: object = "") -> sympy.Symbol:
        return sympy.Symbol(self.name(letter, index))

    def argument(self, letter: str) -> sympy.Symbol:
        """Return the free symbol, t or s, in which a function is given."""
        return sympy.Symbol(self.name(letter), positive=True)

    def counter(self, letter: str, index: object = "") -> sympy.Symbol:
        """Return a fresh variable for the index of a sum."""
        return fresh(self.name(letter, index), integer=True, nonnegative=True)

    def variable(self, letter: str, index: object = "") -> sympy.Symbol:
        """Return a fresh positive variable, for an integral or a named function."""
        return fresh(self.name(letter, index), positive=True)

    def signed_variable(self, letter: str) -> sympy.Symbol:
        """Return a fresh variable that may take any sign."""
        return fresh(self.name(letter))
