"""What-if scenarios in the lag and transition models."""

import numpy as np
import pandas as pd
import pytest
from choice_data import CRIME, FORWARD, NETWORKS, STATES, TABLE, TIES, TRANSITION
from dense_lag import by_row, filter_of
from enumeration import simulate
from maps import lattice, numbered
from scipy import stats

from spillover import core
from spillover.core import SpilloverError


def test_a_changed_covariate_spreads_as_the_dense_inverse_says():
    fit = core.lag_model(TABLE, NETWORKS[1], durbin=True, **CRIME)
    w = by_row(NETWORKS[1].to_sparse())
    slope, lagged, rho = fit.estimates["estimate"][["income", "lag_income", "rho"]]
    result = core.what_if(
        TABLE,
        NETWORKS[1],
        changed="5, 30",
        variable="income",
        how="set",
        value=40,
        durbin=True,
        **CRIME,
    )
    change = np.where(TABLE["id"].isin([5, 30]), 40 - TABLE["income"], 0)
    expected = np.linalg.solve(filter_of([w], [rho]), slope * change + lagged * w @ change)
    assert result.values["effect"].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert "had income been 40 in unit 5 and unit 30, crime would change for" in result.verdict


def test_raising_everyones_covariate_gives_the_total_impact_with_its_interval():
    total = core.lag_model(TABLE, NETWORKS[0], **CRIME).tables["impacts"].iloc[2]
    values = core.what_if(
        TABLE, NETWORKS[0], changed=TABLE["id"], variable="income", **CRIME
    ).values
    assert values[["effect", "lower", "upper"]].to_numpy()[7] == pytest.approx(
        list(total[2:]), rel=1e-5
    )


def test_a_changed_outcome_is_held_and_networks_are_averaged():
    result = core.what_if(TABLE, NETWORKS, changed=[12], value=10, **CRIME)
    weights = (
        core.choose_network(TABLE, NETWORKS, splits=0, **CRIME)
        .tables["networks"]["probability"]
        .to_numpy()
    )
    for number, network in enumerate(NETWORKS, 1):
        rho = core.lag_model(TABLE, network, **CRIME).estimates.loc["rho", "estimate"]
        column = np.linalg.inv(filter_of([by_row(network.to_sparse())], [rho]))[:, 11]
        assert result.values[f"effect_{number}"].to_numpy() == pytest.approx(
            10 * column / column[11], abs=1e-5
        )
    each = result.values[["effect_1", "effect_2", "effect_3"]]
    assert result.values["effect"].to_numpy() == pytest.approx(each @ weights, abs=1e-5)
    assert list(result.values.loc[11, ["lower", "upper"]]) == pytest.approx([10, 10], abs=1e-4)


def refitted_probability(table, fit, year):
    """The model's formula by hand, at the fit's estimates, for each unit in a year."""
    state, b, found = table.set_index(["year", "id"])["y"], fit.estimates["estimate"], {}
    for row in table[table["year"] == year].dropna().itertuples():
        before = state[year - 1].get(row.id)
        ties = TIES.query(f"from_id == {row.id} and first_period <= {year} <= last_period")
        then = state[year - 1].reindex(ties["to_id"]).to_numpy()
        known = ~np.isnan(then)
        if before in (0, 1):
            share = np.average(then[known], weights=ties["weight"][known]) if known.any() else 0
            half = ("onset", "exit")[int(before)]
            fresh = ((then == 1) & (state[year - 2].reindex(ties["to_id"]).to_numpy() == 0)).any()
            index = (
                b[f"{half}:(Intercept)"]
                + b[f"{half}:x"] * row.x
                + b[f"{half}:neighbour_share"] * share
            )
            found[str(row.id)] = stats.norm.cdf(
                index + b["onset:neighbour_onset"] * fresh * (half == "onset")
            )
    return pd.Series(found)


