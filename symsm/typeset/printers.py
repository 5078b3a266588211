"""An expression as text or as LaTeX: in one piece if it fits a line, and otherwise in pieces to break between."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from symsm.algebra.by_hand import Indicator, OverRoots, RealRoot
from symsm.algebra.confluent import Phi2, grouped
from symsm.algebra.definitions import ResultSymbol
from symsm.algebra.integrals import Slope, Survival
from symsm.algebra.kernels import GammaCdf, GammaTail, Special
from symsm.algebra.strings import chunks, integer_text, plain
from symsm.algebra.trees import substitute
from symsm.formulas.quantities import Derivative, LabelWriter, Quantity
from symsm.typeset.labels import LatexLabels, TextLabels, in_parentheses, is_tall
from symsm.typeset.notation import PageNotation, subscripted
from symsm.typeset.order import FactorKind, WritingOrder, WrittenProduct, is_big
from symsm.typeset.width import width

Power = tuple[Expr, Expr]

# However deep the nesting, a sign with a letter or a small number stays in one piece.
_LEAST_ROOM = 32


class Piece(NamedTuple):
    """A piece is a part of a formula before which a line may break.

    `joint` comes before it if the line does not break, and `carry` if it does.
    """

    text: str
    depth: int = 0
    joint: str = " "
    carry: str = ""


class Job(sympy.Function):
    """Job(k, n, X₁, …) stands for a job's completion time, the k-th smallest of n subtask times."""


class Erlang(sympy.Function):
    """Erlang(shape, rate) stands for the distribution of a factor with an integer shape."""


class Gamma(sympy.Function):
    """Gamma(shape, rate) stands for the distribution of a factor whose shape is not an integer."""


class Exp(sympy.Function):
    """Exp(rate) stands for the distribution of a factor with the shape 1."""


class Sides(sympy.Function):
    """Sides(left, right) holds the two sides of a claim."""


class Members(sympy.Function):
    """Members(x, y, …) stands for the set of those values."""


class IntegerRange(sympy.Function):
    """IntegerRange(first, last) stands for the set of the integers from the first to the last, which may be ∞."""


def _enclosed(before: str, pieces: list[Piece], after: str) -> list[Piece]:
    pieces = [pieces[0]._replace(text=before + pieces[0].text), *pieces[1:]]
    return [*pieces[:-1], pieces[-1]._replace(text=pieces[-1].text + after)]


