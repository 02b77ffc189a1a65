"""Small maps and panels with known answers."""

import itertools
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from shapely import wkt
from shapely.geometry import box

from spillover.core import Network
from spillover.core.data.features import Features
from spillover.core.geometry.compat import object_array
from spillover.core.geometry.space import LONLAT, Space

REFERENCE = Path(__file__).resolve().parents[1] / "reference"
METRES = Space("local metres", km_per_unit=0.001, to_lonlat=lambda xy: xy / 111_195.08)
KM = Space("local km", km_per_unit=1, to_lonlat=lambda xy: xy / 111.19508)


def features(shapes, space=METRES, **fields):
    """`shapes` maps ids to WKT or shapes."""
    pairs = list(shapes.items() if isinstance(shapes, dict) else shapes)
    parsed = [wkt.loads(shape) if isinstance(shape, str) else shape for _, shape in pairs]
    table = pd.DataFrame({"id": [name for name, _ in pairs], **fields})
    return Features(table, object_array([None if s is None else s.wkb for s in parsed]), space)


def grid(columns, rows, size=1.0, space=METRES):
    cells = itertools.product(range(rows), range(columns))
    boxes = [box(x * size, y * size, (x + 1) * size, (y + 1) * size) for y, x in cells]
    return features(dict(enumerate(boxes)), space)


def pick(source, rows):
    return Features(
        source.table.iloc[rows].reset_index(drop=True), source.geometry[rows], source.space
    )


def read_gpkg(path, layer):
    """Without GDAL, which the newest stack and QGIS reach in different ways."""
    with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as database:
        table = pd.read_sql(f'SELECT * FROM "{layer}"', database).drop(columns="fid")
    if "geom" not in table:
        return Features(table)
    blobs = [blob[8 + (0, 32, 48, 48, 64)[blob[3] >> 1 & 7] :] for blob in table.pop("geom")]
    return Features(table, object_array(blobs), LONLAT)


def links(network):
    table = network.to_frame().dropna(subset=["to_id"])
    return set(zip(table["from_id"], table["to_id"]))


def mutual(*pairs):
    return {(a, b) for a, b in pairs} | {(b, a) for a, b in pairs}


def network_of(*pairs, name="network", **fields):
    table = pd.DataFrame([tuple(pair) for pair in pairs], columns=["from_id", "to_id"])
    return Network.from_frame(table.assign(**fields), name)


def lattice(columns, rows):
    """The rook adjacency matrix, by arithmetic alone."""
    y, x = np.divmod(np.arange(columns * rows), columns)
    return 1.0 * (np.abs(x[:, None] - x) + np.abs(y[:, None] - y) == 1)


def columbus(network):
    """The data and the network `queen`, `knn` or `near`, as reference/lag.R has them."""
    table = pd.read_csv(REFERENCE / "lag_links.csv").query(f"network == '{network}'")
    return pd.read_csv(REFERENCE / "lag_columbus.csv"), Network.from_frame(table, network)


def numbered(adjacency, name="network"):
    return Network.from_sparse(adjacency, range(adjacency.shape[0]), name)
