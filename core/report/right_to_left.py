"""Arabic and Hebrew names for a matplotlib that draws each letter alone, from left to right."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

_LETTER = "[\u0590-\u065f\u066e-\u06ef\u06fa-\u077f\ufb1d-\ufdff\ufe70-\ufefc]"
_BRACKETED = rf"\((?:[\s\d]|{_LETTER})+\)"
_PHRASE = re.compile(
    # It may end in a number, or in the bracket that it opened.
    rf"{_LETTER}(?:(?:[\s\d.,'/_\u200c-]|{_LETTER}|{_BRACKETED})*(?:{_LETTER}|\d|(?<=\))))?"
)
_UNIT = re.compile(
    r"(\d+(?:[.,]\d+)*|\u0644[\u0622\u0623\u0625\u0627]|.)([\u0591-\u05bd\u064b-\u065f\u0670]*)"
)
"""A number, lam with alef, or any letter; and its vowel marks."""
_MIRRORED = str.maketrans("()", ")(")
_FORMS = {
    (False, False): "<isolated>",
    (False, True): "<initial>",
    (True, True): "<medial>",
    (True, False): "<final>",
}
"""By whether a letter is joined to the one before, and to the one after."""


@cache
def _shapes() -> dict[tuple[str, str], str]:
    """Unicode's character for each form of a letter, and of lam with alef."""
    shapes = {}
    for code in (*range(0xFB50, 0xFBEA), *range(0xFBFC, 0xFC00), *range(0xFE80, 0xFEFD)):
        form, *letters = unicodedata.decomposition(chr(code)).split() or [""]
        shapes["".join(chr(int(letter, 16)) for letter in letters), form] = chr(code)
    return shapes


def _reversed(phrase: re.Match[str]) -> str:
    shapes = _shapes()
    units = _UNIT.findall(phrase[0])
    drawn, before = [], False
    for (letter, marks), (following, _) in zip(units, [*units[1:], ("", "")]):
        after = (letter, "<initial>") in shapes and (following, "<final>") in shapes
        drawn.append(shapes.get((letter, _FORMS[before, after]), letter) + marks)
        before = after
    return "".join(reversed(drawn)).translate(_MIRRORED)


def as_drawn(text: str) -> str:
    """With each right-to-left phrase reversed, and its Arabic letters in their joined forms."""
    return "\n".join(_PHRASE.sub(_reversed, line) for line in text.split("\n"))
