"""The displayed formulas of a manuscript that state a result which symsm knows, and what each says."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy

from symsm import results
from symsm.errors import InputError, SymsmError
from symsm.proofread.files import Files
from symsm.proofread.grammar import Unreadable, flat, only_items, parsed
from symsm.proofread.meaning import Meaning, definitions_in, name_of, statistic
from symsm.proofread.statements import EQUALS, Statement, TooDeep, plain_tokens, statements
from symsm.proofread.tokens import Line, stretches, tokens_of
from symsm.results import Subject
from symsm.typeset.notation import Notation

_RESULTS = {
    **{"E(M)": "mean", "E(M^2)": "second_moment", "Var(M)": "variance", "E(W)": "wait", "E(T)": "sojourn"},
    **{"E(N)": "mean_jobs", "Corr(X,Y)": "corr", "Corr(Y,X)": "corr", "rho": "utilization", "gap": "independence_gap"},
}
_RESULTS |= {f"{label}_ind": f"{name}_independent" for label, name in _RESULTS.items() if name in results.BENCHMARKED}
_FUNCTIONS = {"G_M": "cdf", "F_M": "cdf", "f_M": "pdf", "g_M": "pdf", "P(Mle": "cdf", "P(M>": "sf"}


@dataclass(frozen=True)
class Claim:
    """One right side. If it cannot be read, `value` is None and `doubt` says why."""

    result: str
    # None for a claim in a dict.
    line: Line | None
    value: sympy.Expr | None
    # The time, for a function.
    argument: sympy.Expr | None = None
    # A reason not to call it wrong.
    doubt: str | None = None
    # If it is a plain decimal, its text.
    decimal: str | None = None

    @property
    def line_number(self) -> int:
        return self.line.number if self.line else 0


def _key(latex: str) -> str | None:
    try:
        own = only_items(parsed([token.text for token in plain_tokens(tokens_of(latex))]))
    except (Unreadable, TooDeep):
        return None
    return name_of(own[0]) if own and len(own) == 1 and own[0].above is None else None


class Manuscript:
    def __init__(self, source: Any) -> None:
        """From a path or an open file."""
        files = Files(source)
        self._statements = [statement for stretch in stretches(files.tokens) for statement in statements(stretch)]
        self.unread_files = list(files.unread)

    def claims(self, subject: Subject, symbols: dict[str, sympy.Expr], names: Any) -> Iterator[Claim]:
        """`symbols` gives the value of each of the model's symbols, by name."""
        return _Reading(self._statements, subject, symbols, names).claims()


