"""The fits with fixed effects or frailties that a result offers: only those that its data bear.

To try each would take as long as the fit itself, so the rows are held to rules on the safe side.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..arrays import opens_group
from ..data.panel import Panel
from ..data.term import Role, Term
from ..errors import SpilloverError
from ..inference.fixed_effects import KINDS, informative_rows
from ..inference.frailty.prior import field_of
from ..networks.network import Network
from .options import FrailtyOptions, PanelOptions

Remedies = dict[str, dict[str, Any]]
"""By their words, the arguments to change."""
FEWEST_UNITS = 10
_FEWEST_EACH_SIDE = 2
_MOST_ROWS = 100_000


def has_enough_events(events: int, terms: int) -> bool:
    return events >= max(20, 5 * terms)


class FittedRows(NamedTuple):
    """Those of one regression of events or counts."""

    panel: Panel
    y: np.ndarray
    columns: Mapping[Term, np.ndarray]
    log_odds: np.ndarray | None = None
    """As fitted, if the outcome is 0 or 1."""

    @property
    def binary(self) -> bool:
        return self.log_odds is not None

    def _rows_per_level(self) -> float:
        """With fewer, the bias of fixed effects may be too large to correct. It grows with the
        terms' strength, since a row that they make all but certain says little."""
        strength = 0 if self.log_odds is None else self.log_odds.var()
        return max(10, 5 * strength)

    def _has_enough(self, y: np.ndarray) -> bool:
        events = int(np.count_nonzero(y))
        rarer = min(events, len(y) - events) if self.binary else events
        return has_enough_events(rarer, len(self._slopes()))

    def _slopes(self) -> list[Term]:
        return [term for term in self.columns if term.role not in (Role.INTERCEPT, Role.OFFSET)]

    def bear_frailties(self) -> bool:
        return self.panel.unit_count >= FEWEST_UNITS and self._has_enough(self.y)

    def _keys(self, kind: str) -> list[np.ndarray]:
        """As `keys_of`, without the time that its sorting takes."""
        period = np.cumsum(opens_group(self.panel.period)) - 1
        return [period, self.panel.unit] if kind == "both" else [period]

    def informative(self, kind: str) -> np.ndarray:
        return np.flatnonzero(informative_rows(self._keys(kind), self.y, self.binary))

    def bear_effects(self, kind: str) -> bool:
        """Whether `period` effects, or `both` kinds, leave enough to estimate every term from."""
        keys, rows = self._keys(kind), self.informative(kind)
        levels = max(np.count_nonzero(np.bincount(key[rows])) for key in keys)
        if len(rows) < self._rows_per_level() * levels or not self._has_enough(self.y[rows]):
            return False
        if len(rows) > _MOST_ROWS:
            rows = rows[_thinned(self.y[rows] > 0)]
        keys, event = [key[rows] for key in keys], self.y[rows] > 0
        return all(
            self._is_finite(term, self.columns[term][rows], keys, event) for term in self._slopes()
        )

    def _is_finite(
        self, term: Term, values: np.ndarray, keys: Sequence[np.ndarray], event: np.ndarray
    ) -> bool:
        """Whether each outcome occurs both where the term is above its level's mean and where it is
        below, which speaks against separation. A covariate that never is either is left out."""
        for key in keys:
            means = np.bincount(key, values) / np.maximum(np.bincount(key), 1)
            within, rounding = values - means[key], 1e-9 * np.abs(values).max()
            sides = [event[within > rounding], event[within < -rounding]]
            if not any(map(len, sides)):
                return term.role is Role.COVARIATE
            counts = [side.sum() for side in sides]
            if self.binary:
                counts += [(~side).sum() for side in sides]
            if min(counts) < _FEWEST_EACH_SIDE:
                return False
        return True


def _thinned(event: np.ndarray) -> np.ndarray:
    """A mask of about `_MOST_ROWS` rows of each outcome, at random."""
    share = _MOST_ROWS / np.maximum(np.bincount(event, minlength=2), 1)
    return np.random.default_rng(0).random(len(event)) < share[event.astype(int)]


class Absorbing(dict[str, Any]):
    """The arguments that give a regression the fixed effects of a `kind`."""

    def __init__(self, kind: str, absorb: str) -> None:
        super().__init__(absorb=absorb)
        self.kind = kind


def with_effects(kind: str, **more: Any) -> Remedies:
    return {f"with {KINDS[kind]}": {"fixed_effects": kind, **more}}


def with_frailties(rows: Panel, network: Network, **more: Any) -> Remedies:
    """Spatial ones, unless the network's links reach too far for those."""
    try:
        if rows.unit_count > limits.BANDWIDTH:
            field_of("car", rows, [network], [])
    except SpilloverError:
        return {"with independent frailties": {"frailty": "iid", **more}}
    return {"with spatial frailties": {"frailty": "car", **more}}


def missing_effects(options: PanelOptions) -> list[str]:
    """The kinds of fixed effects worth trying that the fit does not have."""
    kinds = ("period", "both") if options.time else ()
    return [kind for kind in kinds if options.fixed_effects not in (kind, "both")]


def level_remedies(
    regressions: Sequence[FittedRows],
    options: FrailtyOptions,
    network: Network,
    unit_effects_suit: bool,
    for_effects: Mapping[str, Any],
    for_frailties: Mapping[str, Any] | None,
) -> Remedies:
    """Period effects against common shocks; and against lasting differences unit effects, or else
    frailties. Unit effects that the fit has, and that do not suit it, give way to those.

    `for_effects` and `for_frailties` are the other arguments that each needs. The second is None
    where frailties do not suit either.
    """
    kinds, has_unit_effects = missing_effects(options), options.fixed_effects in ("unit", "both")
    if not unit_effects_suit or options.frailty != "none":
        kinds = ["period"] if has_unit_effects or "period" in kinds else []
    kinds = [kind for kind in kinds if all(one.bear_effects(kind) for one in regressions)]
    remedies = Remedies()
    for kind in kinds:
        remedies.update(with_effects(kind, **for_effects))
    has_levels = options.frailty != "none" or (has_unit_effects and unit_effects_suit)
    if has_levels or "both" in kinds or for_frailties is None or not options.time:
        return remedies
    if all(one.bear_frailties() for one in regressions):
        instead = {"fixed_effects": "none"} if has_unit_effects else {}
        remedies.update(with_frailties(regressions[0].panel, network, **instead, **for_frailties))
    return remedies
