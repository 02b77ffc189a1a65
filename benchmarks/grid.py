"""Africa's events on PRIO-GRID by month: counted, and fitted by Monte Carlo maximum likelihood."""

from __future__ import annotations

import time

import geopandas
import pandas as pd
from timing import data_folder, peak_memory, report

from spillover import core

events = pd.read_csv(data_folder() / "events" / "ged_africa.csv")
world = geopandas.read_file("/usr/share/qgis/resources/data/world_map.gpkg", layer="countries")
start = time.perf_counter()
grid = core.build_grid(events, "prio", countries=world)
counts = core.aggregate_events(events, grid, step="month")
report(f"{counts.verdict} Grid and counts", time.perf_counter() - start)
start = time.perf_counter()
network = core.build_network(grid, "id")
fit = core.autologistic(counts.values, network, id="id", time="period", y="occurred")
report(f"Network and fit, with a peak of {peak_memory()}", time.perf_counter() - start)
print(fit, fit.statistics, sep="\n")
