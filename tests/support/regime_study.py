"""A small study with a category, a yes-or-no field and a share, for every model."""

import numpy as np
import pandas as pd
from maps import lattice
from scipy.special import expit

from spillover import core

SIZE, YEARS = 36, 8
LEVELS = np.array(["autocracy", "democracy", "hybrid"])
ADJACENCY = lattice(6, 6)
GRID = core.Network.from_sparse(ADJACENCY, range(SIZE), "grid")
KEYS = {"id": "id", "time": "year", "check": False}


def _panel():
    rng, rows = np.random.default_rng(0), SIZE * YEARS
    unit, year = np.tile(np.arange(SIZE), YEARS), np.repeat(2000 + np.arange(YEARS), SIZE)
    # Unit 7 is always a democracy, and unit 8 an autocracy.
    code = np.select([unit == 7, unit == 8], [1, 0], rng.integers(0, 3, rows))
    gdp = rng.uniform(1, 9, rows)
    index = np.array([0, 1, -1])[code] + np.log(gdp) - 1.5
    table = {
        "id": unit,
        "year": year,
        "code": code,
        "regime": LEVELS[code],
        "gdp": gdp,
        "oil": np.where(unit == 7, 1, rng.integers(0, 2, rows)),
        "urban": rng.uniform(0.1, 0.9, rows),
        "area": 1.0 + unit,
        "y": index + rng.normal(size=rows),
        "war": 1 * (rng.random(rows) < expit(index)),
        "riots": rng.poisson(np.exp(index) * rng.gamma(3, 1 / 3, rows)),
        "days": np.exp(index + rng.normal(size=rows)),
    }
    return pd.DataFrame(table)


PANEL = _panel()
_LAST = 2001 + PANEL["id"] % 3
SPELLS = PANEL[PANEL["year"] <= _LAST].assign(
    start=lambda own: own["year"] - 1, ended=1 * ((PANEL["year"] == _LAST) & (PANEL["id"] % 5 > 0))
)
MODELS = {
    "lag": (PANEL, {**KEYS, "y": "y", "durbin": True}),
    "transition": (PANEL, {**KEYS, "y": "war", "neighbour_onset": "none"}),
    "autologistic": (PANEL, {**KEYS, "y": "war", "neighbours": "previous", "horizon": 1}),
    "count": (PANEL, {**KEYS, "y": "riots", "horizon": 1}),
    "cox": (
        SPELLS,
        {"id": "id", "start": "start", "end": "year", "event": "ended", "check": False},
    ),
    "duration": (PANEL[PANEL["year"] == 2000], {"id": "id", "duration": "days", "check": False}),
}


def what_if(model="lag", edit=None, changed="7", **options):
    table, usual = MODELS[model]
    table = edit(table) if edit else table
    return core.what_if(table, GRID, model=model, changed=changed, **{**usual, **options})


def notes_with(result, words):
    return [note for note in result.warnings if words in note]
