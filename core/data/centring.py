"""Powers of a field that is far from zero, such as a calendar year, taken about its middle.

Over 15 years, year^3 follows from year and year^2 in all but its last digits, and no estimate or
simulation is safe. (year - 2000)^3 gives the same model, provided that all lower powers are in it.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..words import quoted
from .derived import Derived
from .formulas import Formula, with_field_shifted

COLLINEAR = 1e-10
"""The least share of a column's variance that the columns before it must leave unexplained."""

Factors = Mapping[Formula, float]
"""The powers of a product's factors. Constant factors are left out."""


def _factors(formula: Formula) -> Factors:
    factors: defaultdict[Formula, float] = defaultdict(float)
    if formula.kind in ("*", "/"):
        powers = [1.0, 1.0 if formula.kind == "*" else -1.0]
    elif formula.kind == "^" and formula.parts[1].kind == "number":
        powers = [formula.parts[1].number]
    else:
        return {formula: 1} if formula.fields else {}
    for part, power in zip(formula.parts, powers):
        for factor, inner_power in _factors(part).items():
            factors[factor] += inner_power * power
    return factors


def _polynomials(field: str, terms: Mapping[str, Factors]) -> list[list[str]]:
    """The terms that differ only in their power of the field, in order, if none is skipped."""
    base = Formula("field", name=field)
    families: defaultdict[frozenset[tuple[Formula, float]], dict[str, float]] = defaultdict(dict)
    for term, factors in terms.items():
        rest = {factor: power for factor, power in factors.items() if factor != base}
        if not any(field in factor.fields for factor in rest):
            families[frozenset(rest.items())][term] = factors.get(base, 0)
    polynomials = []
    for others, powers in families.items():
        # With no other factor, the power 0 is the intercept.
        lowest = 0 if others else 1
        if sorted(powers.values()) == list(range(lowest, lowest + len(powers))):
            polynomials.append(sorted(powers, key=powers.__getitem__))
    return [terms for terms in polynomials if len(terms) > 1]


def _collinear(columns: Sequence[np.ndarray]) -> bool:
    matrix = np.column_stack(columns)
    matrix = matrix[~np.isnan(matrix).any(axis=1)]
    if len(matrix) <= len(columns):
        return False
    matrix -= matrix.mean(axis=0)
    # In X = QR, R_jj² is the residual sum of squares of column j on those before it.
    residual = np.diagonal(np.linalg.qr(matrix, mode="r")) ** 2
    return bool((residual < COLLINEAR * (matrix**2).sum(axis=0)).any())


def _middle(values: np.ndarray) -> float | None:
    """A round number amid the values; None unless they are further from 0 than from each other."""
    values = values[~np.isnan(values)]
    if not len(values) or not 0 < np.ptp(values) < np.abs(values).min():
        return None
    digits = -int(np.floor(np.log10(np.ptp(values))))
    return round(float(values.min() + values.max()) / 2, digits)


def centred_terms(
    derived: Derived,
    covariates: Sequence[str],
    columns: Mapping[str, np.ndarray],
    rows: np.ndarray,
    notes: list[str],
) -> dict[str, tuple[str, Formula]]:
    """A new name and formula for each typed term that can be estimated only if it is centred.

    `columns` are one equation's typed terms on the panel's rows, of which `rows` is a mask, and
    `covariates` its plain fields.
    """
    values = {name: derived.fields[name] for name in covariates if name in derived.fields}
    factors = {name: _factors(Formula("field", name=name)) for name in values}
    factors.update({term: _factors(derived.formulas[term]) for term in columns})
    values.update(columns)
    uses = Counter(factor for powers in factors.values() for factor in powers)
    centred: dict[str, tuple[str, Formula]] = {}
    for field, column in derived.fields.items():
        middle = _middle(column[rows]) if uses[Formula("field", name=field)] > 1 else None
        if middle is None:
            continue
        uncentred = {term: powers for term, powers in factors.items() if term not in centred}
        higher_powers = [
            term
            for polynomial in _polynomials(field, uncentred)
            if _collinear([values[term][rows] for term in polynomial])
            for term in polynomial[1:]
        ]
        for term in higher_powers:
            name = with_field_shifted(term, field, middle)
            centred[term] = name, derived.formulas[term].shifted(field, middle)
        if higher_powers:
            notes.append(
                f"'{field}' is too far from 0 to fit {quoted(higher_powers)} as typed, so it was "
                f"centred there: {quoted(centred[term][0] for term in higher_powers)}. The fit is "
                "the same, and only the coefficients of the lower powers and the intercept change."
            )
    return centred
