"""The languages that SymPy's code printers write, as symsm's own functions need them."""

import itertools
from collections.abc import Mapping
from typing import ClassVar, Literal

import sympy
from sympy.printing.printer import Printer

from symsm.algebra.strings import brief
from symsm.errors import InputError

Name = Literal["mpmath", "SciPy", "Mathematica", "Octave"]


class Language:
    def __init__(self, name: Name, printer: Printer) -> None:
        self.name = name
        self._printer = printer

    def __call__(self, expression: sympy.Basic) -> str:
        return str(self._printer._print(expression))

    def bound(self, letter: str, inside: sympy.Basic) -> sympy.Symbol:
        """A positive variable whose name is a plain word that the expression does not use."""
        taken = {symbol.name for symbol in inside.atoms(sympy.Symbol)}
        return sympy.Symbol(next(letter * n for n in itertools.count(1) if letter * n not in taken), positive=True)

    def imported(self, path: str) -> str:
        """How the code calls module.function. ``lambdify`` imports it, and then uses the bare name."""
        module, _, function = path.rpartition(".")
        if not module:
            return path
        self._printer.module_imports[module].add(function)
        is_qualified = "." in self(sympy.pi)
        return path if is_qualified else function

    def refusal(self, expression: sympy.Basic, reason: str) -> InputError:
        return InputError(
            f"there is no {self.name} code for {brief(expression)}: {reason}. symsm.evaluate gives its digits, "
            "and the twin from .lambdify() gives floats"
        )


class Coded:
    """Answers SymPy's code printers, whose own code for these functions is wrong or missing."""

    # By language: the function to call, and its arguments by position.
    calls: ClassVar[Mapping[Name, tuple[str, str]]] = {}
    args: tuple[sympy.Basic, ...]

    def code(self, language: Language) -> str:
        function, arguments = self.calls[language.name]
        listed = arguments.format(*map(language, self.args))
        return f"{function}[{listed}]" if language.name == "Mathematica" else f"{language.imported(function)}({listed})"

    def _mpmathcode(self, printer: Printer) -> str:
        return self.code(Language("mpmath", printer))

    def _numpycode(self, printer: Printer) -> str:
        return self.code(Language("SciPy", printer))

    def _mcode(self, printer: Printer) -> str:
        return self.code(Language("Mathematica", printer))

    def _octave(self, printer: Printer) -> str:
        return self.code(Language("Octave", printer))
