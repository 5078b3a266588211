"""Parse typed mathematics. What a name means, and what is a function call, is left to `names` and `meaning`."""

import re
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

from symsm import limits
from symsm.proofread.spelling import OTHER_UNIT, depth_change

# A Lark tree, or one of its tokens, which is a str.
Node: TypeAlias = Any

# A backtick stands for the backslash, which Lark would take for an escape.
_GRAMMAR = r"""
    list: relation ("," relation)*
    ?relation: sum (RELATION sum)*
    sum: SIGN? product (SIGN product)*
    product: item (OPERATOR? item)*
    item: atom script*
    script: SCRIPT brace | MARK
    ?atom: NUMBER | NAME | brace
        | "(" list ")" -> round | "[" list "]" -> square | "`{" list "`}" -> curly
        | "{" list INFIX list "}" -> infix
        | "`frac" brace brace -> fraction | "`binom" brace brace -> binomial
        | "`sqrt" ("[" list "]")? brace -> root
    brace: "{" list "}" | "{" STAR "}"
    RELATION.2: /(=|<|>|`le|`ge)(?= )/
    INFIX.2: /`(over|choose)(?= )/
    OPERATOR.2: /(`cdot|\/)(?= )/
    SIGN: "+" | "-"
    SCRIPT: "^" | "_"
    MARK: "!" | "'"
    STAR: "*"
    NUMBER: /[0-9]*\.?[0-9]+/
    NAME: /[A-Za-z]|`[A-Za-z]+|@\S+/
    %ignore " "
"""


class Unreadable(Exception):
    """A formula has no certain reading. The message says why."""


class Item(NamedTuple):
    """An atom with its subscript and superscript. `marks` holds its primes and factorials."""

    atom: Node
    below: Node
    above: Node
    marks: str
    # The sign between it and the item before: "/", "\cdot" or nothing.
    operator: str


@cache
def _parser() -> Any:
    import lark

    return lark.Lark(_GRAMMAR, parser="lalr", start="list", lexer="basic")


@lru_cache(maxsize=4096)
def parsed(tokens: tuple[str, ...]) -> Node:
    """Return the parse tree of a formula's tokens, or raise Unreadable."""
    import lark

    if r"\unseenbraces" in tokens:
        raise Unreadable("it has a sum in braces, which the page does not show")
    depth = 0
    for token in tokens:
        if token.startswith(OTHER_UNIT):
            raise Unreadable(token.removeprefix(OTHER_UNIT))
        depth += depth_change(token)
        if depth > limits.BRACKET_DEPTH:
            raise Unreadable(f"it nests deeper than the limit of {limits.BRACKET_DEPTH}")
    text = re.sub(
        r"(?<![^ ])[0-9.](?: [0-9.](?= ))*", lambda match: match.group().replace(" ", ""), " ".join(tokens) + " "
    )
    try:
        return _parser().parse(text.replace("\\", "`"))
    except lark.UnexpectedInput as error:
        found = (
            text[error.pos_in_stream or 0 :].split()[:1]
            if getattr(getattr(error, "token", None), "type", "") != "$END"
            else []
        )
        raise Unreadable(f"it cannot be read at {found[0].lstrip('@')}" if found else "it ends too early") from None


def flat(node: Node) -> str:
    """Return a subtree as one word, for comparing names: no braces, fonts or backslashes, one kind of bracket."""
    if node is None or isinstance(node, str):
        return str(node or "").lstrip("@`")
    inside = ("," if node.data == "list" else "").join(map(flat, node.children))
    return f"({inside})" if node.data in ("round", "square", "curly") else inside


def items(product: Node) -> list[Item]:
    """Return the items of a product, in order."""
    result, operator = [], ""
    for child in product.children:
        if isinstance(child, str):
            operator = str(child)
            continue
        atom, *scripts = child.children
        parts: dict[str, Node] = {}
        for script in scripts:
            if (
                len(script.children) == 2
                and parts.setdefault(script.children[0], script.children[1]) is not script.children[1]
            ):
                raise Unreadable("it has a double subscript or superscript")
        order = "".join(script.children[0] for script in scripts)
        if "!!" in order or "^!" in order:
            raise Unreadable("a double factorial, or a factorial after a power, is ambiguous")
        marks = "".join(mark for mark in order if mark in "!'")
        if flat(parts.get("^")) in ("*", "prime", "star"):
            marks = ("'" if flat(parts.pop("^")) == "prime" else "*") + marks
        result.append(Item(atom, parts.get("_"), parts.get("^"), marks, operator))
        operator = ""
    return result


def only_items(node: Node) -> list[Item] | None:
    """Return the items of a subtree that is a single product, and otherwise None."""
    while not isinstance(node, str) and node.data in ("list", "sum", "brace") and len(node.children) == 1:
        node = node.children[0]
    return items(node) if not isinstance(node, str) and node.data == "product" else None


def is_a(node: Node, *kinds: str) -> bool:
    """Return whether the node is a token or a tree of one of these kinds."""
    return (getattr(node, "type", None) if isinstance(node, str) else getattr(node, "data", None)) in kinds


def group_of(item: Item) -> list[Node] | None:
    """Return the entries of a bracket that directly follows the item before it, and otherwise None."""
    is_group = not item.operator and is_a(item.atom, "round", "square", "curly")
    return item.atom.children[0].children if is_group else None


def name_of(item: Item) -> str | None:
    """Return the item's name with its subscript and primes, or None if it is not a name."""
    inner = only_items(item.atom) if is_a(item.atom, "brace") else None
    if inner and len(inner) == 1 and inner[0].above is None:
        head = name_of(inner[0])
    else:
        head = flat(item.atom) if is_a(item.atom, "NAME") else None
    return head and head + (f"_{flat(item.below)}" if item.below else "") + item.marks.replace("!", "")
