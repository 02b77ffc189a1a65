"""What a round step in each neighbour does to a unit's own outcome, before feedback."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.term import Role, Term, by_name
from ...report.answer import Answer
from ...words import as_noun, figure
from ..diffusion.finding import NONE, Finding
from ..diffusion.rules import UNDECIDED
from ..rises import in_each_neighbour, of_covariate, round_step
from ..sizes import EffectSize, EffectSizes, Quantity
from .fit import LinearFit

_OWN = Quantity("own {outcome}", "a unit's own {outcome}", "own")
_BEFORE_FEEDBACK = _OWN._replace(full="a unit's own {outcome}, before feedback")
_BORDERLINE = (
    "A link between neighbours in {outcome} is borderline, and clear only once corrected for bias."
)
_OUTCOME = Quantity("{outcome}", "{outcome}", "own")


def signs(fit: LinearFit) -> dict[Term, int]:
    """The sign of each term whose interval excludes 0, and 0 for the others."""
    table = fit.estimates.table()
    return dict(zip(fit.estimates.terms, np.select([table.lower > 0, table.upper < 0], [1, -1])))


def _of_dependence(fit: LinearFit, corrected: LinearFit) -> list[EffectSize]:
    design, rows = fit.design, []
    terms = [term for term in fit.estimates.terms if term.is_dependence]
    for term, weights in zip(terms, design.weights):
        what = "{outcome}" if term.role is Role.NEIGHBOUR_OUTCOME else "unexplained {outcome}"
        rise = in_each_neighbour(weights, round_step(design.sample.y), what)
        rows.append(
            replace(
                EffectSize.of(term, rise, _BEFORE_FEEDBACK, fit.estimates.interval(term)),
                coefficient=f"{term.name} {figure(fit.estimates[term], 3)}",
                survives_correction=signs(fit)[term] == signs(corrected)[term],
            )
        )
    return rows


def _of_neighbours_covariates(fit: LinearFit, apart: list[str]) -> list[EffectSize]:
    design, rows = fit.design, []
    weights = {network.name: one for network, one in zip(design.networks, design.weights)}
    covariates = by_name(design.sample.covariates)
    for term in design.terms:
        if term.role is Role.NEIGHBOUR_COVARIATE and term.field in apart:
            step = round_step(covariates[term.field])
            rise = in_each_neighbour(weights[term.network], step, "{covariate}")
            rise = rise._replace(names={"covariate": term.field})
            rows.append(EffectSize.of(term, rise, _OWN, fit.estimates.interval(term)))
    return rows


def effect_sizes(fit: LinearFit, corrected: LinearFit, notes: list[str]) -> EffectSizes:
    """Of rho or lambda. Without those, of the neighbours' covariates, or else of a unit's own."""
    sample, title = fit.design.sample, "Neighbours' effect, in the outcome's units"
    apart = sample.derived.apart(by_name(sample.covariates))
    rows = _of_dependence(fit, corrected) or _of_neighbours_covariates(fit, apart)
    if not rows:
        title = "Covariates' effects, in the outcome's units"
        rows = [
            EffectSize.of(
                term, of_covariate(term, x, notes), _OUTCOME, fit.estimates.interval(term)
            )
            for term, x in sample.covariates.items()
            if term.name in apart
        ]
    return EffectSizes(
        rows,
        outcome=as_noun(sample.outcome),
        title=title,
        period=sample.panel.period_word if sample.panel.step else "",
        networks=[network.name for network in sample.networks],
    ).beside(fit.estimates, sample.derived)


def _rests_on_correction(size: EffectSize, finding: Finding) -> bool:
    """Whether there is a link only in the corrected fit, which is not the one reported."""
    if finding.kind != UNDECIDED or (finding.trail and finding.trail.survives):
        return False
    return size.clarity <= 1 and not size.survives_correction


def answer(sizes: EffectSizes, finding: Finding) -> Answer:
    """A covariate's effect stands although neighbours' outcomes do not matter."""
    leading = sizes.leading(finding)
    if leading and _rests_on_correction(leading, finding):
        finding = replace(finding, gist=_BORDERLINE)
    if finding.kind != NONE or leading is None or leading.term.is_dependence:
        return sizes.answer(finding)
    found = finding.answer(sizes.outcome, None).found
    if sizes.clear_typed or (leading.term.role is Role.NEIGHBOUR_COVARIATE and leading.clarity > 1):
        found = sizes.despite_no_sign()
    return Answer.of(found, sizes.change(leading))
