"""The space-time autologistic model (Weidmann and Ward 2008).

    logit P(y_it = 1 | rest) = x_it b + theta sum_j a_ij y_jt + sum_s phi_s y_i,t-s

The chance of an event in unit i and period t depends on its covariates, on how many of its
neighbours have one in the same period (`spatial_lag`), and on its own past (`lag1`, `lag2`, ...).
The paper puts a half before theta here, but that belongs to the joint density only.

Pseudo-likelihood treats the neighbours' outcomes as given and fits a plain logit. Maximum
likelihood treats each period's map as one draw, which needs simulation: see `inference.mcml`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from ..data.panel import Panel
from ..data.variables import MissingCodes, as_binary, as_fields
from ..errors import SpilloverError, blame, require_choice, require_whole
from ..inference.design import Design, make_design, require_free_names
from ..inference.gibbs import Field
from ..inference.logit import LogitFit, fit_logit, newton_logit, require_both_outcomes
from ..inference.mcml import McmlFit, fit_mcml
from ..networks.align import island_note, mutual, row_links
from ..networks.network import Network
from ..progress import Progress, portion, silent
from ..result import Result, normal_quantile
from ..study import Study, read_study
from ..words import counted
from .autologistic_summary import Fitted, summarise


@dataclass(frozen=True)
class _Rows:
    """The rows that the model explains, and what each one's neighbours did."""

    modelled: np.ndarray
    links: dict[str, sparse.csr_matrix]
    """By term: a square matrix on all rows, filled for the modelled ones."""


def autologistic(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    id: str,
    y: str,
    time: str | None = None,
    x: str | Sequence[str] = (),
    lags: int = 1,
    method: str = "mcml",
    neighbours: str = "same",
    islands: str = "keep",
    event_value: object = None,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    repeated: str = "stop",
    date_order: str = "auto",
    level: float = 0.95,
    precision: float = 0.02,
    seed: int = 1,
    progress: Progress = silent,
) -> Result:
    """Fit the model to a table with a row for each unit and period.

    `method` is `mcml` (Monte Carlo maximum likelihood, to a Monte Carlo error of `precision`
    standard errors) or `pseudo`. `neighbours` says which of the neighbours' outcomes count:
    those of the `same` period, the `previous` one (term `past_spatial_lag`), or `both`.
    The result's `values` holds each row's `observed` outcome and fitted `probability`.
    """
    x, categorical, notes = as_fields(x), as_fields(categorical), list[str]()
    lags = _check_options(time, lags, method, neighbours, islands, precision, seed, notes)
    normal_quantile(level)
    study = read_study(
        data,
        networks,
        id=id,
        time=time,
        fields={"y": [y], "x": x},
        categories=["y"],
        categorical=categorical,
        missing=missing,
        unmatched=unmatched,
        repeated=repeated,
        date_order=date_order,
        notes=notes,
        progress=portion(progress, 0, 0.04),
    )
    panel = study.panel
    with blame("y"):
        outcome = as_binary(study.outcome, event_value, notes)[panel.row]
    known = study.known(notes)

    # A unit's own past, by the calendar.
    history = _history(panel, outcome, lags)
    rows = _choose_rows(study, outcome, known, history, neighbours, islands, notes, progress)
    modelled, events = rows.modelled, np.nan_to_num(outcome)
    require_both_outcomes(events[modelled], study.outcome.name)

    # Its neighbours' events. The same-period terms come last, as the sampler expects.
    spatial = {term: (links @ events)[modelled] for term, links in rows.links.items()}
    for term, values in spatial.items():
        if values.min() == values.max():
            raise SpilloverError(
                f"'{term}' is {values[0]:g} in every row used, so the neighbours' effect cannot be "
                "estimated. Use a network that links more of these units.",
                "networks",
            )
    covariates = study.terms(modelled, notes)
    own = {**{term: past[modelled] for term, past in history.items()}, **spatial}
    require_free_names(covariates, own)
    design = make_design({**covariates, **own}, int(modelled.sum()))

    pseudo = fit_logit(design, events[modelled], study.outcome.name, portion(progress, 0.07, 0.1))
    simultaneous = [term for term in spatial if term.startswith("spatial_lag")]
    simulated = None
    if method == "mcml" and simultaneous:
        pairs = [rows.links[term][modelled][:, modelled] for term in simultaneous]
        simulated = _maximum_likelihood(
            design, pairs, panel.take(modelled), events[modelled], pseudo, precision, seed, progress
        )
    probability = np.full(len(panel), np.nan)
    probability[modelled] = expit(design.matrix @ (simulated or pseudo).coefficients)
    progress(1, "Summarising")
    parameters = {
        "id": id,
        "time": time,
        "y": study.outcome.name,
        "x": x,
        "networks": [network.name for network in study.networks],
        "lags": lags,
        "method": method,
        "neighbours": neighbours,
        "islands": islands,
        "level": level,
        "precision": precision,
        "seed": seed,
    }
    weighted = any((network.links.weight != 1).any() for network in study.networks)
    terms = [design.terms[0], *covariates, *simultaneous]
    terms += [term for term in (*spatial, *history) if term not in terms]
    fitted = Fitted(panel, outcome, probability, design, terms, list(spatial), pseudo, simulated)
    return summarise(fitted, weighted, parameters, notes)


