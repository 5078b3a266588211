"""What a spreadsheet's number format shows of a value.

Only the formats that this module reads in full may round a value. Under any other, the cell is its stored value.
"""

import re
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction

# Spreadsheets hold 15 digits, and the General format shows about 10 of them.
_STORED, _GENERAL, WIDE = (Context(digits, ROUND_HALF_UP, -9999, 9999, 1, 0, [], []) for digits in (15, 10, 1000))

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|[eE][+-]|.', re.S)
_COLOUR = re.compile(r"\[(black|blue|cyan|green|magenta|red|white|yellow|color ?\d+)\]", re.I)
_CURRENCY = re.compile(r"\[\$([^-\]]*)(-[0-9a-f]{1,4})?\]", re.I)
# In a section's pattern, ' stands for text beside the number, and ‰ for a percent sign that is only text.
_PATTERN = re.compile(
    r"""[ '‰%]* (?:
        (?P<general> general | @ )
      | (?:[0#?]+ [ ]+)? [0#?]+ / (?P<denominator> \?+ | \#+ | [1-9][0-9]* )
      | 0 (?:\.(?P<mantissa> 0+ ))? (?P<exponent> e[+-]0+ )
      | (?=\.?[0#?]) (?:[0#?]+ (?:,[0#?]+)*)? (?:\.(?P<required> 0* )(?P<optional> [#?]* ))?
    ) [ '‰%]*""",
    re.I | re.X,
)


class FormattedNumber(str):
    """The text that a numeric cell shows. `stored` is all of its value, if the format hides some."""

    stored: str | None = None
    is_general = False
    lacks_style = False
    # Its number format, if that was not understood.
    unknown_format: str | None = None


def _token_kind(token: str, is_negative: bool) -> str:
    """Return one token, with any text reduced to its kind.

    Text that could be read as part of the number becomes "!".
    """
    if _COLOUR.fullmatch(token) or (token[0] in "_*" and not token[1:].isdigit() and len(token) == 2):
        return ""
    if currency := _CURRENCY.fullmatch(token):
        text = currency[1]
    elif len(token) > 1 and token[0] in '"\\':
        text = token[1:].removesuffix('"')
    elif token in "$€£¥+-()":
        text = token
    else:
        return "!" if token in "'‰" else token
    if re.search(r"[\d.,‰]", text) or (re.search("[-−]", text) and not is_negative):
        return "!"
    return "‰" if "%" in text else "'" if text.strip() else " "


def _section(number_format: str, value: Decimal) -> re.Match[str] | None:
    """Return the parts of the format's section that applies to this value, or None if it is not understood."""
    sections = [""]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append("")
        elif token[0] == "[" and not (_COLOUR.fullmatch(token) or _CURRENCY.fullmatch(token)):
            return None  # A condition in any section changes which of them serves.
        else:
            sections[-1] += _token_kind(token, value < 0)
    if value < 0 and len(sections) > 1:
        section = sections[1]
    elif value == 0 and len(sections) > 2 and "0" in sections[2]:
        section = sections[2]
    else:
        section = sections[0]
    parts = _PATTERN.fullmatch(section)
    if parts is None or section.count("%") + section.count("‰") > 1:
        return None
    return None if "%" in section and (parts["general"] or parts["denominator"]) else parts


def _rounded(value: Decimal, parts: re.Match[str] | None) -> Decimal | Fraction:
    if parts is None or parts["general"]:
        return _GENERAL.normalize(value) if value != value.to_integral() else value.to_integral()
    if denominator := parts["denominator"]:
        if denominator.isdigit():
            return Fraction(int(WIDE.to_integral_value(value * int(denominator))), int(denominator))
        return Fraction(value).limit_denominator(10 ** len(denominator) - 1)
    if parts["exponent"]:
        places = len(parts["mantissa"] or "")
        return Decimal(f"{value:.{places}E}") if value else Decimal(0).scaleb(-places)
    required = len(parts["required"] or "")
    places = required + len(parts["optional"] or "")
    rounded = WIDE.quantize(value, Decimal(1).scaleb(-places))
    while places > required and rounded == (shorter := WIDE.quantize(rounded, Decimal(1).scaleb(1 - places))):
        rounded, places = shorter, places - 1
    return rounded


def shown(value: float, number_format: str) -> FormattedNumber:
    """Return the number that a cell with this value and format shows. It needs `WIDE` as the decimal context."""
    stored = _STORED.create_decimal(repr(value))
    parts = _section(number_format, stored)
    section = parts[0] if parts else ""
    scaled = stored * 100 if "%" in section else stored
    rounded = _rounded(scaled, parts)
    text = FormattedNumber(f"{rounded}%" if "%" in section or "‰" in section else rounded)
    text.is_general = parts is None or bool(parts["general"])
    if parts is None:
        text.unknown_format = number_format
    if Fraction(rounded) != Fraction(scaled):
        text.stored = str(stored)
    return text
