import json

import numpy as np
import pandas as pd
import pytest
from durations import ERRORS, TRUTH, frailty_root, queen, simulate_spells
from maps import REFERENCE, network_of, numbered
from scipy import stats
from scipy.special import expit, logsumexp

from spillover import core
from spillover.core import Cancelled, SpilloverError

FIELDS = {
    "id": "id",
    "spell": "spell",
    "start": "start",
    "end": "end",
    "event": "event",
    "x": "x",
    "z": "z",
}
POOLED = {"frailty": "none", "method": "ml"}
QUICK = {"max_draws": 20}
GRID = queen(5, 4)


def fit(table, network=None, **options):
    return core.split_population(table, network, **{**FIELDS, **options})


@pytest.fixture(scope="module")
def spells():
    rng = np.random.default_rng(0)
    w, v = (frailty_root(GRID) @ rng.standard_normal((20, 2)) * [1.5, 0.7]).T
    table = simulate_spells(rng, w, v, per_unit=8)
    return table.assign(x=table.groupby("spell")["x"].transform("first"))


@pytest.fixture(scope="module")
def car(spells):
    return fit(spells, numbered(GRID))


@pytest.mark.parametrize("baseline", ERRORS)
def test_the_plain_model_equals_survreg(baseline):
    expected = json.loads((REFERENCE / "durations.json").read_text())["plain"][baseline]
    table = pd.read_csv(REFERENCE / "durations_spells.csv")
    result = core.split_population(
        table,
        id="id",
        end="end",
        event="event",
        x=["x", "group"],
        baseline=baseline,
        split=False,
        **POOLED,
    )
    for column in ("estimate", "se"):
        assert result.estimates[column].to_numpy() == pytest.approx(expected[column], rel=1e-6)
    assert result.statistics["log_likelihood"] == pytest.approx(
        expected["log_likelihood"], abs=1e-7
    )


@pytest.mark.parametrize("baseline", ["weibull", "loglogistic"])
def test_the_coups_equal_spduration(data, baseline):
    expected = json.loads((data / "coups" / "reference.json").read_text())[baseline]
    result = core.split_population(
        pd.read_csv(data / "coups" / "coup_years.csv"),
        id="countryid",
        start="t0",
        end="duration",
        event="failure",
        x=["milreg", "instab", "regconf"],
        z=["couprisk", "wealth", "rwar"],
        baseline=baseline,
        **POOLED,
    )
    assert 0 <= result.statistics["log_likelihood"] - expected["log_likelihood"] < 1e-3
    estimate, se = (result.estimates[name].to_numpy().copy() for name in ("estimate", "se"))
    estimate[-1], se[-1] = np.log(estimate[-1]), se[-1] / estimate[-1]
    assert se == pytest.approx(list(expected["se"].values()), rel=0.02)
    assert (np.abs(estimate - list(expected["estimate"].values())) < 0.02 * se).all()
    assert "taken as separate spells" in result.warnings[0]


@pytest.mark.parametrize(
    "key",
    [
        "spell/car",
        *(
            pytest.param(key, marks=pytest.mark.long)
            for key in ("period/car", "spell/iid", "spell/none")
        ),
    ],
)
@pytest.mark.once
def test_walters_posteriors_equal_numpyros(data, key):
    folder, (immunity, frailty) = data / "walter", key.split("/")
    expected = pd.DataFrame(json.loads((folder / "reference.json").read_text())[key]["posterior"]).T
    network = core.tie_network(
        pd.read_csv(folder / "capital_distances.csv"),
        from_="ccode1",
        to="ccode2",
        value="km",
        kind="distance",
        rule="threshold",
        threshold=800,
    )
    result = fit(
        pd.read_csv(folder / "spells.csv"),
        network,
        id="ccode",
        start="t0",
        end="duration",
        event="failure",
        x=["victory", "comprehensive", "lgdpl", "unpko"],
        z="lgdpl",
        immunity=immunity,
        frailty=frailty,
    )
    assert (
        result.reliable
        and result.statistics["max_rhat"] < 1.01
        and result.statistics["min_ess"] >= 400
    )
    parts = [result.estimates[["estimate", "se"]].set_axis(["mean", "sd"], axis=1)]
    for name in "wv":
        own = result.values[[f"{name}_mean", f"{name}_sd"]].set_axis(["mean", "sd"], axis=1)
        parts.append(own.set_axis(f"{name.upper()}:" + result.values["id"]))
    found = pd.concat(parts).dropna()
    assert set(found.index) == set(expected.index)
    assert ((found["mean"] - expected["mean"]).abs() / expected["sd"]).max() < 0.2
    assert (found["sd"] / expected["sd"] - 1).abs().max() < 0.15


