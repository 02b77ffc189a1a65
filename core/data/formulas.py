"""Terms as users type them, such as `lag(log(gdp)); a*b; age^2`. Nothing typed is ever run."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..errors import SpilloverError
from ..words import listing

FUNCTIONS = ("lag", "diff", "log", "log10", "log1p", "sqrt", "abs")
IN_TIME = FUNCTIONS[:2]
_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(rf'"[^"]+"|{_NAME}|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|\S')
_MOST_TOKENS = 120
"""It also bounds how deep a term nests, well within Python's limit on recursion."""
_MOST_DIFFERENCES = 6
"""Each difference within another doubles the work."""
_LONGEST_SHOWN = 80


class Formula(NamedTuple):
    kind: str
    """`field`, `number`, one of `FUNCTIONS`, or an operator."""
    parts: tuple[Formula, ...] = ()
    name: str = ""
    number: float = 0
    """For a lag or a difference: the periods."""

    def uses(self, back: int = 0) -> Iterator[tuple[str, int]]:
        """Each field, with the periods by which lags delay it."""
        if self.kind == "field":
            yield self.name, back
        if self.kind == "lag":
            back += int(self.number)
        for part in self.parts:
            yield from part.uses(back)

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.uses()))

    @property
    def differences(self) -> int:
        """The most that lie within one another."""
        within = max((part.differences for part in self.parts), default=0)
        return within + 1 if self.kind == "diff" else within

    @property
    def needs_time(self) -> bool:
        return bool(self.lags)

    @property
    def lags(self) -> list[int]:
        """The periods of each lag and difference."""
        own = [int(self.number)] if self.kind in IN_TIME else []
        return own + [lag for part in self.parts for lag in part.lags]

    def shifted(self, field: str, by: float) -> Formula:
        """With `by` taken from one of its fields."""
        if self.kind == "field" and self.name == field:
            return Formula("-", (self, Formula("number", number=by)))
        return self._replace(parts=tuple(part.shifted(field, by) for part in self.parts))

    def spelt(self, names: Mapping[str, str], divisor: int = 1) -> Formula:
        """With the fields as the table spells them, and its lags divided into periods."""
        parts = tuple(part.spelt(names, divisor) for part in self.parts)
        number = self.number // divisor if self.kind in IN_TIME else self.number
        return self._replace(parts=parts, name=names.get(self.name, ""), number=number)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self.tokens = _TOKEN.findall(text)
        self.name = "".join(self.tokens)
        self.at = 0

    def refusal(self, problem: str) -> SpilloverError:
        shown = self.text if len(self.text) <= _LONGEST_SHOWN else f"{self.text[:_LONGEST_SHOWN]}…"
        return SpilloverError(f"The term '{shown}' cannot be read: {problem}", "terms")

    def take(self, *wanted: str) -> str:
        """The next token, which is then used up; '' if it is not among those `wanted`."""
        found = self.tokens[self.at] if self.at < len(self.tokens) else ""
        if wanted and found not in wanted:
            return ""
        self.at += 1
        return found

    def term(self) -> Formula:
        if len(self.tokens) > _MOST_TOKENS:
            raise self.refusal("it is too long.")
        formula = self.product()
        if left := self.take():
            advice = {
                "+": "Put a semicolon between terms, or a sum in brackets, as in (a + b).",
                "-": "Put a difference in brackets, as in (a - b).",
                ",": "Put a semicolon between terms.",
                ":": "Write an interaction as a*b.",
            }
            other = 'Put a semicolon between terms, and a name with spaces in "quotes".'
            raise self.refusal(f"'{left}' is out of place. {advice.get(left, other)}")
        if not formula.fields:
            raise self.refusal("it has no field.")
        if formula.differences > _MOST_DIFFERENCES:
            raise self.refusal(f"it has over {_MOST_DIFFERENCES} differences within one another.")
        return formula

    def sum(self) -> Formula:
        formula = self.product()
        while sign := self.take("+", "-"):
            formula = Formula(sign, (formula, self.product()))
        return formula

    def product(self) -> Formula:
        formula = self.power()
        while sign := self.take("*", "/"):
            formula = Formula(sign, (formula, self.power()))
        return formula

    def power(self) -> Formula:
        if self.take("-"):
            return Formula("-", (Formula("number"), self.power()))
        base = self.atom()
        return Formula("^", (base, self.power())) if self.take("^") else base

    def closed(self, formula: Formula) -> Formula:
        if not self.take(")"):
            raise self.refusal("a bracket is not closed.")
        return formula

    def atom(self) -> Formula:
        word = self.take()
        if word == "(":
            return self.closed(self.sum())
        if re.match(r"\.?[0-9]", word):
            return Formula("number", number=float(word))
        if len(word) > 2 and word[0] == '"':
            return Formula("field", name=word[1:-1])
        if not re.fullmatch(_NAME, word):
            hint = " Write a power as a^2." if word == "*" else ""
            raise self.refusal(f"'{word}' is out of place.{hint}" if word else "it ends early.")
        return self.call(word.lower()) if self.take("(") else Formula("field", name=word)

    def call(self, function: str) -> Formula:
        function = "log" if function == "ln" else function
        if function not in FUNCTIONS:
            raise self.refusal(f"'{function}' is not one of {listing(FUNCTIONS)}.")
        inner = self.sum()
        periods = self.take() if function in IN_TIME and self.take(",") else "1"
        if not re.fullmatch("[1-9][0-9]{0,3}", periods):
            raise self.refusal(f"{function} takes a whole number of periods, 1 or more.")
        return self.closed(Formula(function, (inner,), number=int(periods)))


def parse_terms(terms: str | Sequence[str] | None) -> dict[str, Formula]:
    """By name, which is the term as typed without its spaces."""
    text = terms if isinstance(terms, str) else ";".join(terms or ())
    parsers = [_Parser(one) for one in re.findall(r'(?:"[^"]*"|[^;\n])+', text) if one.strip()]
    return {parser.name: parser.term() for parser in parsers}


def fields_in(terms: str | Sequence[str] | None) -> list[str]:
    return list(dict.fromkeys(f for formula in parse_terms(terms).values() for f in formula.fields))


def as_typed(field: str) -> str:
    return field if re.fullmatch(_NAME, field) else f'"{field}"'


def with_field_shifted(term: str, field: str, by: float) -> str:
    """The text of a term with `by` taken from one of its fields: (year-2000)^2 for year^2."""
    tokens = _TOKEN.findall(term)
    shift = f"{-by:+.15g}"
    return "".join(
        f"({token}{shift})" if token.strip('"').lower() == field.lower() and after != "(" else token
        for token, after in zip(tokens, [*tokens[1:], ""])
    )


def in_words(formula: Formula, fields: Mapping[str, str], period: str) -> str:
    """'Log of gdp, last year'; '' for a formula that reads better as it was typed."""
    if formula.kind == "field":
        return fields.get(formula.name, formula.name)
    parts = [in_words(part, fields, period) for part in formula.parts]
    steps = int(formula.number)
    if formula.kind == "^" and formula.parts[0].kind == "field" and formula.parts[1].number == 2:
        return f"{parts[0]} squared"
    patterns = {
        "*": "{} × {}",
        "log": "Log of {}",
        "lag": f"{{}}, last {period}" if steps == 1 else f"{{}}, {steps} {period}s before",
        "diff": "Change in {}" if steps == 1 else "",
    }
    # Words have no brackets, so they would not show what a function of a product applies to.
    plain = formula.kind == "*" or all(part.kind != "*" for part in formula.parts)
    return patterns.get(formula.kind, "").format(*parts) if parts and all(parts) and plain else ""
