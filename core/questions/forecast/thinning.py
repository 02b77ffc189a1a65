"""A few weighted rows in place of a very long panel, for the blend's refits of its model.

Most rows are quiet: no event, none before, and none next door. Rows that are alike are merged,
which changes nothing. So that little is left even if covariates tell all rows apart, each period's
quiet rows are first sampled, with 25 or more for each of its events.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...data.panel import Panel
from ...inference.repeats import distinct_rows

MANY_ROWS = 200_000
_FEWEST_QUIET, _QUIET_PER_EVENT = 500, 25


class ThinnedRows:
    def __init__(
        self,
        rows: Panel,
        y: np.ndarray,
        past: Sequence[np.ndarray],
        others: Sequence[np.ndarray],
        seed: int,
    ) -> None:
        """`past` has the columns of the unit's and its neighbours' outcomes."""
        kept, weights = [], []
        for period, span in rows.by_period().items():
            is_quiet = np.all([column[span] == 0 for column in (y, *past)], axis=0)
            quiet, active = np.flatnonzero(is_quiet), np.flatnonzero(~is_quiet)
            wanted = max(_FEWEST_QUIET, _QUIET_PER_EVENT * int(np.count_nonzero(y[span])))
            rng = np.random.default_rng([seed, period % 2**32, 1])
            drawn = rng.choice(quiet, min(wanted, len(quiet)), replace=False, shuffle=False)
            kept += [span.start + active, span.start + drawn]
            weights += [np.ones(len(active)), np.full(len(drawn), len(quiet) / max(len(drawn), 1))]
        self._kept, self._weight = np.concatenate(kept), np.concatenate(weights)
        self._period = rows.period[self._kept]
        self._columns = [column[self._kept] for column in (y, *past, *others)]

    def until(self, period: int) -> tuple[np.ndarray, np.ndarray]:
        """Places among the rows up to a period, in order, and how many rows each stands for."""
        known = slice(int(np.searchsorted(self._period, period, "right")))
        places, weight = self._kept[known], self._weight[known]
        if distinct := distinct_rows([column[known] for column in self._columns]):
            places, weight = places[distinct.rows], np.bincount(distinct.kind, weight)
        order = np.argsort(places)
        return places[order], weight[order]
