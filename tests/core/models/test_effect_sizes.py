"""What each model's answer says, and that its figure is the model's own."""

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from maps import lattice, numbered
from pinned_runs import NETWORKS, RUNS, SIDE, TABLES
from scipy import stats
from scipy.special import expit, logit, ndtr, ndtri

from spillover import core
from spillover.core.report.tables import sheets
from spillover.core.words import brief_figure, figure

ENDS = ["estimate", "lower", "upper"]


def fit(name, table=None, **changes):
    result = RUNS[name].result(table, **{"check": False, **changes})
    check_answer(result)
    return result


def quoted(result, term, table="neighbour_effect", scale=1):
    """The term's row, once the answer and the verdict are seen to quote it."""
    row = result.tables[table].set_index("term").loc[term]
    assert brief_figure(scale * row["estimate"]) in result.answer
    assert figure(abs(scale * row["estimate"]), 3) in result.verdict
    return row


@pytest.mark.parametrize("network", ["rook", "trade"])
def test_one_more_neighbour_raises_every_rows_log_odds_by_the_mean_weight(network):
    links = NETWORKS[network].iloc[:, :3].drop_duplicates(["from_id", "to_id"])
    result = core.autologistic(
        TABLES["balanced"],
        core.Network.from_frame(links),
        id="id",
        time="year",
        y="war",
        x="x",
        neighbours="previous",
        check=False,
    )
    row, p = quoted(result, "past_spatial_lag", scale=100), result.values["probability"].dropna()
    rise = result.estimates["estimate"]["past_spatial_lag"] * links["weight"].mean()
    assert [row["before"], row["after"]] == pytest.approx([p.mean(), expit(logit(p) + rise).mean()])
    assert ("of average weight" in result.answer) == (network == "trade")
    (sheet,) = (one for one in sheets(result) if one.title.startswith("Neighbours' effect"))
    assert sheet.table["Estimate (points)"][0] == pytest.approx(100 * row["estimate"])
    assert sheet.table["Before (%)"][0] == pytest.approx(100 * p.mean())


@pytest.mark.once
def test_the_interval_of_a_change_in_risk_covers_the_truth():
    rng, links, covered = np.random.default_rng(0), lattice(10, 10), []
    keys = {"id": np.tile(range(100), 2), "t": np.repeat([1, 2], 100)}
    for _ in range(60):
        past = 1 * (rng.random(100) < 0.4)
        index = 0.6 * links @ past - 1.5
        table = pd.DataFrame({**keys, "y": np.append(past, rng.random(100) < expit(index))})
        options = {"id": "id", "time": "t", "y": "y", "lags": 0, "neighbours": "previous"}
        result = core.autologistic(table, numbered(links), **options, check=False, level=0.8)
        _, lower, upper = result.tables["neighbour_effect"].loc[0, ENDS]
        covered.append(lower < (expit(index + 0.6) - expit(index)).mean() < upper)
    assert stats.binomtest(sum(covered), 60, 0.8).pvalue > 0.01


def test_a_very_rare_event_keeps_its_digits():
    rng, size = np.random.default_rng(0), 2500
    keys = {"id": np.tile(range(size), 41), "t": np.repeat(range(41), size)}
    y = np.zeros((41, size), int)
    y[rng.integers(1, 40, 28), rng.integers(0, size, 28)] = y[[5, 6, 9, 10], [60, 61, 200, 201]] = 1
    ring = pd.DataFrame({"from_id": range(size), "to_id": np.roll(range(size), 1)})
    options = {"id": "id", "time": "t", "y": "y", "lags": 0, "neighbours": "previous"}
    table = pd.DataFrame({**keys, "y": y.ravel()})
    result = core.autologistic(table, core.Network.from_frame(ring), **options, check=False)
    check_answer(result)
    assert "last period: risk 0.032% → " in result.answer


def test_none_against_half_of_the_neighbours_in_each_half():
    result = fit("transition_probit", neighbour_onset="none")
    rows = result.values.dropna(subset=["probability"])
    table = result.tables["neighbour_effect"].set_index("term")
    for state, term in enumerate(["onset:neighbour_share", "exit:neighbour_share"]):
        none = (rows["probability"] - rows["from_neighbours"])[rows["state_before"] == state]
        half = ndtr(ndtri(none) + result.estimates["estimate"][term] / 2)
        assert list(table.loc[term, ["before", "after"]]) == pytest.approx(
            [none.mean(), half.mean()]
        )
    assert "Going from no neighbours with 'state' last year to half" in result.answer


def test_a_share_that_never_is_0_rises_by_a_tenth():
    far = 1.0 * (np.abs(np.subtract.outer(range(36), range(36))) % 2 == 1)
    result = core.transition_model(
        TABLES["balanced"], numbered(far), **RUNS["transition_probit"].options, first=2003
    )
    assert list(result.tables["neighbour_effect"]["rise"][:2]) == ["another tenth"] * 2


@pytest.mark.parametrize(
    ("normalise", "factor", "words"),
    [
        ("row", 1, "each neighbour's riots last year: own count"),
        ("none", 1, "one neighbour's riots last year: own count"),
        ("minmax", 1 / 4, "one neighbour's riots last year: own count"),
        ("sender", 1, "a place's riots last year: its neighbours' total"),
    ],
)
def test_one_more_event_next_door_under_each_normalisation(normalise, factor, words):
    result = fit("count_additive_unit_effects", fixed_effects="none", normalise=normalise)
    rate = result.estimates.loc["neighbours", ENDS]
    assert list(quoted(result, "neighbours")[ENDS]) == pytest.approx(list(factor * rate))
    assert words in result.answer


