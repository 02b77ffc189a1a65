"""Terms as users type them, such as `lag(log(gdp)); a*W(b); age>17`. Nothing typed is ever run."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from ..errors import SpilloverError
from ..words import listing
from .columns import find_field
from .spellings import near_names

Statistic = Literal["mean", "sum", "any"]
FUNCTIONS = ("lag", "diff", "log", "log10", "log1p", "sqrt", "abs")
IN_TIME = FUNCTIONS[:2]
STATISTICS: dict[str, Statistic] = {"W": "mean", "Wsum": "sum", "Wany": "any"}
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
_CALLS = {name.lower(): name for name in (*FUNCTIONS, *STATISTICS, "fill")}
_SYNONYMS = {"ln": "log", "==": "=", "<>": "!="}
_NAME = r"[^\W\d][\w.]*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_QUOTED, _TEXT = r'"[^"]+"', r"'(?:[^']|'')*'"
_TOKEN = re.compile(rf"{_QUOTED}|{_TEXT}|{_NAME}|{_NUMBER}|[<>=!]=|<>|\S")
_OPERAND = re.compile(rf"{_QUOTED}|{_TEXT}|{_NAME}|{_NUMBER}|\(")
_MOST_TOKENS = 120
"""It also bounds how deep a term nests, well within Python's limit on recursion."""
_MOST_DIFFERENCES = 6
"""Each difference within another doubles the work."""
_LONGEST_SHOWN = 80
_ADVICE = {
    "+": "Put a semicolon between terms, or a sum in brackets, as in (a + b).",
    "-": "Put a difference in brackets, as in (a - b).",
    ",": "Put a semicolon between terms.",
    ":": "Write an interaction as a*b.",
    "*": "Write a power as a^2.",
    **dict.fromkeys("&|!~", "Join conditions with the words and, or and not."),
    **dict.fromkeys("'‘’", "Put a text between straight quotes, as in region='North'."),
    **dict.fromkeys(COMPARISONS, "Compare two things at a time, as in a>0 and a<=5."),
}