def _check_options(
    time: str | None,
    lags: int,
    method: str,
    neighbours: str,
    islands: str,
    precision: float,
    seed: int,
    notes: list[str],
) -> int:
    """Returns the number of lags to use."""
    require_choice(method, ("mcml", "pseudo"), "method")
    require_choice(neighbours, ("same", "previous", "both"), "neighbours")
    require_choice(islands, ("keep", "drop"), "islands")
    require_whole(lags, 0, "lags")
    require_whole(seed, 0, "seed")
    if not 0 < precision <= 0.1:
        raise SpilloverError("The Monte Carlo error must be above 0 and at most 0.1.", "precision")
    if not time and neighbours != "same":
        raise SpilloverError("The neighbours' previous period needs a time field.", "time")
    if not time and lags:
        notes.append("There is no time field, so the model has no time lags.")
    return int(lags) if time else 0


def _history(panel: Panel, outcome: np.ndarray, lags: int) -> dict[str, np.ndarray]:
    periods = len(panel.by_period())
    if lags >= periods:
        raise SpilloverError(
            f"The data has {counted(periods, 'period')}, too few for {counted(lags, 'time lag')}.",
            "lags",
        )
    padded = np.append(outcome, np.nan)
    return {f"lag{steps}": padded[panel.earlier(steps)] for steps in range(1, lags + 1)}


def _choose_rows(
    study: Study,
    outcome: np.ndarray,
    known: np.ndarray,
    history: dict[str, np.ndarray],
    neighbours: str,
    islands: str,
    notes: list[str],
    progress: Progress,
) -> _Rows:
    panel = study.panel
    modelled = known & ~np.isnan(sum(history.values(), np.zeros(len(panel))))
    if neighbours != "same":
        modelled &= np.isin(panel.period - 1, panel.period)
    if not modelled.any():
        raise SpilloverError(
            "No row has the earlier periods that its lags need. Lags go by the calendar: if the "
            "periods are several years apart, number them 1, 2, 3 and use that as the time field.",
            "lags",
        )
    opening = panel.period < panel.period[0] + max(len(history), neighbours != "same")
    if (known & ~modelled & ~opening).any():
        notes.append(
            f"Beyond the opening periods, "
            f"{counted(int((known & ~modelled & ~opening).sum()), 'row')} "
            "had no complete history (a new unit, or a gap): "
            f"{panel.name_rows(known & ~modelled & ~opening, 5)}. They are not explained by the "
            "model, but count as neighbours and as history."
        )
    links: dict[str, sparse.csr_matrix] = {}
    tick = portion(progress, 0.04, 0.07)
    for prefix, back in (("past_spatial_lag", 1), ("spatial_lag", 0)):
        for network in study.networks if neighbours != ("same" if back else "previous") else ():
            term = prefix if len(study.networks) == 1 else f"{prefix}:{network.name}"
            if back:
                matrix = row_links(network, panel, modelled, tick, back)
                links[term] = matrix @ sparse.diags(1.0 * ~np.isnan(outcome))
            else:
                in_use = np.isin(panel.period, panel.period[modelled])
                matrix = mutual(row_links(network, panel, in_use, tick), network.name, notes)
                links[term] = matrix @ sparse.diags(1.0 * known)
    lonely = modelled & (sum(matrix @ np.ones(len(panel)) for matrix in links.values()) == 0)
    if (lonely == modelled).all():
        raise SpilloverError("The network has no link among the units of the data.", "networks")
    if lonely.any():
        notes.append(island_note(panel, lonely, islands))
    return _Rows(modelled & ~lonely if islands == "drop" else modelled, links)


def _maximum_likelihood(
    design: Design,
    pairs: Sequence[sparse.csr_matrix],
    panel: Panel,
    y: np.ndarray,
    pseudo: LogitFit,
    precision: float,
    seed: int,
    progress: Progress,
) -> McmlFit:
    """Split each spatial lag into the part that is simulated and the part that is held fixed."""
    others = len(design.terms) - len(pairs)
    pairs = [matrix / scale for matrix, scale in zip(pairs, design.scale[others:])]
    linear = design.matrix.copy()
    for at, matrix in enumerate(pairs, others):
        linear[:, at] -= matrix @ y
    apart = newton_logit(design.matrix[:, :others], y, portion(progress, 0.1, 0.1))
    if apart is None:
        raise SpilloverError("Separation: the model without neighbours has no maximum.", "x")
    return fit_mcml(
        Field(linear, pairs, panel.unit, panel.period),
        y,
        pseudo.coefficients,
        np.append(apart.coefficients, np.zeros(len(pairs))),
        apart.log_likelihood,
        precision,
        int(seed),
        portion(progress, 0.1, 1),
    )
