"""Links by period against the dense matrix that they stand for."""

import numpy as np
import pytest
from scipy import sparse

from spillover.core.networks.block_links import BlockLinks, LinkBlock


def panel_links(back, seed):
    """Seven periods, of which some share a block and two have none; and the whole matrix."""
    sizes = np.array([5, 5, 5, 3, 5, 5, 5])
    starts, made, blocks = np.cumsum(sizes) - sizes, {}, []
    dense = np.zeros((sizes.sum(), sizes.sum()))
    for period in (1, 2, 3, 4, 6):
        shape = sizes[period], sizes[period - back]
        matrix = made.setdefault(shape, sparse.random(*shape, 0.4, "csr", random_state=seed))
        blocks.append(LinkBlock(int(starts[period]), int(starts[period - back]), matrix))
        dense[blocks[-1].rows, blocks[-1].columns] = matrix.toarray()
    return BlockLinks(len(dense), blocks), dense


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("back", [0, 1])
def test_every_operation_agrees_with_the_dense_matrix(back, seed):
    (links, dense), rng = panel_links(back, seed), np.random.default_rng(seed)
    vector, rows = rng.normal(size=len(dense)), rng.integers(len(dense), size=40)
    np.testing.assert_array_equal(links.assembled().toarray(), dense)
    np.testing.assert_allclose(links @ vector, dense @ vector, atol=1e-14)
    np.testing.assert_array_equal(links.take(rows).toarray(), dense[rows])
    np.testing.assert_array_equal(links.has_links(), dense.any(axis=1))
    assert links.mean_weight == pytest.approx(dense[dense > 0].mean())
    for kept in (vector > -0.5, np.arange(len(dense)) >= 10, np.arange(len(dense)) % 5 != 2):
        assert links.count_in(kept) == np.count_nonzero(dense[kept])
        among = links.among(kept)
        np.testing.assert_array_equal(
            among.take(np.arange(kept.sum())).toarray(), dense[kept][:, kept]
        )


def test_periods_go_on_sharing_a_block():
    links, dense = panel_links(0, 0)
    changed = links.among(np.arange(len(dense)) >= 5).mapped(lambda matrix: 2 * matrix)
    assert len({id(matrix) for matrix in changed.matrices}) == 2
    np.testing.assert_array_equal(changed.assembled().toarray(), 2 * dense[5:, 5:])
