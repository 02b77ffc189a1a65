"""A covariate's name changes nothing, whatever the models call their own terms."""

import numpy as np
import pytest
from pinned_runs import RUNS, TABLES

from spillover import core

OWN_NAMES = [
    *("(Intercept)", "(fixed effects)", "frailty_sd", "lag1", "lag2", "lag_z", "lag_x"),
    *("spatial_lag", "past_spatial_lag", "neighbour_share", "neighbour_count", "neighbour_onset"),
    *("time_at_risk", "time_at_risk^2", "time_at_risk^3", "own", "neighbours", "overdispersion"),
    *("rho", "lambda", "sigma", "shape", "onset", "exit", "survival", "immune", "All terms"),
]
LOOK_ALIKES = [
    *(
        "neighbour_share_x",
        "neighbour_onset_x",
        "spatial_lag_x",
        "neighbours_x",
        "z=1",
        "z (+1 SD)",
    ),
    *("rho:rook", "spatial_lag:rook", "neighbour_share:ring", "onset:z", "immune:z", "{outcome}"),
]
QUICK = ["autologistic_pseudo", "transition_probit", "lag_none", "count_additive", "cox_efron"]
SLOW = """autologistic_previous_lags autologistic_networks_terms autologistic_car_period_effects
    transition_cloglog_count transition_groups transition_unit_effects transition_iid lag_ml
    lag_networks lag_durbin_terms lag_iv lag_error_durbin_effects count_additive_poisson_cluster
    count_additive_iid count_loglinear_poisson_effects cox_breslow_cluster cox_strata_iid
    duration_uncensored split_ml choose_lag choose_transition what_if_lag_averaged
    what_if_transition what_if_count what_if_cox predict forecast_count"""


def run_with(run, name):
    """The run with its covariate x under this name. Typed terms keep their own copy of x."""
    table = TABLES[run.table]
    changes = {"x": [name if field == "x" else field for field in run.options["x"]]}
    if run.options.get("terms"):
        changes["terms"] = "z^2"
    if run.options.get("variable") == "x":
        changes["variable"] = name
    return run.result(table.rename(columns={"x": name}), **changes)


def numbers(result):
    frames = {"estimates": result.estimates, "covariance": result.covariance, **result.tables}
    frames.update(values=result.values, pathways=result.pathways)
    found = {name: table.select_dtypes("number").astype(float) for name, table in frames.items()}
    return {name: table.to_numpy() for name, table in found.items()}


def covariate_words(result, name):
    keys = [key for key, term in result.terms.items() if term.name == name]
    return [result.term(key) for key in keys if result.terms[key].role == "covariate"]


@pytest.mark.once
@pytest.mark.parametrize(
    "run", [*QUICK, *(pytest.param(name, marks=pytest.mark.long) for name in SLOW.split())]
)
def test_renaming_a_covariate_changes_nothing_or_is_refused_by_name(run):
    usual, refused = run_with(RUNS[run], "usual_name"), {}
    expected = numbers(usual)
    for name in [*OWN_NAMES, *LOOK_ALIKES]:
        try:
            result = run_with(RUNS[run], name)
        except core.SpilloverError as error:
            refused[name] = str(error)
            continue
        found = numbers(result)
        assert found.keys() == expected.keys(), name
        for table, values in found.items():
            np.testing.assert_array_equal(values, expected[table], f"{name}: {table}")
        assert result.statistics == pytest.approx(usual.statistics, nan_ok=True), name
        # A vague name, such as 'onset', may stand in quotes.
        said = usual.verdict.replace("usual_name", name)
        assert result.verdict.replace(f"'{name}'", name) == said.replace(f"'{name}'", name), name
        assert covariate_words(result, name) == [
            words.replace("usual_name", name) for words in covariate_words(usual, "usual_name")
        ]
    assert all(f"'{name}' is the name of a model term" in said for name, said in refused.items())
    assert "(Intercept)" in refused and len(refused) < 10, list(refused)


def test_a_field_cannot_share_its_name_with_a_category_of_another():
    table = TABLES["ragged"].rename(columns={"x": "kind=hills"})
    with pytest.raises(core.SpilloverError, match="'kind=hills' is the name of a model term"):
        RUNS["lag_ml"].result(table, x=["kind=hills", "kind"])
