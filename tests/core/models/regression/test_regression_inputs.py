"""What a regression makes of awkward tables, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from answers import check_answer
from scipy.stats import chi2

from spillover import core
from spillover.core.data.labels import LABELS, Labels

KEYS = {"id": "unit", "time": "year"}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(5)
    unit, year = np.indices((60, 10)).reshape(2, -1)
    z, z2, x, shock = rng.normal(size=(4, len(unit)))
    level = rng.normal(size=60)[unit]
    d = z + z2 / 2 + shock + rng.normal(size=len(unit))
    y = d + x + level + year / 5 + shock + rng.normal(size=len(unit))
    columns = {"unit": unit, "year": 2000 + year, "country": unit // 10, "area": unit**0.5}
    columns.update(x=x, z=z, z2=z2, d=d, y=y, shock=shock, noise=rng.normal(size=len(unit)))
    return pd.DataFrame(columns).assign(event=1 * (y > 2), lon=unit % 10, lat=unit // 10)


@pytest.mark.parametrize(
    ("options", "parameter", "words"),
    [
        ({"endogenous": "d"}, "instruments", "too few instruments: 0, for 1 endogenous term"),
        ({"endogenous": "d; z2", "instruments": "z"}, "instruments", "too few instruments: 1"),
        ({"endogenous": "d", "instruments": "x"}, "instruments", "'x', which the model has as a"),
        ({"endogenous": "d", "instruments": "d"}, "instruments", "endogenous itself"),
        ({"endogenous": "d", "instruments": "nothing"}, "instruments", "nothing"),
        ({"endogenous": "d", "instruments": "log(nothing)"}, "instruments", "nothing"),
        ({"instruments": "z"}, "endogenous", "no endogenous term"),
        ({"endogenous": "d", "instruments": "z", "family": "logit"}, "family", "linear"),
        ({"endogenous": "area", "instruments": "z", "absorb": "unit"}, "absorb", "'area'.*absorb"),
        ({"x": "area", "absorb": "unit"}, "absorb", "'area', which the effects of 'unit' absorb"),
        ({"absorb": "log(area)"}, "absorb", "cannot be absorbed"),
        ({"absorb": "nothing"}, "absorb", "nothing"),
        ({"absorb": "unit*year"}, "absorb", "absorb"),
        ({"x": ()}, "x", "at least one covariate"),
        ({"exposure": "area"}, "exposure", "Only a Poisson"),
        ({"family": "poisson"}, "y", "0 or more"),
        ({"family": "logit"}, "y", "not binary"),
        ({"y": "event", "family": "logit", "terms": "(y>2)"}, "x", "Separation.*y>2"),
        ({"terms": "W(x)"}, "terms", "needs a network"),
        ({"errors": "conley", "cutoff_km": 100}, "lon", "oordinates"),
    ],
)
def test_a_specification_that_cannot_be_fitted_is_refused_by_name(table, options, parameter, words):
    with pytest.raises(core.SpilloverError, match=words) as refusal:
        core.regression(table, **{**KEYS, "y": "y", "x": "x", **options})
    assert refusal.value.parameter == parameter


def test_a_control_is_dropped_before_an_endogenous_term(table):
    given = table.assign(twice=2 * table.d)
    result = core.regression(given, y="y", x=["twice", "x"], endogenous="d", instruments="z")
    assert list(result.estimates.index) == ["(Intercept)", "d", "x"]
    assert "Left out 'twice', which the other terms give exactly." in result.warnings


def test_an_absorbed_control_is_a_note_and_an_absorbed_first_term_a_proviso(table):
    control = core.regression(table, y="y", x=["x", "area"], absorb="unit")
    assert "Left out 'area', which the effects of 'unit' absorb." in control.warnings
    first = core.regression(table, y="y", x=["area", "x"], absorb="unit")
    assert first.provisos and not control.provisos
    check_answer(first)


def test_instruments_that_are_strong_weak_or_invalid_each_say_so(table):
    options = {"y": "y", "x": "x", "endogenous": "d", "absorb": "unit; year"}
    strong, weak, invalid = (
        core.regression(table, instruments=given, **options)
        for given in ("z; z2", "noise", "z; shock")
    )
    assert strong.gist == "Higher d leads to higher y, a finding that rests on the instruments."
    assert "finding" not in strong.statistics
    assert weak.statistics["first_stage_f"] < 10 and weak.statistics["finding"] == "undecided"
    assert "too weak" in weak.gist and "disagree" in invalid.gist
    for result, outcomes in (
        (strong, ["passed", "passed"]),
        (weak, ["failed", "unclear"]),
        (invalid, ["passed", "failed"]),
    ):
        check_answer(result)
        assert result.tables["checks"].outcome[:2].tolist() == outcomes


def test_two_terms_that_one_instrument_moves_alike_are_weak_though_each_f_is_large(table):
    given = table.assign(e=table.z + np.random.default_rng(2).normal(size=len(table)))
    result = core.regression(given, y="y", endogenous="d; e", instruments="z; noise")
    stage = result.tables["first_stage"]
    assert stage.f.min() > 50 and stage.conditional_f.max() < 10
    assert result.statistics["finding"] == "undecided"


def test_hansens_test_with_plain_errors_is_sargans(table):
    result = core.regression(table, y="y", endogenous="d", instruments="z; z2", errors="plain")
    z, u = np.column_stack([np.ones(len(table)), table.z, table.z2]), result.values.residual
    explained = u @ z @ np.linalg.lstsq(z, u, rcond=None)[0]
    sargan = explained / (u @ u / (len(table) - 3))
    assert result.statistics["overidentification_p"] == pytest.approx(chi2.sf(sargan, 1))


def test_absorbed_levels_are_the_dummies_coefficients(table):
    result = core.regression(table, **KEYS, y="y", x="x", absorb="unit; year")
    dummies = pd.get_dummies(table[["unit", "year"]].astype(str)).assign(x=table.x).astype(float)
    b = pd.Series(np.linalg.lstsq(dummies, table.y, rcond=None)[0], dummies.columns)
    levels = b[[f"unit_{unit}" for unit in range(60)]].to_numpy()
    values = result.values[:60]
    assert values.place_level.tolist() == pytest.approx(levels - levels.mean())
    slope = result.estimates.estimate["x"] * table.x[table.year == 2000].to_numpy()
    assert values.fitted.tolist() == pytest.approx(values.absorbed + slope)


@pytest.mark.parametrize("family", ["linear", "probit", "poisson"])
def test_row_order_ids_and_scales_change_nothing(table, family):
    options = {**KEYS, "y": "event", "x": ["x", "d"], "absorb": "country*year", "family": family}
    options.update(errors="conley", cutoff_km=200, lon="lon", lat="lat")
    other = table.sample(frac=1, random_state=1)
    other = other.assign(unit=[f"u{97 - unit}" for unit in other.unit], x=1e6 * other.x + 1e7)
    one, two = (core.regression(given, **options).estimates for given in (table, other))
    assert two.mul([1e6, 1], axis=0).to_numpy() == pytest.approx(one.to_numpy(), rel=1e-6)


def test_rows_need_no_ids_and_a_unit_may_repeat_without_a_network(table):
    plain = core.regression(table, y="y", x="x")
    repeated = core.regression(table, id="country", time="year", y="y", x="x")
    assert repeated.estimates.to_numpy() == pytest.approx(plain.estimates.to_numpy())
    assert plain.values.id[:2].tolist() == ["1", "2"] and "600 rows" in plain.verdict
    assert any("repeat a unit and period" in note for note in repeated.warnings)
    with pytest.raises(core.SpilloverError, match="one row for each unit and period"):
        core.regression(table, id="country", time="year", y="y", terms="lag(x)")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"y": "event", "family": "logit", "absorb": "unit"}, "too far from zero"),
        ({"terms": "lag(y)", "absorb": "unit"}, "own past downwards"),
        ({"y": "y^2", "family": "poisson", "errors": "plain"}, "vary more than plain errors"),
    ],
)
def test_a_known_bias_stands_under_the_answer(table, options, words):
    result = core.regression(table, **{**KEYS, "y": "y", "x": "x", **options})
    assert any(words in line for line in result.provisos)
    check_answer(result)


def test_a_result_survives_its_json(table):
    result = core.regression(table, **KEYS, y="y", x=["x", "z"], terms="x*z", absorb="unit")
    back = core.Result.from_json(result.to_json())
    assert back.answer == result.answer and back.plots == result.plots
    assert "Effect on y of x (+1), by z" in back.to_html()


def test_a_control_that_holds_an_endogenous_term_is_warned_of(table):
    options = {**KEYS, "y": "y", "x": "x", "endogenous": "d", "instruments": "z"}
    assert "holds an endogenous term" in core.regression(table, **options, terms="x*d").provisos[0]
    assert not core.regression(table, **options, terms="lag(d)").provisos


def test_instruments_whose_f_cannot_be_worked_out_are_not_called_weak(table):
    options = {"y": "y", "endogenous": "d", "errors": "cluster", "cluster_by": "half"}
    result = core.regression(table.assign(half=table.unit % 2), **options, instruments="z; z2")
    assert np.isnan(result.statistics["first_stage_f"]) and "may be too weak" in result.gist


def test_rows_without_a_cluster_are_left_out(table):
    options = {"y": "y", "x": "x", "errors": "cluster", "cluster_by": "country"}
    gaps = core.regression(table.assign(country=table.country.mask(table.unit < 3)), **options)
    without = core.regression(table[table.unit >= 3], **options)
    assert gaps.estimates.to_numpy() == pytest.approx(without.estimates.to_numpy())
    assert any("30 rows with no 'country' to cluster by" in note for note in gaps.warnings)
    with pytest.raises(core.SpilloverError, match="'country' is empty in 600 rows"):
        core.regression(table.assign(country=np.nan), **options)


def test_a_label_that_was_written_for_latex_reads_as_words(table):
    labelled = table.copy()
    labels = {"x": r"$\ln$ price $\times$ mines $>0$", "z": "Aid in $ or US$"}
    labelled.attrs[LABELS] = Labels(labels)
    result = core.regression(labelled, y="y", x=["x", "z"])
    assert [result.term("x"), result.term("z")] == ["ln price × mines >0", "Aid in $ or US$"]
    assert result.gist == "Higher x goes with higher y."
