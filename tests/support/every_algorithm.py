"""A small, quick run of each algorithm."""

import numpy as np
import pandas as pd
from desktop import run, small_panel


def small_runs(study, folder):
    """Inputs by algorithm. `study` is the fixture of that name."""
    rng, grid, (rook,) = np.random.default_rng(0), study["UNITS"], study["NETWORKS"]
    queen = run("buildnetwork", UNITS=grid, ID="id", OUTPUT=folder / "queen.gpkg")["OUTPUT"]
    gal = run("exportnetwork", NETWORK=rook, FILE=folder / "rook.gal")["FILE"]
    fit = run("autologistic", **study, OUTPUT=folder / "fitted.gpkg", RESULT=folder / "fit.json")
    fitted = fit["OUTPUT"]
    spells = small_panel().assign(
        spell=range(270), time=rng.weibull(2, 270), event=1 * (rng.random(270) < 0.7)
    )
    events = pd.DataFrame(
        {
            "date_start": ["1990-01-05", "1990-03-07"],
            "longitude": [10.5, 12.5],
            "latitude": [40.5, 42.5],
        }
    )
    for name, table in {
        "spells": spells,
        "units": spells[:9].assign(event=1),
        "events": events,
    }.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    panel = {name: study[name] for name in ("DATA", "ID", "TIME", "Y", "UNITS")}
    lag = {**panel, "Y": "x", "NETWORKS": [rook, queen]}
    timed = {"ID": "id", "EVENT": "event", "UNITS": grid}
    return {
        "buildnetwork": {"UNITS": grid, "ID": "id"},
        "tienetwork": {"TIES": study["DATA"], "FROM": "id", "GROUP": "y"},
        "importnetwork": {"FILE": gal},
        "exportnetwork": {"NETWORK": rook},
        "combinenetworks": {"NETWORKS": [rook, queen]},
        "comparenetworks": {"NETWORKS": [rook, queen]},
        "aggregateevents": {
            "EVENTS": str(folder / "events.csv"),
            "GRID": "degrees",
            "COVER": "rectangle",
        },
        "buildspells": {**panel, "COUNT": "onset"},
        "buildpanel": {
            "UNITS": grid,
            "ID": "id",
            "RECORDS": study["DATA"],
            "START": "year",
            "FILTER": "y = 1",
        },
        "jointable": {**{n: v for n, v in panel.items() if n != "Y"}, "OTHER": grid},
        "convertcodes": {"DATA": grid, "ID": "id", "FROM_CODES": "us_fips", "TO_CODES": "us_name"},
        "measureunits": {"UNITS": grid, "ID": "id", "BORDER": True},
        "spatiallag": {**panel, "NETWORK": rook},
        "autocorrelation": {**panel, "NETWORK": rook, "PERMUTATIONS": 99},
        "localclusters": {**panel, "NETWORK": rook, "PERMUTATIONS": 99},
        "autologistic": study,
        "lagmodel": lag,
        "transitionmodel": {**panel, "NETWORKS": [rook]},
        "countmodel": {**panel, "NETWORKS": [rook], "FRAILTY": "car"},
        "coxmodel": {
            **timed,
            "DATA": study["DATA"],
            "END": "year",
            "EVENT": "y",
            "NETWORKS": [rook],
            "FRAILTY": "iid",
        },
        "lagduration": {
            **timed,
            "DATA": str(folder / "units.csv"),
            "DURATION": "time",
            "NETWORK": rook,
        },
        "splitpopulation": {
            **timed,
            "DATA": str(folder / "spells.csv"),
            "SPELL": "spell",
            "END": "time",
            "METHOD": "ml",
            "FRAILTY": "none",
            "SPLIT": False,
        },
        "regression": {**panel, "NETWORKS": [rook], "TERMS": "x*lag(W(y))", "ABSORB": "id; year"},
        "comparemodels": {"RESULTS": [fit["RESULT"]] * 2},
        "papertable": {"FIT": fit["RESULT"]},
        "studyreport": {"RESULTS": [fit["RESULT"]]},
        "choosenetwork": {**lag, "SPLITS": 2},
        "whatif": {**lag, "CHANGED": "4"},
        "predict": {**study, "PATHS": 20},
        "forecast": {**study, "PATHS": 20, "BACKTEST": 1, "HORIZON": 2},
        "recoverycheck": {
            **{n: v for n, v in lag.items() if n != "UNITS"},
            "REPLICATIONS": 2,
            "SPLITS": 0,
        },
        "exportanimation": {"LAYER": fitted, "FIRST": "1999", "WIDTH": 320, "PANELS": 1},
    }


def all_outputs(algorithm, folder):
    """Every output but the report, which is slow and is the same code for all."""
    return {
        one.name(): str(
            folder
            / (
                one.name()
                if one.type() == "folderDestination"
                else f"{one.name()}.{one.defaultFileExtension()}"
            )
        )
        for one in algorithm.destinationParameterDefinitions()
        if one.name() != "REPORT"
    }