class Printer(ABC):
    """A printer writes expressions in one page's notation and order. Calling it gives one unbroken line."""

    relations: dict[str, str]
    # An ellipsis; then the first, the last and any other rank among some servers.
    _job_forms: tuple[str, str, str, str]
    _braces: tuple[str, str]

    def __init__(self, notation: PageNotation, order: WritingOrder) -> None:
        self.notation = notation
        self._order = order
        self._flat: dict[Expr, str] = {}

    @abstractmethod
    def measure(self, text: str) -> float: ...

    @abstractmethod
    def _product(self, product: WrittenProduct) -> str: ...

    @abstractmethod
    def _broken(self, product: WrittenProduct, room: float, depth: int) -> list[Piece]: ...

    @property
    @abstractmethod
    def labels(self) -> LabelWriter:
        """Return the writer of left sides."""

    def left_side(self, label: Quantity | None) -> str:
        """Return a result's left side, or "" if it has no label."""
        return "" if label is None else label.written(self.labels)

    def _result(self, symbol: ResultSymbol) -> str:
        """Return the symbol of a result as a factor, which for a derivative needs parentheses."""
        written = self.left_side(symbol.label) + symbol.primes
        return self._grouped(written) if isinstance(symbol.label, Derivative) else written

    def _grouped(self, text: str) -> str:
        return f"({text})"

    def slashed(self, expression: Expr) -> str:
        """Return an expression as it is written inside a sentence, an exponent or an argument."""
        return self(expression)

    def _job(self, rank: Expr, count: Expr, *servers: Expr) -> str:
        dots, smallest, largest, ranked = self._job_forms
        if count.is_Integer and count <= 3:
            listed = ", ".join(map(self, servers))
        else:
            listed = f"{self(servers[0])}, {dots}, {self._of_server(self.slashed(count))}"
        form = "{1}" if count == 1 else smallest if rank == 1 else largest if rank == count else ranked
        return form.format(self._of_server(f"({self.slashed(rank)})"), listed)

    def counted(self, first: Expr, last: Expr) -> str:
        """Return the integers from the first to the last, with an ellipsis."""
        dots = self._job_forms[0]
        parts = [self(first), self(first + 1), dots] if last is sympy.oo else [self(first), dots, self.slashed(last)]
        return ", ".join(parts)

    def _set(self, base: Expr) -> str:
        listed = self.counted(*base.args) if isinstance(base, IntegerRange) else ", ".join(map(self.slashed, base.args))
        return listed.join(self._braces)

    def _set_pieces(self, members: Members, room: float, depth: int) -> list[Piece]:
        """Return a set in pieces. It breaks between its members, and inside one only if that is wider than `room`."""
        pieces: list[Piece] = []
        for position, member in enumerate(members.args, 1):
            unbroken = self.slashed(member)
            first, *others = [Piece(unbroken)] if self.measure(unbroken) <= room else self.pieces(member, room, depth)
            pieces += _enclosed("", [Piece(first.text), *others], "," if position < len(members.args) else "")
        return _enclosed(self._braces[0], pieces, self._braces[1])

    @abstractmethod
    def _of_server(self, index: str) -> str: ...

    def _signed(self, expression: Expr) -> list[tuple[str, WrittenProduct]]:
        is_sum = expression.is_Add and self._order.common_denominator(expression) == 1
        products = map(self._order.product, self._order.terms(expression) if is_sum else [expression])
        return [
            (("- " if i else "-") if product.sign < 0 else "+ " if i else "", product)
            for i, product in enumerate(products)
        ]

    def __call__(self, expression: Expr) -> str:
        if isinstance(expression, ResultSymbol) and not expression.primes:
            return self.left_side(expression.label)
        if expression not in self._flat:
            self._flat[expression] = " ".join(
                sign + self._product(product) for sign, product in self._signed(expression)
            )
        return self._flat[expression]

    def pieces(self, expression: Expr, room: float, depth: int = 0) -> list[Piece]:
        """Return an expression in pieces, one for each term. A term wider than `room` is split further."""
        result, room = [], max(room, _LEAST_ROOM)
        if isinstance(expression, ResultSymbol):
            return [Piece(self(expression), depth)]
        if isinstance(expression, Members):
            return self._set_pieces(expression, room, depth + 1)
        for sign, product in self._signed(expression):
            unbroken = sign + self._product(product)
            if self.measure(unbroken) <= room:
                result.append(Piece(unbroken, depth))
            else:
                first, *others = _enclosed(sign, self._broken(product, room, depth + 1), "")
                result += [Piece(first.text, depth), *others]
        return result


