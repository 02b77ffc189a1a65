"""Maximum likelihood for the model without frailties."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from ...errors import SpilloverError
from ...progress import Progress
from ...words import quoted
from ..basis import well_conditioned
from .likelihood import Likelihood, Model

# On the standardised scale, less information than this means a standard error above 100.
_FLAT = 1e-4


@dataclass(frozen=True)
class Maximum:
    """The model's terms, standardised and with the shape as its log."""

    values: np.ndarray
    information: np.ndarray
    log_likelihood: float
    loose: list[str]
    """The terms that run off to infinity, if this is no true maximum."""


def climb(model: Model, start: np.ndarray, progress: Progress) -> Maximum:
    """The maximum that is reached from `start`, by a search on well-conditioned columns."""
    x, z = well_conditioned(model.rows.x), well_conditioned(model.rows.z)
    back = block_diag(x.to_columns, z.to_columns, np.eye(int(model.baseline.has_shape)))
    forth, rows = np.linalg.inv(back), replace(model.rows, x=x.matrix, z=z.matrix)
    found = _climb(replace(model, rows=rows), forth @ start, progress)
    information = forth.T @ found.information @ forth
    return replace(found, values=back @ found.values, information=information)


def _climb(model: Model, start: np.ndarray, progress: Progress) -> Maximum:
    likelihood = Likelihood(model)

    def gradient(values: np.ndarray) -> np.ndarray:
        return np.hstack(likelihood.gradient(model.point(values[None]))[:3])[0]

    def loss(values: np.ndarray) -> tuple[float, np.ndarray]:
        progress(0, "Maximising the likelihood")
        value = likelihood.by_row(model.point(values[None])).sum()
        return (-value, -gradient(values)) if np.isfinite(value) else (1e300, values)

    with np.errstate(all="ignore"):
        values = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
        for _ in range(30):
            nudges = 1e-5 * np.eye(len(values))
            bend = np.array([gradient(values - by) - gradient(values + by) for by in nudges])
            information = np.nan_to_num(bend + bend.T) / 4e-5
            sizes, directions = np.linalg.eigh(information)
            if sizes[0] < _FLAT:
                flat = np.abs(directions[:, sizes < _FLAT]).max(axis=1) > 0.1
                break
            step, here = np.linalg.solve(information, gradient(values)), loss(values)[0]
            flat = np.abs(step) > 1e-6
            lengths = (
                one for one in 0.5 ** np.arange(20) if loss(values + one * step)[0] <= here + 1e-9
            )
            values = values + step * next(lengths, 0)
            if not flat.any():
                break
        names = model.terms if model.immune else [t.removeprefix("survival:") for t in model.terms]
        loose = [term for term, is_flat in zip(names, flat) if is_flat]
        return Maximum(values, information, -loss(values)[0], loose)


def no_maximum(loose: list[str]) -> SpilloverError:
    if all(term.startswith("immune:") for term in loose):
        return SpilloverError(
            f"The likelihood has no maximum: {quoted(loose)} can grow without limit. Either the "
            "data shows no immune share, or these terms tell the immune from the others perfectly. "
            "Use the Bayesian method, fewer terms, or no immune stage.",
            "z",
        )
    return SpilloverError(
        f"The likelihood has no maximum: {quoted(loose)} can grow without limit, as happens when a "
        "group has no events or all events come at one time. Take the term out, or merge its rare "
        "categories.",
        "x",
    )


def constant_hazard(model: Model) -> np.ndarray:
    start, rows = np.zeros(len(model.without_immunity().terms)), model.rows
    start[0] = np.log((rows.end - rows.start).sum() / rows.event.sum())
    return start


def climb_plain(model: Model, progress: Progress) -> Maximum:
    """The model without its immune stage. It may have no maximum although the full model has."""
    return climb(model.without_immunity(), constant_hazard(model), progress)


def fit_plain(model: Model, progress: Progress) -> Maximum:
    found = climb_plain(model, progress)
    if found.loose:
        raise no_maximum(found.loose)
    return found
