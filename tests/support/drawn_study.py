"""A fit with a map and a record of its data, made without QGIS."""

from dataclasses import replace
from functools import cache

import numpy as np
from enumeration import simulate
from maps import lattice
from shapely.geometry import box

from spillover import core
from spillover.core.geometry.compat import object_array
from spillover.core.geometry.space import Space
from spillover.core.geometry.view import Ground, View
from spillover.core.report import drafting
from spillover.core.report.drawings import ABSENT, Film, Overlay, Readout, Swatch
from spillover.core.report.provenance import NetworkWords, Origin, Preparation, Provenance

HOSTILE = "</script><!-- \"x\" & 'y' <img src=x onerror=window.hit=1> <script>"
NAMES = [HOSTILE, "ولاية الخرطوم (2)", "Cane", "Dale", "Elm", "Fen", "Glen", "Heath", "Isle"]
PERIODS = [str(year) for year in range(2001, 2007)]
COLOURS = ["#f4f1e8", "#fec24f", "#a63603"]
COUNTS = np.clip(np.arange(6) - np.arange(9)[:, None] // 2, 0, None)
"""By place and period: a front that moves through three rows of three, from the top left."""
CLASSES = np.searchsorted([1, 3], COUNTS, "right")
CLASSES[8, :2] = ABSENT


def cells(side):
    shapes = [box(x, -y - 1, x + 1, -y).wkb for y in range(side) for x in range(side)]
    return View.of(Ground.of_shapes(object_array(shapes)), Space(), np.ones(side**2, bool))


def drawings(view, names, classes, counts):
    swatches = [
        *map(Swatch, ["None", HOSTILE, "Three or more"], COLOURS),
        Swatch("No data", "#ddd"),
    ]
    periods, track = [str(2001 + at) for at in range(classes.shape[1])], drafting.NO_TRACK
    units = list(range(len(names)))
    film = Film(
        HOSTILE, "Events", "Assumes that it spreads", periods, 1, names, units, swatches, track
    )
    grids = drafting.Grids(
        classes,
        [(Overlay("Onset", "#00e0c6", "circle", track), counts == 1)],
        [(Readout("Events", [*range(counts.max() + 1), None], "", track), counts)],
    )
    return drafting.with_film(*drafting.land(view), film, grids)


@cache
def plain_fit(**options):
    table = simulate([lattice(3, 3)], np.array([-1, 1, 0.3, 1]), 30, np.random.default_rng(0))
    network = core.Network.from_sparse(lattice(3, 3), range(9))
    keys = {"id": "id", "time": "t", "y": "y", "method": "pseudo", **options}
    return replace(core.autologistic(table.assign(z=table["y"]), network, **keys), plots=())


def drawn_fit(**options):
    view, links = cells(3), np.nonzero(lattice(3, 3))
    web = drafting.web("key", view.anchors, *links)
    events = Origin(
        "events", file=f"{HOSTILE}.csv", role="Events", credits=("Simulated data.",), read=5000
    )
    events = replace(events, layer_filter="a < 'b'", filter=f"x = '{HOSTILE}'", kept=1234)
    counting = Preparation("aggregateevents", "Events by month", "", "Counted 1,200.", (events,))
    table = Origin("counts", file="counts.gpkg", parameter="DATA", role="Table", read=270)
    provenance = Provenance(
        (replace(table, made_by=counting.key),),
        (counting,),
        (NetworkWords(HOSTILE, "Places are neighbours if they touch.", "It has 9 places.", "key"),),
    )
    packed = replace(drawings(view, NAMES, CLASSES, COUNTS), webs=[web]).packed()
    return replace(plain_fit(**options), provenance=provenance, drawings=packed)
