"""Counts, lists and numbers as they appear in messages and reports."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Callable


def counted(n: int, noun: str, plural: str | None = None) -> str:
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def listing(values: Iterable[object], most: int = 20, total: int | None = None) -> str:
    """'a, b and c', cut short after `most`. The values may be only the first of a `total`."""
    items = [str(value) for value in values]
    shown = items[:most]
    more = (len(items) if total is None else total) - len(shown)
    if more > 0:
        return f"{', '.join(shown)} and {more:,} more"
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def quoted(values: Iterable[object], most: int = 8) -> str:
    return listing((f"'{value}'" for value in values), most)


def state_in_words(field: str, event_value: object) -> str:
    """What counts as 1, such as 'democracy' or 'autocracy = 0'."""
    return field if event_value in (None, "") else f"{field} = {event_value}"


def with_interval(
    estimate: float, lower: float, upper: float, level: float, digits: int = 2
) -> str:
    ends = f"{figure(lower, digits)} to {figure(upper, digits)}"
    return f"{figure(estimate, digits)}, {level * 100:g}% interval {ends}"


def figure(value: float, digits: int = 4) -> str:
    """A number to `digits` significant figures, without an exponent in the usual range."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    magnitude = math.floor(math.log10(abs(value)))
    if not -5 <= magnitude < 12:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"


def brief_figure(value: float, digits: int = 2) -> str:
    """A number for an answer: about `digits` significant figures, and never an exponent."""
    if not math.isfinite(value) or abs(value) >= 1e12:
        return "−∞" if value < 0 else "∞"
    if round(value, 6) == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{min(max(digits - 1 - magnitude, 0), 6)}f}".replace("-", "−")


def nonzero_figure(value: float, digits: int = 2) -> str:
    """As `brief_figure`, but only 0 is written so, however many decimals that takes."""
    brief = brief_figure(value, digits)
    if brief != "0" or value == 0:
        return brief
    return f"{value:.{-math.floor(math.log10(abs(value)))}f}".replace("-", "−")


def ratio_figure(value: float, digits: int, write: Callable[[float, int], str] = figure) -> str:
    """An end of a ratio's interval, with the further digits that tell it from 1."""
    if 0 < abs(value - 1) < 0.1:
        digits = next(n for n in range(digits, 19) if float(f"{value:.{n}g}") != 1)
    return write(value, digits)


def percent(share: float, digits: int = 2) -> str:
    """'14%' or '0.32%'. Only a certainty is 100%."""
    if 0.995 <= share < 1:
        return f"{min(100 * share, 99.9):.1f}%"
    return f"{brief_figure(100 * share, digits)}%"


def p_in_words(p: float) -> str:
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def short_name(name: object, most: int = 3) -> str:
    """A user's name for something, cut to `most` words and kept from ending a sentence."""
    words = [word.rstrip(".!?") for word in str(name).split()]
    return " ".join(words[:most]) + ("…" if len(words) > most else "")


class Proviso(str):
    """A note that could reverse a conclusion. A result that has one opens its verdict with it."""

    brief = ""
    """The same in one line, which stands under the answer."""
    advice = ""
    """Its closing words on what to do, which stay out of the verdict."""

    @classmethod
    def of(cls, brief: str, note: str, advice: str = "") -> Proviso:
        proviso = cls(f"{note} {advice}" if advice else note)
        proviso.brief, proviso.advice = brief, advice
        return proviso

    @property
    def caveat(self) -> str:
        """What a paper should say of it."""
        return self.removesuffix(self.advice).strip()


class Misleading(Proviso):
    """A proviso so grave that no other answer may rest on the fit's estimates."""


def opened_with(opening: str, note: str) -> str:
    """The note after some more words. A `Proviso` stays one."""
    if isinstance(note, Proviso):
        return type(note).of(note.brief, f"{opening} {note.caveat}", note.advice)
    return f"{opening} {note}"


class BaseCategory(str):
    """The note on which category a field's terms compare with. A result keeps that in `bases`."""

    field: str
    base: str

    @classmethod
    def of(cls, field: str, level: str, label: str = "") -> BaseCategory:
        note = cls(f"'{field}' is a category. Its terms compare with '{level}'.")
        note.field, note.base = field, label or level
        return note


_VAGUE_NAMES = (
    *("state", "onset", "since", "records"),  # Those of a panel that Spillover builds.
    *("status", "outcome", "value", "count", "total", "number", "dummy", "flag", "indicator"),
    *("start", "end", "exit", "any", "yes", "high", "low", "active", "ongoing", "adopt"),
    *("days", "weeks", "months", "years", "time"),
)


def as_noun(outcome: str) -> str:
    """A field's name as a sentence can hold it: as in "a spread of war", or "of 'state'".

    A name that does not say what spreads, or is no noun, is quoted, and then reads as a field's.
    The field that counting events makes is named by a verb.
    """
    if outcome == "occurred":
        return "events"
    is_participle = outcome.isalpha() and len(outcome) > 5 and outcome.lower().endswith("ed")
    return f"'{outcome}'" if is_participle or outcome.lower() in _VAGUE_NAMES else outcome
