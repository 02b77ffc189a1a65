"""The kinds of errors, against sums over all pairs."""

import numpy as np
import pytest
from references import refused

from spillover.core.data.panel import Panel
from spillover.core.data.term import Term
from spillover.core.errors import Cancelled
from spillover.core.geometry.sphere import unit_vectors
from spillover.core.inference import conley
from spillover.core.inference.conley import DistanceKernel
from spillover.core.inference.estimates import Estimates
from spillover.core.inference.standard_errors import (
    ClusteredErrors,
    Clustering,
    ConleyErrors,
    Coordinates,
)
from spillover.core.words import Proviso


def panel_of(unit, period):
    ids = np.array([str(one) for one in range(unit.max() + 1)], object)
    return Panel(ids, unit, period, "year", np.arange(len(unit)))


def conley_errors(lonlat, unit, period, shape, cutoff, within=False):
    coordinates = Coordinates(unit_vectors(lonlat), "the map", "units")
    return ConleyErrors(panel_of(unit, period), coordinates, DistanceKernel(shape, cutoff), within)


def haversine(lonlat):
    lon, lat = np.radians(lonlat).T
    across = np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    half = np.sin((lat[:, None] - lat) / 2) ** 2 + across
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half.clip(0, 1)))


def layout(name, rng):
    """Coordinates, units and periods of 600 rows."""
    unit, period = np.tile(np.arange(150), 4), np.repeat(np.arange(4), 150)
    globe = np.column_stack([rng.uniform(-180, 180, 600), rng.uniform(-90, 90, 600)])
    if name == "moving":
        return globe, unit, period
    if name == "repeated":
        return globe / 4, rng.integers(60, size=600), period
    if name == "own periods":
        return globe[unit] / 4, unit, period + 4 * (unit % 20)
    places = {
        "meridian": np.column_stack([(globe[:, 0] / 9) % 360 - 180, globe[:, 1] / 4]),
        "poles": np.column_stack([globe[:, 0], np.sign(globe[:, 1]) * 90 - globe[:, 1] // 9]),
        "heaped": globe[rng.integers(12, size=600)] / 6,
    }
    return places[name][unit].clip([-180, -90], [180, 90]), unit, period


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize(
    "name", ["moving", "repeated", "own periods", "meridian", "poles", "heaped"]
)
def test_conleys_sum_is_that_over_all_pairs(name, within, monkeypatch):
    # So that blocks are split, and only some are kept.
    monkeypatch.setattr(conley, "_WIDEST", 70)
    monkeypatch.setattr(conley, "_KEPT_WEIGHTS", 3000)
    rng = np.random.default_rng(1)
    lonlat, unit, period = layout(name, rng)
    scores, km = rng.normal(size=(600, 3)), haversine(lonlat)
    first, second = np.triu_indices(600, 1)
    for shape, cutoff in [("uniform", 1), ("uniform", 900), ("bartlett", 1500), ("bartlett", 3e4)]:
        kernel = (km <= cutoff) * (1 - km / cutoff if shape == "bartlett" else 1.0)
        if within:
            kernel = np.where(unit[:, None] == unit, 1, kernel * (period[:, None] == period))
        errors = conley_errors(lonlat, unit, period, shape, cutoff, within)
        for own in (scores, scores[:, :1] ** 2):
            np.testing.assert_allclose(errors.products(own), own.T @ kernel @ own, atol=1e-6)
        weights = errors.pair_weights(first, second)
        np.testing.assert_allclose(weights, kernel[first, second], atol=1e-7)


def test_pairs_are_searched_for_once_and_the_sum_can_be_cancelled(monkeypatch):
    rng = np.random.default_rng(2)
    errors, scores = (
        conley_errors(*layout("moving", rng), "bartlett", 900),
        rng.normal(size=(600, 2)),
    )

    def cancel(share, stage):
        if share > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        errors.covariance(np.eye(2), scores, progress=cancel)
    first = errors.covariance(np.eye(2), scores).matrix
    monkeypatch.delattr(conley, "cdist")
    assert (errors.covariance(np.eye(2), scores).matrix == first).all()


def test_a_cutoff_that_joins_all_pairs_or_many_or_none_is_named():
    rng = np.random.default_rng(3)
    rows, scores = layout("meridian", rng), rng.normal(size=(600, 1))
    with refused("joins nearly every pair") as problem:
        conley_errors(*rows, "uniform", 25_000).products(scores)
    assert problem.value.parameter == "cutoff_km"
    (many,) = conley_errors(*rows, "uniform", 2500).notes()
    share = (haversine(rows[0]) <= 2500).mean()
    assert isinstance(many, Proviso) and f"{share:.0%} of their full weight" in many
    assert conley_errors(*rows, "bartlett", 500).notes() == []
    assert "No two units are within 2 km" in conley_errors(*rows, "bartlett", 2).notes()[0]


def test_two_way_clusters_count_each_pair_once():
    rng = np.random.default_rng(4)
    a, b, scores = rng.integers(12, size=200), rng.integers(40, size=200), rng.normal(size=(200, 2))
    by = [Clustering(name, codes, np.arange(40)) for name, codes in (("a", a), ("b", b))]
    errors = ClusteredErrors(panel_of(np.arange(200), np.zeros(200, int)), by, small_sample=False)
    kernel = (a[:, None] == a) | (b[:, None] == b)
    bread = np.array([[2, 0.5], [0.5, 1]])
    covariance, freedom = errors.covariance(bread, scores, linear=True)
    np.testing.assert_allclose(covariance, bread @ scores.T @ kernel @ scores @ bread)
    first, second = np.triu_indices(200, 1)
    assert freedom == np.inf and (errors.pair_weights(first, second) == kernel[first, second]).all()
    assert errors.notes() == [
        "The errors rest on only 12 clusters (by 'a'), so the intervals may be somewhat too narrow."
    ]


def test_a_covariance_that_is_not_positive_definite_is_kept_exactly():
    terms = [Term(name) for name in "abc"]
    covariance = np.array([[4, 3, 1], [3, 1, 0], [1, 0, -0.25]]) * np.outer(*[[1, 1e-6, 1e5]] * 2)
    estimates = Estimates.of(terms, np.array([9.0, 1, 1e9]), covariance, 0.95)
    np.testing.assert_allclose(estimates.covariance, covariance, atol=1e-12)
    np.testing.assert_allclose(estimates.standard_errors, [2, 1e-6, np.nan])
    assert estimates.table().loc["c"].isna().tolist() == [False, True, True, True]
    unknown = estimates.interval(terms[2])
    assert not unknown.excludes(0) and str(unknown) == "1,000,000,000 (no interval)"
    assert estimates.without_error == terms[2:] and "negative for 'c'" in estimates.notes()[0]
    assert np.isfinite(estimates.draws(np.random.default_rng(0))).all()

    rest = estimates.select(terms[:2]).transformed(np.diag([3.0, 1e6]))
    np.testing.assert_allclose(rest.covariance, [[36, 9], [9, 1]])
    assert "not positive definite" in rest.notes()[0]
    sound = Estimates.of([Term("d")], np.ones(1), np.array([[9.0]]), 0.95)
    joined = Estimates.joined([sound, estimates])
    np.testing.assert_allclose(joined.standard_errors, [3, 2, 1e-6, np.nan])
    assert sound.notes() == [] and joined.without_error == terms[2:]
