"""From a stretch of mathematics to statements such as left = right, without what only shapes the page."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from symsm import limits
from symsm.proofread.grammar import depth_change
from symsm.proofread.tokens import Line, Place, Stretch, Token, argument, joined, optional

EQUALS = ("=", ":=", r"\approx")
RELATIONS = {*EQUALS, "<", ">", r"\le", r"\ge", r"\ne", r"\in", r"\sim", r"\to", r"\propto", r"\notin", r"\ll", r"\gg"}
_OPERATORS = {"+", "-", r"\cdot", "/"}
_SOFT, _HARD = r"\\", ";"
_SAME = {
    **dict.fromkeys([r"\dfrac", r"\tfrac", r"\cfrac", r"\nicefrac"], r"\frac"),
    **dict.fromkeys([r"\dbinom", r"\tbinom"], r"\binom"),
    **dict.fromkeys([r"\coloneqq", r"\coloneq", r"\triangleq", r"\equiv", r"\defeq"], ":="),
    **dict.fromkeys([r"\quad", r"\qquad", r"\cr"], _SOFT),
    **{
        r"\times": r"\cdot",
        r"\leq": r"\le",
        r"\geq": r"\ge",
        r"\neq": r"\ne",
        r"\leqslant": r"\le",
        r"\geqslant": r"\ge",
    },
    **{r"\simeq": r"\approx", r"\lbrack": "[", r"\rbrack": "]", r"\lbrace": r"\{", r"\rbrace": r"\}", r"\ast": "*"},
    **{r"\Pr": "@P", r"\ell": "@ell", r"\varepsilon": r"\epsilon", r"\colon": ":"},
}
_SILENT = re.compile(
    r"[ &~]|\\[,;:!> \n]|\\(?:[bB]igg?[lrm]?|middle|(?:display|text|script)style|(?:no)?limits|notag|nonumber"
    r"|allowbreak"
    r"|displaybreak|qedhere|(?:neg)?(?:thin|med|thick)space|enspace|relax|IEEEyesnumber|IEEEnonumber|ensuremath|boxed"
    r"|smash|mathclap|mathllap|mathrlap|mathop|mathrel|shoveleft|shoveright|lefteqn|MoveEqLeft|rm|small|footnotesize)"
    r"|\\(?:begin|end)\{(?:split|aligned|gathered|multlined)\}"
)
_WITH_SILENT_ARGUMENT = {
    r"\label",
    r"\tag",
    r"\hspace",
    r"\vspace",
    r"\phantom",
    r"\hphantom",
    r"\vphantom",
    r"\color",
    r"\textcolor",
}
_FONTS = {
    r"\mathrm",
    r"\mathbb",
    r"\mathsf",
    r"\mathbf",
    r"\mathit",
    r"\operatorname",
    r"\mathds",
    r"\mathbbm",
    r"\mathcal",
}
_TEXT = {r"\text", r"\textrm", r"\textit", r"\textup", r"\textnormal", r"\mbox", r"\intertext", r"\shortintertext"}
_ACCENTS = {r"\bar", r"\overline", r"\hat", r"\widehat", r"\tilde", r"\widetilde", r"\dot", r"\bm", r"\boldsymbol"}
_ARGUMENTS = {r"\frac": 2, r"\binom": 2, r"\sqrt": 1, "^": 1, "_": 1}
_OPERATOR_WORDS = {"E", "Var", "var", "Corr", "corr", "Cor", "Cov", "cov", "P", "Pr", "B", "e", "exp", "max", "min"}


@dataclass(frozen=True)
class Statement:
    """Parts with a relation between each two. `beside` holds the other statements of the same display."""

    parts: tuple[tuple[str, ...], ...]
    relations: tuple[str, ...]
    line: Line
    is_displayed: bool
    place: Place
    trouble: str | None
    beside: tuple[tuple[str, ...], ...] = ()


class TooDeep(Exception):
    """Groups nest past the limit."""


def plain_tokens(tokens: list[Token], depth: int = 0, *, in_script: bool = False) -> list[Token]:
    """One spelling for each thing, with braces round every argument. A word in its own font becomes "@word"."""
    if depth > limits.BRACKET_DEPTH:
        raise TooDeep
    stack, result = tokens[::-1], list[Token]()
    while stack:
        text, line = stack.pop()
        text = _SAME.get(text, text) if text != _SOFT else text
        if (
            text == _SOFT
            and stack
            and stack[-1].text == "["
            and re.match(r"\[\s*-?[0-9.]+\s*[a-z]{2}\s*\]", joined(stack[:-14:-1]))
        ):
            optional(stack)
        if text in (r"\left", r"\right"):
            optional(stack, ".")
        elif _SILENT.fullmatch(text):
            continue
        elif text in _WITH_SILENT_ARGUMENT:
            optional(stack, "*")
            argument(stack)
        elif text in _FONTS or text in _TEXT or text in _ACCENTS:
            optional(stack, "*")
            inside = argument(stack)
            word = re.sub(r"[\s{}]|\\[,;! ]", "", joined(inside))
            if (
                text in _TEXT
                and not in_script
                and word not in _OPERATOR_WORDS
                and not re.fullmatch(r"\w*\\?_\w*", word)
            ):
                result.append(
                    Token(
                        _HARD
                        if re.fullmatch(
                            r"(?i)[,.]?(and|where|with|for|if|when|provided|so|then|forall|\W*)\b.*", word + " "
                        )
                        or " " in joined(inside)
                        else f"@{word}",
                        line,
                    )
                )
            elif text in _ACCENTS or text == r"\mathcal":
                result.append(Token(f"@{text[1:]}.{word}", line))
            elif word:
                result.append(
                    Token(
                        word if word.isdigit() and len(word) == 1 and text in (r"\mathrm", *_TEXT) else f"@{word}", line
                    )
                )
        elif text in _ARGUMENTS:
            result.append(Token(text, line))
            if text == r"\sqrt" and (index := optional(stack)) is not None:
                result += [Token("[", line), *plain_tokens(index, depth + 1), Token("]", line)]
            for _ in range(_ARGUMENTS[text]):
                inside = argument(stack)
                if len(inside) == 1 and inside[0].text in (*_FONTS, *_TEXT):
                    inside += [Token("{", line), *argument(stack), Token("}", line)]
                result += [Token("{", line), *plain_tokens(inside, depth + 1, in_script=text in "^_"), Token("}", line)]
        elif text == "{":
            stack.append(Token(text, line))
            if inside := plain_tokens(argument(stack), depth + 1, in_script=in_script):
                is_sign = len(inside) == 1 and inside[0].text in RELATIONS | _OPERATORS
                result += inside if is_sign else [Token("{", line), *inside, Token("}", line)]
        elif text == "=" and result and result[-1].text == ":":
            result[-1] = Token(":=", line)
        else:
            result.append(Token(text, line))
    return result


def _chunks(tokens: list[Token]) -> Iterator[tuple[list[Token], bool]]:
    """The stretch cut at its punctuation and line breaks, and whether each cut before a chunk was only a break."""
    depth, chunk, is_soft = 0, list[Token](), False
    for index, token in enumerate(tokens):
        depth += depth_change(token.text)
        is_point = token.text == "." and not (index + 1 < len(tokens) and tokens[index + 1].text.isdigit())
        # A comma between digits may be a decimal comma, which must not leave half a number to be judged.
        is_comma = token.text == "," and not (
            0 < index < len(tokens) - 1 and tokens[index - 1].text.isdigit() and tokens[index + 1].text.isdigit()
        )
        if depth <= 0 and (is_point or is_comma or token.text in (_SOFT, _HARD)):
            if chunk:
                yield chunk, is_soft
            is_soft, chunk = token.text == _SOFT and (bool(chunk) or is_soft), []
        elif token.text != _SOFT:
            chunk.append(token)
    if chunk:
        yield chunk, is_soft


def _has_relation(chunk: list[Token]) -> bool:
    depth = 0
    for token in chunk:
        depth += (token.text == "{") - (token.text == "}")
        if depth == 0 and token.text in RELATIONS:
            return True
    return False


def _split(chunk: list[Token]) -> tuple[tuple[tuple[str, ...], ...], tuple[str, ...]]:
    depth, parts, relations = 0, [list[str]()], []
    for text, _ in chunk:
        depth += depth_change(text)
        if depth == 0 and text in RELATIONS:
            relations.append(text)
            parts.append([])
        else:
            parts[-1].append(text)
    return tuple(map(tuple, parts)), tuple(relations)


def statements(stretch: Stretch) -> list[Statement]:
    trouble = stretch.trouble
    try:
        tokens = plain_tokens(stretch.tokens)
    except TooDeep:
        start = next((i for i, token in enumerate(stretch.tokens) if token.text == "="), 0)
        tokens, trouble = (
            plain_tokens(stretch.tokens[: min(start + 1, limits.BRACKET_DEPTH)]),
            f"it nests deeper than the limit of {limits.BRACKET_DEPTH}",
        )
    merged: list[list[Token]] = []
    for chunk, is_soft in _chunks(tokens):
        is_open = bool(merged) and merged[-1][-1].text in RELATIONS | _OPERATORS
        starts_within = chunk[0].text in RELATIONS | _OPERATORS
        is_unfinished = bool(merged) and not _has_relation(merged[-1])
        if merged and (
            starts_within
            or is_open
            or is_soft
            and (is_unfinished or not _has_relation(chunk) or _is_continuation(chunk))
        ):
            # A sign may be repeated on the next line.
            merged[-1] += (
                chunk[1:] if is_soft and chunk[0].text == merged[-1][-1].text in ("+", r"\cdot", "=") else chunk
            )
        else:
            merged.append(chunk)
    split = [(*_split(chunk), chunk[0].line) for chunk in merged]
    equations = [parts[0] for parts, relations, _ in split if relations[:1] == ("=",)]
    return [
        Statement(
            parts,
            relations,
            line,
            stretch.is_displayed,
            stretch.place,
            trouble,
            tuple(x for x in equations if x is not parts[0]),
        )
        for parts, relations, line in split
        if relations
    ]


def _is_continuation(chunk: list[Token]) -> bool:
    """A line that starts with a fraction or a sum is no left side, though it may end in a decimal."""
    return chunk[0].text in (r"\frac", r"\sum", r"\binom")
