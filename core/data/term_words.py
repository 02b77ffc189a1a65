"""Typed terms in words, for a table's first column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..words import capitalised
from .columns import as_text
from .formulas import COMPARISONS, CONDITIONS, STATISTICS, Formula

_PATTERNS = {
    "log": "log of {}",
    "W": "neighbours' mean of {}",
    "Wsum": "neighbours' sum of {}",
    "Wany": "any neighbour with {}",
    "fill": "{}, missing as {}",
    "and": "{} and {}",
    "or": "{} or {}",
    "not": "not {}",
    **{sign: f"{{}} {shown} {{}}" for sign, shown in zip(COMPARISONS, "=≠<≤>≥")},
}


class TermWords(NamedTuple):
    fields: Mapping[str, str]
    """Their labels."""
    values: Mapping[str, Mapping[str, str]]
    """By field, the labels of its values."""
    period: str
    networks: Sequence[str]

    def of(self, formula: Formula) -> str:
        """'Log of gdp, last year'; '' for a formula that reads better as it was typed."""
        if formula.kind == "*":
            factors = [self._factor(part) for part in formula.parts]
            return " × ".join(factors) if all(factors) else ""
        opening = formula
        while opening.kind in ("lag", "fill", "^", "and", "or", *COMPARISONS):
            opening = opening.parts[0]
        places = {int(one.number) for one in formula.of_neighbours}
        if len(places) == 1 and len(self.networks) > 1:
            # One network's name reads best at the end.
            words = self._replace(networks=()).of(formula)
            return words and f"{words} ({self.networks[places.pop()]})"
        words = self._phrase(formula)
        return words if opening.kind == "field" else capitalised(words)

    def phrase(self, formula: Formula) -> str:
        return self._phrase(formula)

    def _factor(self, formula: Formula) -> str:
        words = self.of(formula)
        return f"({words})" if words and formula.kind in CONDITIONS else words

    def _constant(self, formula: Formula, beside: Formula) -> str:
        """A number or a text, by its label if the field `beside` it has one."""
        if formula.kind == "text":
            return formula.name
        if formula.kind == "-" and formula.parts[0] == Formula("number"):
            size = formula.parts[1]
            return f"−{size.number:g}" if size.kind == "number" else ""
        text = as_text(float(formula.number)) if formula.kind == "number" else ""
        return self.values.get(beside.name, {}).get(text, text)

    def _operand(self, formula: Formula, whole: Formula) -> str:
        if not formula.fields:
            has_constants = whole.kind in (*COMPARISONS, "fill")
            return self._constant(formula, whole.parts[0]) if has_constants else ""
        # Words have no brackets, so they would not show what a function of a product applies to.
        words = "" if formula.kind == "*" else self._phrase(formula)
        unclear = formula.kind in ("and", "or") and formula.kind != whole.kind
        if whole.kind in STATISTICS:
            unclear |= formula.kind in ("lag", "fill")
            unclear |= formula.kind in CONDITIONS and whole.kind != "Wany"
        elif whole.kind not in ("and", "or"):
            unclear |= formula.kind in CONDITIONS
        return f"({words})" if words and unclear else words

    def _phrase(self, formula: Formula) -> str:
        if formula.kind == "field":
            return self.fields.get(formula.name, formula.name)
        parts = [self._operand(part, formula) for part in formula.parts]
        if formula.kind == "^" and formula.parts[0].kind == "field":
            return f"{parts[0]} squared" if formula.parts[1] == Formula("number", number=2) else ""
        steps, period = int(formula.number), self.period
        patterns = {
            **_PATTERNS,
            "lag": f"{{}}, last {period}" if steps == 1 else f"{{}}, {steps} {period}s before",
            "diff": "change in {}" if steps == 1 else "",
        }
        words = patterns.get(formula.kind, "").format(*parts) if parts and all(parts) else ""
        if words and formula.kind in STATISTICS and len(self.networks) > 1:
            return f"{words} ({self.networks[steps]})"
        return words
