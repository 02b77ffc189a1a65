"""What is timed: each job as a call of `core`, as a Processing algorithm, and in its peers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Callable

import geopandas
import pandas as pd
import peers
import rasters
import regressions
import studies
from calls import ready_to_call
from timing import timed

from spillover import core


@dataclass(frozen=True)
class Job:
    title: str
    write: Callable[[int], str]
    algorithm: str
    function: Callable[..., object]
    parameters: Mapping[str, Any]
    outputs: tuple[str, ...] = ("RESULT",)
    peers: Mapping[str, peers.Peer] = field(default_factory=dict)
    needs_data: bool = True
    painted: bool = False
    """Whether `qgis_process` also paints the result on the study's map."""

    def in_core(self) -> Callable[[], object]:
        return ready_to_call(self.function, self.parameters)

    def arguments(self) -> list[str]:
        outputs = {
            name: f"out_{name}.{'json' if name == 'RESULT' else 'gpkg'}" for name in self.outputs
        }
        if self.painted:
            outputs.update(UNITS="units.gpkg", UNITS_ID="id", OUTPUT="out_OUTPUT.gpkg")
        return [
            f"{name}={item}"
            for name, value in {**self.parameters, **outputs}.items()
            for item in (value if isinstance(value, list) else [value])
        ]


def _on_a_grid(events: pd.DataFrame, grid: str) -> core.Result:
    countries = geopandas.read_file(studies.WORLD_MAP, layer="countries")
    return core.aggregate_events(events, core.build_grid(events, grid, countries=countries))


def _unchecked(name: str) -> peers.Timing:
    job = JOBS[name]
    return timed(replace(job, parameters={**job.parameters, "CHECK": False}).in_core())[0], ""


def _measuring(title: str, write: Callable[[int], str], statistic: str) -> Job:
    parameters = {**_MAP, "RASTERS": rasters.FILE, "STATISTIC": statistic}
    peer = {"exactextract": partial(rasters.exactextract, statistic)}
    return Job(
        title, write, "measureunits", rasters.measure, parameters, peers=peer, needs_data=False
    )


def _regressions(name: str, write: Callable[[int], str], **keyed: str) -> dict[str, Job]:
    """Linear and Poisson, with two absorbed keys and errors clustered by the first."""
    jobs = {}
    for family, y, function in (("linear", "y", "feols"), ("poisson", "count", "fepois")):
        jobs[f"{family}_{name}"] = Job(
            f"{family.title()} regression, {'with' if keyed else 'without'} ids",
            write,
            "regression",
            core.regression,
            {
                **_ABSORBED,
                **keyed,
                "Y": y,
                "FAMILY": family,
                "ERRORS": "cluster",
                "CLUSTER_BY": "id",
            },
            peers={
                "pyfixest": partial(regressions.pyfixest, function, y),
                "fixest": partial(regressions.fixest, function, y),
            },
            needs_data=False,
        )
    return jobs


def _conley(title: str, peers: Mapping[str, peers.Peer], **errors: str) -> Job:
    places = {"ID": "id", "TIME": "other", "LON": "lon", "LAT": "lat"}
    parameters = {**_ABSORBED, **places, "Y": "y", "ERRORS": "conley", "CUTOFF_KM": 500, **errors}
    return Job(title, regressions.africa, "regression", core.regression, parameters, peers=peers)


_ABSORBED = {"DATA": "data.csv", "X": regressions.X, "ABSORB": "id; other"}
_UNCHECKED = "without the check for shared causes"
_MAP = {"UNITS": "units.gpkg", "ID": "id"}
_ONE = {"DATA": "data.csv", "NETWORK": "links.csv"}
_ANY = {"DATA": "data.csv", "NETWORKS": ["links.csv"]}
_QUEEN = (
    "buildnetwork",
    core.build_network,
    _MAP,
    ("OUTPUT",),
    {"libpysal": peers.libpysal_queen, "pygeoda": peers.pygeoda_queen},
    False,
)
_BOSNIA = {
    **_ANY,
    "ID": "id",
    "TIME": "month",
    "Y": "conflict",
    "X": ["log10_pop", "elf", "border", "elev_m"],
    "LAGS": 2,
}
_SPELLS = {**_ONE, "SPELL": "spell"}

