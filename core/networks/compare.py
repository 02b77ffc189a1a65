"""How alike candidate networks are (Zhukov and Stewart, step 2).

The graph correlation is Pearson's r between two networks' 0/1 ties, over all ordered pairs of
distinct units. With N such pairs, a and b links, and c links in common:

    gcor = (N c - a b) / sqrt(a (N - a) b (N - b))
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import distinct, pair_keys, ranked
from ..citations import ZHUKOV_STEWART
from ..data.periods import EVER
from ..errors import SpilloverError
from ..progress import Progress, silent
from ..report.answer import Answer
from ..report.result import Plot, Result
from ..words import counted, figure, percent, quoted
from .align import as_networks
from .common import on_same_calendar, on_same_units
from .describe import SHAPE_LABELS, shape_at
from .network import Network
from .runs import Runs, merged

_NEARLY_THE_SAME = 0.9
_PAIRS_AT_ONCE = 10_000
_TWINS = "so alike that data will rarely tell them apart"
_METHOD = (
    "The graph correlation is Pearson's correlation between two networks' links, taken as "
    "0 or 1, over all ordered pairs of different units. Weights are ignored. Over several "
    "periods, each pair counts once in each period."
)


def _members(networks: Sequence[Network], period: int) -> np.ndarray:
    """The units that exist in a period. A network that never changes cannot say."""
    dated = [
        n for n in networks if (n.presence.first > -EVER).any() or (n.presence.last < EVER).any()
    ]
    return np.unique(np.concatenate([network.presence.at(period) for network in dated or networks]))


def _only(network: Network, period: int, members: np.ndarray) -> Network:
    """The network of one period, on these units."""
    links = network.links.at(period)
    links = links.take(np.isin(links.source, members) & np.isin(links.target, members))
    return replace(network, links=links, presence=Runs.always(len(members))._replace(key=members))


class _Overlaps:
    """How many links each two networks share; on the diagonal, how many each one has.

    From one period to the next, only the pairs of units whose ties change are counted again.
    """

    def __init__(self, networks: Sequence[Network]) -> None:
        self._size = size = len(networks[0].ids)
        links = (network.links for network in networks)
        runs = [merged(Runs(pair_keys(*one[:2], size), one.first, one.last)) for one in links]
        key, self._first, self._last = map(np.concatenate, zip(*runs))
        self._network = np.repeat(np.arange(len(runs)), [len(one.key) for one in runs])
        pairs, self._pair = ranked(key)
        self._source, self._target = np.divmod(pairs, size)
        self._held = np.zeros(len(key), bool)
        self._ties = np.zeros((len(pairs), len(runs)), bool)
        self._shared = np.zeros((len(runs), len(runs)))

    def _among(self, pairs: np.ndarray) -> np.ndarray:
        shared = np.zeros_like(self._shared)
        for first in range(0, len(pairs), _PAIRS_AT_ONCE):
            ties = self._ties[pairs[first : first + _PAIRS_AT_ONCE]].astype(float)
            shared += ties.T @ ties
        return shared

    def at(self, period: int, members: np.ndarray) -> np.ndarray:
        is_member = np.zeros(self._size, bool)
        is_member[members] = True
        counts = is_member[self._source] & is_member[self._target]
        held = (self._first <= period) & (period <= self._last) & counts[self._pair]
        ended, begun = np.flatnonzero(self._held & ~held), np.flatnonzero(held & ~self._held)
        changed = distinct(self._pair[np.append(ended, begun)])
        before = self._among(changed)
        self._ties[self._pair[ended], self._network[ended]] = False
        self._ties[self._pair[begun], self._network[begun]] = True
        self._held, self._shared = held, self._shared + self._among(changed) - before
        return self._shared


def _compared(
    aligned: Sequence[Network], stretches: list[tuple[int, int]], period: object, notes: list[str]
) -> list[tuple[int, int]]:
    """The stretches of periods to compare."""
    if period not in (None, "") and aligned[0].step:
        number = [network.read_period(period) for network in aligned][0]
        stretches = [(number, number)]
    if len(stretches) > 1 and (stretches[0][0] == -EVER or stretches[-1][1] == EVER):
        # A stretch without a beginning or an end keeps only its one named period.
        stretches = [(b if a == -EVER else a, a if b == EVER else b) for a, b in stretches]
        span = aligned[0].span(stretches[0][0], stretches[-1][1])
        notes.append(
            f"The networks run without end, so only {span} were compared: up to the first period "
            "after which nothing changes. Set a period, or build them with a first and last period."
        )
    return stretches


def _correlations(
    names: list[str], shared: np.ndarray, dyads: float, notes: list[str]
) -> pd.DataFrame:
    """For each two networks: gcor, and the `overlap` c / (a + b - c), which is Jaccard's index."""
    own = np.diag(shared)
    sd = np.sqrt(own * (dyads - own))
    sd[~(sd > 0)] = np.nan
    gcor = (dyads * shared - np.outer(own, own)) / np.outer(sd, sd)
    overlap = shared / np.maximum(own[:, None] + own - shared, 1)
    if np.isnan(sd).any():
        flat = quoted(itertools.compress(names, np.isnan(sd)), 20)
        notes.append(f"In {flat} every pair is linked, or none, so no correlation is defined.")
    pairs = itertools.combinations(range(len(names)), 2)
    rows = [(names[i], names[j], gcor[i, j], overlap[i, j]) for i, j in pairs]
    return pd.DataFrame(rows, columns=["a", "b", "gcor", "overlap"])


