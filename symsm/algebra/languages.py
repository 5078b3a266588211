"""The languages that SymPy's code printers write, as symsm's own functions need them."""

import itertools
from collections.abc import Iterable, Mapping
from functools import partial
from typing import ClassVar, Literal

import sympy
from sympy.printing.printer import Printer

from symsm.algebra.strings import brief
from symsm.errors import InputError

LanguageName = Literal["mpmath", "SciPy", "Mathematica", "Octave"]


class Language:
    """A target language with its SymPy printer. Calling it on an expression gives the code."""

    def __init__(self, name: LanguageName, printer: Printer) -> None:
        self.name = name
        self._printer = printer

    def __call__(self, expression: sympy.Basic) -> str:
        return str(self._printer._print(expression))

    def bound(self, letter: str, inside: sympy.Basic) -> sympy.Symbol:
        """Return a positive variable whose name is a plain word that the expression does not use."""
        taken = {symbol.name for symbol in inside.atoms(sympy.Symbol)}
        return sympy.Symbol(next(letter * n for n in itertools.count(1) if letter * n not in taken), positive=True)

    def imported(self, path: str) -> str:
        """Return how Python code names module.function, in a way that no symbol of the same name can hide."""
        module, _, function = path.rpartition(".")
        if "." in self(sympy.pi):  # The printer writes modules out, and its caller imports them.
            self._printer.module_imports[module].add(function)
            return path
        return f"__import__({module!r}){path.removeprefix(module.partition('.')[0])}"

    def call(self, function: str, arguments: str) -> str:
        """Return the code that calls a function of this language."""
        if self.name == "Mathematica":
            return f"{function}[{arguments}]"
        if self.name == "Octave":
            return f"feval('{function}', {arguments})"  # A variable named beta would hide beta(…).
        return f"{self.imported(function)}({arguments})"

    def refusal(self, expression: sympy.Basic, reason: str) -> InputError:
        """Return the error which says why the expression has no code in this language."""
        return InputError(
            f"there is no {self.name} code for {brief(expression)}: {reason}. symsm.evaluate gives its digits, "
            "and the NumPy version from .lambdify() gives floats"
        )


class Coded:
    """A mixin for functions that write their own code, because that of SymPy's printers is wrong or missing."""

    # By language: the function to call, and its arguments by position.
    calls: ClassVar[Mapping[LanguageName, tuple[str, str]]] = {}
    args: tuple[sympy.Basic, ...]

    def code(self, language: Language) -> str:
        function, arguments = self.calls[language.name]
        return language.call(function, arguments.format(*map(language, self.args)))

    def _mpmathcode(self, printer: Printer) -> str:
        return self.code(Language("mpmath", printer))

    def _numpycode(self, printer: Printer) -> str:
        return self.code(Language("SciPy", printer))

    def _mcode(self, printer: Printer) -> str:
        return self.code(Language("Mathematica", printer))

    def _octave(self, printer: Printer) -> str:
        return self.code(Language("Octave", printer))


def product_in_logarithms(language: Language, powers: Iterable[tuple[sympy.Expr, sympy.Expr | int]]) -> str:
    """Return SciPy or Octave code for Π base^exponent that stays in the range of floats if the product does."""
    exp, log, size, sign, log_gamma = (
        partial(language.call, name if language.name == "Octave" else f"{module}.{name}")
        for module, name in (*(("numpy", x) for x in ("exp", "log", "abs", "sign")), ("scipy.special", "gammaln"))
    )
    logarithms, signs = [], []
    for base, exponent in powers:
        if base is sympy.E:
            logarithm = "1"
        elif isinstance(base, sympy.factorial):
            logarithm = log_gamma(language(base.args[0] + 1))
        else:
            # The least positive float keeps 0 × log 0 from being undefined.
            logarithm = log(size(f"1.0*({language(base)})") + " + 5e-324")
            to_the = ".^" if language.name == "Octave" else "**"
            signs.append(f"{sign(f'1.0*({language(base)})')}{to_the}({language(sympy.S(exponent))})")
        logarithms.append(times(language).join([f"({language(sympy.S(exponent))})", logarithm]))
    return f"({times(language).join([exp(' + '.join(logarithms)), *signs])})"


def times(language: Language) -> str:
    """Return the sign of a product, element by element."""
    return ".*" if language.name == "Octave" else "*"
