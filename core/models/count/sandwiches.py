"""Robust, clustered and Conley errors of a count model without frailties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import SpilloverError
from ...inference.clusters import few_unit_notes
from ...inference.covariance import require_enough_clusters, sandwich
from ...inference.design import Design
from ...inference.fixed_effects import informative_rows, keys_of
from ...inference.frailty.system import JointInformation
from ...inference.standard_errors import Errors
from ...progress import Progress
from .estimation import CountMaximum
from .likelihood import CountLikelihood
from .sample import CountSample


class CountSandwich(NamedTuple):
    covariance: np.ndarray
    """Of all the coefficients of the search."""
    notes: list[str]
    degrees_of_freedom: float = np.inf


def require_units_with_events(sample: CountSample, likelihood: CountLikelihood) -> None:
    kept = informative_rows(likelihood.rows.keys, sample.y, binary=False)
    if sample.explained.take(kept).unit_count < 2:
        raise SpilloverError("There are too few units with events to cluster by.", "cluster")


def by_unit(
    sample: CountSample, likelihood: CountLikelihood, design: Design, maximum: CountMaximum
) -> CountSandwich:
    """For the switch `cluster`: G / (G - 1) and Student's t, for the units that effects leave."""
    rows, kept = likelihood.rows, informative_rows(likelihood.rows.keys, sample.y, binary=False)
    panel, keys = sample.explained.take(kept), [key[kept] for key in rows.keys]
    clusters = panel.unit_count
    notes = few_unit_notes(design.terms[1:], design.matrix[kept, 1:], keys, panel)
    if lost := sample.explained.unit_count - clusters:
        notes.append(
            f"The errors are clustered by {clusters:,} units. The fixed effects take up the other "
            f"{lost:,}, for want of events or of a second row."
        )
    (unit,) = keys_of(sample.explained, "unit")
    scores = likelihood.cluster_scores(maximum.coefficients, maximum.mode.levels, unit)
    require_enough_clusters(len(scores), rows.width)
    covariance = sandwich(maximum.covariance, scores, factor=clusters / (clusters - 1))
    return CountSandwich(covariance, notes, clusters - 1)


def _influence(
    likelihood: CountLikelihood, maximum: CountMaximum, joint: JointInformation, own: slice
) -> np.ndarray:
    """Rows by the `own` coefficients: all scores, the levels' too, times the bread."""
    rows, inverse = likelihood.rows, joint.covariance[:, own]
    in_index, in_others = likelihood.row_scores(maximum.coefficients, maximum.mode.levels)
    influence = rows.x @ inverse[: rows.x.shape[1]]
    if rows.unit is not None:
        influence -= (joint.projection @ inverse)[rows.unit]
    if rows.period is not None:
        influence += inverse[rows.width :][rows.period]
    influence *= in_index[:, None]
    for scores, row in zip(in_others, inverse[rows.x.shape[1] :]):
        influence += scores[:, None] * row
    return influence


def as_chosen(
    errors: Errors,
    likelihood: CountLikelihood,
    design: Design,
    maximum: CountMaximum,
    effect_count: int,
    progress: Progress,
) -> CountSandwich:
    """Under `errors` on the likelihood's rows. Fixed effects leave the intercept no variance.

    Rows that those fit exactly do not count, but for the additive form, whose rates they bear on.
    """
    rows, joint = likelihood.rows, maximum.information or maximum.mode.information
    kept = informative_rows([] if len(likelihood.z) else rows.keys, likelihood.y, binary=False)
    errors, keys = errors.take(kept), [key[kept] for key in rows.keys]
    own = slice(1 if keys else 0, rows.width)
    influence = _influence(likelihood, maximum, joint, own)[kept]
    covariance = np.zeros_like(maximum.covariance)
    covariance[own, own] = errors.covariance(
        np.eye(influence.shape[1]), influence, keys=keys, absorbed=effect_count, progress=progress
    ).matrix
    return CountSandwich(covariance, errors.notes(design.terms[1:], design.matrix[kept, 1:], keys))
