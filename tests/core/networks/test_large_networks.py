"""The short cuts that large networks take give what the plain way does."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from spillover import core
from spillover.core.networks.stretches import _second_ring


def yearly_links(units, years, seed):
    """In the order of `to_frame`, with weights that sometimes carry on into the next year."""
    rng = np.random.default_rng(seed)
    source, target, year = np.nonzero(rng.random((units, units, years)) < 0.6)
    weight = rng.integers(1, 4, len(year)).astype(float)
    ends = {"first_period": 1990 + year, "last_period": 1990 + year}
    table = pd.DataFrame({"from_id": source, "to_id": target, "weight": weight, **ends})
    return table[source != target]


def test_links_in_order_are_read_as_shuffled_ones_are():
    table = yearly_links(8, 6, 0)
    found, expected = map(core.Network.from_frame, (table, table.sample(frac=1, random_state=0)))
    assert len(found.links.source) < len(table)
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    for year, own in table.groupby("first_period"):
        weights = sparse.coo_matrix((own["weight"], (own["from_id"], own["to_id"])), (8, 8))
        assert (found.to_sparse(year) != weights).nnz == 0


def test_reading_a_network_takes_little_more_memory_than_two_copies_of_its_table():
    table = yearly_links(80, 40, 0)
    tracemalloc.start()
    core.Network.from_frame(table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2.5 * table.memory_usage(index=False).sum()


def test_graph_correlations_over_the_years_are_those_of_all_pairs_in_all_years():
    networks = [core.Network.from_frame(yearly_links(8, 6, seed), str(seed)) for seed in (1, 2)]
    ties = [
        np.ravel([one.to_sparse(1990 + t).toarray()[~np.eye(8, dtype=bool)] > 0 for t in range(6)])
        for one in networks
    ]
    found = core.compare_networks(networks).tables["correlations"]["gcor"][0]
    assert found == pytest.approx(np.corrcoef(ties)[0, 1])


@pytest.mark.parametrize("units", [30, 400])
def test_the_second_ring_has_the_units_two_steps_away(units):
    weights = [sparse.random(units, units, 2 / units, "csr", random_state=at) for at in (0, 1)]
    distance = sparse.csgraph.shortest_path(sum(weights), unweighted=True)
    assert np.array_equal(_second_ring(sum(weights) > 0).toarray(), distance == 2)
