"""Rewrite mathematics in one spelling for each thing, with braces round every argument.

A word in its own font becomes "@word". What only shapes the page goes, except where it may part two formulas.
"""

import re
from collections.abc import Callable, Collection

from symsm import limits
from symsm.proofread.tokens import Token, argument, joined, next_word, optional

EQUALS = ("=", ":=", r"\approx")
INEQUALITIES = ("<", ">", r"\le", r"\ge", r"\ne")
# An equals sign with a mark that may change its meaning.
MARKED = r"\markedequals"
RELATIONS = {*EQUALS, *INEQUALITIES, MARKED, r"\in", r"\sim", r"\to", r"\propto", r"\notin", r"\ll", r"\gg"}
OPERATORS = {"+", "-", r"\cdot", "/", r"\pm", r"\mp"}

# What may part two formulas, weakest first.
HAIR, THIN, GAP, COLUMN, ROW, BREAK = r"\,", r"\;", r"\quad", "&", "\\\\", r"\implies"
SPACES = {HAIR, THIN, GAP, COLUMN, ROW}
OTHERWISE, CAVEAT = r"\otherwise", r"\caveat"
CASES, END_CASES = r"\begin{cases}", r"\end{cases}"


def _each(words: str, spelling: str) -> dict[str, str]:
    return {f"\\{word}": spelling for word in words.split()}


_SAME = {
    **_each("dfrac tfrac cfrac nicefrac sfrac", r"\frac"),
    **_each("dbinom tbinom", r"\binom"),
    **_each("coloneqq coloneq triangleq equiv defeq eqdef eqqcolon", ":="),
    **_each("qquad hfill hfil", GAP),
    **_each("cr newline tabularnewline", ROW),
    **_each(": > enspace thickspace medspace enskip", THIN),
    **{"~": THIN, "\\ ": THIN, "\\\n": THIN, r"\thinspace": HAIR, ";": ","},
    **_each("Rightarrow Longrightarrow iff Leftrightarrow Longleftrightarrow impliedby Leftarrow therefore", BREAK),
    **_each("leq leqslant leqq", r"\le"),
    **_each("geq geqslant geqq", r"\ge"),
    **_each("simeq doteq cong approxeq thickapprox", r"\approx"),
    **_each("rightarrow longrightarrow mapsto uparrow downarrow", r"\to"),
    **_each("lesssim gtrsim asymp prec preceq succ succeq subset subseteq", r"\sim"),
    **{r"\times": r"\cdot", r"\neq": r"\ne", r"\lt": "<", r"\gt": ">", r"\ast": "*", r"\colon": ":"},
    **{r"\lbrack": "[", r"\rbrack": "]", r"\lbrace": r"\{", r"\rbrace": r"\}"},
    **{r"\Pr": "@P", r"\ell": "@ell", r"\varepsilon": r"\epsilon"},
    **{rf"\{end}{{{name}}}": rf"\{end}{{cases}}" for end in ("begin", "end") for name in ("dcases", "cases*")},
}
_SILENT = re.compile(
    r" |\\!|\\(?:[bB]igg?[lrm]?|middle|(?:display|text|script)style|(?:no)?limits|notag|nonumber|allowbreak"
    r"|displaybreak|qedhere|qed|neg(?:thin|med|thick)space|relax|IEEEyesnumber|IEEEnonumber|ensuremath|hline|xspace"
    r"|smash|mathclap|mathllap|mathrlap|mathop|mathrel|mathbin|shoveleft|shoveright|lefteqn|MoveEqLeft|rm|small"
    r"|footnotesize|protect|forall)|\\(?:begin|end)\{(?:split|aligned|gathered|multlined)\}|\\end\{(?:array|alignedat)\}"
)
_FONTS = _each("mathrm mathbb mathsf mathbf mathit operatorname mathds mathbbm mathnormal Bbb", "")
# These set the rest of their group in a font.
_FONT_SWITCHES = _each("rm bf sf it", "")
_TEXT = _each("text textrm textit textup textnormal textsf textbf mbox hbox", "")
_ACCENTS = {
    **_each("bar overline", "bar"),
    **_each("hat widehat", "hat"),
    **_each("tilde widetilde", "tilde"),
    **_each("bm boldsymbol", "bold"),
    **{r"\dot": "dot", r"\mathcal": "cal", r"\mathscr": "cal"},
}
_ARGUMENTS = {r"\frac": 2, r"\binom": 2, r"\sqrt": 1, "^": 1, "_": 1}
_OPERATOR_WORDS = {
    "E",
    "Var",
    "var",
    "Corr",
    "corr",
    "Cor",
    "Cov",
    "cov",
    "P",
    "Pr",
    "B",
    "e",
    "d",
    "exp",
    "max",
    "min",
}
# The one word that stands for ₁F₁, and how its LaTeX goes on after the first brace.
KUMMER = "1F1"
_KUMMER = re.compile(r"\}\s*_(1|\{1\})\s*F_(1|\{1\})")
_CONNECTIVE = r"(?:and|where|with|for|all|any|every|each|if|only|iff|when|whenever|provided|that|so|then|thus|hence|or)"
_REMARK = re.compile(r"\(?(by|from|using|since|because)\b.*|\(\S{1,6}\)|\(.*\b(law|formula|theorem|identity)\)")

