"""Reading the reference data, and comparing a fit with a peer's."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spillover import core


def study(folder, table="panel.csv"):
    """Its table with the units' fields, its network, and the peers' results."""
    rows = pd.read_csv(folder / table)
    if (folder / "units.csv").exists():
        rows = rows.merge(pd.read_csv(folder / "units.csv"), on="id")
    network = core.Network.from_frame(pd.read_csv(folder / "links.csv"))
    return rows, network, json.loads((folder / "reference.json").read_text())


def assert_equals(result, peer, names=None, errors="standard_errors", within=1e-5, prefix=""):
    """Estimates agree to `within` of an error, and errors to that share. `names` are ours."""
    for theirs, estimate in peer["coefficients"].items():
        row = result.estimates.loc[prefix + (names or {}).get(theirs, theirs)]
        assert row["estimate"] == pytest.approx(estimate, abs=within * row["se"]), theirs
        assert row["se"] == pytest.approx(peer[errors][theirs], rel=within), theirs


def frailties_of(result, ids):
    return result.tables["frailties"].set_index("id")["frailty"][ids.astype(str)].to_numpy()


def from_hhh4(peer):
    """hhh4 gives the logs of the rates."""
    found = {"coefficients": {}, "standard_errors": {}}
    names = {"ar.1": "own", "ne.1": "neighbours", "overdisp": "overdispersion"}
    names.update(dict.fromkeys(["end.1", "end.ri(iid)"], "(Intercept)"))
    for term, value in peer["coefficients"].items():
        name, rate = names.get(term, term.removeprefix("end.")), term in ("ar.1", "ne.1")
        found["coefficients"][name] = np.exp(value) if rate else value
        found["standard_errors"][name] = peer["standard_errors"][term] * np.exp(value * rate)
    return found


def joint_mode(result):
    """A count model's result with what hhh4 would give for its estimates."""
    return replace(result, estimates=result.tables["joint_mode"].set_index("term"))


def simulated(table):
    """Of `tests/reference/histories.R`."""
    folder = Path(__file__).resolve().parents[1] / "reference"
    network = core.Network.from_frame(pd.read_csv(folder / "histories_links.csv"))
    reference = json.loads((folder / "histories.json").read_text())
    return pd.read_csv(folder / f"histories_{table}.csv"), network, reference


def refused(message):
    return pytest.raises(core.SpilloverError, match=message)
