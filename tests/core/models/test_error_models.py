"""The error, Durbin error and SLX models, and two stages. R's calls: reference/lag_errors.R."""

import json

import numpy as np
import pandas as pd
import pytest
from dense_lag import by_row
from maps import REFERENCE, columbus, lattice, numbered
from scipy import optimize, stats

from spillover import core
from spillover.core.models.lag import bias, error_model

EXPECTED = json.loads((REFERENCE / "lag_errors.json").read_text())
CRIME = {"id": "id", "y": "crime", "x": ["income", "value"]}
PANEL = pd.read_csv(REFERENCE / "lag_panel.csv").query("(id + 3 * year) % 11 != 0")
ROOK, KEYS = numbered(lattice(5, 4)), {"id": "id", "time": "year", "y": "y", "x": ["a", "b"]}
Z = stats.norm.ppf(0.975)


def equal(result, expected):
    for column in ("estimate", "se"):
        assert list(result.estimates[column])[:-1] == pytest.approx(expected[column], rel=1e-5)
    assert result.statistics["log_likelihood"] == pytest.approx(expected["log_likelihood"])


@pytest.mark.parametrize("case", ["queen", "durbin", "knn", "near"])
def test_columbus_equals_spatialreg(case):
    given, expected = columbus("queen" if case == "durbin" else case), EXPECTED[case]
    options = {**CRIME, "durbin": case == "durbin"}
    equal(core.lag_model(*given, **options, dependence="error"), expected["error"])
    plain = core.lag_model(*given, **options, dependence="none").estimates
    assert plain[["estimate", "se"]].to_numpy()[:-1] == pytest.approx(np.array(expected["ols"]))
    left = core.lag_model(*given, **options).tables["model_tests"]["statistic"][0]
    assert left == pytest.approx(expected["left"], rel=1e-4)
    stages = core.lag_model(*given, **CRIME, method="iv").estimates["estimate"]
    assert list(stages)[:-1] == pytest.approx(expected["iv"])


@pytest.mark.parametrize("kind", ["unit", "period", "both"])
def test_an_unbalanced_panel_equals_spatialreg_with_dummies(kind):
    result = core.lag_model(PANEL, ROOK, **KEYS, dependence="error", fixed_effects=kind)
    equal(result, EXPECTED["panel"][kind])
    assert (result.values["residual"] ** 2).mean() ** 0.5 == pytest.approx(
        result.estimates["estimate"]["sigma"]
    )


def test_the_corrected_lambda_is_the_dense_restricted_maximum():
    options = {"dependence": "error", "fixed_effects": "both", "correct_bias": True}
    found = core.lag_model(PANEL, ROOK, **KEYS, **options).estimates.loc["lambda"]
    same = PANEL["year"].to_numpy()[:, None] == PANEL["year"].to_numpy()
    w = by_row(lattice(5, 4)[np.ix_(PANEL["id"], PANEL["id"])] * same)
    dummies = [pd.get_dummies(PANEL[key], drop_first=key == "id") for key in ("id", "year")]
    z = np.column_stack([PANEL[["a", "b"]], *dummies]).astype(float)

    def loss(value):
        a = np.eye(len(z)) - value * w
        rss = np.linalg.lstsq(a @ z, a @ PANEL["y"], rcond=None)[1][0]
        size = np.linalg.slogdet(z.T @ a.T @ a @ z)[1] + (len(z) - z.shape[1]) * np.log(rss)
        return size / 2 - np.linalg.slogdet(a)[1]

    best = optimize.minimize_scalar(loss, bounds=(-0.9, 0.9), method="bounded").x
    information = (loss(best + 1e-3) - 2 * loss(best) + loss(best - 1e-3)) / 1e-6
    assert found["estimate"] == pytest.approx(best, abs=1e-4)
    assert found["se"] == pytest.approx(information**-0.5, rel=5e-3)


@pytest.mark.parametrize(("dependence", "module"), [("lag", bias), ("error", error_model)])
def test_a_correction_that_does_not_converge_is_not_reported(dependence, module, monkeypatch):
    options = {**KEYS, "dependence": dependence, "fixed_effects": "both"}
    assert "corrected" in core.lag_model(PANEL, ROOK, **options).tables
    monkeypatch.setattr(module, "_MOST_STEPS", 1)
    result = core.lag_model(PANEL, ROOK, **options)
    assert "corrected" not in result.tables and "could not be corrected" in result.verdict


