"""What a table says of a fit's instruments: which they are, and whether its checks disown them."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ...data.formulas import Formula, parse_terms
from ...data.term import Role
from ...models.regression.instruments import REJECTED_P, WEAK_F
from ...report.result import Result
from ...words import listing
from .record import field_in_words, parameters_of, statistics_of


def _is_mean_of_field(formula: Formula) -> bool:
    return formula.kind == "W" and not formula.name and formula.parts[0].kind == "field"


def _in_full(words: list[str]) -> str:
    return listing(words, len(words))


def instruments_in_words(result: Result) -> str:
    """A sentence that names them all, with a place for the columns that it is about."""
    given = parameters_of(result)
    endogenous = [str(result.term(name)) for name in parse_terms(given["endogenous"])]
    instruments = parse_terms(given["instruments"])
    means = {name: one.parts[0].name for name, one in instruments.items() if _is_mean_of_field(one)}
    words = [field_in_words([result], name) for name in instruments if name not in means]
    if means:
        fields = _in_full([field_in_words([result], field) for field in means.values()])
        words.append(f"the neighbours' {'means' if len(means) > 1 else 'mean'} of {fields}")
    are = "are" if len(endogenous) > 1 else "is"
    return f"{_in_full(endogenous)} {are} instrumented{{}} by {_in_full(words)}."


def lacks_instruments(result: Result) -> bool:
    """Whether it is a regression that takes the neighbours' present outcome as exogenous."""
    given = parameters_of(result)
    return "endogenous" in given and any(
        term.role is Role.NEIGHBOUR_OUTCOME
        and not term.lag
        and term.name not in parse_terms(given["endogenous"])
        for term in result.terms.values()
    )


def objection(result: Result) -> str:
    """A clause on why its estimates show no effect, however many stars they have; or ''."""
    if lacks_instruments(result):
        return "the neighbours' outcome is endogenous, and has no instruments"
    found = statistics_of(result)
    strengths = [found[name] for name in ("first_stage_f", "conditional_f") if name in found]
    if any(map(math.isnan, strengths)):
        return "the instruments may be weak"
    if any(f < WEAK_F for f in strengths):
        return "the instruments are weak"
    return "the instruments disagree" if found.get("overidentification_p", 1) < REJECTED_P else ""


def objections(fits: Mapping[str, Result]) -> dict[str, list[str]]:
    """The names of the fits to which each objection applies."""
    names: dict[str, list[str]] = {}
    for name, fit in fits.items():
        if clause := objection(fit):
            names.setdefault(clause, []).append(name)
    return names
