"""Adding or removing one link by hand."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.periods import EVER
from .links import Links
from .network import Network


def toggled(network: Network, a: int, b: int, period: int, mutual: bool) -> tuple[Network, bool]:
    """Make unit b a neighbour of unit a, or end that if it is one. Also returns whether it added.

    In a network that changes, only `period` is touched. A new link gets the median weight.
    """
    first, last = (period, period) if network.step else (-EVER, EVER)
    links, ends = network.links, np.array([(a, b), (b, a)] if mutual else [(a, b)])
    active = (links.first <= period) & (period <= links.last)
    found = [active & (links.source == i) & (links.target == j) for i, j in ends]
    adding = not found[0].any()
    if adding:
        weight = float(np.median(links.weight)) if len(links.weight) else 1.0
        new = ends[[not rows.any() for rows in found]]
        parts = [links, Links.of(new[:, 0], new[:, 1], weight, np.nan, first, last)]
    else:
        doomed = np.any(found, axis=0)
        cut = links.take(doomed)
        before = cut._replace(last=np.full_like(cut.last, first - 1)).take(cut.first < first)
        after = cut._replace(first=np.full_like(cut.first, last + 1)).take(cut.last > last)
        parts = [links.take(~doomed), before, after]
    return replace(network, links=Links.joined(parts).in_runs(len(network.ids))), adding