class Formula(NamedTuple):
    kind: str
    """`field`, `number`, `text`, a function's name, or an operator."""
    parts: tuple[Formula, ...] = ()
    name: str = ""
    """Of a field, or of the neighbours' network; or a text itself."""
    number: float = 0
    """For a lag or a difference: the periods. Once a study has read the term, a text has its code
    here, and the neighbours have their network's place."""

    def uses(self, back: int = 0) -> Iterator[tuple[str, int]]:
        """Each field, with the periods by which lags delay it."""
        if self.kind == "field":
            yield self.name, back
        if self.kind == "lag":
            back += int(self.number)
        for part in self.parts:
            yield from part.uses(back)

    def walk(self) -> Iterator[Formula]:
        """Itself, and everything within it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.uses()))

    @property
    def of_neighbours(self) -> list[Formula]:
        """Each `W`, `Wsum` and `Wany` in it."""
        return [one for one in self.walk() if one.kind in STATISTICS]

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
        return [int(one.number) for one in self.walk() if one.kind in IN_TIME]

    def shifted(self, field: str, by: float) -> Formula:
        """With `by` taken from one of its fields."""
        if self.kind == "field" and self.name == field:
            return Formula("-", (self, Formula("number", number=by)))
        return self._replace(parts=tuple(part.shifted(field, by) for part in self.parts))

    def spelt(self, names: Mapping[str, str], divisor: int = 1) -> Formula:
        """With the fields as the table spells them, and its lags divided into periods."""
        parts = tuple(part.spelt(names, divisor) for part in self.parts)
        number = self.number // divisor if self.kind in IN_TIME else self.number
        name = names[self.name] if self.kind == "field" else self.name
        return self._replace(parts=parts, name=name, number=number)


def _joined(tokens: Sequence[str]) -> str:
    """Without spaces, but for those that keep two words apart, as in `a or b`."""
    text = ""
    for token in tokens:
        text += f" {token}" if re.fullmatch(r"[\w.]{2}", text[-1:] + token[0]) else token
    return text


def _unquoted(token: str) -> str:
    return token[1:-1].replace("''", "'") if token[0] == "'" else token[1:-1]


class _Parser:
    """From the loosest to the tightest: or, and, not, comparisons, + and -, * and /, ^.

    A word is a function only before a bracket, and an operator only where no field could stand. So
    a field may be called `W`, `fill`, `not` or `or`.
    """

    def __init__(self, text: str, bare_sums: bool = False) -> None:
        self.text = text.strip()
        self.tokens = _TOKEN.findall(text)
        self.at = 0
        self.sums_allowed = bare_sums
        """Outside brackets, a + b is more likely to be meant as two terms."""

    def refusal(self, problem: str) -> SpilloverError:
        shown = self.text if len(self.text) <= _LONGEST_SHOWN else f"{self.text[:_LONGEST_SHOWN]}…"
        return SpilloverError(f"The term '{shown}' cannot be read: {problem}", "terms")

    def ahead(self, steps: int = 0) -> str:
        return self.tokens[self.at + steps] if self.at + steps < len(self.tokens) else ""

    def take(self, *wanted: str) -> str:
        """The next token, which is then used up; '' if it is not among those `wanted`."""
        found = self.ahead()
        if wanted:
            found = _SYNONYMS.get(found, found).lower()
            if found not in wanted:
                return ""
        self.at += 1
        return found

    def named(self) -> tuple[str, Formula]:
        if len(self.tokens) > _MOST_TOKENS:
            raise self.refusal("it is too long.")
        if self.tokens.count("(") > self.tokens.count(")"):
            raise self.refusal("a bracket is not closed.")
        formula = self.either()
        if left := self.take():
            other = 'Put a semicolon between terms, and a name with spaces in "quotes".'
            advice = _ADVICE.get(_SYNONYMS.get(left, left), other)
            raise self.refusal(f"'{left}' is out of place. {advice}")
        if formula.differences > _MOST_DIFFERENCES:
            raise self.refusal(f"it has over {_MOST_DIFFERENCES} differences within one another.")
        others = (one for one in formula.walk() if one.kind not in COMPARISONS)
        if any(part.kind == "text" for one in others for part in one.parts):
            raise self.refusal(
                "a text in single quotes can only be compared, as in (region='North')*x. A field's "
                'name goes in "double quotes".'
            )
        if not formula.fields:
            raise self.refusal("it has no field.")
        return _joined(self.tokens), formula

    def inner(self) -> Formula:
        """What stands within brackets."""
        outside, self.sums_allowed = self.sums_allowed, True
        formula = self.either()
        self.sums_allowed = outside
        return formula

    def either(self) -> Formula:
        formula = self.both()
        while self.take("or"):
            formula = Formula("or", (formula, self.both()))
        return formula

    def both(self) -> Formula:
        formula = self.condition()
        while self.take("and"):
            formula = Formula("and", (formula, self.condition()))
        return formula

    def condition(self) -> Formula:
        if _OPERAND.fullmatch(self.ahead(1)) and self.take("not"):
            return Formula("not", (self.condition(),))
        formula = self.sum()
        sign = self.take(*COMPARISONS)
        return Formula(sign, (formula, self.sum())) if sign else formula

    def sum(self) -> Formula:
        formula = self.product()
        while self.sums_allowed and (sign := self.take("+", "-")):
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
        if self.take(")"):
            return formula
        found = self.take()
        advice = "" if found == "," else _ADVICE.get(_SYNONYMS.get(found, found), "")
        raise self.refusal(f"'{found}' is out of place. {advice}".strip())

    def atom(self) -> Formula:
        word = self.take()
        if word == "(":
            return self.closed(self.inner())
        if re.match(r"\.?[0-9]", word):
            return Formula("number", number=float(word))
        if re.fullmatch(f"{_QUOTED}|{_TEXT}", word):
            return Formula("field" if word[0] == '"' else "text", name=_unquoted(word))
        if not re.fullmatch(_NAME, word):
            hint = "" if word in ("+", ",", ":", *COMPARISONS) else _ADVICE.get(word, "")
            problem = f"'{word}' is out of place. {hint}" if word else "it ends early."
            raise self.refusal(problem.strip())
        if word.lower() == "not" and _OPERAND.fullmatch(self.ahead()):
            raise self.refusal("put 'not' in brackets here, as in x*(not war).")
        return self.call(word.lower()) if self.take("(") else Formula("field", name=word)

    def call(self, word: str) -> Formula:
        function = _CALLS.get(_SYNONYMS.get(word, word))
        if function is None:
            raise self.refusal(f"'{word}' is not one of {listing(_CALLS.values())}.")
        inner = self.inner()
        if function in STATISTICS:
            return Formula(function, (inner,), name=self.network())
        if function == "fill":
            if not self.take(","):
                raise self.refusal("fill needs the value to fill in, as in fill(x, 0).")
            return self.closed(Formula(function, (inner, self.inner())))
        periods = self.take() if function in IN_TIME and self.take(",") else "1"
        if not re.fullmatch("[1-9][0-9]{0,3}", periods):
            raise self.refusal(f"{function} takes a whole number of periods, 1 or more.")
        return self.closed(Formula(function, (inner,), number=int(periods)))

    def network(self) -> str:
        """Its name, or '' if none is given; and the closing bracket."""
        if not self.take(","):
            return self.closed(Formula("text")).name
        name = self.take()
        if name == "(" or not _OPERAND.fullmatch(name) or not self.take(")"):
            raise self.refusal(
                "after the comma come a network's name and a bracket. A name with spaces or signs "
                'goes in quotes, as in W(x, "Shared border").'
            )
        return _unquoted(name) if name[0] in "'\"" else name


def parse_terms(terms: str | Sequence[str] | None) -> dict[str, Formula]:
    """By name, which is the term as typed without its spaces, and reads back as the same term."""
    text = terms if isinstance(terms, str) else ";".join(terms or ())
    pieces = re.findall(r"""(?:"[^"]*"|'[^'\n]*'|[^;\n])+""", text)
    return dict(_Parser(one).named() for one in pieces if one.strip())


