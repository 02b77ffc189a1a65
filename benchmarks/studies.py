"""Each function writes a study into the current folder, at `scale` times its usual size."""

from __future__ import annotations

import os
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely
from democracy import FIRST, LAST, regimes
from durations import frailty_root, queen, simulate_lag_durations, simulate_spells
from scipy import sparse
from scipy.sparse.linalg import bicgstab
from world_networks import fourteen_networks, states

from spillover import core

WORLD_MAP = "/usr/share/qgis/resources/data/world_map.gpkg"


def data(name: str) -> Path:
    return Path(os.environ["SPILLOVER_DATA"]) / name


def _copies(table: pd.DataFrame, scale: int, *ids: str) -> pd.DataFrame:
    """Side by side, with no link from one to another."""
    table = table.assign(**{id: pd.to_numeric(table[id]).astype("Int64") for id in ids})
    return pd.concat(
        table.assign(**{id: table[id] + 100_000 * at for id in ids}) for at in range(scale)
    )


def _save_links(network: core.Network, scale: int = 1, name: str = "links") -> None:
    links = network.to_frame().drop(columns="distance").dropna(axis=1, how="all")
    _copies(links, scale, "from_id", "to_id").to_csv(f"{name}.csv", index=False)


def _lattice(columns: int, rows: int) -> sparse.csr_matrix:
    grid = queen(columns, rows)
    _save_links(core.Network.from_sparse(grid, range(columns * rows)))
    return grid


def _save_shapes(shapes: np.ndarray) -> None:
    geopandas.GeoDataFrame({"id": range(len(shapes))}, geometry=shapes, crs=3035).to_file(
        "units.gpkg"
    )


def squares(scale: int) -> str:
    side = round(255 * (scale / 10) ** 0.5)
    x, y = (1000.0 * axis.ravel() for axis in np.mgrid[:side, :side])
    _save_shapes(shapely.box(x, y, x + 1000, y + 1000))
    return f"{side * side:,} squares"


def voronoi(scale: int) -> str:
    seeds = shapely.multipoints(np.random.default_rng(0).random((6500 * scale, 2)) * 1e6)
    _save_shapes(
        shapely.clip_by_rect(shapely.get_parts(shapely.voronoi_polygons(seeds)), 0, 0, 1e6, 1e6)
    )
    return f"{6500 * scale:,} Voronoi cells"


def borders(scale: int) -> str:
    world = states(data("world"))
    (
        world.query("start <= '1998-01-01' <= end").assign(start="", end="")
        if scale == 1
        else world
    ).to_file("units.gpkg")
    return "the world in 1998" if scale == 1 else "every year of 1886-2019"


def lattice(scale: int) -> str:
    side = round(250 * (scale / 10) ** 0.5)
    grid, size = _lattice(side, side), side * side
    a, b, errors = np.random.default_rng(0).standard_normal((3, size))
    weights = sparse.diags(1 / (grid @ np.ones(size))) @ grid
    y = bicgstab(sparse.identity(size) - 0.5 * weights, 1 + a - b + errors)[0]
    pd.DataFrame({"id": range(size), "y": y, "a": a, "b": b}).to_csv("data.csv", index=False)
    return f"{size:,} units"


def events(scale: int) -> str:
    """Bosnia's, drawn again and moved a little, so that nearly every point is different."""
    rng, table = np.random.default_rng(0), pd.read_csv(data("bosnia/events.csv"))
    table = table.sample(100_000 * scale, replace=True, random_state=rng)[
        ["id", "date_start", "longitude", "latitude", "best", "where_prec"]
    ]
    table[["longitude", "latitude"]] += rng.normal(0, 0.05, (len(table), 2)).round(6)
    table.assign(id=range(len(table))).round(6).to_csv("events.csv", index=False)
    geopandas.read_file(data("bosnia/municipalities.gpkg")).to_file("units.gpkg")
    return f"{len(table):,} events"


def two_tables(scale: int) -> str:
    rng, months = np.random.default_rng(0), pd.period_range("2000-01", periods=200, freq="M")
    keys = pd.MultiIndex.from_product([range(500 * scale), months.astype(str)])
    table = keys.to_frame(False, ["id", "month"])
    table.assign(events=rng.poisson(1, len(table))).to_csv("data.csv", index=False)
    other = table.assign(rain=rng.gamma(2, 30, len(table)).round(1))
    other.sample(frac=0.99, random_state=rng).to_csv("other.csv", index=False)
    return f"{len(table):,} rows"