def test_a_log_linear_count_doubles_from_the_neighbours_median():
    table = TABLES["balanced"].assign(riots=lambda table: 100 * table["riots"])
    result = fit("count_loglinear_terms", table)
    (row,) = result.tables["neighbour_effect"].itertuples()
    low, high = (int(word) for word in row.rise.split() if word.isdigit())
    power = result.estimates["estimate"]["neighbours"]
    assert high == 2 * low > 100 and row.estimate == pytest.approx(
        ((1 + high) / (1 + low)) ** power
    )


def test_a_rate_has_a_p_value_even_at_0_and_the_overdispersion_has_none():
    result = fit("count_additive_poisson_cluster", distribution="negative_binomial", cluster=False)
    rates = result.estimates.loc[["neighbours:ring", "neighbours:trade"]]
    p = sheets(result)[0].table.set_index("Term")["p"].astype(float)
    assert (rates["lower"] == 0).any() and np.isnan(p["Overdispersion"])
    assert list(p[:2]) == pytest.approx(list(2 * ndtr(-rates["estimate"] / rates["se"])))


@pytest.mark.parametrize(("scale", "step"), [(1, "1"), (1000, "1,000"), (0.01, "0.01")])
def test_a_numbers_step_suits_its_scale(scale, step):
    table = TABLES["ragged"].assign(income=lambda table: scale * table["income"])
    result = fit("lag_ml", table)
    rho = result.estimates.loc["rho", ENDS]
    assert list(quoted(result, "rho")[ENDS]) == pytest.approx(list(scale * rho))
    assert f"A rise of {step} in each neighbour's income the same year: own income" in result.answer


def test_raw_weights_add_up_over_the_neighbours():
    result = fit("lag_error", TABLES["balanced"], normalise="none")
    expected = result.estimates["estimate"]["lambda"] * lattice(SIDE, SIDE).sum(axis=1).mean()
    assert quoted(result, "lambda")["estimate"] == pytest.approx(expected)
    assert "unexplained income" in result.answer


def test_neighbours_covariates_can_matter_where_their_outcomes_do_not():
    rng, links = np.random.default_rng(0), lattice(12, 12)
    x = rng.normal(size=144)
    table = pd.DataFrame({"id": range(144), "x": x, "y": links @ x / links.sum(axis=1)})
    table["y"] += rng.normal(0, 0.3, 144)
    options = {"id": "id", "y": "y", "x": "x", "dependence": "none", "level": 0.999}
    result = core.lag_model(table, numbered(links), **options, durbin=True)
    check_answer(result)
    assert result.gist == "The data link y here to conditions next door, but not to y next door."
    assert quoted(result, "lag_x")["lower"] < 1 < quoted(result, "lag_x")["upper"]


@pytest.mark.parametrize(
    ("name", "term", "rise"),
    [("cox_efron", "neighbour_share", 0.5), ("duration_ml", "rho", np.log(2))],
)
def test_a_ratio_is_the_exponential_of_the_rise(name, term, rise):
    result = fit(name)
    ratio = result.tables["neighbour_effect"].loc[0, ENDS]
    assert list(ratio) == pytest.approx(list(np.exp(rise * result.estimates.loc[term, ENDS])))
    assert figure(ratio["estimate"], 3) in result.verdict


def test_a_cox_model_without_a_network_answers_for_its_covariates():
    table = TABLES["all_ended"].assign(x=lambda table: 20 * table["x"])
    result = fit("cox_no_network", table, x=["x", "kind"], terms=(), strata=None)
    assert result.answer.startswith("The risk of ended varies with x")
    assert "A rise of 10 in x: own risk" in result.answer
    ratios = result.tables["covariate_effect"]
    assert list(ratios["rise"]) == ["+10", "against coast"]
    assert list(ratios["estimate"]) == pytest.approx(np.exp([10, 1] * result.estimates["estimate"]))
    assert np.isnan(result.statistics["shuffled_p"]) and len(result.tables["checks"]) == 1
    empty = fit("cox_no_network", table, x=(), terms=())
    assert empty.answer.endswith(f"It came {len(table)} times in {table['id'].nunique()} places.")


def test_a_split_population_answers_with_its_immune_share():
    result = fit("split_ml")
    share = brief_figure(100 * result.statistics["immune_share"])
    assert f"chance of being immune to ended is {share}% (" in result.gist
    plain = fit("split_ml", TABLES["all_ended"], split=False, z=())
    assert plain.gist == "The time to ended varies with x."


def test_a_slight_gain_from_an_immune_stage_is_no_sign_of_immunity(data):
    spells = pd.read_csv(data / "walter" / "spells.csv")
    fields = {"id": "ccode", "spell": "spell", "start": "t0", "end": "duration", "event": "failure"}
    terms = {"x": ["victory", "comprehensive", "lgdpl"], "z": "lgdpl"}
    result = core.split_population(spells, **fields, **terms, method="ml", frailty="none")
    assert 0 < result.statistics["plain_aic"] - result.statistics["aic"] < 2
    assert result.gist == "The data give no clear sign that any are immune to failure."


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("autologistic_networks_terms", "war"),
        ("transition_cloglog_count", "state"),
        ("lag_networks", "income"),
        ("count_additive_poisson_cluster", "riots"),
    ],
)
def test_a_long_name_and_several_networks_keep_to_the_limits(name, field):
    long = "Share of the people. Who took part"
    result = fit(name, TABLES["ragged"].rename(columns={field: long}), y=long)
    assert "network)" in result.answer and long in result.verdict


def test_the_value_that_marks_an_event_is_named_without_a_symbol():
    table = TABLES["ragged"].assign(war=lambda t: t["war"].map({1: "civil", 0: "none"}))
    assert (
        "with war civil the same" in fit("autologistic_pseudo", table, event_value="civil").answer
    )
    assert "with no war the same" in fit("autologistic_pseudo", event_value=0).answer