@pytest.mark.parametrize("immunity", ["spell", "period"])
@pytest.mark.parametrize("baseline", ERRORS)
@pytest.mark.once
def test_maximum_likelihood_covers_the_truth(baseline, immunity):
    rng, covered = np.random.default_rng(1), []
    for _ in range(12):
        table = simulate_spells(rng, *np.zeros((2, 500)), baseline=baseline, immunity=immunity)
        estimates = fit(table, baseline=baseline, immunity=immunity, **POOLED).estimates
        truth = pd.Series(TRUTH)[estimates.index]
        covered += list((estimates["lower"] < truth) & (truth < estimates["upper"]))
    assert stats.binomtest(sum(covered), len(covered), 0.95).pvalue > 0.001


@pytest.mark.long
def test_spatial_frailties_are_recovered():
    """A map's frailties are covered or missed together, so it takes several maps."""
    rng, grid, covered = np.random.default_rng(2), queen(16, 16), []
    # A square grid has repeated eigenvalues. Only the symmetric root is the same on every machine.
    directions, sizes, _ = np.linalg.svd(frailty_root(grid))
    truth = {**TRUTH, "survival:(Intercept)": 0.5}
    for _ in range(5):
        w, v = (directions * sizes @ directions.T @ rng.standard_normal((256, 2)) * [0.5, 0.7]).T
        result = fit(simulate_spells(rng, w, v, per_unit=3, periods=4, truth=truth), numbered(grid))
        gaps = (result.estimates["estimate"] - pd.Series(truth)).abs()
        assert result.reliable and (gaps < 3.3 * result.estimates["se"]).all()
        covered.append((result.values["w_lower"] < w) & (w < result.values["w_upper"]))
    assert np.mean(covered) > 0.85


def test_a_fit_says_that_it_converged_and_its_tables_agree_with_its_draws(car, spells):
    assert "The chains converged" in car.verdict and car.statistics["finding"] == "undecided"
    assert car.statistics["spells"] == 160
    draws = car.draws
    first = spells.groupby("spell").agg(
        {"id": "first", "x": "first", "z": "first", "end": "max", "event": "max"}
    )
    assert draws[car.estimates.index].mean().to_numpy() == pytest.approx(
        car.estimates["estimate"], abs=1e-4
    )
    assert np.abs(draws.filter(like="W:").sum(axis=1)).max() < 1e-4

    def linear(stage, field, frailty):
        terms = draws[[f"{stage}:(Intercept)", f"{stage}:{field}"]].to_numpy(float)
        return terms @ [np.ones(160), first[field]], draws[
            frailty + first["id"].astype(str)
        ].to_numpy()

    immune, shape = expit(sum(linear("immune", "z", "V:"))), draws[["shape"]].to_numpy()
    weibull = stats.weibull_min(shape, scale=np.exp(np.subtract(*linear("survival", "x", "W:"))))
    end, event = first["end"].to_numpy(), first["event"].to_numpy()
    value = np.log(
        np.where(event, (1 - immune) * weibull.pdf(end), immune + (1 - immune) * weibull.sf(end))
    )
    waic = 2 * (value.var(axis=0) - logsumexp(value, axis=0) + np.log(len(value))).sum()
    assert car.statistics["waic"] == pytest.approx(waic, abs=1)
    assert car.statistics["dic"] - car.statistics["p_dic"] == pytest.approx(
        -2 * value.sum(axis=1).mean(), abs=0.5
    )
    share = first.assign(p=immune.mean(axis=0) * end).groupby("id")[["p", "end"]].sum()
    assert car.values["p_immune"].to_numpy() == pytest.approx(share["p"] / share["end"], abs=1e-4)


