"""Choosing among fourteen networks that change by year, with 100 splits each."""

from __future__ import annotations

from democracy import FIRST, LAST, MODEL, regimes
from timing import data_folder, report, seconds
from world_networks import fourteen_networks, states

from spillover import core

folder = data_folder() / "world"
panel, networks = (
    regimes(folder, FIRST, LAST),
    fourteen_networks(folder, states(folder), FIRST, LAST),
)
report(
    "Choice among 14 networks, transition model",
    seconds(lambda: core.choose_network(panel, networks, model="transition", **MODEL), 1),
)
