"""The simulated war is what it says, and a fit of it finds its truth."""

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import binom

from spillover import core
from spillover.core.geometry import compat
from spillover.core.samples.conflict import simulate_conflict, with_truth


def counted(conflict, **options):
    return core.aggregate_events(conflict.events, conflict.districts, "name", "date", **options)


def fitted(conflict, step="month", **options):
    table = counted(conflict, step=step, lon="longitude", lat="latitude").values
    network = core.build_network(conflict.districts, "name")
    keys = {"id": "id", "time": "period", "y": "occurred", "neighbours": "previous"}
    return core.autologistic(table, network, **{**keys, **options})


@pytest.fixture(scope="module")
def conflict():
    return simulate_conflict()


def test_the_events_fall_where_and_when_the_war_is(conflict):
    result = counted(conflict, lon="longitude", lat="latitude")
    assert result.statistics["not_counted"] == 0 and not result.warnings
    occurred = result.values.pivot(index="period", columns="id", values="occurred")
    assert (occurred[conflict.districts.table["name"]].to_numpy() == conflict.active).all()


def test_the_districts_fill_the_island_and_the_war_uses_their_borders(conflict):
    shapes = compat.as_shapes(conflict.districts.geometry)
    assert all(shape.is_valid for shape in shapes) and conflict.districts.table["name"].is_unique
    some = range(0, len(shapes), 10)
    touch = [[i != j and shapes[i].distance(b) < 1e-9 for j, b in enumerate(shapes)] for i in some]
    assert (conflict.weights.toarray()[::10] == touch).all()
    assert conflict.weights.sum(axis=1).min() >= 1


def test_the_front_moves_east(conflict):
    east = conflict.districts.points()[:, 0]
    month, district = np.nonzero(np.diff(conflict.active, axis=0) == 1)
    assert np.corrcoef(month, east[district])[0, 1] > 0.7
    assert conflict.active[0].mean() < 0.1 and conflict.active[-1].mean() > 0.5


def test_the_truth_stands_beside_a_fit_of_the_true_model(conflict):
    result = core.Result.from_json(with_truth(fitted(conflict), conflict).to_json())
    truth = result.tables["truth"].set_index("term")["truth"]
    assert truth.to_dict() == {"(Intercept)": -6, "past_spatial_lag": 2.5, "lag1": 2.5}
    before = conflict.active[:-1]
    index = -6 + 2.5 * before @ conflict.weights.toarray() + 2.5 * before
    change = (expit(index + 2.5) - expit(index)).mean()
    assert result.statistics["true_change"] == pytest.approx(change)
    assert result.provisos == [f"Simulated data, whose true effect is +{100 * change:.1f} points."]


@pytest.mark.parametrize("other", [{"step": "quarter"}, {"lags": 2}, {"first": "2032-01"}])
def test_no_truth_is_claimed_for_another_model(conflict, other):
    result = fitted(conflict, **other, check=False)
    assert with_truth(result, conflict) is result


@pytest.mark.long
def test_the_intervals_cover_the_truth_whatever_the_seed():
    wars, missed, findings = 40, np.zeros(4), []
    for seed in range(wars):
        conflict = simulate_conflict(seed)
        result = with_truth(fitted(conflict), conflict)
        effect = result.tables["neighbour_effect"].assign(truth=conflict.true_change())
        rows = [*result.tables["truth"].itertuples(), *effect.itertuples()]
        missed += [not row.lower <= row.truth <= row.upper for row in rows]
        findings.append(result.statistics["finding"])
    assert missed.max() <= binom.ppf(0.999, wars, 0.05)
    assert findings.count("diffusion") >= wars * 0.7 and set(findings) <= {"diffusion", "undecided"}
