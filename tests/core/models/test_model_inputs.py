"""What a model does with untidy or unusable tables."""

import numpy as np
import pandas as pd
import pytest
from enumeration import simulate
from maps import lattice

from spillover.core import Network, SpilloverError, autologistic

ROOK = lattice(3, 3)
NETWORK = Network.from_sparse(ROOK, range(9), "rook")
PANEL = simulate([ROOK], np.array([-1.2, 0.7, 0.4, 0.8]), 40, np.random.default_rng(1))
NOISE = np.random.default_rng(2).normal(size=len(PANEL))


def fit(table, network=NETWORK, **options):
    options = {"id": "id", "time": "t", "y": "y", "x": ["x"], "method": "pseudo", **options}
    return autologistic(table, network, **options)


def assert_same(found, expected):
    np.testing.assert_allclose(found.estimates, expected.estimates, rtol=1e-9)


@pytest.mark.parametrize(
    ("table", "options", "parameter", "message"),
    [
        (
            PANEL.replace({"id": {7: 70, 8: 80}}),
            {},
            "id",
            "2 ids that network 'rook' lacks: 70 and 80",
        ),
        (PANEL.assign(id=PANEL["id"] + 100), {}, "id", "No id in field 'id'.*'100'.*'0'"),
        (pd.concat([PANEL, PANEL[12:14]]), {}, "id", "repeated: 3 in 2 and 4 in 2"),
        (PANEL, {"time": None}, "id", "choose its time field"),
        (PANEL.assign(y=PANEL["y"] + 1), {}, "y", "'y' is not binary.*'1' and '2'"),
        (PANEL, {"event_value": "war"}, "event_value", "never has the event value 'war'"),
        (PANEL.assign(y=0), {}, "y", "'y' has no event in any"),
        (PANEL.assign(c=0.1), {"x": ["x", "c"]}, "x", "'c' is constant"),
        (
            PANEL.assign(z=NOISE, w=2 * PANEL["x"] - NOISE + 5),
            {"x": ["x", "z", "w"]},
            "x",
            "collinear: 'w'.*from 'x' and 'z'",
        ),
        (
            PANEL.assign(d=PANEL["y"] * 10 + NOISE),
            {"x": ["x", "d"]},
            "x",
            "Separation: 'd' predicts",
        ),
        (
            PANEL.assign(d=PANEL["y"] * (NOISE > 1)),
            {"x": ["x", "d"]},
            "x",
            "Separation: 'd' predicts",
        ),
        (
            PANEL.assign(a=NOISE * 9, b=PANEL["y"] - NOISE * 9),
            {"x": ["a", "x", "b"]},
            "x",
            "Separation: 'a' and 'b' together",
        ),
        (
            PANEL.assign(g=np.where(PANEL["y"] * (NOISE > 1), "a", np.where(NOISE > 0, "b", "c"))),
            {"x": ["g"]},
            "x",
            "Separation: 'g=b' and 'g=c' together",
        ),
        (
            PANEL.assign(x=PANEL["x"].astype(object).mask(PANEL.index == 5, "1O")),
            {},
            "x",
            "has '1O'",
        ),
        (PANEL.assign(x=np.nan), {}, "x", "'x' is missing in every row"),
        (PANEL, {"x": ["gdp"]}, "x", "no field 'gdp'"),
        (PANEL, {"x": ["y"]}, "x", "is the outcome"),
        (PANEL.assign(lag1=NOISE), {"x": ["lag1"]}, "x", "name of a model term"),
        (PANEL, {"lags": 40}, "lags", "40 periods, too few"),
        (PANEL.assign(t=PANEL["t"] * (PANEL["t"] + 9)), {}, "lags", "goes by the calendar"),
        (PANEL, {"missing": {"xx": [-9]}}, "missing", "'xx'"),
        (PANEL, {"method": "bayes"}, "method", "mcml, pseudo"),
        (PANEL[:0], {}, "data", "no rows"),
    ],
)
def test_unusable_input_is_refused_by_name(table, options, parameter, message):
    with pytest.raises(SpilloverError, match=message) as refusal:
        fit(table, **options)
    assert refusal.value.parameter == parameter


