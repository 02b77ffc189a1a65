"""One half of the transition model: the onsets, or the exits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...data.panel import Panel
from ...data.term import Role, Term
from ...errors import SpilloverError
from ...inference.binary import BinaryFit, BinaryModel, fit_binary
from ...inference.clusters import few_unit_notes
from ...inference.design import Design, make_design
from ...inference.fixed_effects import keys_of, unabsorbed
from ...inference.separation import Separation
from ...progress import Progress, portion
from ...words import opened_with, quoted
from .options import TransitionOptions
from .posterior import PRIOR_SD, HalfPosterior
from .sample import TransitionSample


@dataclass(frozen=True)
class Half:
    name: str
    rows: np.ndarray
    """A mask on the sample's modelled rows."""
    panel: Panel
    """Those rows."""
    moved: np.ndarray
    columns: np.ndarray
    """One for each of the `terms`, on its original scale."""
    fit: BinaryFit
    posterior: HalfPosterior | None
    """None with fixed effects or frailties."""
    shrunk: bool
    """Whether the fit is the posterior's mode, since the likelihood has no maximum."""

    @property
    def terms(self) -> Sequence[Term]:
        return self.fit.estimates.terms


def _links_within(
    name: str, sample: TransitionSample, chosen: Sequence[int]
) -> sparse.csr_matrix | None:
    """The links among a half's rows, if one's onset is a term of another."""
    if name != "onset" or not sample.same_period or not chosen:
        return None
    rows = sample.half(name)
    first, *others = (sample.links[at][rows] for at in chosen)
    return sum(others, first)[:, sample.panel.earlier(1)[sample.rows[rows]]]


def _place(name: str, sample: TransitionSample, chosen: Sequence[int]) -> str:
    """The words that open a message about this half."""
    place = f"In the {name} half of the model"
    if not sample.kinds:
        return place
    if not chosen:
        return f"{place} without neighbours"
    if len(chosen) < len(sample.networks):
        return f"{place} on {quoted(sample.networks[at].name for at in chosen)}"
    return place


def fit_half(
    name: str,
    sample: TransitionSample,
    chosen: Sequence[int],
    neighbours: Mapping[Term, np.ndarray],
    both_halves: Design,
    options: TransitionOptions,
    notes: list[str],
    progress: Progress,
) -> Half:
    """`neighbours` are the terms of the `chosen` networks, and `both_halves` the covariates."""
    rows, kind = sample.half(name), options.fixed_effects
    panel, y = sample.panel.take(sample.rows[rows]), sample.moved[rows].astype(float)
    covariates = {term: values[rows] for term, values in sample.covariates.items()}
    neighbours = {
        term: values[rows]
        for term, values in neighbours.items()
        if name == "onset" or term.role is not Role.NEIGHBOUR_ONSET
    }
    columns = {**unabsorbed(covariates, panel, kind, f" from the {name} half", notes), **neighbours}
    model = BinaryModel(
        family=sample.family,
        rows=panel,
        outcome=f"the {name}s of '{sample.outcome}'",
        level=options.level,
        fixed_effects=kind,
        field=sample.field,
        cluster=options.cluster,
        links=_links_within(name, sample, chosen),
        # Where there is no bias to correct, the errors always allow for linked rows.
        correct_bias=options.correct_bias or not options.has_bias,
        errors=sample.errors.on(panel) if sample.errors else None,
    )
    if model.errors:
        model.errors.require_usable()
    posterior, shrunk = None, False
    if kind == "none" and not sample.field:
        posterior = HalfPosterior(sample.family, both_halves, rows, neighbours, y, progress)
    try:
        design = make_design(columns, len(y), progress=portion(progress, 0, 0))
        fit = fit_binary(model, design, y, progress)
    except SpilloverError as error:
        problem = f"{_place(name, sample, chosen)}: {error}"
        # Without levels, the prior also settles a term that is constant within the half.
        can_shrink = posterior is not None or (isinstance(error, Separation) and not sample.field)
        if not can_shrink or error.parameter in ("cluster", "cutoff_km"):
            raise SpilloverError(problem, error.parameter) from None
        _allow_shrinking(problem, options, notes)
        shrunk = True
        if posterior:
            estimates = posterior.estimates(model.links, model.level)
            fit = BinaryFit(estimates, None, posterior.log_likelihood)
        else:
            with_prior = replace(model, cluster=False, errors=None, prior_sd=PRIOR_SD)
            fit = fit_binary(with_prior, make_design(columns, len(y)), y, progress)
    if not shrunk:
        notes.extend(_error_notes(name, model, design, notes))
    levels = [] if fit.levels is None else [fit.levels]
    return Half(
        name=name,
        rows=rows,
        panel=panel,
        moved=sample.moved[rows],
        columns=np.column_stack([np.ones(len(y)), *columns.values(), *levels]),
        fit=fit,
        posterior=posterior,
        shrunk=shrunk,
    )


def _error_notes(name: str, model: BinaryModel, design: Design, said: list[str]) -> list[str]:
    """Those that are not `said` already."""
    if not (model.cluster or model.errors):
        return []
    terms, x = [term.within(name) for term in design.terms[1:]], design.matrix[:, 1:]
    keys = keys_of(model.rows, model.fixed_effects)
    if model.errors is None:
        return [note for note in few_unit_notes(terms, x, keys, model.rows) if note not in said]
    notes = [note for note in model.errors.notes(terms, x, keys) if note not in said]
    # Its rows, and so its clusters, can differ from those of the onsets.
    return [opened_with("For exits:", note) for note in notes] if name == "exit" else notes


def _allow_shrinking(problem: str, options: TransitionOptions, notes: list[str]) -> None:
    if options.separation == "stop":
        remedy = "Or shrink the estimates by a weak prior (separation: shrink)."
        raise SpilloverError(f"{problem} {remedy}", "separation") from None
    notes.append(
        f"{problem} For now, that half's estimates were shrunk by a weak prior, and its errors "
        "are the posterior's."
    )
