"""What the tests for clustering say, against patterns whose numbers can be counted by hand."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from answers import check_answer

from spillover import core

LONG = "a very long. name for a field"


def chain(size):
    links = pd.DataFrame({"from_id": range(size - 1), "to_id": range(1, size)})
    back = links.rename(columns={"from_id": "to_id", "to_id": "from_id"})
    return core.Network.from_frame(pd.concat([links, back]), "queen")


@cache
def lattice(side):
    cells = [(a, b) for a in range(side) for b in range(side)]
    pairs = [
        (i, j)
        for i, one in enumerate(cells)
        for j, other in enumerate(cells)
        if max(abs(one[0] - other[0]), abs(one[1] - other[1])) == 1
    ]
    return core.Network.from_frame(pd.DataFrame(pairs, columns=["from_id", "to_id"]), "queen")


def run(test, network, *periods, field="y", **options):
    """On the values of each period; of one, as a cross-section."""
    size = len(periods[0])
    table = pd.DataFrame({"id": [*range(size)] * len(periods), field: np.concatenate(periods)})
    table["name"] = [f"{LONG} {id}" if field == LONG else f"P{id}" for id in table["id"]]
    table["year"] = np.repeat(2000 + np.arange(len(periods)), size)
    time = "year" if len(periods) > 1 else None
    result = test(table, network, id="id", y=field, time=time, **options)
    check_answer(result)
    return result


HALVES, STRIPES = np.repeat([1, 0], 10), np.tile([1, 0], 10)
MIXED = np.tile([1, 1, 0, 0], 5)


def waves(*halves, shape=np.cos):
    """Uncorrelated values along the chain. With k half waves, I is about cos(k pi / 20)."""
    return [shape(k * np.pi * (np.arange(20) + 0.5) / 20) for k in halves]


def test_clustering_is_told_as_the_share_of_neighbours():
    result = run(core.autocorrelation, chain(20), HALVES)
    # Only the two units at the seam have an unlike neighbour, and it is one of two.
    assert result.answer == (
        "Neighbours are more alike in y than by chance, but the test cannot say why. Around "
        "places with y, 95% of neighbours have y too, against 5.0% elsewhere."
    )
    assert result.statistics["around_high"] == pytest.approx(9.5 / 10)


@pytest.mark.parametrize("normalise", ["row", "none"])
def test_the_contrast_of_numbers_is_in_their_own_units(normalise):
    result = run(core.autocorrelation, chain(20), 100 + 20 * HALVES, normalise=normalise)
    assert "average 119 around places above the mean, and 101 around" in result.answer


def test_a_trend_does_not_pass_for_a_contrast():
    result = run(core.autocorrelation, chain(20), MIXED, 50 + MIXED, 100 + MIXED)
    # Nine units of each kind have one neighbour of each; those at the ends have one like them.
    assert result.statistics["around_high"] == pytest.approx(50.55)
    assert result.statistics["around_low"] == pytest.approx(50.45)
    assert result.gist.startswith("Neighbours are not clearly more alike")


@pytest.mark.parametrize("field", ["y", LONG])
@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([STRIPES], "differ more"),
        ([MIXED], "not clearly more alike"),
        ([HALVES] * 4, "4 of 4 years; the test cannot say why"),
        ([STRIPES] * 4, "clearly different"),
        (waves(1, 2, 3, 4, 8, 9, 10, 11, 12), "4 of 9 years; chance would give about 0.2"),
        ([*waves(8), *waves(8, shape=np.sin)], "on the whole, but not clearly so in any one year"),
        (waves(8) * 12, "not clearly more alike"),
    ],
)
def test_each_finding_of_the_test_for_clustering(periods, words, field):
    assert words in run(core.autocorrelation, chain(20), *periods, field=field).gist


def test_periods_count_for_as_much_as_they_differ():
    def worth(*periods):
        return run(core.autocorrelation, chain(20), *periods).statistics["effective_periods"]

    assert worth(HALVES, HALVES, 1 - HALVES) == pytest.approx(1)
    assert worth(HALVES, STRIPES) == pytest.approx(2)


def test_lasting_differences_at_random_are_rarely_called_clustered():
    rng, network, claims = np.random.default_rng(0), lattice(6), 0
    for _ in range(40):
        periods = rng.normal(size=36) + 0.7 * rng.normal(size=(10, 36))
        gist = run(core.autocorrelation, network, *periods, permutations=0).gist
        claims += not gist.startswith("Neighbours are not clearly")
    assert claims <= 4


def block(value):
    """Nine cells with this value in the middle of 15 by 15 zeros."""
    cells = np.zeros((15, 15))
    cells[6:9, 6:9] = value
    return cells.ravel()


def test_hot_spots_are_named_with_their_neighbours_mean():
    result = run(core.local_clusters, lattice(15), block(8))
    hot = result.tables["clusters"].query("cluster == 'High-High'").set_index("id")
    # The centre has 8 high neighbours of 8, and the middle of each side has 5.
    assert hot["neighbours"].head(5).to_dict() == {"112": 8, "97": 5, "111": 5, "113": 5, "127": 5}
    assert result.gist.startswith("High values of y cluster in P112, P97 and")
    assert f"average {hot['neighbours'].mean():.1f}, against 0.32 for all" in result.answer


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([block(-8)], "Low values of"),
        ([block(1)], "against 4.0% of all places"),
        ([1 - block(1)], "Places without"),
        ([block(1), block(1)], "(2 of 2 years)"),
        ([np.arange(225.0)] * 2, "; low values cluster in"),
        ([block(8) * (np.arange(225) % 2)], "No cluster"),
    ],
)
def test_each_finding_of_local_clusters(periods, words):
    result = run(core.local_clusters, lattice(15), *periods, field=LONG, permutations=2999)
    assert words in result.answer


def test_a_search_too_coarse_to_find_anything_says_so():
    result = run(core.local_clusters, lattice(15), block(8), permutations=19)
    assert result.gist.startswith("No cluster")
    assert result.provisos == ["More permutations may reveal clusters."]


def test_no_more_uncorrected_marks_than_chance_gives_are_doubted():
    doubts = [
        run(core.local_clusters, lattice(15), y, correction="none", permutations=199).provisos
        for y in (np.where(np.isin(range(225), [96, 97, 111, 112]), 8, 0), np.arange(225.0))
    ]
    assert doubts == [["Chance alone could mark as many places."], []]