def test_a_network_without_links_or_without_a_period_is_refused():
    with pytest.raises(SpilloverError, match="no links at all"):
        fit(PANEL, Network.from_sparse(ROOK * 0, range(9)))
    short = Network.from_frame(NETWORK.to_frame().assign(first_period=1, last_period=38))
    with pytest.raises(SpilloverError, match="does not cover 39 to 40; it covers 1 to 38"):
        fit(PANEL, short)


def test_a_far_outlier_is_not_mistaken_for_separation():
    table = PANEL.copy()
    table.loc[table.index[(table["y"] == 1) & (table["t"] > 1)][0], "x"] = 500
    assert 0 < fit(table).estimates.loc["x", "estimate"] < 2


def test_unmatched_and_repeated_rows_can_be_left_out():
    stray = pd.concat([PANEL, PANEL[PANEL["id"] == 0].assign(id=99)])
    assert_same(fit(stray, unmatched="drop"), fit(PANEL))
    copies = pd.concat([PANEL, PANEL.loc[[20]], PANEL.loc[[30]].assign(x=9)])
    result = fit(copies, repeated="drop")
    assert_same(result, fit(PANEL.drop(30)))
    assert "1 whose copies agree, and none for the 1 whose copies differ" in " ".join(
        result.warnings
    )


@pytest.mark.parametrize(
    ("no", "yes", "event"),
    [
        ("no", "Yes", None),
        (False, True, None),
        ("0,0", "1,0", None),
        (1, 2, "2.0"),
        ("peace", "war", "War"),
    ],
)
def test_outcomes_in_any_coding(no, yes, event):
    assert_same(
        fit(PANEL.assign(y=[yes if v else no for v in PANEL["y"]]), event_value=event), fit(PANEL)
    )


@pytest.mark.parametrize("blank", [None, np.nan, np.inf, "NA", ".", "", " ", -66, "-66.0", "?"])
def test_a_missing_covariate_takes_the_row_out_of_the_fit_and_the_network(blank):
    table = PANEL.astype({"x": object})
    table.loc[table["id"] == 4, "x"] = blank
    result = fit(table, missing={"x": [-66, "?"]})
    assert_same(result, fit(PANEL[PANEL["id"] != 4]))
    assert result.values.query("id == '4'")["probability"].isna().all()
    assert any("Left out 40 rows with a missing value ('x' in 40)" in w for w in result.warnings)


def test_a_row_with_a_missing_covariate_still_supplies_its_units_history():
    assert fit(PANEL.assign(x=PANEL["x"].mask(PANEL.index == 100))).n == fit(PANEL).n - 1
    assert fit(PANEL.assign(y=PANEL["y"].mask(PANEL.index == 100))).n == fit(PANEL).n - 2


def test_islands_are_named_and_kept_or_dropped():
    table = PANEL[~PANEL["id"].isin([1, 3])]
    kept, dropped = fit(table), fit(table, islands="drop")
    assert any(
        "Without a neighbour" in w and "1 unit (0)" in w and "kept" in w for w in kept.warnings
    )
    assert (kept.n, dropped.n) == (7 * 39, 6 * 39)
    assert_same(dropped, fit(table[table["id"] != 0]))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{1992 + t // 12}-{t % 12 + 1:02d}",
        lambda t: (1992 + t // 12) * 100 + t % 12 + 1,
        lambda t: pd.Timestamp(1992 + t // 12, t % 12 + 1, 1) + pd.offsets.MonthEnd(),
        lambda t: f"{1880 + t // 4}-Q{t % 4 + 1}",
        lambda t: str(np.datetime64("1999-12-04") + np.timedelta64(7 * t, "D")),
        lambda t: str(np.datetime64("2000-02-10") + np.timedelta64(t, "D")),
        lambda t: float(t - 20),
    ],
)
def test_lags_follow_the_calendar_in_every_kind_of_period(spell):
    gappy = PANEL[PANEL["t"] != 17]
    assert_same(fit(gappy.assign(t=gappy["t"].map(spell))), fit(gappy))
    assert fit(gappy).n == 9 * 37


def test_numeric_codes_can_be_categories():
    group = PANEL["id"] % 3 * 5
    found = fit(PANEL.assign(g=group), x=["g"], categorical=["g"])
    assert list(found.estimates.index)[1:3] == ["g=5", "g=10"]
    assert_same(found, fit(PANEL.assign(a=group == 5, b=group == 10), x=["a", "b"]))