# The units of time, each with the ways to write it.
TIMES = {
    "microseconds": "microseconds?",
    "milliseconds": "milliseconds?|msecs?|ms",
    "seconds": "seconds?|secs?|s",
    "minutes": "minutes?|mins?",
    "hours": "hours?|hrs?|h",
    **{f"{name}s": f"{name}s?" for name in ("day", "week", "month", "year")},
}
_COUNTS = "(?:job|customer|client|call|request|task|packet|message|patient|car|item|order|arrival|person|user)s?|people"
# A unit as it is spelled: of time, of jobs, or of jobs in a time. No word that scales a number, as "million" does.
UNIT = re.compile(
    rf"(?=.*@)\(?(?:@\(?(?:{_COUNTS}|timeunits?|units?oftime)|(?:@\(?(?:{_COUNTS}))?@?\(?(?:per|/)?@?"
    rf"(?P<time>{'|'.join(TIMES.values())})\.?(?:\^\{{(?:2|-1)\}})?)\)?[.,;]?"
)
# In front of the reason why a number in a unit cannot be read.
OTHER_UNIT = "\1"


class TooDeep(Exception):
    """Groups nest past the limit."""


def depth_change(word: str) -> int:
    """Return 1 for an opening bracket, −1 for a closing one, and otherwise 0."""
    return (word in ("{", "(", "[", r"\{", CASES)) - (word in ("}", ")", "]", r"\}", END_CASES))


def is_a_relation(word: str) -> bool:
    """Return whether a token, as the author typed it, is the sign of a relation."""
    return _SAME.get(word, word) in RELATIONS


def at_top(tokens: list[Token], words: Collection[str]) -> list[int]:
    """Return the indices at which these words stand outside every bracket."""
    depth, positions = 0, []
    for position, token in enumerate(tokens):
        depth += depth_change(token.text)
        if depth <= 0 and token.text in words:
            positions.append(position)
    return positions


def _letters(tokens: list[Token]) -> str:
    return "".join(word for word, _ in tokens if word not in (" ", "{", "}", r"\,", r"\!", r"\rm", *_FONTS, *_TEXT))