def africa(scale: int) -> str:
    """At a tenth of the size, the last 38 of its 384 months."""
    table = pd.read_csv(data("events/ged_africa.csv"))
    grid = core.build_grid(table, countries=geopandas.read_file(WORLD_MAP, layer="countries"))
    table = table if scale == 10 else table.query("date_start >= '2017-11'")
    table.to_csv("events.csv", index=False)
    counts = core.aggregate_events(table, grid).values
    counts[["id", "period", "occurred", "events"]].to_csv("data.csv", index=False)
    _save_links(core.build_network(grid, "id"))
    grid.to_geoframe().to_file("units.gpkg")
    return f"{len(grid.table):,} cells by {len(counts) // len(grid.table)} months"


def bosnia(scale: int) -> str:
    units = geopandas.read_file(data("bosnia/municipalities.gpkg"))
    panel = pd.read_csv(data("bosnia/panel.csv")).merge(units.drop(columns="geometry"), on="id")
    _copies(panel, scale, "id").to_csv("data.csv", index=False)
    _save_links(core.build_network(units, "id"), scale)
    return f"{109 * scale:,} units by 44 months"


def counts(scale: int) -> str:
    """Simulated from the additive model, over 100 periods."""
    rng, grid = np.random.default_rng(0), _lattice(*((10, 10) if scale == 1 else (40, 25)))
    x, y = rng.normal(size=(100, grid.shape[0])), [np.zeros(grid.shape[0])]
    for own in x:
        mean = np.exp(0.5 * own - 1) + 0.3 * y[-1] + 0.03 * (grid @ y[-1])
        y.append(rng.negative_binomial(2, 2 / (2 + mean)))
    t, unit = np.indices(x.shape).reshape(2, -1)
    table = pd.DataFrame({"id": unit, "t": t, "y": np.ravel(y[1:]), "x": x.ravel()})
    table.to_csv("data.csv", index=False)
    return f"{len(table):,} rows"


def histories(scale: int) -> str:
    """A row for each period at risk. `share` is the neighbours' term, for the peer."""
    rng, grid = np.random.default_rng(0), _lattice(*((20, 18) if scale == 1 else (60, 60)))
    state, parts = np.zeros(grid.shape[0]), []
    for t in range(1, 41):
        (a, b), share = rng.normal(size=(2, len(state))), grid @ state / grid.getnnz(axis=1)
        event = rng.exponential(size=len(state)) < np.exp(-4.4 + 0.5 * a - 0.3 * b + share)
        rows = {"id": range(len(state)), "start": t - 1, "end": t, "event": 1 * event}
        parts.append(pd.DataFrame({**rows, "a": a, "b": b, "share": share})[state == 0])
        state = np.maximum(state, event)
    pd.concat(parts).to_csv("data.csv", index=False)
    return f"{sum(map(len, parts)):,} rows"


def democracy(scale: int) -> str:
    folder = data("world")
    panel = _copies(regimes(folder, FIRST, LAST), scale, "ccode")
    panel.to_csv("data.csv", index=False)
    for at, network in enumerate(fourteen_networks(folder, states(folder), FIRST, LAST)):
        _save_links(network, scale, f"links_{at}")
    return f"{len(panel):,} state-years"


def walter(scale: int) -> str:
    spells = pd.read_csv(data("walter/spells.csv"))
    spells = _copies(spells.assign(spell=pd.factorize(spells["spell"])[0]), scale, "ccode", "spell")
    spells.to_csv("data.csv", index=False)
    distances = pd.read_csv(data("walter/capital_distances.csv"))
    rule = {"kind": "distance", "rule": "threshold", "threshold": 800}
    _save_links(core.tie_network(distances, from_="ccode1", to="ccode2", value="km", **rule), scale)
    return f"{46 * scale} countries, {len(spells):,} rows"


def frailties(scale: int) -> str:
    rng, grid = np.random.default_rng(0), _lattice(*((20, 15) if scale == 1 else (60, 50)))
    w, v = (frailty_root(grid) @ rng.standard_normal((300 * scale, 2)) * [0.5, 0.7]).T
    table = simulate_spells(rng, w, v, periods=19)
    table.to_csv("data.csv", index=False)
    return f"{300 * scale:,} units, {len(table):,} rows"


def first_world_war(scale: int) -> str:
    table, ties = (pd.read_csv(data(f"ww1/{name}.csv")) for name in ("states", "rivalries"))
    _copies(table, scale, "ccode").to_csv("data.csv", index=False)
    _save_links(core.tie_network(ties, from_="ccode1", to="ccode2", units=table, id="ccode"), scale)
    return f"{len(table) * scale} states"


def censored(scale: int) -> str:
    grid = _lattice(*((20, 15) if scale == 1 else (60, 50)))
    simulate_lag_durations(np.random.default_rng(0), grid, 0.5, 0.5).to_csv("data.csv", index=False)
    return f"{300 * scale:,} units, half censored"
