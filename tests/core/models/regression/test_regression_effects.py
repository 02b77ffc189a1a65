"""Effects and interactions, against the textbook's formulas."""

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from scipy.special import expit
from scipy.stats import norm
from shared_worlds import world

from spillover import core


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    n = 900
    table = pd.DataFrame(
        {
            "a": rng.normal(size=n),
            "m": rng.uniform(0, 4, n),
            "d": 1.0 * (rng.random(n) < 0.4),
            "party": rng.integers(1, 4, n),
            "region": rng.choice(["east", "north", "west"], n),
            "g": rng.integers(0, 12, n),
        }
    )
    index = 0.5 * table.a - 0.3 * table.m + 0.3 * table.a * table.m + 0.4 * table.d
    return table.assign(
        y=index + rng.normal(size=n),
        event=1 * (rng.random(n) < expit(index)),
        count=rng.poisson(np.exp(index / 2)),
    )


def fit(table, **options):
    result = core.regression(table, **options)
    check_answer(result)
    return result


def combined(result, weights):
    """The estimate of a sum of coefficients, and its error."""
    weights = pd.Series(weights).reindex(result.estimates.index, fill_value=0.0)
    return weights @ result.estimates.estimate, np.sqrt(weights @ result.covariance @ weights)


def test_the_plot_of_an_interaction_is_b1_plus_b3_times_the_moderator(table):
    result = fit(table, y="y", x=["a", "m"], terms="a*m", small_sample=False)
    curve = result.tables["interaction"]
    assert curve["at"].iloc[[0, -1]].tolist() == [table.m.min(), table.m.max()]
    assert curve["rows"].sum() == len(table)
    for row in curve.itertuples():
        estimate, error = combined(result, {"a": 1, "a*m": row.at})
        assert row.estimate == pytest.approx(estimate)
        assert row.upper == pytest.approx(estimate + norm.ppf(0.975) * error)
    average = result.tables["covariate_effect"].iloc[0]
    assert average.estimate == pytest.approx(combined(result, {"a": 1, "a*m": table.m.mean()})[0])
    assert result.gist == "The link between a and y depends on m."
    assert result.plot().axes[0].get_xlabel() == "m"


def test_conditions_on_one_field_give_an_effect_for_each_of_its_values(table):
    terms = [f"(party={party})*a" for party in (1, 2, 3)]
    result = fit(table, y="y", terms=terms)
    curve = result.tables["interaction"]
    assert curve["at"].tolist() == [1, 2, 3]
    assert curve.estimate.tolist() == pytest.approx(result.estimates.estimate[terms].tolist())


def test_conditions_on_a_text_are_plotted_by_name(table):
    result = fit(table, y="y", x=["a"], terms="(region='north')*a; (region='west')*a")
    curve, b = result.tables["interaction"], result.estimates.estimate
    assert curve["name"].tolist() == ["east", "north", "west"]
    assert curve.estimate.tolist() == pytest.approx(
        [b["a"], b["a"] + b.iloc[2], b["a"] + b.iloc[3]]
    )


def test_a_variable_rises_in_all_its_powers(table):
    result = fit(table, y="y", x=["m"], terms="(m-2)^2")
    rise = ((table.m - 1) ** 2 - (table.m - 2) ** 2).mean()
    expected = combined(result, {"m": 1, "(m-2)^2": rise})[0]
    assert result.tables["covariate_effect"].estimate[0] == pytest.approx(expected)


@pytest.mark.parametrize(("family", "mean"), [("logit", expit), ("probit", norm.cdf)])
def test_a_change_in_probability_is_the_mean_over_rows_with_the_delta_methods_error(
    table, family, mean
):
    result = fit(table, y="event", family=family, x=["a", "m", "d"], terms="a*m")
    b, effects = result.estimates.estimate.to_numpy(), result.tables["covariate_effect"]

    def risk(b, a=table.a, d=table.d):
        return mean(b[0] + b[1] * a + b[2] * table.m + b[3] * d + b[4] * a * table.m).mean()

    changes = {
        "a": lambda b: risk(b, a=table.a + 1) - risk(b),
        "d": lambda b: risk(b, d=1) - risk(b, d=0),
    }
    for term, change in changes.items():
        gradient = np.array([change(b + h) - change(b - h) for h in 1e-6 * np.eye(5)]) / 2e-6
        half = norm.ppf(0.975) * np.sqrt(gradient @ result.covariance.to_numpy() @ gradient)
        row = effects.set_index("term").loc[term]
        assert [row.estimate, row.upper] == pytest.approx([change(b), change(b) + half], rel=1e-6)


def test_absorbed_effects_give_the_changes_that_their_dummies_do(table):
    options = {"y": "event", "family": "logit", "errors": "plain"}
    absorbed = fit(table, x=["a", "region"], absorb="g", **options)
    dummies = fit(table, x=["a", "region", "g"], categorical="g", **options)
    one, other = (r.tables["covariate_effect"][:3] for r in (absorbed, dummies))
    assert one.term.tolist() == ["a", "region=north", "region=west"]
    assert one.estimate.tolist() == pytest.approx(other.estimate.tolist())
    # The error leaves out only the noise of the effects' own means.
    assert one.upper.tolist() == pytest.approx(other.upper.tolist(), abs=2e-4)


