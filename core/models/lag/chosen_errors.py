"""The errors that a user chooses for least squares, in one stage or two."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...data.term import INTERCEPT, Term
from ...inference.fixed_effects import FixedEffects, informative_rows
from ...inference.standard_errors import Covariance, Errors
from ...progress import Progress


class ChosenErrors:
    """As in fixest, a row with a fixed effect to itself does not count, nor does that effect."""

    def __init__(self, errors: Errors, effects: FixedEffects, progress: Progress) -> None:
        self._all, self._progress = errors, progress
        self._rows = informative_rows(effects.keys, np.ones(len(errors.rows)), binary=False)
        self._errors = errors if self._rows.all() else errors.take(self._rows)
        self._keys = [key[self._rows] for key in effects.keys]
        self._absorbed = effects.count - int((~self._rows).sum())

    def in_words(self) -> str:
        return self._errors.in_words()

    def covariance(self, x: np.ndarray, residual: np.ndarray) -> Covariance:
        """Of the slopes of `x`, from which the fixed effects have been taken out."""
        x, residual = x[self._rows], residual[self._rows]
        bread = np.linalg.inv(x.T @ x)
        if self._errors.kind == "plain":
            bread *= residual @ residual / max(len(x) - x.shape[1] - self._absorbed, 1)
        return self._errors.covariance(
            bread,
            x * residual[:, None],
            keys=self._keys,
            absorbed=self._absorbed,
            linear=True,
            progress=self._progress,
        )

    def notes(self, terms: Sequence[Term], x: np.ndarray) -> list[str]:
        slopes = [at for at, term in enumerate(terms) if term != INTERCEPT]
        return self._errors.notes([terms[at] for at in slopes], x[self._rows][:, slopes])

    def allow_for(self, weights: sparse.csr_matrix) -> bool:
        """Whether linked rows count for at least half, on average."""
        return bool(self._all.pair_weights(*weights.nonzero()).mean() >= 0.5)
