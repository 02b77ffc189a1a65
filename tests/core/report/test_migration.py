"""Results that were saved without `terms` and `covariance`."""

import json

import pytest

from spillover import core
from spillover.core.data.term import Role
from spillover.core.report.tables import sheets


def stored(root, release):
    return (root / "tests" / "released" / release / "result.json").read_text()


@pytest.mark.parametrize(
    ("release", "words"),
    [
        ("1.0.0", ["(Intercept)", "spatial_lag", "lag1"]),
        ("1.1.0", ["Intercept", "Neighbours with events, same month", "Own events, last month"]),
    ],
)
def test_a_released_fit_keeps_its_words_and_gains_its_terms(root, release, words):
    loaded = core.Result.from_json(stored(root, release))
    for result in (loaded, core.Result.from_json(loaded.to_json())):
        assert list(sheets(result)[0].table["Term"]) == [words[1], words[0], words[2]]
        roles = [term.role for term in result.terms.values()]
        assert roles == [Role.INTERCEPT, Role.NEIGHBOUR_OUTCOME, Role.OWN_OUTCOME]
        assert result.covariance.empty


def test_it_is_compared_by_the_corrected_estimates_that_its_verdict_quoted(root):
    fit = core.Result.from_json(stored(root, "1.1.0"))
    result = core.compare_models([fit])
    errors = list(result.tables["coefficients"]["se"])
    assert errors == list(fit.tables["corrected"]["se"]) != list(fit.estimates["se"])
    foot = result.tables["regression"].set_index("term")["(1)"]
    assert foot["Standard errors"] == "Allowing for neighbours"
    assert not result.warnings


def test_the_parts_of_old_keys_become_the_fields_of_terms(root):
    document = json.loads(stored(root, "1.1.0"))
    words = {
        "exit:neighbour_share:Trade": "Exit: Neighbours (Trade)",
        "exit:rho": "Exit: rho",
        "exit:gdp": "Exit: Size (gdp)",
        "exit:pop": "Exit: Size (pop)",
    }
    document["estimates"] = dict.fromkeys(words, document["estimates"]["lag1"])
    document["parameters"]["X"] = ["rho", "gdp", "pop"]
    document["tables"]["odds_ratios"][0]["effect"] = "gdp (+1 SD)"
    document["labels"].update({"term:gdp": "Size", "term:pop": "Size"})
    document["labels"].update({"stage:exit": "Exit", "term:neighbour_share": "Neighbours"})
    result = core.Result.from_json(json.dumps(document))
    assert {key: result.term(key) for key in words} == words
    assert result.term("gdp (+1 SD)") == "Size (gdp) (+1 SD)"
    share, rho, *_ = result.terms.values()
    assert (share.equation, share.network, share.is_dependence) == ("exit", "Trade", True)
    assert rho.role is Role.COVARIATE
    assert [term.key for term in result.terms.values()] == list(words)