class _Speller:
    def __init__(self, tokens: list[Token], depth: int, is_in_script: bool) -> None:
        if depth > limits.BRACKET_DEPTH:
            raise TooDeep
        self._stack = tokens[::-1]
        self._depth = depth
        self._is_in_script = is_in_script
        self._result: list[Token] = []

    def run(self) -> list[Token]:
        while self._stack:
            given, self._line = self._stack.pop()
            word = _SAME.get(given, given)
            if word == "{" and self._takes_kummer():
                self._add(f"@{KUMMER}")
            elif word in _RULES:
                _RULES[word](self, word)
            elif not _SILENT.fullmatch(word):
                self._add(word)
        return self._result

    def _takes_kummer(self) -> bool:
        """Pop the rest of {}_1F_1, if that is what the last brace opened."""
        following = [token.text for token in self._stack[:-20:-1]]
        length = next((n for n in range(6, len(following) + 1) if _KUMMER.fullmatch("".join(following[:n]))), 0)
        del self._stack[len(self._stack) - length :]
        return length > 0

    def _add(self, *words: str) -> None:
        self._result += [Token(word, self._line) for word in words]

    def _inner(self, tokens: list[Token], is_in_script: bool = False) -> list[Token]:
        return _Speller(tokens, self._depth + 1, is_in_script or self._is_in_script).run()

    def _add_group(self, inside: list[Token]) -> None:
        self._result += [Token("{", self._line), *inside, Token("}", self._line)]

    def _argument(self) -> list[Token]:
        """Pop an argument. A font takes its own argument with it, as in x_\\mathrm{ind}."""
        inside = argument(self._stack)
        if len(inside) == 1 and inside[0].text in (*_FONTS, *_TEXT, *_ACCENTS):
            inside += [Token("{", self._line), *argument(self._stack), Token("}", self._line)]
        return inside

    # ---- The rules.

    def row(self, word: str) -> None:
        optional(self._stack, "*")
        if re.match(r"\[\s*-?[0-9.]*\s*([a-z]{2}|\\[a-z]+)\s*\]", joined(self._stack[:-16:-1])):
            optional(self._stack)
        self._add(ROW)

    def space(self, word: str) -> None:
        """Add a space. Two spaces make a gap."""
        if word == THIN and self._result and self._result[-1].text in (HAIR, THIN):
            self._result.pop()
            word = GAP
        self._add(word)

    def measured_space(self, word: str) -> None:
        optional(self._stack, "*")
        is_backwards = joined(argument(self._stack)).strip().startswith("-")
        if not is_backwards:
            self._add(GAP)

    def unseen_argument(self, word: str) -> None:
        optional(self._stack, "*")
        optional(self._stack)
        argument(self._stack)

    def equation_number(self, word: str) -> None:
        self._stack.clear()

    def delimiter(self, word: str) -> None:
        """Drop \\left or \\right. A table between \\left\\{ and \\right. becomes a cases environment.

        What stands between \\left| and \\right| becomes the argument of abs.
        """
        following = [token.text for token in self._stack[:-8:-1] if token.text != " "]
        if (
            word == r"\left"
            and following[:1] == [r"\{"]
            and following[1:2] in ([r"\begin{array}"], [r"\begin{aligned}"])
        ):
            optional(self._stack, r"\{")
            self._add(CASES)
        elif word == r"\right" and following[:1] == ["|"] and (bars := at_top(self._result[::-1], ["|"])):
            optional(self._stack, "|")
            opening = len(self._result) - 1 - bars[0]
            self._result[opening : opening + 1] = [Token("@abs", self._line), Token("(", self._line)]
            self._add(")")
        elif optional(self._stack, ".") and word == r"\right":
            words = [token.text for token in self._result]
            if words.count(CASES) > words.count(END_CASES):
                self._add(END_CASES)

    def with_arguments(self, word: str) -> None:
        self._add(word)
        if word == r"\sqrt" and (index := optional(self._stack)) is not None:
            self._result += [Token("[", self._line), *self._inner(index), Token("]", self._line)]
        for _ in range(_ARGUMENTS[word]):
            self._add_group(self._inner(self._argument(), is_in_script=word in "^_"))

    def font(self, word: str) -> None:
        optional(self._stack, "*")
        inside = self._argument()
        if any(
            token.text in ("=", "+", "-", "/", "(", "[", "^", r"\frac") or token.text.isdigit()
            for token in (inside[:1] if self._is_in_script else inside)
        ):
            self._result += self._inner(inside)
        elif letters := _letters(inside):
            self._add(f"@{letters}")

    def accent(self, word: str) -> None:
        """Add an accented name as one word. A subscript may stand under the accent or after it."""
        inside = self._argument()
        end = next((position for position, token in enumerate(inside) if token.text == "_"), len(inside))
        self._add(f"@{_ACCENTS[word]}.{_letters(inside[:end])}")
        self._stack += inside[end:][::-1]

    def _words(self, text: str) -> None:
        words = text.strip(" ~,.;:").lower()
        if re.match(r"\s*[,.;]", text):
            self._add(".")
        if not words:
            if text:
                self._add(THIN)
        elif words in ("otherwise", "else", "elsewhere"):
            self._add(BREAK, OTHERWISE)
        elif re.fullmatch(rf"({_CONNECTIVE}\b[ ,]*)+|i\.e", words) or _REMARK.fullmatch(words):
            self._add(BREAK)
        elif re.match(rf"\(?({_CONNECTIVE}|as|in|at|under)\b", words):
            self._add(BREAK, CAVEAT, BREAK)
        else:
            self._add("@" + re.sub(r"\s", "", text))

    def text(self, word: str) -> None:
        inside = argument(self._stack)
        letters = _letters(inside)
        if self._is_in_script or letters in _OPERATOR_WORDS or re.fullmatch(r"\w*\\?_\w*", letters):
            if letters:
                self._add(f"@{letters}")
            return
        runs: list[list[Token]] = [[]]
        for token in inside:
            if token.text in ("$", r"\(", r"\)"):
                runs.append([])
            else:
                runs[-1].append(token)
        for number, run in enumerate(runs):
            if number % 2 or letters.isdigit():
                self._result += self._inner(run)
            else:
                self._words(joined(run).replace("\\ ", " "))

    def prose_between_rows(self, word: str) -> None:
        argument(self._stack)
        self._add(ROW, BREAK)

    def over_a_relation(self, word: str) -> None:
        mark = _letters(argument(self._stack))
        sign = [token for token in self._inner(argument(self._stack)) if token.text not in SPACES]
        if len(sign) != 1 or sign[0].text not in RELATIONS:
            self._add(word)
            self._add_group(sign)
        elif sign[0].text != "=" or re.fullmatch(r"\([^=<>]*\)|\\(eq)?ref\S*|!|[A-Z][A-Za-z'.-]+", mark):
            self._add(sign[0].text)
        else:
            self._add(":=" if mark in ("def", "def.", r"\Delta", r"\triangle") else MARKED)

    def _splice_or_group(self, inside: list[Token]) -> None:
        """Add the tokens, in braces if those group anything. Round one sign or one word they do not."""
        word = inside[0].text if len(inside) == 1 else ""
        if at_top(inside, RELATIONS | {ROW}) or word in {*OPERATORS, *SPACES, ",", "E", "P"} or word.startswith("@"):
            self._result += inside
        elif inside:
            self._add_group(inside)

    def box(self, word: str) -> None:
        if word in (r"\colorbox", r"\textcolor"):
            self.unseen_argument(word)
        inside = argument(self._stack)
        if word == r"\textcolor":
            self._unseen_group(self._inner(inside))
        else:
            self._splice_or_group(self._inner([token for token in inside if token.text != "$"]))

    def labelled_brace(self, word: str) -> None:
        self._splice_or_group(self._inner(argument(self._stack)))
        if optional(self._stack, "_" if word == r"\underbrace" else "^"):
            self._argument()

    def _unseen_group(self, inside: list[Token]) -> None:
        """Add a group whose braces the page does not show. It is marked if it has two readings, as {a + b}c has."""
        is_sum = any(position > 0 for position in at_top(inside, ("+", "-"))) and not at_top(
            inside, (r"\over", r"\choose")
        )
        before = self._result[-1].text if self._result else "="
        after = _SAME.get(word := next_word(self._stack) or "=", word)
        is_alone = {before, after} <= RELATIONS | {"+", "(", ")", "[", "]", ",", ".", GAP, ROW, COLUMN}
        if is_sum and not is_alone and not at_top(inside, RELATIONS):
            self._add(r"\unseenbraces")
        self._splice_or_group(inside)

    def braces(self, word: str) -> None:
        self._stack.append(Token(word, self._line))
        inside = argument(self._stack)
        if inside and inside[0].text in _FONT_SWITCHES and (letters := _letters(inside[1:])).isalpha():
            self._add(f"@{letters}")
        else:
            self._unseen_group(self._inner(inside))

    def equals(self, word: str) -> None:
        if self._result and self._result[-1].text == ":":
            self._result.pop()
            word = ":="
        self._add(":=" if optional(self._stack, ":") else word)


