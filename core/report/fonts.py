"""Installed fonts for the letters that matplotlib's own font lacks."""

from __future__ import annotations

from contextlib import suppress
from functools import cache, lru_cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

_UNUSABLE = (OSError, RuntimeError, ValueError)


def _letters_in(file: str, letters: frozenset[str]) -> frozenset[str]:
    try:
        font = get_font(file)
    except _UNUSABLE:
        return frozenset()
    return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))


@cache
def _list_new_fonts() -> None:
    """matplotlib keeps its list on disk, and never notices a font that is installed later."""
    listed = {entry.fname for entry in fontManager.ttflist}
    for file in sorted(set(font_manager.findSystemFonts()) - listed):
        with suppress(*_UNUSABLE):
            fontManager.addfont(file)


def _plainest_first(entry: FontEntry) -> tuple[bool, bool, int, str]:
    return entry.style != "normal", "Sans" not in entry.name, len(entry.name), entry.name


def _families_with(letters: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    """Few families that have the letters between them, and the letters that none has."""
    offered: dict[str, frozenset[str]] = {}
    for entry in sorted(fontManager.ttflist, key=_plainest_first):
        # A last resort claims every letter, and draws a box for it.
        if entry.name not in offered and "lastresort" not in entry.name.replace(" ", "").lower():
            offered[entry.name] = _letters_in(entry.fname, letters)
    families = []
    while offered:
        family = max(offered, key=lambda name: len(offered[name] & letters))
        if not offered.pop(family) & letters:
            break
        # Of a family's files, matplotlib may choose another than the one that was looked at.
        found = _letters_in(findfont(FontProperties(family=[family])), letters)
        if found:
            families.append(family)
            letters -= found
    return families, letters


@lru_cache(maxsize=64)
def _fallbacks(letters: frozenset[str]) -> list[str]:
    families, lacking = _families_with(letters)
    if lacking:
        _list_new_fonts()
        families += _families_with(lacking)[0]
    return families


def add_fallback_fonts(figure: Figure) -> None:
    """Gives each text fonts for all the figure's letters. Ticks made later copy the first."""
    texts, lacking = figure.findobj(Text), frozenset[str]()
    for text in texts:
        if not text.get_text().isascii():
            letters = frozenset(filter(str.isprintable, text.get_text()))
            lacking |= letters - _letters_in(findfont(text.get_fontproperties()), letters)
    if lacking:
        for text in texts:
            text.set_fontfamily([*text.get_fontfamily(), *_fallbacks(lacking)])
