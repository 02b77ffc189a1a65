"""Countries that a source does not cover, but into which a few of its events have strayed."""

from __future__ import annotations

import numpy as np

from ...data.features import Features
from ...data.names import names_on, naming_field
from ...geometry.space import LONLAT
from ...progress import silent
from ...words import Proviso, listing
from .locate import Hits, locate

_FEW, _AT_MOST = 0.02, 100
"""As a share of the events, and as a number."""
_NEAR = 0.5
"""In degrees."""


def stray_notes(points: np.ndarray, hits: Hits, map: Features, shapes: np.ndarray) -> list[str]:
    """On the countries with few events, all of them near a country that has many.

    `points` are in degrees, and `shapes` are those of the `map`'s rows.
    """
    counts = np.bincount(hits.shape, minlength=len(shapes))
    many = counts > min(_FEW * len(points), _AT_MOST)
    few = hits.take(~many[hits.shape])
    if not many.any() or not len(few.point):
        return []
    steps = _NEAR * np.mgrid[-1:1:5j, -1:1:5j].reshape(2, -1).T
    places, place = np.unique(points[few.point], axis=0, return_inverse=True)
    around = map.space.receive((places[:, None] + steps).reshape(-1, 2), LONLAT)
    near = locate(around, shapes[many], silent, map.space.geographic).point // len(steps)
    strays = np.setdiff1d(few.shape, few.shape[~np.isin(place.ravel(), near)])
    if not len(strays):
        return []
    each = np.arange(len(shapes))
    field = naming_field(map.table, each, each, len(shapes))
    names = [""] * len(strays) if field is None else names_on(map.table, field, strays)
    said = [f"{name or 'a country'} ({count})" for name, count in zip(names, counts[strays])]
    return [
        Proviso.of(
            "The grid takes in countries that the source may not cover.",
            f"The grid takes in whole countries for a few events near their border: "
            f"{listing(said, 6)}. If the source does not cover them, their cells are false zeros.",
            "Then lay the grid over a map of the study area.",
        )
    ]
