"""A user's table as the rows and weights of a lag model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...data.derived import Derived
from ...data.lasting import note_lapse
from ...data.panel import Panel
from ...data.rounding import is_constant
from ...data.term import Role, Term, own_outcome, with_own_outcome, without_outcome
from ...data.variables import as_quantity
from ...errors import SpilloverError, blame
from ...inference.families import GAUSSIAN
from ...inference.spatial.reporting import RHO, SIGMA
from ...inference.standard_errors import Errors
from ...networks.align import covered_rows
from ...networks.lagging import on_networks
from ...networks.network import Network
from ...progress import Progress, portion
from ..diffusion.history import History, with_own_past
from ..options import Networks
from .options import LagOptions

LAGGED = own_outcome(1)
LAMBDA = Term("lambda", Role.NEIGHBOUR_ERROR, words="Neighbours' errors (lambda)")
_DEPENDENCE = {"lag": [RHO], "error": [LAMBDA], "none": []}


@dataclass(frozen=True)
class LagSample:
    panel: Panel
    outcome: str
    y: np.ndarray
    earlier: np.ndarray | None
    """The outcome one period before, if the rows were chosen to have it."""
    covariates: dict[Term, np.ndarray]
    networks: list[Network]
    weights: list[sparse.csr_matrix]
    derived: Derived
    history: pd.DataFrame
    """A panel's `observed` outcome in every row, if some are not used; otherwise empty."""
    errors: Errors | None = None
    """On the `panel`, unless they are the method's own."""

    def __str__(self) -> str:
        return self.panel.in_words()

    def histories(self) -> list[History]:
        """For the check of shared causes."""
        x, older = without_outcome(self.covariates), with_own_outcome(self.covariates)
        return [with_own_past(self.panel, self.y, np.arange(len(self.y)), x, GAUSSIAN, older)]


def read_lag_sample(
    data: Any, networks: Networks, options: LagOptions, notes: list[str], progress: Progress
) -> LagSample:
    weighting = options.weighting
    study = options.read(data, networks, notes, portion(progress, 0, 0.4))
    panel, name = study.panel, study.outcome.name
    with blame("y"):
        y = as_quantity(study.outcome)[panel.row]
    note_lapse(panel, y, name, notes)
    rows, earlier = study.known(notes), None
    if options.lagged_outcome:
        earlier = panel.lagged(y)
        rows = panel.with_history(rows, ~np.isnan(earlier), 1, "They were left out.", notes)
    rows = covered_rows(panel, study.networks, rows, options.uncovered, notes)
    weights, rows = weighting.among(study.networks, panel, rows, notes, portion(progress, 0.4, 1))
    distinct = np.unique(y[rows])
    if is_constant(distinct):
        raise SpilloverError(
            f"'{name}' is the same in every row used, so there is nothing to explain.", "y"
        )
    if len(distinct) == 2:
        notes.append(
            f"'{name}' has only two values, and this model takes it as a number with normal "
            "errors. The autologistic and transition models are made for such outcomes."
        )
    own_terms = [*on_networks(_DEPENDENCE[options.dependence], study.networks), SIGMA]
    if options.lagged_outcome:
        own_terms.append(LAGGED)
    errors = options.read_errors(data, study, notes, portion(progress, 1, 1)).take(rows)
    return LagSample(
        panel=panel.take(rows),
        outcome=name,
        y=y[rows],
        earlier=None if earlier is None else earlier[rows],
        covariates=study.covariates(rows, own_terms, notes),
        networks=study.networks,
        weights=weights,
        derived=study.derived,
        history=pd.DataFrame() if rows.all() or not panel.step else panel.keys().assign(observed=y),
        errors=None if options.errors == "auto" else errors,
    )
