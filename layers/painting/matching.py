"""Which of a map's units a result's ids mean, and what those are called."""

from __future__ import annotations

import numpy as np

from ...core.data.codes.recognition import conversion, undated
from ...core.data.ids import code_ids, match_ids
from ...core.data.names import matched_names, told_apart
from ...core.data.spellings import near_hint
from ...core.data.units import Units
from ...core.errors import SpilloverError
from ...core.report.result import Result
from ...core.words import counted, listing, quoted


def match_units(ids: np.ndarray, units: Units, notes: list[str]) -> np.ndarray:
    """The place of each id among the units, or -1. Stops if the two share no id."""
    found = match_ids(ids, units.ids, notes)
    if (found < 0).all():
        hint, offer = conversion(undated(ids), undated(units.ids), "", "the map")
        raise SpilloverError(
            f"No id of the data is on the map. The data has {quoted(ids, 5)}; the map has "
            f"{quoted(units.ids, 5)}. Choose the map's matching id field."
            + (hint or near_hint(list(ids), units.ids)),
            "units_id",
            offer=offer,
        )
    return found


def names_of_shapes(result: Result, units: Units) -> np.ndarray | None:
    """What the result calls each shape's unit, or else the map. Dated shapes keep their own."""
    if units.dated and (names := units.names) is not None:
        return names
    ids = np.array(list(result.names), object)
    known = matched_names(units.ids, match_ids(units.ids, ids, []), ids, result.names)
    known = {**told_apart(units.names_by_id), **known}
    return np.array(list(map(known.get, units.ids)), object)[units.unit] if known else None


def units_of(result: Result, units: Units, notes: list[str]) -> np.ndarray:
    """For each row of the values, its place among the units, or -1."""
    codes, ids = code_ids(result.values["id"])
    found = match_units(ids, units, notes)
    if (found < 0).any():
        absent = ids[found < 0]
        hint = conversion(undated(ids), undated(units.ids), "", "the map")[0]
        notes.append(
            f"The map lacks {counted(len(absent), 'unit')} of the results: {listing(absent)}."
            + (hint or near_hint(list(absent), np.delete(units.ids, found[found >= 0])))
        )
    return found[codes]
