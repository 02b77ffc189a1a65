"""Each family, set of keys and kind of errors, against `tests/reference/regression.R`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spillover import core

FOLDER = Path(__file__).resolve().parents[3] / "reference"
PANEL = pd.read_csv(FOLDER / "regression_panel.csv")
FIXEST = json.loads((FOLDER / "regression.json").read_text())
MODELS = {
    "linear": {"y": "size"},
    "instrumented": {"y": "size", "endogenous": "d", "instruments": "z1; z2"},
    "logit": {"y": "event", "family": "logit"},
    "probit": {"y": "event", "family": "probit"},
    "poisson": {"y": "flow", "family": "poisson"},
    "exposure": {"y": "count", "family": "poisson", "exposure": "people"},
}
KEYS = {
    "none": [],
    "unit": ["unit"],
    "unit + year": ["unit", "year"],
    "unit + year + sector": ["unit", "year", "sector"],
    "unit + region^year": ["unit", "region*year"],
}
SANDWICHES = {
    "robust": {"errors": "robust"},
    "unit": {"errors": "cluster", "cluster_by": "unit"},
    "district": {"errors": "cluster", "cluster_by": "district"},
    "two_way": {"errors": "cluster", "cluster_by": ["unit", "year"]},
}
ERRORS = {
    "plain": {"errors": "plain"},
    **SANDWICHES,
    **{f"{k} without factors": {**one, "small_sample": False} for k, one in SANDWICHES.items()},
}


def cases():
    """Every model with every set of keys, and the kinds of errors in turn. The rest are `long`."""
    for i, model in enumerate(MODELS):
        for j, keys in enumerate(KEYS):
            for k, errors in enumerate(ERRORS):
                marks = [pytest.mark.long] if (i + j + k) % 4 else []
                yield pytest.param(model, keys, errors, marks=marks)


@pytest.mark.parametrize("model, keys, errors", list(cases()))
def test_it_equals_fixest(model, keys, errors):
    # Units and periods only order the rows, so half of the fits do without them.
    keyed = {"id": "unit", "time": "year"} if len(errors) % 2 else {}
    options = {**MODELS[model], **ERRORS[errors], **keyed}
    result, peer = (
        core.regression(PANEL, x=["a", "b"], absorb=KEYS[keys], **options),
        FIXEST[model][keys],
    )
    ours, theirs = result.estimates.loc[peer["terms"]], peer["errors"][errors]
    assert len(result.estimates) == len(ours) and result.n == peer["n"]
    np.testing.assert_allclose(ours["estimate"], peer["estimates"], atol=1e-6)
    np.testing.assert_allclose(ours["se"], np.array(theirs["se"], float), rtol=1e-5)
    upper = np.array(theirs["upper"], float)
    np.testing.assert_allclose(ours["upper"], upper, atol=1e-5)
    np.testing.assert_allclose(ours["lower"], 2 * np.array(peer["estimates"]) - upper, atol=1e-5)
    if model == "instrumented":
        assert result.statistics["first_stage_f"] == pytest.approx(theirs["first_stage_f"])
    else:
        assert result.statistics["log_likelihood"] == pytest.approx(peer["log_likelihood"])