def compare_networks(
    networks: Sequence[Network], *, period: object = None, progress: Progress = silent
) -> Result:
    """Graph correlations on the units that all networks have, and each network's shape.

    Networks that change are compared in `period`, or else over all their common periods at once.
    """
    notes: list[str] = []
    given = as_networks(networks, notes)
    if len(given) < 2:
        raise SpilloverError("Choose at least two networks to compare.", "networks")
    aligned, stretches = on_same_calendar(on_same_units(given, True, notes), notes)
    stretches = _compared(aligned, stretches, period, notes)
    absent, overlaps = False, _Overlaps(aligned)
    shared, dyads = np.zeros((len(given), len(given))), 0.0
    for at, (first, last) in enumerate(stretches):
        progress(at / len(stretches), "Comparing networks")
        members = _members(aligned, first)
        # A network has either some of the members, or all units.
        absent = absent or any(len(n.presence.at(first)) < len(members) for n in aligned)
        length = last - first + 1 if first > -EVER and last < EVER else 1
        shared = shared + length * overlaps.at(first, members)
        dyads = dyads + length * len(members) * (len(members) - 1)
    if absent:
        notes.append(
            "Some networks lack a unit in periods in which others have it. It then has no "
            "neighbour in them, as it would in a model."
        )
    names = [network.name for network in given]
    correlations = _correlations(names, shared, dyads, notes)
    now = [_only(network, stretches[-1][0], members) for network in aligned]
    shapes = pd.DataFrame([{"network": n.name, **shape_at(n, stretches[-1][0])[0]} for n in now])
    when, shape_title = "", "Each network"
    if aligned[0].step:
        when = f" for {aligned[0].span(stretches[0][0], stretches[-1][1])}"
        shape_title += f" ({aligned[0].span(*stretches[-1])})"
    return Result(
        algorithm="comparenetworks",
        title=f"Comparison of {len(names)} networks",
        answer=_answer(correlations, len(names)),
        verdict=f"The {len(names)} networks were compared on the {counted(len(members), 'unit')} "
        f"that they share. {_verdict(correlations, when, notes)}",
        units={"overlaps:overlap": "percent", "networks:density": "percent"},
        n=len(members),
        parameters={"networks": names, "period": period},
        tables={
            "correlations": correlations.drop(columns="overlap"),
            "overlaps": correlations.drop(columns="gcor"),
            "networks": shapes,
        },
        warnings=list(dict.fromkeys(notes)),
        plots=[Plot("heat_map", f"Graph correlations{when}", "correlations", "a", ["b", "gcor"])],
        labels={
            **SHAPE_LABELS,
            "a": "Network",
            "b": "Other network",
            "gcor": "Correlation",
            "overlap": "Links in common",
            "table:correlations": "Graph correlations",
            "table:overlaps": "Links in common",
            "table:networks": shape_title,
        },
        method=_METHOD,
        references=[ZHUKOV_STEWART],
    )


def _answer(correlations: pd.DataFrame, networks: int) -> Answer:
    least, most = map(percent, correlations["overlap"].agg(["min", "max"]))
    twins = int(((correlations["gcor"] > _NEARLY_THE_SAME) | (correlations["overlap"] == 1)).sum())
    if networks == 2:
        overlap = correlations["overlap"][0]
        found = "have much in common" if overlap >= 0.5 else "differ in most of their links"
        if twins:
            found = f"are {_TWINS}"
        return Answer.of(
            f"The two networks {found}.", f"Of the links in either, {most} are in both."
        )
    found = f"No two of the {networks} networks are nearly the same."
    if twins:
        pairs = counted(twins, "pair is", "pairs are")
        found = f"Among the {networks} networks, {pairs} {_TWINS}."
    size = f"The most alike have {most} of their links in common, and the least alike {least}."
    return Answer.of(found, size)


def _verdict(correlations: pd.DataFrame, when: str, notes: list[str]) -> str:
    ranked = correlations[["a", "b", "gcor"]].dropna().sort_values("gcor", kind="stable")
    pairs = [
        f"'{a}' and '{b}' ({figure(gcor, 2)})" for a, b, gcor in ranked.itertuples(index=False)
    ]
    if not pairs:
        return "No graph correlation is defined for these networks."
    if negative := (ranked["gcor"] < 0).sum():
        notes.append(
            "Negatively correlated, so that diffusion on one can look like repulsion on the "
            f"other: {'; '.join(pairs[:negative][:20])}."
        )
    if twins := (ranked["gcor"] > _NEARLY_THE_SAME).sum():
        notes.append(
            "So alike that data will rarely tell them apart: "
            f"{'; '.join(pairs[::-1][:twins][:20])}."
        )
    if len(pairs) == 1:
        a, b, gcor = ranked.iloc[0]
        return f"The graph correlation of '{a}' and '{b}'{when} is {gcor:.2f}."
    verdict = f"The most correlated{when} are {pairs[-1]}, and the least {pairs[0]}."
    if negative:
        verdict += f" {counted(negative, 'pair is', 'pairs are')} negatively correlated."
    return verdict