class Text(Printer):
    """This printer writes plain text in SymPy's syntax."""

    relations = {"<=": "≤", ">=": "≥", "!=": "≠", "==": "=", "integer": "∈ ℕ", "in": "∈", "not in": "∉"}
    _braces = "{", "}"
    _job_forms = "...", "min({1})", "max({1})", "{0}"

    def measure(self, text: str) -> float:
        return len(text)

    def _of_server(self, index: str) -> str:
        return f"{self.notation.text('X')}_{index if index.isalnum() or index[0] == '(' else f'({index})'}"

    def _signed(self, expression: Expr) -> list[tuple[str, WrittenProduct]]:
        return super()._signed(expression.standard() if isinstance(expression, Special) else expression)

    @property
    def labels(self) -> LabelWriter:
        return TextLabels(self.notation, self)

    def _operand(self, expression: Expr) -> str:
        is_bare = expression.is_Symbol or expression.is_Function or (expression.is_Integer and expression >= 0)
        return self(expression) if is_bare else f"({self(expression)})"

    def _base(self, base: Expr) -> str:
        if isinstance(base, ResultSymbol):
            return self._result(base)
        if base.is_Symbol:
            return self.notation.text(base.name)
        if base in self.notation.constants:
            return self.notation.constants[base]
        if isinstance(base, Members | IntegerRange):
            return self._set(base)
        if isinstance(base, sympy.Piecewise):
            cases = (f"({self(value)}, {self._base(condition)})" for value, condition in base.args)
            return f"Piecewise({', '.join(cases)})"
        if base.is_Add or base.is_Mul or base.is_Pow or (base.is_Rational and not (base.is_Integer and base > 0)):
            return f"({self(base)})"
        if isinstance(base, Job):
            return self._job(*base.args)
        if isinstance(base, Special):
            inner = base.standard()
            return self(inner) if inner.is_Function else f"({self(inner)})"
        if isinstance(base, sympy.Sum | sympy.Integral):
            return self(base.function).join(self._around(base))
        if isinstance(base, sympy.RootSum):
            (z,) = base.fun.variables
            return f"RootSum({self(base.poly.as_expr(z))}, Lambda({self(z)}, {self(base.fun.expr)}))"
        if isinstance(base, sympy.CRootOf):
            return f"CRootOf({self(base.expr)}, {base.index})"
        if base.is_Function and all(isinstance(part, sympy.Expr) for part in base.args):
            name = self.notation.text(base.name) if isinstance(base, AppliedUndef) else base.func.__name__
            return f"{name}({', '.join(map(self, base.args))})"
        renamed = {x: sympy.Symbol(self._base(x), **x.assumptions0) for x in base.free_symbols}
        renamed[sympy.pi] = sympy.Symbol(self._base(sympy.pi), positive=True)
        return plain(substitute(base, renamed))

    def _around(self, base: Expr) -> tuple[str, str]:
        """Return what comes before and after the term of a sum or an integral."""
        ranges = "".join(f", ({', '.join(map(self, limit))})" for limit in base.limits)
        return "Sum(" if isinstance(base, sympy.Sum) else "Integral(", f"{ranges})"

    def _factor(self, base: Expr, exponent: Expr) -> str:
        if base is sympy.E or exponent == sympy.S.Half:
            return f"exp({self(exponent)})" if base is sympy.E else f"sqrt({self(base)})"
        return self._base(base) + (f"**{self._operand(exponent)}" if exponent != 1 else "")

    def _product(self, product: WrittenProduct) -> str:
        top = [integer_text(product.top)] if product.top != 1 or not product.above else []
        bottom = [integer_text(product.bottom)] if product.bottom != 1 else []
        bottom += [self._factor(*x) for x in product.below]
        text = "*".join([*top, *(self._factor(*factor) for factor in product.above)])
        return text + ("" if not bottom else f"/{bottom[0]}" if len(bottom) == 1 else f"/({'*'.join(bottom)})")

    def _broken(self, product: WrittenProduct, room: float, depth: int) -> list[Piece]:
        pieces = self._row_pieces(product.top, product.above, room, depth)
        if not product.is_fraction:
            return pieces
        below = self._row_pieces(product.bottom, product.below, room, depth + 1)
        is_one_factor = len(product.below) + (product.bottom != 1) == 1
        first, *others = _enclosed("/", below, "") if is_one_factor else _enclosed("/(", below, ")")
        return [*pieces, first._replace(depth=depth), *others]

    def _row_pieces(self, number: int, factors: Sequence[Power], room: float, depth: int) -> list[Piece]:
        pieces = [Piece(integer_text(number), depth, "")] if number != 1 or not factors else []
        for base, exponent in factors:
            first, *others = self._factor_pieces(base, exponent, room, depth + 1)
            pieces += [Piece(f"*{first.text}" if pieces else first.text, depth, ""), *others]
        return pieces

    def _factor_pieces(self, base: Expr, exponent: Expr, room: float, depth: int) -> list[Piece]:
        unbroken = self._factor(base, exponent)
        if len(unbroken) > room and base.is_Add and exponent != sympy.S.Half:
            closing = ")" if exponent == 1 else f")**{self._operand(exponent)}"
            return _enclosed("(", self.pieces(base, room, depth), closing)
        if len(unbroken) > room and isinstance(base, sympy.Sum | sympy.Integral) and exponent == 1:
            before, after = self._around(base)
            return _enclosed(before, self.pieces(base.function, room - 20, depth), after)
        if len(unbroken) > room and exponent == sympy.S.Half and base is not sympy.E:
            return _enclosed("sqrt(", self.pieces(base, room, depth), ")")
        if len(unbroken) > room and base.func.__name__ == "im" and exponent == 1:
            return _enclosed("im(", self.pieces(base.args[0], room, depth), ")")
        return [Piece(unbroken)]


