"""A network laid over the rows of a panel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable

import numpy as np
from scipy import sparse

from .. import limits
from ..arrays import opens_group
from ..data.ids import match_ids
from ..data.panel import Panel
from ..data.rounding import SINGLE
from ..errors import SpilloverError
from ..progress import Progress
from .block_links import BlockLinks, LinkBlock
from .network import Links, Network


def mutual(links: sparse.csr_matrix, name: str, notes: list[str]) -> sparse.csr_matrix:
    """max(W, W'). Without symmetry, a model's conditionals belong to no joint distribution."""
    note = (
        f"Network '{name}' is asymmetric, and this model needs mutual ties. Each link was made "
        "mutual, with the larger of its two weights."
    )
    if links.nnz and abs(links - links.T).max() > SINGLE * links.max() and note not in notes:
        notes.append(note)
    return sparse.csr_matrix(links.maximum(links.T))


def between(
    links: Links, size: int, receivers: np.ndarray, senders: np.ndarray
) -> sparse.csr_matrix:
    """The weights from some of a network's `size` units to others. Place -1 stands for none."""
    places = np.full((2, size + 1), -1, np.int32)
    for place, nodes in zip(places, (receivers, senders)):
        place[nodes] = np.arange(len(nodes))
    i, j = places[0].take(links.source), places[1].take(links.target)
    both, shape = np.flatnonzero((i >= 0) & (j >= 0)), (len(receivers), len(senders))
    weight, i, j = links.weight.take(both), i.take(both), j.take(both)
    if (i[1:] < i[:-1]).any():
        return sparse.csr_matrix((weight, (i, j)), shape=shape)
    # Links that are in order of row, as most are, need no sorting.
    starts = np.searchsorted(i, np.arange(shape[0] + 1, dtype=np.int32)).astype(np.int32)
    matrix = sparse.csr_matrix((weight, j, starts), shape=shape)
    matrix.sum_duplicates()
    return matrix


def steady_weights(
    panel: Panel, periods: np.ndarray, networks: Sequence[Network]
) -> Iterator[tuple[slice, list[sparse.csr_matrix]]]:
    """Runs of the `periods` in which no network changes, with the weights on the panel's ids."""
    nodes = [match_ids(panel.ids, network.ids, []) for network in networks]
    calendar, step = panel.on_calendar(periods), panel.step or "year"
    own_periods = [network.own_periods(calendar, step, "networks") for network in networks]
    epochs = [
        np.searchsorted([first for first, _ in network.epochs()], numbers, "right")
        for network, numbers in zip(networks, own_periods)
    ]
    starts = np.flatnonzero(opens_group(*epochs)).tolist()
    links = [one.links.over(numbers[starts]) for one, numbers in zip(networks, own_periods)]
    for start, end in zip(starts, [*starts[1:], len(periods)]):
        weights = [
            between(next(own), len(network.ids), node, node)
            for network, own, node in zip(networks, links, nodes)
        ]
        yield slice(start, end), weights


def timeless(network: Network) -> Network:
    """The network for data without periods, in which it must not change."""
    if len(network.epochs()) > 1:
        raise SpilloverError(
            f"Network '{network.name}' changes over time ({network.coverage()}), so the data "
            "needs a time field.",
            "time",
        )
    return network.at(None)


def links_by_period(
    network: Network,
    panel: Panel,
    rows: np.ndarray,
    progress: Progress,
    back: int = 0,
    senders: np.ndarray | None = None,
    mend: Callable[[sparse.csr_matrix], sparse.csr_matrix] = lambda block: block,
) -> BlockLinks:
    """A square matrix on the panel's rows: the weight of each neighbour `back` periods earlier.

    Only the `rows` get neighbours, by the network of their own period, and only the `senders` are
    neighbours; both are masks. `mend` may change each period's block.
    """
    network = network if panel.step else timeless(network)
    node, slices = match_ids(panel.ids, network.ids, []), panel.by_period()
    periods = [period for period, own in slices.items() if rows[own].any()]
    calendar = panel.on_calendar(np.array(periods, np.int64))
    own_periods = network.own_periods(calendar, panel.step or "year", "networks")
    if not network.step:
        size = len(periods) * int(np.isin(network.links.source, node).sum())
        what, remedy = "links over all periods", "Use a sparser network, or fewer periods."
        limits.require_within(size, limits.LINK_PERIODS, what, remedy, "networks")
    blocks, made_for = list[LinkBlock](), None
    by_period = network.links.over(own_periods)
    for at, (period, own_period, links) in enumerate(zip(periods, own_periods, by_period)):
        progress(at / len(periods), "Finding neighbours")
        now, then = slices[period], slices.get(period - back, slice(0, 0))
        to = np.where(rows[now], node[panel.unit[now]], -1)
        source = node[panel.unit[then]]
        source = source if senders is None else np.where(senders[then], source, -1)
        wanted = own_period, to.tobytes(), source.tobytes()
        if wanted != made_for:
            block = mend(between(links, len(network.ids), to, source))
        blocks.append(LinkBlock(int(now.start), int(then.start), block))
        made_for = wanted
    return BlockLinks(len(panel), blocks)


def row_links(
    network: Network,
    panel: Panel,
    rows: np.ndarray,
    progress: Progress,
    back: int = 0,
    senders: np.ndarray | None = None,
) -> sparse.csr_matrix:
    """`links_by_period` as one sparse matrix."""
    return links_by_period(network, panel, rows, progress, back, senders).assembled()


def kept_rows(matrix: sparse.csr_matrix, rows: np.ndarray) -> sparse.csr_matrix:
    """The rows of a mask. If all the others are empty, it shares the matrix's memory."""
    if np.diff(matrix.indptr)[~rows].any():
        return matrix[rows]
    starts = matrix.indptr[np.append(rows, True)]
    return sparse.csr_matrix((matrix.data, matrix.indices, starts), (rows.sum(), matrix.shape[1]))