def test_two_networks_reach_the_maximum_of_the_dense_likelihood():
    (table, queen), knn = columbus("queen"), columbus("knn")[1]
    result = core.lag_model(table, [queen, knn], **CRIME, dependence="error")
    each = [by_row(one.to_sparse()) for one in (queen, knn)]
    x = np.column_stack([np.ones(49), table[CRIME["x"]]])

    def loss(lambdas):
        a = np.eye(49) - np.tensordot(lambdas, each, 1)
        squares = np.linalg.lstsq(a @ x, a @ table["crime"], rcond=None)[1][0]
        return 49 / 2 * (np.log(2 * np.pi * squares / 49) + 1) - np.linalg.slogdet(a)[1]

    best = optimize.minimize(loss, [0.1, 0.1])
    assert result.estimates["estimate"][3:5].to_numpy() == pytest.approx(best.x, abs=1e-4)
    assert result.statistics["log_likelihood"] == pytest.approx(-best.fun)


def test_two_stages_in_a_panel_equal_dense_algebra():
    result = core.lag_model(PANEL, ROOK, **KEYS, method="iv", fixed_effects="unit")
    table = PANEL.sort_values(["year", "id"])
    same = table["year"].to_numpy()[:, None] == table["year"].to_numpy()
    w = lattice(5, 4)[np.ix_(table["id"], table["id"])] * same
    w, x = w / np.maximum(w.sum(axis=1, keepdims=True), 1), table[["a", "b"]].to_numpy()
    dummies = 1.0 * pd.get_dummies(table["id"]).to_numpy()
    terms, tools = (
        np.column_stack([x, w @ table["y"], dummies]),
        np.hstack([x, w @ x, w @ w @ x, dummies]),
    )
    fitted = tools @ np.linalg.lstsq(tools, terms, rcond=None)[0]
    beta = np.linalg.lstsq(fitted, table["y"], rcond=None)[0]
    scores = fitted * (table["y"].to_numpy() - terms @ beta)[:, None]
    sums = pd.DataFrame(scores).groupby(table["year"].to_numpy()).sum().to_numpy()
    se = np.sqrt(
        ((sums @ np.linalg.inv(fitted.T @ fitted)) ** 2).sum(axis=0)
        * 6
        / 5
        * len(x)
        / (len(x) - 20)
    )[:3]
    found = result.estimates[:3]
    assert pytest.approx(np.array([beta[:3], se])) == found[["estimate", "se"]].to_numpy().T
    assert list(found["upper"]) == pytest.approx(beta[:3] + stats.t.ppf(0.975, 5) * se)


def test_the_impacts_of_slx_follow_the_sum_of_the_weights():
    table, network = columbus("near")
    result = core.lag_model(
        table, network, **CRIME, dependence="none", durbin=True, normalise="none"
    )
    impacts = result.tables["impacts"].set_index(["term", "effect"]).loc["income"]
    own = result.estimates[["estimate", "lower", "upper"]]
    assert list(impacts.loc["direct"]) == pytest.approx(list(own.loc["income"]))
    reach = network.to_sparse().sum() / 49
    assert list(impacts.loc["indirect"]) == pytest.approx(list(own.loc["lag_income"] * reach))


@pytest.mark.parametrize(
    "options", [{"dependence": "error"}, {"method": "iv"}, {"dependence": "none"}]
)
def test_row_order_ids_and_units_of_measurement_change_nothing(options):
    options = {**KEYS, **options, "durbin": True, "fixed_effects": "both"}
    first = core.lag_model(PANEL, ROOK, **options).estimates
    other = PANEL.assign(a=PANEL["a"] * 1e6, id=19 - PANEL["id"]).sample(frac=1, random_state=0)
    second = core.lag_model(other, ROOK, **options).estimates
    second.loc[["a", "lag_a"]] *= 1e6
    assert second.to_numpy() == pytest.approx(first.to_numpy(), rel=1e-5)


def test_what_cannot_be_done_is_named():
    table, network = columbus("queen")
    for options, words in (
        ({"method": "iv", "x": []}, "needs a covariate"),
        ({"method": "iv", "dependence": "error"}, "is for a lag of the outcome"),
        ({"dependence": "sac"}, "lag"),
    ):
        with pytest.raises(core.SpilloverError, match=words):
            core.lag_model(table, network, **{**CRIME, **options})
    with pytest.raises(core.SpilloverError, match="give the outcome exactly"):
        core.lag_model(
            table.assign(crime=table["income"] * 2), network, **CRIME, dependence="error"
        )
    with pytest.raises(core.SpilloverError, match="Fit the other forms on their own"):
        core.what_if(table, network, changed="1", **CRIME, dependence="error")
    noise = table.assign(income=np.random.default_rng(0).normal(size=49))
    weak = core.lag_model(noise, network, **{**CRIME, "x": "income"}, method="iv")
    assert weak.verdict.startswith("The instruments are weak")