def fields_in(terms: str | Sequence[str] | None) -> list[str]:
    return list(dict.fromkeys(f for formula in parse_terms(terms).values() for f in formula.fields))


def needs_network(terms: str | Sequence[str] | None) -> bool:
    """Terms that cannot be read need none."""
    with suppress(SpilloverError):
        return any(formula.of_neighbours for formula in parse_terms(terms).values())
    return False


def find_fields(formula: Formula, fields: Iterable[str]) -> list[str]:
    """Those of a formula, as a table with these `fields` spells them."""
    known, found = list(fields), []
    compared = [one.parts[1] for one in formula.walk() if one.kind in ("=", "!=")]
    for name in formula.fields:
        try:
            found.append(find_field(known, name))
        except SpilloverError as error:
            if Formula("field", name=name) in compared:
                error.args = (f"{error} A text goes in single quotes: {as_typed_text(name)}.",)
            raise
    return found


def outcome_term(outcome: str, fields: Iterable[str]) -> tuple[str, Formula] | None:
    """The name and formula of an outcome that is a term.

    None if it is one of a table's `fields`, or looks like a misspelling of one.
    """
    known = list(fields)
    with suppress(SpilloverError):
        find_field(known, outcome)
        return None
    try:
        name, formula = _Parser(outcome, bare_sums=True).named()
    except SpilloverError as error:
        if not re.search("[()<>=*/^+&|]", outcome) or near_names([outcome], map(str, known))[0]:
            return None
        error.parameter = None
        raise
    return None if name == formula.name else (name, formula)


def outcome_fields(outcome: str, fields: Iterable[str]) -> list[str]:
    """Those that have to be read for an outcome, which may be a term."""
    known = list(fields)
    term = outcome_term(outcome, known)
    return find_fields(term[1], known) if term else [outcome]


def as_typed(field: str) -> str:
    plain = re.fullmatch(_NAME, field) and field.lower() not in CONDITIONS
    return field if plain else f'"{field}"'


def as_typed_text(text: str) -> str:
    return "'{}'".format(text.replace("'", "''"))


def as_typed_network(name: str) -> str:
    return as_typed_text(name) if '"' in name else as_typed(name)


def with_network(terms: str, network: str) -> str:
    """The terms, with this network's name wherever they take the neighbours and name none."""
    named = []
    for term in parse_terms(terms):
        tokens = _TOKEN.findall(term)
        unnamed: list[bool] = []  # For each bracket that is open.
        for at, piece in enumerate(tokens):
            if piece == "(":
                unnamed.append(at > 0 and _CALLS.get(tokens[at - 1].lower()) in STATISTICS)
            elif piece == ",":
                unnamed[-1] = False
            elif piece == ")" and unnamed.pop():
                tokens[at] = f",{as_typed_network(network)})"
        named.append(_joined(tokens))
    return "; ".join(named)


def with_field_shifted(term: str, field: str, by: float) -> str:
    """The text of a term with `by` taken from one of its fields: (year-2000)^2 for year^2."""
    tokens = _TOKEN.findall(term)
    for at, (before, token, after) in enumerate(zip(["", *tokens], tokens, [*tokens[1:], ""])):
        if token.strip('"').lower() == field.lower() and after != "(" and before != ",":
            tokens[at] = f"({token}{-by:+.15g})"
    return _joined(tokens)