JOBS = {
    "squares": Job("Queen contiguity", studies.squares, *_QUEEN),
    "voronoi": Job("Queen contiguity", studies.voronoi, *_QUEEN),
    "borders": Job(
        "Borders within 500 km",
        studies.borders,
        "buildnetwork",
        core.build_network,
        {
            **_MAP,
            "ID": "ccode",
            "MEASURE": "border",
            "KM": 500,
            "VALID_FROM": "start",
            "VALID_TO": "end",
        },
        ("OUTPUT",),
        {"sf": peers.sf_distances},
    ),
    "events": Job(
        "Counting events",
        studies.events,
        "aggregateevents",
        core.aggregate_events,
        {"EVENTS": "events.csv", **_MAP, "SUM": "best"},
        ("TABLE", "OUTPUT"),
        {"geopandas": peers.spatial_join},
    ),
    "grid": Job(
        "Counting Africa's events",
        studies.africa,
        "aggregateevents",
        _on_a_grid,
        {"EVENTS": "events.csv", "GRID": "prio"},
        ("TABLE", "OUTPUT"),
    ),
    "raster": _measuring("A raster's sum, by grid cell", rasters.grid_cells, "sum"),
    "raster_countries": _measuring("A raster's sum, by country", rasters.countries, "sum"),
    "raster_median": _measuring("A raster's median, by grid cell", rasters.grid_cells, "median"),
    "join": Job(
        "Joining a table",
        studies.two_tables,
        "jointable",
        core.join_table,
        {"DATA": "data.csv", "OTHER": "other.csv", "ID": "id", "TIME": "month"},
        ("TABLE",),
        {"pandas": peers.merge},
        False,
    ),
    "clusters": Job(
        "Local Moran, 999 permutations",
        studies.lattice,
        "localclusters",
        core.local_clusters,
        {**_ONE, "ID": "id", "Y": "y", "PERMUTATIONS": 999},
        ("TABLE",),
        {"esda with numba": peers.esda_local},
        False,
    ),
    "lag": Job(
        "Lag model, with errors and impacts",
        studies.lattice,
        "lagmodel",
        core.lag_model,
        {**_ANY, "ID": "id", "Y": "y", "X": ["a", "b"]},
        ("RESULT",),
        {"spatialreg": peers.spatialreg_lag, "spreg": peers.spreg_lag},
        False,
    ),
    "error": Job(
        "Error model",
        studies.lattice,
        "lagmodel",
        core.lag_model,
        {**_ANY, "ID": "id", "Y": "y", "X": ["a", "b"], "DEPENDENCE": "error"},
        ("RESULT",),
        {"spatialreg": peers.spatialreg_error},
        False,
    ),
    **_regressions("panel", regressions.panel, ID="id", TIME="other"),
    **_regressions("rows", regressions.panel),
    **_regressions("random", regressions.at_random),
    **_regressions("workers", regressions.workers, ID="id", TIME="year"),
    "conley": _conley("Africa, Conley errors at 500 km within years", {}, CONLEY_PAIRS="period"),
    "conley_uniform": _conley(
        "Africa, uniform Conley errors at 500 km across years",
        {"fixest": partial(regressions.fixest, "feols", "y", conley=True)},
        KERNEL="uniform",
    ),
    "autologistic": Job(
        "Bosnia, Monte Carlo ML",
        studies.bosnia,
        "autologistic",
        core.autologistic,
        _BOSNIA,
        peers={
            "the paper's 11,000 sweeps in numpy": peers.plain_sweeps,
            _UNCHECKED: partial(_unchecked, "autologistic"),
        },
    ),
    "africa": Job(
        "Africa, Monte Carlo ML",
        studies.africa,
        "autologistic",
        core.autologistic,
        {**_ANY, "ID": "id", "TIME": "period", "Y": "occurred"},
        peers={_UNCHECKED: partial(_unchecked, "africa")},
        painted=True,
    ),
    "car": Job(
        "Bosnia, logit with CAR frailties",
        studies.bosnia,
        "autologistic",
        core.autologistic,
        {**_BOSNIA, "NEIGHBOURS": "previous", "FRAILTY": "car"},
        peers={"mgcv": peers.mgcv_car},
    ),
    "counts": Job(
        "Additive counts",
        studies.counts,
        "countmodel",
        core.count_model,
        {**_ANY, "ID": "id", "TIME": "t", "Y": "y", "X": ["x"], "NORMALISE": "none"},
        peers={"hhh4": peers.hhh4},
        needs_data=False,
    ),
    "africa_counts": Job(
        "Africa, additive counts with CAR frailties",
        studies.africa,
        "countmodel",
        core.count_model,
        {**_ANY, "ID": "id", "TIME": "period", "Y": "events", "FRAILTY": "car"},
        painted=True,
    ),
    "cox": Job(
        "Cox model, with its tests and curves",
        studies.histories,
        "coxmodel",
        core.cox_model,
        {**_ANY, "ID": "id", "START": "start", "END": "end", "EVENT": "event", "X": ["a", "b"]},
        peers={"coxph": peers.coxph, _UNCHECKED: partial(_unchecked, "cox")},
        needs_data=False,
    ),
    "forecast": Job(
        "Bosnia, forecast and backtest", studies.bosnia, "forecast", core.forecast, _BOSNIA
    ),
    "blend": Job(
        "Africa, blended forecast and backtest",
        studies.africa,
        "forecast",
        core.forecast,
        {**_ANY, "ID": "id", "TIME": "period", "Y": "occurred", "FORECASTER": "blend"},
        painted=True,
    ),
    "choice": Job(
        "Choice among 14 networks",
        studies.democracy,
        "choosenetwork",
        core.choose_network,
        {
            "DATA": "data.csv",
            "NETWORKS": [f"links_{at}.csv" for at in range(14)],
            "MODEL": "transition",
            "ID": "ccode",
            "TIME": "year",
            "Y": "democracy",
            "X": ["log_gdppc", "growth"],
            "UNMATCHED": "drop",
        },
    ),
    "walter": Job(
        "Walter, CAR frailties",
        studies.walter,
        "splitpopulation",
        core.split_population,
        {
            **_SPELLS,
            "ID": "ccode",
            "START": "t0",
            "END": "duration",
            "EVENT": "failure",
            "X": peers.WALTER,
            "Z": ["lgdpl"],
        },
        peers={"NumPyro": peers.numpyro_nuts},
    ),
    "frailties": Job(
        "CAR frailties",
        studies.frailties,
        "splitpopulation",
        core.split_population,
        {
            **_SPELLS,
            "ID": "id",
            "START": "start",
            "END": "end",
            "EVENT": "event",
            "X": ["x"],
            "Z": ["z"],
        },
        needs_data=False,
    ),
    "ww1": Job(
        "Entry into the First World War",
        studies.first_world_war,
        "lagduration",
        core.lag_duration,
        {
            **_ONE,
            "ID": "ccode",
            "DURATION": "days",
            "EVENT": "event",
            "X": ["cinc", "polity", "log_trade"],
            "ISLANDS": "uniform",
        },
    ),
    "censored": Job(
        "Lag durations",
        studies.censored,
        "lagduration",
        core.lag_duration,
        {**_ONE, "ID": "id", "DURATION": "time", "EVENT": "event", "X": ["x"]},
        needs_data=False,
    ),
}
