"""A simulated war that crosses an invented island, with a contagion that is known.

District i has events in month t with the probability

    expit(intercept + contagion * sum_j w_ij y[j, t-1] + persistence * y[i, t-1])

where w_ij is 1 for districts that touch. That is the autologistic model of the previous period.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from ..data.features import Features
from ..data.ids import match_ids
from ..data.periods import first_day, last_day
from ..data.term import Role
from ..geometry import compat
from ..networks.build import build_network
from ..report.result import Result
from ..words import Proviso, brief_figure
from .island import island

TRUTH = {Role.INTERCEPT: -6.0, Role.NEIGHBOUR_OUTCOME: 2.5, Role.OWN_OUTCOME: 2.5}
"""The coefficients, in log-odds."""
_FIRST_MONTH, _MONTHS = 2031 * 12, 48
_FIRST_DISTRICTS = 10
"""So many are at war from the start, in the far west."""


@dataclass(frozen=True)
class Conflict:
    districts: Features
    events: pd.DataFrame
    """With `date`, `longitude`, `latitude` and `deaths`."""
    active: np.ndarray
    """y, by month and district."""
    weights: sparse.csr_matrix

    def true_change(self) -> float:
        """What one more neighbour with events adds to the probability, as a mean over the rows."""
        index = _index(self.active[:-1], self.weights)
        return float((expit(index + TRUTH[Role.NEIGHBOUR_OUTCOME]) - expit(index)).mean())


def _index(before: np.ndarray, weights: sparse.csr_matrix) -> np.ndarray:
    """The log-odds that follow each row of outcomes."""
    neighbours = (weights @ before.T).T
    return (
        TRUTH[Role.INTERCEPT]
        + TRUTH[Role.NEIGHBOUR_OUTCOME] * neighbours
        + TRUTH[Role.OWN_OUTCOME] * before
    )


def _contact(districts: Features) -> sparse.csr_matrix:
    """In the order of the districts' rows."""
    network = build_network(districts, id="name")
    order = match_ids(districts.table["name"].to_numpy(object), network.ids, [])
    return network.to_sparse()[order][:, order]


def _spread(
    centres: np.ndarray, weights: sparse.csr_matrix, rng: np.random.Generator
) -> np.ndarray:
    active = np.zeros((_MONTHS, len(centres)))
    from_the_west = np.hypot(*(centres - centres[centres[:, 0].argmin()]).T)
    active[0, np.argsort(from_the_west)[:_FIRST_DISTRICTS]] = 1
    for month in range(1, _MONTHS):
        active[month] = rng.random(len(centres)) < expit(_index(active[month - 1], weights))
    return active


def _points_in(shape: compat.Shape, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rounded to about 10 m, as a file would have them, and clear of the border."""
    inner, found = shape.buffer(-0.005), np.empty((0, 2))
    while len(found) < count:
        tried = rng.uniform(inner.bounds[:2], inner.bounds[2:], (3 * count, 2)).round(4)
        found = np.vstack([found, tried[compat.covers_points(inner, *tried.T)[0]]])
    return found[:count]


def _events(districts: Features, active: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """One or a few for each month in which a district is active."""
    parts = []
    for shape, own in zip(compat.as_shapes(np.asarray(districts.geometry)), active.T):
        months = _FIRST_MONTH + np.flatnonzero(own)
        months = np.repeat(months, 1 + rng.poisson(0.4, len(months)))
        first, last = (day(months, "month").astype(np.int64) for day in (first_day, last_day))
        days = (first + rng.integers(0, last - first + 1)).astype("datetime64[D]")
        lon, lat = _points_in(shape, len(days), rng).T
        parts.append((days, lon, lat))
    days, lon, lat = map(np.concatenate, zip(*parts))
    table = pd.DataFrame({"date": days.astype(str), "longitude": lon, "latitude": lat})
    table["deaths"] = rng.geometric(0.3, len(table)) - 1
    return table.iloc[np.argsort(days, kind="stable")].reset_index(drop=True)


def simulate_conflict(seed: int = 1) -> Conflict:
    rng = np.random.default_rng(seed)
    districts = island(rng)
    weights = _contact(districts)
    active = _spread(districts.points(), weights, rng)
    return Conflict(districts, _events(districts, active, rng), active, weights)


def _fits_the_true_model(result: Result, conflict: Conflict) -> bool:
    """Whether it has the simulation's terms, and all of its rows and events."""
    roles = {(term.role, term.lag) for term in result.terms.values()}
    true_roles = {(role, 0 if role is Role.INTERCEPT else 1) for role in TRUTH}
    explained = conflict.active[1:]
    return (
        result.algorithm == "autologistic"
        and (len(result.terms), roles) == (len(TRUTH), true_roles)
        and (result.n, result.statistics["events"]) == (explained.size, explained.sum())
    )


def with_truth(result: Result, conflict: Conflict) -> Result:
    """A fit on the districts that touch, with the truth added if it has the true terms."""
    if not _fits_the_true_model(result, conflict):
        return result
    estimates = result.estimates.reset_index()
    truth = [TRUTH[result.terms[key].role] for key in estimates["term"]]
    table = estimates[["term"]].assign(truth=truth).join(estimates[["estimate", "lower", "upper"]])
    points = brief_figure(100 * conflict.true_change())
    said = Proviso.of(
        f"Simulated data, whose true effect is +{points} points.",
        f"In the simulation, one more neighbour with events truly adds {points} percentage points.",
    )
    result = result.extended(
        warnings=[said],
        statistics={"true_change": conflict.true_change()},
        units={"true_change": "points"},
        tables={"truth": table},
        labels={"table:truth": "The truth beside the estimates, in log-odds"},
    )
    return replace(result, leading=["truth", *result.leading])