_FUNCTIONS = {"log": r"\log", "beta": r"\mathrm{B}", "Max": r"\max", "Min": r"\min"}
_FUNCTIONS |= {"cos": r"\cos", "sin": r"\sin"}
_FUNCTIONS |= {"im": r"\operatorname{Im}", "Erlang": r"\mathrm{Erlang}", "Gamma": r"\mathrm{Gamma}"}
_FUNCTIONS |= {"Exp": r"\mathrm{Exp}"}
# Each is written as a Greek letter, or as a word where that letter is a parameter.
_GREEK_FUNCTIONS = {
    "gamma": (r"\Gamma", "fullgamma"),
    "lowergamma": (r"\gamma", "lowergamma"),
    "uppergamma": (r"\Gamma", "uppergamma"),
}


def _after_fraction(latex: str) -> str:
    return (" " if latex.startswith((r"\left", r"\sum", r"\int", r"\binom")) else r" \, ") + latex


class Latex(Printer):
    """This printer writes LaTeX, and measures it in points."""

    relations = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "==": "=", "integer": r"\in \mathbb{N}", "~": r"\sim"}
    relations |= {"in": r"\in", "not in": r"\notin"}
    _braces = r"\{", r"\}"
    _job_forms = r"\dots", r"\min({1})", r"\max({1})", "{0}"

    def measure(self, text: str) -> float:
        # Anything this long is wider than any page, and slow to measure.
        return width(text) if len(text) < 3000 else 1e9

    @property
    def labels(self) -> LabelWriter:
        return LatexLabels(self.notation, self.slashed, self)

    def slashed(self, expression: Expr) -> str:
        """Return an expression with x/y for its fractions, which reads better in exponents and arguments."""
        terms = []
        for sign, product in self._signed(expression):
            above, below = self._row(product.top, product.above), self._row(product.bottom, product.below)
            is_one_factor = len(product.below) + (product.bottom != 1) == 1
            terms.append(sign + above + ("" if below == "1" else f"/{below}" if is_one_factor else f"/({below})"))
        return " ".join(terms)

    def _of_server(self, index: str) -> str:
        return subscripted(self.notation.subject("X"), index)

    def _grouped(self, text: str) -> str:
        return in_parentheses(text)

    def _call(self, base: Expr) -> tuple[str, Sequence[Expr]] | None:
        """Return a function's name with its subscripts, and the arguments that follow in parentheses."""
        if isinstance(base, AppliedUndef):
            count = getattr(base, "subscripts", 0)
            indices = ",".join(map(self.slashed, base.args[:count]))
            return subscripted(self.notation.latex(base.name), indices), base.args[count:]
        if isinstance(base, sympy.betainc_regularized) and base.args[2] == 0:
            return subscripted(self.notation.latex("I"), self.slashed(base.args[3])), base.args[:2]
        if isinstance(base, RealRoot):
            return subscripted(r"\operatorname{root}", self(base.args[0])), base.args[1:]
        name = base.func.__name__
        if name in _GREEK_FUNCTIONS:
            return self.notation.reserved(*_GREEK_FUNCTIONS[name]), base.args
        return (_FUNCTIONS[name], base.args) if name in _FUNCTIONS else None

    def _signs(self, base: Expr) -> tuple[str, Expr, str]:
        """Return what comes before the term of a sum or an integral, that term, and what follows it."""
        if isinstance(base, OverRoots):
            return rf"\sum_{{{self(base.args[0])} = 0}} ", base.args[1], ""
        ranges = [(self(x), self.slashed(low), self.slashed(high)) for x, low, high in base.limits]
        if isinstance(base, sympy.Sum):
            return "".join(rf"\sum_{{{k}={low}}}^{{{high}}} " for k, low, high in ranges[::-1]), base.function, ""
        x, low, high = ranges[0]
        return rf"\int_{{{low}}}^{{{high}}} ", base.function, rf" \, \mathrm{{d}}{x}"

    def _base(self, base: Expr) -> str:
        if isinstance(base, ResultSymbol):
            return self._result(base)
        if base.is_Symbol:
            return self.notation.latex(base.name)
        if base is sympy.pi:
            return self.notation.reserved(r"\pi", "pi")
        if base is sympy.I:
            return r"\mathrm{i}"
        if isinstance(base, Members | IntegerRange):
            return self._set(base)
        if base.is_Integer and base > 0:
            return integer_text(int(base))
        if base.is_Add or base.is_Mul or base.is_Pow or base.is_Rational:
            return in_parentheses(self(base))
        if isinstance(base, Special):
            inner = base.standard()
            is_one_term = (
                isinstance(base, GammaCdf | GammaTail) or isinstance(base, Survival | Slope) and not inner.is_Add
            )
            return self(inner) if is_one_term else in_parentheses(self(inner))
        if is_big(base) and (isinstance(base, OverRoots) or all(len(limit) == 3 for limit in base.limits)):
            before, term, after = self._signs(base)
            has_signs = term.is_Add or self(term).startswith("-")
            return before + (in_parentheses(self(term)) if has_signs else self(term)) + after
        if isinstance(base, Job):
            return self._job(*base.args)
        if isinstance(base, Phi2):
            shapes, total, points = grouped(base.args)
            name = r"{}_{1}F_{1}" if len(shapes) == 1 else self.notation.reserved(r"\Phi", "Phi") + "_{2}"
            rows = (", ".join(map(self.slashed, row)) for row in (shapes, [total], points))
            return name + in_parentheses("; ".join(rows))
        if call := self._call(base):
            name, arguments = call
            return name + (in_parentheses(", ".join(map(self.slashed, arguments))) if arguments else "")
        return self._with_its_notation(base)

    def _with_its_notation(self, base: Expr) -> str:
        """Return the LaTeX of a function that is not written as a name and its arguments."""
        if isinstance(base, sympy.binomial):
            return rf"\binom{{{self(base.args[0])}}}{{{self(base.args[1])}}}"
        if isinstance(base, sympy.harmonic):
            order = "".join(f"^{{({self(x)})}}" for x in base.args[1:])
            return subscripted(self.notation.latex("H"), self.slashed(base.args[0])) + order
        if isinstance(base, sympy.factorial):
            return f"{self._base(base.args[0])}!"
        if isinstance(base, sympy.rf):
            return f"({self(base.args[0])})_{{{self.slashed(base.args[1])}}}"
        if isinstance(base, sympy.Abs):
            return rf"\left|{self(base.args[0])}\right|"
        if isinstance(base, sympy.core.relational.Relational):
            relation = self.relations.get(base.rel_op, base.rel_op)
            return rf"\mathbf{{1}}\{{{self.slashed(base.lhs)} {relation} {self.slashed(base.rhs)}\}}"
        return str(sympy.latex(base, symbol_names={x: self._base(x) for x in base.atoms(sympy.Symbol)}))

    def _factor(self, base: Expr, exponent: Expr, *, is_last: bool = True) -> str:
        if base is sympy.E:
            return f"{self.notation.euler}^{{{self.slashed(exponent)}}}"
        if exponent == sympy.S.Half:
            return rf"\sqrt{{{self(base)}}}"
        text = self._base(base.args[0] if isinstance(base, Indicator) else base)
        is_compound = (
            is_big(base)
            or isinstance(base, GammaCdf | GammaTail)
            or text.endswith(")}")
            and isinstance(base, sympy.harmonic)
        )
        if (is_big(base) and not is_last) or (is_compound and exponent != 1):
            text = in_parentheses(text)
        elif exponent != 1 and base.is_Symbol and not isinstance(base, ResultSymbol) and ("^" in text or "'" in text):
            text = f"({text})"
        return text if exponent == 1 else f"{text}^{{{self.slashed(exponent)}}}"

    def _row(self, number: int, factors: Sequence[Power], *, in_fraction: bool = False) -> str:
        if in_fraction and number == 1 and len(factors) == 1 and factors[0][0].is_Add and factors[0][1] == 1:
            return self(factors[0][0])
        text = integer_text(number) if number != 1 or not factors else ""
        for position, (base, exponent) in enumerate(factors, 1):
            factor = self._factor(base, exponent, is_last=position == len(factors))
            is_call = base.is_Function or base is sympy.E or isinstance(base, ResultSymbol)
            is_set_off = text.isdigit() or text.endswith(r"\right)") or isinstance(base, sympy.binomial)
            joint = r" \cdot " if factor[0].isdigit() else r" \, " if is_call and not is_set_off else " "
            text += joint + factor if text else factor
        return text

    def _split(self, product: WrittenProduct) -> tuple[list[Power], list[Power]]:
        """Return the factors that go above the bar of the fraction, and those that stand beside it."""
        kinds = {base: self._order.rank(base).kind for base, _ in (*product.above, *product.below)}
        # A fraction of parameters alone is a coefficient, and whatever symsm named follows it.
        has_parameter = any(FactorKind.NUMBER < kinds[base] < FactorKind.NAMED for base, _ in product.above)
        is_coefficient = all(kinds[base] < FactorKind.NAMED for base, _ in product.below)
        is_coefficient &= has_parameter or len(product.above) > 2

        def is_beside(base: Expr, exponent: Expr) -> bool:
            is_factor_of_the_model = kinds[base] == FactorKind.RESULT and not isinstance(base, ResultSymbol)
            if base is sympy.E or is_factor_of_the_model or is_tall(self._factor(base, exponent)):
                return True
            return (
                is_coefficient and FactorKind.NAMED <= kinds[base] != FactorKind.ARGUMENT and self._order.is_named(base)
            )

        beside = [factor for factor in product.above if is_beside(*factor)]
        return [factor for factor in product.above if factor not in beside], beside

    def _fraction(self, product: WrittenProduct, inside: Sequence[Power]) -> str:
        above = self._row(product.top, inside, in_fraction=True)
        below = self._row(product.bottom, product.below, in_fraction=True)
        return rf"\frac{{{above}}}{{{below}}}"

    def _product(self, product: WrittenProduct) -> str:
        if not product.is_fraction:
            return self._row(product.top, product.above)
        inside, beside = self._split(product)
        return self._fraction(product, inside) + (_after_fraction(self._row(1, beside)) if beside else "")

    def _fitting_fraction(self, product: WrittenProduct, room: float) -> tuple[str, list[Power]]:
        """Return a fraction that fits, and the factors that follow it. The widest leave it first."""
        inside, beside = self._split(product) if product.is_fraction else ([], list(product.above))
        below = list(product.below)
        product = product._replace(below=below)
        while self.measure(self._fraction(product, inside)) > room:
            rows, numbers = ((1, inside), (-1, below)), ((1, product.top), (-1, product.bottom))
            options = [(self.measure(self._factor(*x)), x, sign) for sign, row in rows for x in row]
            options += [(1.51 * n.bit_length(), (sympy.Integer(n), sympy.S.One), sign) for sign, n in numbers if n != 1]
            if not options:
                break
            _, factor, sign = max(options, key=lambda option: option[0])
            if factor in (side := inside if sign > 0 else below):
                side.remove(factor)
            else:
                product = product._replace(top=1) if sign > 0 else product._replace(bottom=1)
            beside.append((factor[0], sign * factor[1]))
        beside.sort(key=lambda factor: (is_big(factor[0]), factor[1].is_negative is True and factor[0] is not sympy.E))
        return self._fraction(product, inside) if product.is_fraction else self._row(product.top, inside), beside

    def _broken(self, product: WrittenProduct, room: float, depth: int) -> list[Piece]:
        lead, beside = self._fitting_fraction(product, room)
        pieces = [] if lead == "1" else [Piece(lead)]
        for position, factor in enumerate(beside, 1):
            first, *others = self._factor_pieces(*factor, room, depth + 1, position == len(beside))
            joint = r" \cdot " if first.text[0].isdigit() else r" \, "
            if lead.isdigit() and len(lead) < 4 and len(pieces) == 1 == position and lead != "1":
                pieces, first = [], first._replace(text=lead + joint + first.text)
            pieces += [Piece(first.text, depth, joint, r"\times "), *others]
        return pieces

    def _factor_pieces(self, base: Expr, exponent: Expr, room: float, depth: int, is_last: bool) -> list[Piece]:
        unbroken = self._factor(base, exponent, is_last=is_last)
        if self.measure(unbroken) <= room - 14:
            return [Piece(unbroken)]
        size = "bigg" if is_tall(unbroken) else "big"
        opening, closing = rf"\{size}l[ ", rf" \{size}r]" + (f"^{{{self.slashed(exponent)}}}" if exponent != 1 else "")
        inner_room = max(room - 24, 70)
        if base is sympy.E:
            return _enclosed(r"\exp\biggl( ", self.pieces(exponent, inner_room - 14, depth), r" \biggr)")
        if base.is_Integer:
            digit_groups = chunks(integer_text(int(base)), max(int(inner_room - 62) // 25 * 5, 5))
            terms = [part + (rf" \cdot 10^{{{shift}}}" if shift else "") for part, shift in digit_groups]
            return _enclosed(
                opening, [Piece(f"+ {term}" if i else term, depth) for i, term in enumerate(terms)], closing
            )
        if isinstance(base, Special) or base.is_Add or base.is_Mul or base.is_Rational:
            inner = base.standard() if isinstance(base, Special) else base
            return _enclosed(opening, self.pieces(inner, inner_room, depth), closing)
        if is_big(base):
            before, term, after = self._signs(base)
            (sign, product), *more_terms = self._signed(term)
            if sign or more_terms:
                as_sum = term if term.is_Add else sympy.Add(term, 0, evaluate=False)
                first, *others = self._factor_pieces(as_sum, sympy.S.One, room - 14, depth, True)
            else:
                first, *others = self._broken(product, room - self.measure(after), depth)
            fits = self.measure(before + first.text) <= inner_room
            head = [Piece(before + first.text)] if fits else [Piece(before), Piece(first.text, depth + 1, "")]
            pieces = _enclosed("", [*head, *others], after)
            return pieces if is_last and exponent == 1 else _enclosed(opening, pieces, closing)
        if (call := self._call(base)) and call[1]:
            *earlier, last = (self.pieces(x, inner_room - self.measure(call[0]), depth) for x in call[1])
            parts = [*(piece for argument in earlier for piece in _enclosed("", argument, ",")), *last]
            return _enclosed(call[0] + r"\biggl( ", parts, closing.replace(rf"\{size}r]", r"\biggr)"))
        return [Piece(unbroken)]
