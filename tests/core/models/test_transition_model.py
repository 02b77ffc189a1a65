"""The R calls are in reference/transition.R."""

import json

import numpy as np
import pandas as pd
import pytest
from maps import REFERENCE
from scipy import stats
from scipy.special import logsumexp

from spillover import core
from spillover.core import SpilloverError

EXPECTED = json.loads((REFERENCE / "transition.json").read_text())
PANEL, TIES = (pd.read_csv(REFERENCE / f"transition_{name}.csv") for name in ("panel", "ties"))
NETWORK = core.Network.from_frame(TIES, "ties")


def fit(table=PANEL, networks=NETWORK, **options):
    return core.transition_model(
        table, networks, **{"id": "id", "time": "year", "y": "y", "x": "x", **options}
    )


@pytest.mark.parametrize("cluster", [False, True])
@pytest.mark.parametrize("timing", ["same", "previous", "none"])
def test_it_equals_glm_and_sandwich(timing, cluster):
    result = fit(neighbour_onset=timing, cluster=cluster)
    halves = (EXPECTED[timing], EXPECTED["exit"])
    for ours, theirs in (("estimate", "estimate"), ("se", "clustered" if cluster else "se")):
        assert list(result.estimates[ours]) == pytest.approx(
            halves[0][theirs] + halves[1][theirs], rel=1e-6
        )
    assert result.n == sum(half["n"] for half in halves) == result.values["probability"].count()
    assert result.statistics["log_likelihood"] == pytest.approx(
        sum(half["log_likelihood"] for half in halves)
    )


def test_democracy_and_alliances(data):
    expected = json.loads((data / "world" / "reference.json").read_text())
    table = pd.read_csv(data / "world" / "country_years.csv").query("year <= 2018")
    network = core.tie_network(
        pd.read_csv(data / "world" / "alliances.csv"),
        from_="ccode1",
        to="ccode2",
        time="year",
        directed=True,
        units=table[["ccode"]].drop_duplicates(),
        id="ccode",
    )
    result = fit(
        table, network, id="ccode", y="autocracy", event_value=0, x=["log_gdppc", "growth"]
    )
    assert result.title == "Transition model of autocracy = 0"
    for half in result.tables["halves"].to_dict("records"):
        own = expected[half["half"]]
        assert (half["rows"], half["transitions"]) == (own["n"], own["transitions"])
        assert half["log_likelihood"] == pytest.approx(own["log_likelihood"], abs=1e-5)
        assert half["log_marginal_likelihood"] == pytest.approx(
            own["log_marginal_likelihood"], abs=0.1
        )
        # The reference has glm's errors, which are too small where onsets explain each other.
        for column in ("estimate", "se") if half["half"] == "exit" else ("estimate",):
            found = {
                term: result.estimates.loc[f"{half['half']}:{term}", column] for term in own[column]
            }
            assert found == pytest.approx(own[column], rel=2e-4, abs=1e-6)
    plain = expected["onset"]["se"]
    assert all(result.estimates.loc[f"onset:{term}", "se"] > plain[term] for term in plain)


def test_the_marginal_likelihood_equals_integration_on_a_grid():
    result = fit(x=(), neighbour_onset="none")
    rows = result.values.dropna(subset=["probability"]).query("state_before == 1")
    intercept, slope = result.estimates["estimate"][-2:]
    share = (stats.norm.ppf(rows["probability"]) - intercept) / slope
    axis, sign = np.linspace(-3, 3, 151), 2 * rows["transition"].to_numpy(float) - 1
    a, b = (one.reshape(-1, 1) for one in np.meshgrid(axis, axis))
    density = (
        stats.norm.logcdf(sign * (a + b * share)).sum(axis=1)
        + stats.norm.logpdf([a, b], 0, 2.5).sum(axis=0)[:, 0]
    )
    exact = logsumexp(density) + 2 * np.log(0.04)
    assert result.tables["halves"]["log_marginal_likelihood"][1] == pytest.approx(exact, abs=0.03)


def test_row_order_ids_and_units_of_measurement_do_not_matter():
    def renamed(ids):
        return "u" + (ids * 7 % 31).astype(str)

    table = PANEL.assign(
        id=renamed(PANEL["id"]), x=PANEL["x"] / 1000, y=PANEL["y"].map({0: "no", 1: "yes"})
    )
    ties = TIES.assign(from_id=renamed(TIES["from_id"]), to_id=renamed(TIES["to_id"]))
    result = fit(table.sample(frac=1, random_state=0), core.Network.from_frame(ties))
    expected = fit()
    scale = np.where(expected.estimates.index.str.endswith(":x"), 1000, 1)
    pd.testing.assert_frame_equal(result.estimates, expected.estimates.mul(scale, axis=0))
    assert result.statistics == pytest.approx(expected.statistics)


def test_several_networks_have_their_own_terms():
    other = core.Network.from_frame(
        TIES.assign(from_id=TIES["to_id"], to_id=TIES["from_id"]), "back"
    )
    result = fit(networks=[NETWORK, other])
    assert [term for term in result.estimates.index if term.endswith(":back")] == [
        "onset:neighbour_share:back",
        "onset:neighbour_onset:back",
        "exit:neighbour_share:back",
    ]
    assert result.statistics["log_likelihood"] > fit().statistics["log_likelihood"]


@pytest.mark.parametrize(("half", "before"), [("onset", 0), ("exit", 1)])
def test_separation_in_either_half_is_named_or_shrunk(half, before):
    values = fit().values
    stayed = values[(values["transition"] == 0) & (values["state_before"] == before)][:20]
    keys = set(zip(stayed["id"].astype(int), stayed["period"].astype(int)))
    other = values[values["state_before"] == 1 - before][:80]
    keys |= set(zip(other["id"].astype(int), other["period"].astype(int)))
    table = PANEL.assign(rare=[int(key in keys) for key in zip(PANEL["id"], PANEL["year"])])
    message = (
        f"In the {half} half of the model: Separation: 'rare' predicts the {half}s of 'y' perfectly"
    )
    with pytest.raises(SpilloverError, match=message):
        fit(table, x=["x", "rare"])
    result = fit(table, x=["x", "rare"], separation="shrink")
    assert result.caution == "shrunk estimates" and any(message in note for note in result.warnings)
    assert result.estimates.loc[f"{half}:rare", "estimate"] < -1


def test_a_state_that_is_never_left_has_only_an_onset_half():
    result = fit(
        PANEL.assign(y=PANEL["y"].where(PANEL["year"] > 2003, 0).groupby(PANEL["id"]).cummax())
    )
    assert result.estimates.index.str.startswith("onset:").all()
    assert any("so the model has no exit half" in note for note in result.warnings)
    with pytest.raises(SpilloverError, match="no transition to explain"):
        fit(PANEL.assign(y=PANEL["id"] % 2))
