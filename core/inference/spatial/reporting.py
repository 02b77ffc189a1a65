"""The terms, estimates and doubts that all lag models report alike."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from ...data.term import Role, Term
from ...networks.normalise import has_even_rows
from ...report.verdict import Doubt
from ...words import Proviso, figure
from ..estimates import Estimates
from .likelihood import LagFit

RHO = Term("rho", Role.NEIGHBOUR_OUTCOME, words="Neighbours' {outcome} (rho)")
SIGMA = Term("sigma", Role.SCALE, words="SD of the error (sigma)")


def reported(of_theta: Estimates, to_original: np.ndarray) -> Estimates:
    """From estimates of theta: b on the scale of the user's fields, then the rhos, then sigma."""
    rhos = [term for term in of_theta.terms if term.is_dependence]
    original = of_theta.transformed(block_diag(np.eye(len(rhos)), to_original, 1))
    return original.exponentiated(SIGMA).select([*of_theta.terms[len(rhos) : -1], *rhos, SIGMA])


def bound_doubts(fit: LagFit, term: Term = RHO) -> list[Doubt]:
    if not fit.at_bound:
        return []
    if len(fit.rho) > 1:
        found = f"together the {term}s are at or past their bound"
    else:
        found = f"{term} is at its bound, {figure(fit.rho[0], 3)}"
    if (fit.rho < 0).all():
        cause = (
            "Neighbours are so unlike that feedback would swing without end, as happens in very "
            "dense networks."
        )
        brief = (
            "The effect of neighbours would swing without end, so use a network with fewer links."
        )
    else:
        cause = (
            "A shock would never fade as it is passed on, as happens when a trend that neighbours "
            "share is left out."
        )
        brief = "The effect of neighbours would never fade, so allow for a trend that they share."
    return [Doubt(f"{found}, where errors and impacts mean nothing. {cause}", brief)]


def uneven_rows(fit: LagFit, choice: str) -> list[Proviso]:
    """A note, if the weights make the estimates depend on an arbitrary `choice`."""
    if all(map(has_even_rows, fit.weights)):
        return []
    return [
        Proviso.of(
            f"These estimates depend on {choice}.",
            f"These estimates depend on {choice}, because the units' weights have different sums: "
            "0 for one without neighbours.",
            "To avoid that, normalise by row, and drop any such units or tie them to all.",
        )
    ]