def test_durbin_terms_do_not_silence_the_warning_of_shared_errors():
    result = core.lag_model(*columbus("queen"), **CRIME, durbin=True)
    assert any("common factor" in note and "error model" in note for note in result.warnings)


def _study(data, name, table):
    links = pd.read_csv(data / name / "links.csv", dtype=str)
    expected = json.loads((data / name / "reference.json").read_text())
    return (
        pd.read_csv(data / name / table, dtype={"id": str}),
        core.Network.from_frame(links, name),
        expected,
    )


def _same(result, expected):
    for column, key in (("estimate", "coefficients"), ("se", "standard_errors")):
        for term, value in expected[key].items():
            assert result.estimates[column][term.replace("lag.", "lag_")] == pytest.approx(
                value, rel=2e-4, abs=1e-7
            )
    if "lambda" in expected:
        se = expected.get("lambda_se_exact", expected["lambda_se"])
        assert result.estimates["estimate"]["lambda"] == pytest.approx(expected["lambda"], rel=2e-5)
        assert result.estimates["se"]["lambda"] == pytest.approx(se, rel=1e-3)
    if "log_likelihood" in expected:
        assert result.statistics["log_likelihood"] == pytest.approx(expected["log_likelihood"])


FORMS = {
    "sem": {"dependence": "error"},
    "sdem": {"dependence": "error", "durbin": True},
    "slx": {"dependence": "none", "durbin": True},
}


@pytest.mark.parametrize("block", ["row", "binary"])
def test_the_references_for_columbus(data, block):
    table, network, expected = _study(data, "columbus", "units.csv")
    options = {
        "id": "id",
        "y": "crime",
        "x": ["inc", "hoval"],
        "normalise": block.replace("binary", "none"),
    }
    expected, tests = expected[block], expected[block]["tests"]
    for name, form in FORMS.items():
        result = core.lag_model(table, network, **options, **form)
        _same(result, expected[name])
        for term, effect, middle, _, upper in (
            result.tables["impacts"].to_numpy() if name != "sem" else ()
        ):
            own = expected[name]["impacts"][term]
            assert (middle, (upper - middle) / Z) == pytest.approx(
                (own[effect], own[f"{effect}_se"]), rel=1e-5
            )
        if f"hausman_{name}" in tests:
            wanted = tests[f"hausman_{name}"]["pace_lesage"]["p"]
            assert result.tables["model_tests"]["p"][0] == pytest.approx(wanted, rel=1e-4)
    if block == "row":
        common = core.lag_model(table, network, **options, durbin=True).tables["model_tests"]["p"][
            1
        ]
        assert common == pytest.approx(tests["common_factor_wald"]["p"], rel=1e-4)
        _same(
            core.lag_model(table, network, **options, method="iv"),
            expected["gmm_spreg"]["lag_2sls_white"],
        )


@pytest.mark.parametrize("name", ["sem", "sdem"])
def test_the_references_for_the_counties(data, name):
    table, network, expected = _study(data, "elect80", "units.csv")
    fields = {"id": "id", "y": expected["outcome"], "x": expected["covariates"]}
    _same(core.lag_model(table, network, **fields, **FORMS[name]), expected[name])


def test_the_references_for_the_states(data):
    table, network, expected = _study(data, "produc", "panel.csv")
    fields = {"id": "id", "time": "year", "y": expected["outcome"], "x": expected["covariates"]}
    for block, rows in (("exact", table), ("unbalanced", table.query("in_unbalanced == 1"))):
        for form, _, kind in (name.partition("_") for name in expected[block] if name[:3] != "sac"):
            options = {**FORMS[form], "fixed_effects": kind.replace("pooled", "none")}
            _same(
                core.lag_model(rows, network, **fields, **options),
                expected[block][f"{form}_{kind}"],
            )


@pytest.mark.parametrize("options", [{"dependence": "error"}, {"method": "iv"}])
def test_a_network_given_twice_is_named_and_extreme_scales_work(options):
    with pytest.raises(core.SpilloverError, match="Take out the duplicate"):
        core.lag_model(PANEL, [ROOK, numbered(lattice(5, 4), "again")], **KEYS, **options)
    tiny = PANEL.assign(y=PANEL["y"] * 1e-9, a=PANEL["a"] * 1e9)
    first, second = (
        core.lag_model(table, ROOK, **KEYS, **options).estimates for table in (PANEL, tiny)
    )
    assert list(second.iloc[-2]) == pytest.approx(list(first.iloc[-2]), rel=1e-5)