def test_a_transition_changes_only_the_neighbours_by_the_models_formula():
    options = {**TRANSITION, "neighbour_onset": "previous"}
    fit = core.transition_model(STATES, FORWARD, **options)
    state = STATES.set_index(["year", "id"])["y"]
    fitted = fit.values.dropna(subset=["probability"]).query("period == '2014'")["id"].astype(int)
    unit = next(id for id in fitted if state[2014, id] == state[2013, id] == 0)
    own = STATES["id"] == unit

    def with_state(value):
        return refitted_probability(
            STATES.assign(y=STATES["y"].mask(own & (STATES["year"] == 2014), value)), fit, 2015
        )

    expected = (with_state(1) - with_state(0)).drop(str(unit))
    scenario = {"model": "transition", "changed": unit, "period": 2015, **options}
    effect = core.what_if(STATES, FORWARD, **scenario).values.set_index("id")["effect"]
    assert (
        effect.dropna().to_dict() == pytest.approx(expected.to_dict())
        and 0 < (expected != 0).sum() < 10
    )
    richer = STATES.assign(x=STATES["x"] + 5 * own)
    chance = (refitted_probability(richer, fit, 2014) - refitted_probability(STATES, fit, 2014))[
        str(unit)
    ]
    effect = core.what_if(STATES, FORWARD, variable="x", value=5, **scenario).values.set_index(
        "id"
    )["effect"]
    assert effect.drop(str(unit)).to_dict() == pytest.approx((chance * expected).to_dict())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changed": ""}, "at least one unit"),
        ({"changed": "1; 99"}, "Id 99 cannot be changed"),
        ({"variable": "year"}, "not a numeric covariate.*'x'"),
        ({"period": 1990}, "no row in 1990. Its periods run from 2002 to 2020"),
        ({"value": 2}, "must be 0 or 1"),
    ],
)
def test_an_impossible_scenario_is_named(options, message):
    with pytest.raises(SpilloverError, match=message):
        core.what_if(STATES, FORWARD, model="transition", **{"changed": 1, **TRANSITION, **options})


def test_an_onset_that_a_scenario_undoes_is_no_longer_a_neighbours_onset():
    table = simulate([lattice(3, 3)], np.array([-1.5, 0.7, 0, 1]), 80, np.random.default_rng(1))
    grid = numbered(lattice(3, 3))
    y, x = (table.pivot(index="t", columns="id", values=name).to_numpy() for name in "yx")
    onsets = (y[:-1] == 0) & (y[1:] == 1)
    at = next(
        t
        for t in range(2, 79)
        if list(np.flatnonzero(onsets[t - 1])) == [4] and not y[t, 1] and not onsets[t - 2].any()
    )
    options = {"id": "id", "time": "t", "y": "y", "x": "x", "neighbour_onset": "previous"}
    b = (
        core.transition_model(table, grid, **options)
        .estimates["estimate"]
        .filter(like="onset:")
        .to_numpy()
    )

    def chance(covariate, share, onset):
        return stats.norm.cdf(b @ [1, covariate, share, onset])

    def effect(**change):
        return core.what_if(
            table, grid, model="transition", changed=[4], period=at + 2, **change, **options
        ).values["effect"][1]

    share, own = y[at, [0, 2, 4]].mean(), y[at - 1, [1, 3, 5, 7]].mean()
    gap = chance(x[at + 1, 1], share, 1) - chance(x[at + 1, 1], share - 1 / 3, 0)
    assert effect(value=0, fresh=False) == pytest.approx(-gap)
    assert effect(variable="x") == pytest.approx(
        gap * (chance(x[at, 4] + 1, own, 0) - chance(x[at, 4], own, 0))
    )


def test_a_scenario_names_the_state_that_it_means_and_refuses_one_that_changes_nothing():
    last = STATES[STATES["year"] == STATES["year"].max() - 1].dropna(subset=["y"])
    options = {
        **TRANSITION,
        "model": "transition",
        "changed": [last.query("y == 1")["id"].iloc[0]],
        "how": "start",
    }
    assert "turned away from y" in core.what_if(STATES, FORWARD, event_value=0, **options).verdict
    with pytest.raises(SpilloverError, match="Nothing would change: 'y' is already true"):
        core.what_if(STATES, FORWARD, **options)