def test_a_poisson_effect_is_the_exponential_of_its_coefficient(table):
    result = fit(table, y="count", family="poisson", x=["d", "a"])
    row, b = result.tables["covariate_effect"].iloc[0], result.estimates.loc["d"]
    assert [row.estimate, row.lower] == pytest.approx(np.exp([b.estimate, b.lower]))
    assert result.gist == "Having d goes with higher 'count'."


def test_the_answer_is_about_the_term_in_focus_and_never_the_clearest(table):
    table = table.assign(noise=np.random.default_rng(1).normal(size=len(table)))
    assert "noise" in fit(table, y="y", x=["noise", "a"]).gist
    assert fit(table, y="y", x=["noise", "a"], focus="A").gist == "Higher a goes with higher y."
    with pytest.raises(core.SpilloverError, match="'m', which is not in the model"):
        core.regression(table, y="y", x="a", focus="m")


def test_one_more_neighbour_is_the_effect_through_both_of_its_terms():
    table, network = world(np.random.default_rng(0), "events", "spread")
    terms = "lag(y); lag(Wsum(y)); x*lag(Wsum(y))"
    result = core.regression(table, network, id="id", time="t", y="y", x="x", terms=terms)
    check_answer(result)
    x = table.x[table.t > table.t.min()].mean()
    expected = combined(result, {"lag(Wsum(y))": 1, "x*lag(Wsum(y))": x})[0]
    assert result.tables["neighbour_effect"].estimate[0] == pytest.approx(expected)
    assert "ne more neighbour with y last period" in result.answer
    assert result.plots[0].x_label == "x"


def test_a_product_whose_factors_are_absorbed_has_the_effect_of_its_coefficient(table):
    table = table.assign(treat=1 * (table.g < 5), post=1 * (table.party == 3))
    table["y"] += 2 * table.treat * table.post
    result = fit(table, y="y", x=["treat", "post"], terms="treat*post", absorb="g; party")
    row, b = result.tables["covariate_effect"].iloc[0], result.estimates.loc["treat*post"]
    assert row.term == "treat*post"
    assert [row.estimate, row.lower] == pytest.approx([b.estimate, b.lower])
    assert result.tables["interaction"].estimate.tolist() == pytest.approx([0, b.estimate])
    varying = fit(table, y="y", terms="treat*a; a", absorb="g")
    assert varying.tables["covariate_effect"].term[0] == "a"


@pytest.mark.parametrize(
    ("terms", "focus"),
    [("a>0; a; (a>0)*a", None), ("party=2; party=3; a", None), ("a/(1+d); d", "a/(1+d)")],
)
def test_a_term_that_no_variable_stands_for_rises_alone(table, terms, focus):
    result = fit(table, y="y", terms=terms, focus=focus)
    row = result.tables["covariate_effect"].iloc[0]
    assert row.term == terms.split(";")[0]
    assert row.estimate == pytest.approx(result.estimates.estimate[row.term])


def test_conditions_that_exclude_each_other_have_a_categorys_effects(table):
    typed = fit(table, y="event", family="logit", terms="party=2; party=3")
    category = fit(table, y="event", family="logit", x="party", categorical="party")
    one, other = (r.tables["covariate_effect"][["estimate", "upper"]] for r in (typed, category))
    assert one.to_numpy() == pytest.approx(other.to_numpy())


def test_a_link_that_turns_is_not_said_to_have_one_direction(table):
    gists = [
        fit(table.assign(y=table.y + added), y="y", x="m", terms="m^2").gist
        for added in ((table.m - 2) ** 2, -((table.m - 2) ** 2), table.m**2 + table.m)
    ]
    assert gists == [
        "With higher m, y first falls and then rises.",
        "With higher m, y first rises and then falls.",
        "Higher m goes with higher y.",
    ]


@pytest.mark.parametrize("scale", [1e-5, 1e-12])
def test_a_tiny_covariate_rises_within_its_range(table, scale):
    usual, tiny = (
        fit(given, y="event", family="logit", x="a").tables["covariate_effect"]
        for given in (table, table.assign(a=scale * table.a))
    )
    assert tiny.estimate[0] == pytest.approx(usual.estimate[0])
    assert float(tiny.rise[0]) == scale


def test_the_neighbours_covariate_is_not_taken_for_their_outcome():
    table, network = world(np.random.default_rng(0), "numbers", "spread")
    options = {"id": "id", "time": "t", "y": "y", "check": False}
    result = core.regression(table, network, **options, terms="W(x)*lag(W(y))")
    assert "each neighbour's y last period" in result.answer
    assert "neighbour's 'x'" not in result.verdict