@pytest.mark.once
def test_row_order_and_the_cutting_of_spells_change_nothing(car, spells):
    middle = (spells["start"] + spells["end"]) / 2
    late = spells["x"] > 0
    cut = pd.concat(
        [spells.assign(end=middle, event=0)[late], spells.assign(start=middle)[late], spells[~late]]
    )
    cut = cut.sample(frac=1, random_state=0)
    again = fit(cut.assign(id=cut["id"].astype(float)), numbered(GRID))
    pd.testing.assert_frame_equal(again.estimates, car.estimates, check_exact=True)
    pd.testing.assert_frame_equal(fit(cut, **POOLED).estimates, fit(spells, **POOLED).estimates)
    by_period = [
        fit(t, immunity="period", **POOLED).statistics["log_likelihood"] for t in (cut, spells)
    ]
    assert abs(np.diff(by_period)) > 0.01


@pytest.mark.once
def test_renamed_ids_and_rescaled_covariates_change_only_monte_carlo_error(car, spells):
    names = [f"place {(7 * at) % 20}" for at in range(20)]
    table = spells.assign(id=np.take(names, spells["id"]), x=spells["x"] * 1000)
    again = fit(table, core.Network.from_sparse(GRID, names))
    estimates = again.estimates["estimate"] * np.where(
        again.estimates.index == "survival:x", 1000, 1
    )
    assert ((estimates - car.estimates["estimate"]).abs() < 0.2 * car.estimates["se"]).all()
    w = again.values.set_index("id")["w_mean"][names].to_numpy()
    assert (np.abs(w - car.values["w_mean"]) < 0.2 * car.values["w_sd"]).all()


@pytest.mark.long
def test_one_run_compares_the_frailties(spells, car):
    result = fit(spells, numbered(GRID), compare=True)
    models = result.tables["models"].set_index("model")
    assert list(models.index) == ["No immune stage", "Pooled", "Independent", "CAR"]
    assert models.loc["CAR", "waic"] == car.statistics["waic"] < models.loc["Pooled", "waic"]
    assert "Of the models compared" in result.verdict
    assert core.Result.from_json(result.to_json()).to_html().count("<img") == 4


def test_the_covariance_is_that_of_the_draws(car):
    terms = car.estimates.index
    np.testing.assert_allclose(car.covariance, car.draws[terms].astype(float).cov(), atol=1e-12)
    np.testing.assert_allclose(np.diag(car.covariance), car.estimates["se"] ** 2)


@pytest.mark.parametrize("name", ["shape", "frailty_sd", "immune:x"])
def test_a_covariates_name_changes_nothing(spells, name):
    expected = fit(spells, **POOLED)
    found = fit(spells.rename(columns={"x": name}), x=name, **POOLED)
    np.testing.assert_allclose(found.estimates, expected.estimates)
    np.testing.assert_allclose(np.diag(found.covariance), expected.estimates["se"] ** 2)
    assert found.verdict == expected.verdict.replace("'x'", f"'{name}'")
    assert [found.term(key) for key in (f"survival:{name}", "shape")] == [
        f"Duration: {name}",
        "Shape",
    ]


def test_a_stage_with_frailties_refuses_a_covariate_with_the_name_of_their_sd(spells):
    with pytest.raises(SpilloverError, match="'frailty_sd' is the name of a model term") as caught:
        fit(spells.rename(columns={"z": "frailty_sd"}), z="frailty_sd", frailty="iid")
    assert caught.value.parameter == "z"


def test_chains_that_have_not_converged_are_said_first(spells):
    result = fit(spells, frailty="none", immune_frailty="iid", **QUICK)
    assert (result.reliable, result.caution) == (False, "not converged")
    assert result.verdict.startswith(
        "Do not publish these estimates: the chains have not converged"
    )
    assert result.values["w_mean"].isna().all() and result.values["v_mean"].notna().all()


