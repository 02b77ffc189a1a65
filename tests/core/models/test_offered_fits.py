"""Every fit that a result offers runs, and does not disown the change."""

import numpy as np
import pytest
from answers import check_answer
from pinned_runs import RUNS, TABLES
from real_maps import real_study
from references import refused

PANEL = TABLES["balanced"].assign(area=lambda table: table["id"] % 7)
SHORT = PANEL[PANEL["year"] < 2009]
PERIOD, BOTH, FRAILTIES = (
    "with period effects",
    "with unit and period effects",
    "with spatial frailties",
)


def offered(run):
    """The words of the remedies of `run()`, once each has been tried."""
    first = run()
    for words, changes in first.remedies.items():
        result = run(**changes)
        check_answer(result)
        assert result.reliable and set(result.provisos) <= set(first.provisos), words
        assert words not in result.remedies
    return set(first.remedies)


def offered_by(name, table=None, **options):
    return offered(
        lambda **changes: RUNS[name].result(table, **{"check": False, **options, **changes})
    )


def test_fixed_effects_come_with_their_correction():
    offers = offered_by("autologistic_pseudo", PANEL)
    assert {PERIOD, "with corrected estimates"} <= offers and offers & {BOTH, FRAILTIES}


def test_a_short_panel_gets_frailties_in_place_of_unit_effects():
    offers = offered_by("autologistic_pseudo_corrected", SHORT, x=["x"])
    assert FRAILTIES in offers and BOTH not in offers


def test_frailties_take_the_place_of_clustered_errors():
    assert FRAILTIES in offered_by("transition_probit", PANEL, x=["x"], cluster=True)
    assert FRAILTIES in offered_by("count_loglinear_terms", PANEL, distribution="poisson")


def test_an_event_that_happens_once_gets_no_level_for_each_unit():
    once = {"y": "adopted", "x": ["x"], "neighbour_onset": "none"}
    assert offered_by("transition_probit", PANEL, **once, once=True) <= {PERIOD}
    ended = offered_by("transition_probit", TABLES["at_risk"], **once, separation="shrink")
    assert ended == {"as an event that happens once"}


def test_effects_that_a_covariate_would_separate_beside_are_not_offered():
    """It marks one war in a year of its own, and all of a year in which some had none."""
    marked = (PANEL["year"] == 2009) | (PANEL.index == PANEL.index[PANEL["war"] == 1][60])
    table = PANEL.assign(crisis=1 * marked)
    assert PERIOD not in offered_by("autologistic_pseudo_corrected", table, x=["x", "crisis"])
    with refused("Separation"):
        RUNS["autologistic_period_effects"].result(table, x=["x", "crisis"])


def test_a_linear_model_drops_the_covariates_that_unit_effects_take_up():
    offers = offered_by("lag_ml", PANEL, x=["x", "area"], categorical=["area"])
    assert offers == {PERIOD, BOTH, "as an error model", "by two-stage least squares"}


def test_nickells_bias_is_not_offered_where_it_cannot_be_corrected():
    assert BOTH not in offered_by("lag_error", PANEL, lagged_outcome=True)
    lasting = PANEL.assign(income=PANEL.groupby("id")["income"].cumsum())
    assert BOTH not in offered_by("lag_ml", lasting, lagged_outcome=True)
    with_unit_effects = offered_by("lag_bias_corrected")
    assert not with_unit_effects & {"as an error model", "by two-stage least squares"}


def test_weak_instruments_are_not_offered():
    table = PANEL.assign(noise=np.random.default_rng(0).normal(size=len(PANEL)))
    assert "by two-stage least squares" not in offered_by("lag_ml", table, x=["noise"])


@pytest.mark.once
@pytest.mark.parametrize("name", ["Bosnia, states", "Measles, counts", "Unemployment, numbers"])
def test_the_remedies_of_real_studies_run(data, name):
    model, table, network = real_study(data, name)
    assert PERIOD in offered(lambda **changes: model(table, network, check=False, **changes))