_RULES: dict[str, Callable[[_Speller, str], None]] = {
    word: rule
    for rule, words in [
        (_Speller.row, [ROW]),
        (_Speller.space, [THIN]),
        (_Speller.measured_space, [r"\hspace", r"\mspace"]),
        (_Speller.unseen_argument, _each("label tag vspace phantom hphantom vphantom color noalign", "")),
        (_Speller.unseen_argument, [r"\begin{array}", r"\begin{alignedat}"]),
        (_Speller.equation_number, [r"\eqno", r"\leqno"]),
        (_Speller.delimiter, [r"\left", r"\right"]),
        (_Speller.with_arguments, _ARGUMENTS),
        (_Speller.font, _FONTS),
        (_Speller.accent, _ACCENTS),
        (_Speller.text, _TEXT),
        (_Speller.prose_between_rows, [r"\intertext", r"\shortintertext"]),
        (_Speller.over_a_relation, [r"\overset", r"\underset", r"\stackrel"]),
        (_Speller.box, [r"\boxed", r"\Aboxed", r"\fbox", r"\colorbox", r"\textcolor"]),
        (_Speller.labelled_brace, [r"\underbrace", r"\overbrace"]),
        (_Speller.braces, ["{"]),
        (_Speller.equals, ["="]),
    ]
    for word in words
}


def spelled(tokens: list[Token]) -> list[Token]:
    """Return the tokens in the standard spelling, or raise TooDeep."""
    return _Speller(tokens, 0, is_in_script=False).run()
