"""A regression's columns: what each stands for, and which of them can be estimated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.formulas import Formula, parse_terms
from ...data.term import Role, Term
from ...errors import SpilloverError
from ...inference.absorb import Absorber
from ...inference.fixed_effects import Redundant, redundant
from ...study import Study
from ...words import Proviso, counted, quoted
from .keys import AbsorbedKey
from .options import RegressionOptions

Columns = dict[Term, np.ndarray]
ByRole = dict[str, list[str]]


@dataclass(frozen=True)
class Regressors:
    columns: Columns
    """In the order of the table of estimates, which opens with the endogenous ones."""
    endogenous: Sequence[Term]
    instruments: Columns
    """Those that are not among the `columns`."""
    focus: Sequence[Term]
    """The terms that the user wants the answer to be about."""
    demeaned: Columns
    """The columns and the instruments, less their means and absorbed effects."""


def fields_and_terms(options: RegressionOptions) -> tuple[ByRole, ByRole]:
    """For `read_study`, by argument.

    An endogenous term or an instrument that is only a field is read as one, so that it may be a
    category.
    """
    fields, terms = {"x": list(options.x)}, {"x": list(options.terms)}
    for role in ("endogenous", "instruments"):
        formulas = parse_terms(getattr(options, role))
        fields[role] = [one.name for one in formulas.values() if one.kind == "field"]
        terms[role] = [name for name, one in formulas.items() if one.kind != "field"]
    return fields, terms


def with_role(term: Term, formula: Formula | None) -> Term:
    """A typed term as what it holds: the neighbours' outcome, its own, or their covariates."""
    if term.network:
        return replace(term, role=Role.NEIGHBOUR_OUTCOME)
    if term.lag:
        return replace(term, role=Role.OWN_OUTCOME)
    if formula and formula.of_neighbours:
        return replace(term, role=Role.NEIGHBOUR_COVARIATE)
    return term


def columns_of(study: Study, rows: np.ndarray, role: str, notes: list[str]) -> Columns:
    columns = study.covariates(rows, (), notes, role)
    formulas = study.derived.formulas
    return {with_role(term, formulas.get(term.name)): values for term, values in columns.items()}


def _in_focus(columns: Mapping[Term, np.ndarray], focus: str | None) -> list[Term]:
    if not focus or not focus.strip():
        return []
    wanted = "".join(focus.lower().replace('"', "").split())
    found = [
        term
        for term in columns
        if wanted
        in ("".join(name.lower().replace('"', "").split()) for name in (term.name, term.field))
    ]
    if not found:
        raise SpilloverError(
            f"The answer cannot be about '{focus}', which is not in the model. Its terms are "
            f"{quoted(columns, 20)}.",
            "focus",
        )
    return found


def _why_redundant(found: Redundant[Term], keys: Sequence[AbsorbedKey]) -> list[str]:
    """A clause for each cause, as in "'area', which the effects of 'cell' absorb"."""
    clauses = []
    if found.absorbed:
        same = "is" if len(found.absorbed) == 1 else "are each"
        why = f"the effects of {quoted(keys)} absorb" if keys else f"{same} the same in every row"
        clauses.append(f"{quoted(found.absorbed)}, which {why}")
    if found.collinear:
        others = "the other terms and the absorbed effects" if keys else "the other terms"
        clauses.append(f"{quoted(found.collinear)}, which {others} give exactly")
    return clauses


def _estimable(
    columns: Columns,
    needed: Sequence[Term],
    keys: Sequence[AbsorbedKey],
    absorber: Absorber | None,
    notes: list[str],
) -> Columns:
    """The columns that are not redundant, demeaned. Controls go before the neighbours' terms do.

    It is an error if one of the `needed` has to go, or all.
    """
    of_neighbours = (Role.NEIGHBOUR_OUTCOME, Role.NEIGHBOUR_COVARIATE)
    order = sorted(columns, key=lambda term: (term not in needed, term.role not in of_neighbours))
    found = redundant({term: columns[term] for term in order}, absorber)
    lost = {*found.absorbed, *found.collinear}
    if fatal := lost if len(lost) == len(columns) else lost & set(needed):
        absorbed, collinear = (
            [t for t in one if t in fatal] for one in (found.absorbed, found.collinear)
        )
        own = Redundant(absorbed, collinear)
        causes = "; nor for ".join(_why_redundant(own, keys))
        remedy = "Absorb fewer keys." if keys and own.absorbed else "Choose other terms."
        raise SpilloverError(
            f"No effect can be estimated for {causes}. {remedy}",
            "absorb" if keys and own.absorbed else "x",
        )
    if lost:
        note = f"Left out {'; and '.join(_why_redundant(found, keys))}."
        if order[0] in lost or any(term.role in of_neighbours for term in lost):
            why = "the effects absorb it" if found.absorbed and keys else "it is redundant"
            note = Proviso.of(f"A main term has no estimate, since {why}. See the notes.", note)
        notes.append(note)
    return {term: found.demeaned[term] for term in columns if term not in lost}


def _usable_instruments(
    instruments: Columns,
    exogenous: Columns,
    endogenous: Sequence[Term],
    keys: Sequence[AbsorbedKey],
    absorber: Absorber | None,
    notes: list[str],
) -> Columns:
    """Those that add something to the controls, demeaned. Stops if they are too few."""
    for term in instruments:
        if term in endogenous or (term.role is Role.NEIGHBOUR_OUTCOME and not term.lag):
            raise SpilloverError(
                f"'{term}' is endogenous itself, so it cannot be an instrument.", "instruments"
            )
    excluded = {term: values for term, values in instruments.items() if term not in exogenous}
    found = redundant({**exogenous, **excluded}, absorber)
    lost = {*found.absorbed, *found.collinear}
    usable = {term: found.demeaned[term] for term in excluded if term not in lost}
    clauses = _why_redundant(found, keys)
    if controls := [term for term in instruments if term in exogenous]:
        clauses.append(f"{quoted(controls)}, which the model has as a control")
    unused = f"Of no use as an instrument: {'; and '.join(clauses)}." if clauses else ""
    if len(usable) < len(endogenous):
        raise SpilloverError(
            f"There are too few instruments: {len(usable)}, for "
            f"{counted(len(endogenous), 'endogenous term')} ({quoted(endogenous)}). Each needs one "
            f"that is not in the model itself. {unused}".strip(),
            "instruments",
        )
    if unused:
        notes.append(unused)
    return usable


def read_regressors(
    study: Study,
    rows: np.ndarray,
    keys: Sequence[AbsorbedKey],
    absorber: Absorber | None,
    options: RegressionOptions,
    notes: list[str],
) -> Regressors:
    """A term that is both a covariate and endogenous counts as endogenous."""
    endogenous = columns_of(study, rows, "endogenous", notes)
    columns = {**endogenous, **columns_of(study, rows, "x", notes)}
    focus = _in_focus(columns, options.focus)
    needed = [*endogenous, *(term for term in focus if not term.field)]
    demeaned = _estimable(columns, needed, keys, absorber, notes)
    columns, instruments = {term: columns[term] for term in demeaned}, Columns()
    if endogenous:
        exogenous = {term: values for term, values in columns.items() if term not in endogenous}
        given = columns_of(study, rows, "instruments", notes)
        usable = _usable_instruments(given, exogenous, [*endogenous], keys, absorber, notes)
        instruments, demeaned = {term: given[term] for term in usable}, {**demeaned, **usable}
    return Regressors(columns, list(endogenous), instruments, focus, demeaned)