@pytest.mark.long
def test_priors_can_be_set_and_an_unmoved_term_is_flagged(spells):
    result = fit(spells, frailty="none", prior_log_shape=np.log(2), prior_log_shape_sd=0.001)
    assert result.estimates.loc["shape", "estimate"] == pytest.approx(2, abs=0.002)
    assert any("barely moved 'shape' from" in note for note in result.warnings)
    paper = fit(spells, frailty="iid", prior="paper", **QUICK).draws
    assert (paper["survival:frailty_sd"] == paper["immune:frailty_sd"]).all()


@pytest.mark.parametrize(
    ("change", "options", "message", "parameter"),
    [
        (lambda t: t.assign(event=0), {}, "has no events in the", "event"),
        (
            lambda t: t.assign(end=t["end"].mask(t.index == 2, 0)),
            {},
            r"1 row whose end is not after its start: row 3 \(id 0\)",
            "end",
        ),
        (lambda t: t.assign(start=t["start"] - 1), {}, "start is below 0", "start"),
        (lambda t: pd.concat([t, t[:1]]), {}, "1 spell with rows that overlap in time", "spell"),
        (lambda t: t.assign(event=1), {}, "a row after the event", "spell"),
        (lambda t: t.assign(end="soon"), {}, "must hold numbers", "end"),
        (lambda t: t.assign(z=1), {}, "'z' is constant", "z"),
        (
            lambda t: t.assign(x=1 - t.groupby("spell")["event"].transform("max")),
            {},
            "no maximum: .*'x'",
            "x",
        ),
        (lambda t: t, {"x": "end"}, "is the outcome", "x"),
        (lambda t: t, {"frailty": "iid"}, "only the pooled model", "method"),
        (lambda t: t, {"frailty": "car", "method": "bayes"}, "need a network", "network"),
        (lambda t: t, {"prior_slope_sd": 0}, "above 0", "prior_slope_sd"),
    ],
)
def test_bad_input_is_named(spells, change, options, message, parameter):
    with pytest.raises(SpilloverError, match=message) as caught:
        fit(change(spells), **{**POOLED, **options})
    assert caught.value.parameter == parameter


def test_overlapping_spells_can_be_left_out(spells):
    result = fit(pd.concat([spells, spells[:1]]), invalid="drop", **POOLED)
    assert result.caution == "left out spells with rows that overlap in time"
    pd.testing.assert_frame_equal(
        result.estimates, fit(spells[spells["spell"] > 0], **POOLED).estimates
    )


def test_one_way_weighted_and_changing_links_are_made_plain_neighbours(spells):
    pairs = [(at, at + 1) for at in range(18)] + [(19, None)]
    network = network_of(*pairs, weight=range(1, 20), first_period=[1990] * 18 + [1980])
    notes = " ".join(fit(spells, network, **QUICK).warnings)
    for words in (
        "ever linked",
        "were not used",
        "made mutual",
        "2 unconnected parts, among them 1 single unit (19)",
    ):
        assert words in notes


def test_sampling_can_be_cancelled(spells):
    def progress(share, stage):
        if stage == "Sampling":
            raise Cancelled

    with pytest.raises(Cancelled):
        fit(spells, frailty="none", progress=progress)


@pytest.mark.once
def test_absurd_priors_stop_with_a_message(spells):
    with pytest.raises(SpilloverError, match="ran off to extreme values"):
        fit(spells, frailty="iid", prior_log_shape=-1000, **QUICK)


def test_late_entry_is_fitted_although_the_plain_model_has_no_maximum():
    rng = np.random.default_rng(3)
    time = np.where(rng.random(3000) < 0.4, np.inf, 5 * rng.weibull(1.5, 3000))
    table = pd.DataFrame(
        {"id": range(3000), "start": 2, "end": np.minimum(time, 20), "event": time < 20}
    )
    result = fit(table[time > 2], spell=None, x=(), z=(), **POOLED)
    distance = (
        result.estimates["estimate"] - [np.log(5), np.log(0.4 / 0.6), 1.5]
    ) / result.estimates["se"]
    assert distance.abs().max() < 3 and "plain" not in result.tables