class _Reading:
    def __init__(self, found: list[Statement], subject: Subject, symbols: dict[str, sympy.Expr], names: Any) -> None:
        self._statements, self._subject, model = found, subject, subject.model
        # The paper's letters mean the entries in their places, unless the model uses them for something else.
        values: dict[str, Any] = {
            f"{x}{j}": sympy.S(value)
            for x, own in (("alpha", model.shapes), ("lambda", model.rates))
            for j, value in enumerate(own[:9], 1)
        }
        if model.parameters.is_two_by_two:
            values |= dict(zip("abcd", (*model.loadings[0], *model.loadings[1]), strict=True))
        notation = Notation(
            [*symbols, *(name for name in (names or ()) if name in (*values, "nu") and name not in symbols)],
            ["rho", "t"],
            names,
        )
        self._parameters: dict[str, sympy.Expr] = {}
        for name, value in {**values, "nu": subject.rate, **symbols}.items():
            latex = notation.latex(name) if name in symbols or name in (names or ()) else Notation([name]).latex(name)
            if (key := _key(latex)) is None and name in (names or ()):
                raise InputError(
                    f"cannot read the name {latex} for {name}: give a letter or a command, with a subscript at most"
                )
            if key is not None and (key not in self._parameters or name in symbols or name in (names or ())):
                self._parameters[key] = value
        self._subjects = {str(_key(notation.subject(letter))): letter for letter in "MWTNXYUV"}
        self._subjects["max(X,Y)"] = "M" if model.parameters.waits_for_all else "max(X,Y)"
        load = "varrho" if "rho" in symbols else str(_key(notation.latex("rho")))
        self._labels = {label.replace("rho", load): name for label, name in _RESULTS.items()}
        completion = str(_key(notation.subject("M")))
        self._functions = _FUNCTIONS | {
            f"{_key(notation.subject(x))}_{completion}": kind for x, kind in (("G", "cdf"), ("f", "pdf"))
        }
        self._definitions = definitions_in(found, self._subjects)
        self._defined_here = {
            name for name in self._definitions if name not in self._labels and name not in self._functions
        }

    def _known(self, name: str, *time: sympy.Expr, is_fallback: bool = False) -> sympy.Expr | None:
        model = self._subject.model
        try:
            if name in self._labels:
                return results.formula_of(self._labels[name], self._subject).expr
            if name in self._functions and time:
                return getattr(model.completion_time, self._functions[name])(*time)
            if is_fallback and (match := re.fullmatch(r"(E|Var)\(([XYUV])(?:\^([2-9]))?\)", name)):
                index = "XYUV".index(match[2])
                if index < 2:
                    law = model.subtask_times[index]
                    return law.var() if match[1] == "Var" else law.moment(int(match[3] or 1))
                shape, rate, order = model.shapes[index - 2], model.rates[index - 2], int(match[3] or 1)
                return shape / rate**2 if match[1] == "Var" else sympy.rf(shape, order) / rate**order
            return model.covariance() if is_fallback and name == "Cov(X,Y)" else None
        except (SymsmError, IndexError) as error:
            raise Unreadable(f"it uses {name}, which this model does not give: {error}") from None

    def _left_side(self, tokens: tuple[str, ...]) -> tuple[str, str | None] | None:
        """The result that a left side names, and the text of its time if it has one."""
        try:
            own = only_items(parsed(tokens)) if 0 < len(tokens) < 60 else None
            match = statistic(own, self._subjects) if own else None
        except Unreadable:
            return None
        if not own or (own[-1].above is not None and not (match and isinstance(own[-1].atom, str))):
            return None
        label = match[0] if match and match[1] == len(own) else name_of(own[0]) if len(own) == 1 else None
        if label in self._labels and label not in self._parameters:
            return self._labels[label], None
        if label and (moment := re.fullmatch(r"E\((M\^[A-Za-z0-9]{1,3})\)", label)):
            return f"E[{moment[1]}]", None
        if label and (probability := re.fullmatch(r"(P\(M(?:le|>))(.*)\)", label)):
            return self._functions[probability[1]], probability[2]
        if (
            len(own) == 2
            and name_of(own[0]) in self._functions
            and own[0].above is None
            and getattr(own[1].atom, "data", "") == "round"
        ):
            return self._functions[str(name_of(own[0]))], flat(own[1].atom)[1:-1]
        return None

    def _time(self, text: str | None) -> tuple[sympy.Expr | None, dict[str, sympy.Expr]]:
        if text is None or re.fullmatch(r"[0-9]{1,9}(\.[0-9]{1,9})?", text):
            return text and sympy.Rational(text), {}
        if not text.isalpha() or text in self._parameters:
            raise Unreadable("its argument is neither a free letter nor a number")
        return self._subject.argument("t"), {text: self._subject.argument("t")}

    def claims(self) -> Iterator[Claim]:
        for statement in self._statements:
            if (
                statement.is_displayed
                and statement.relations[0] in EQUALS
                and (left := self._left_side(statement.parts[0]))
            ):
                for relation, part in zip(statement.relations, statement.parts[1:], strict=True):
                    if relation not in EQUALS:
                        break
                    yield self._claim(statement, left, relation, part)

    def _claim(self, statement: Statement, left: tuple[str, str | None], relation: str, part: tuple[str, ...]) -> Claim:
        # A formula must not lean on what it is to be compared with.
        def known(name: str, *time: sympy.Expr, is_fallback: bool = False) -> sympy.Expr | None:
            if self._labels.get(name, self._functions.get(name)) == left[0]:
                raise Unreadable("it is given in terms of itself")
            return self._known(name, *time, is_fallback=is_fallback)

        definitions = {
            name: own
            for name, own in self._definitions.items()
            if name in self._defined_here or "(" not in name and name not in self._functions
        }
        meaning, written = Meaning(self._parameters, definitions, self._subjects, known, statement), "".join(part)
        decimal = re.fullmatch(r"(-?[0-9]*\.[0-9]+|[0-9]+(?=\\cdot))(?:\\cdot10\^\{(-?[0-9]{1,5})\})?", written)
        try:
            if statement.trouble:
                raise Unreadable(statement.trouble)
            if results.find(left[0]) is None:
                raise Unreadable("of the moments, only the first two are judged")
            argument, bound = self._time(left[1])
            is_event = re.match(r"(@?P|@Pr)([(\[]|\\\{)", written)
            if is_event and (written[0] == "@" or "P" not in self._definitions):
                raise Unreadable("it names an event, and gives no formula")
            value = meaning.of(part, bound)
        except Unreadable as reason:
            return Claim(left[0], statement.line, None, doubt=str(reason))
        fixed = [
            key for tokens in statement.beside if (key := _key(" ".join(tokens).replace("@", ""))) in self._parameters
        ]
        doubts = [
            *meaning.doubts,
            *(f"the display also fixes {key}, so it may be about a special case" for key in fixed),
        ]
        if decimal:
            doubts = [doubt for doubt in doubts if "decimals" not in doubt]
        elif relation == r"\approx":
            doubts.append("it is only an approximation")
        text = decimal and decimal[1] + (f"e{decimal[2]}" if decimal[2] else "")
        return Claim(left[0], statement.line, value, argument, doubts[0] if doubts else None, text)
