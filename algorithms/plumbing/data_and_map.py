"""An analysis's table, and the units of the map that its results are painted on."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.data.codes.agreement import Side, steady_names
from ...core.data.codes.clashes import find_clashes
from ...core.data.columns import column
from ...core.data.features import Features, NamedFeatures, names_in
from ...core.data.ids import code_ids, match_ids
from ...core.data.missing import codes_among, without_codes
from ...core.data.names import Names, matched_names
from ...core.data.panel import read_panel
from ...core.data.units import Units, units_of_panel
from ...core.errors import SpilloverError
from ...core.models.coordinates import MappedFeatures
from ...core.progress import Progress, portion
from ...core.report.drafting import MOST_PLAYED_SHAPES, MOST_SHAPES
from ...layers.painting.matching import match_units
from .inputs import Inputs


def read_data_and_map(
    inputs: Inputs, progress: Progress, everything: bool = False
) -> tuple[Features, Units | None]:
    """`DATA`, and the units to paint on. A map that cannot work stops the run now.

    One that only the result's page would show is tried in silence.
    """
    data, units = _data_and_units(inputs, progress, everything)
    if inputs.needs_places and data.geometry is None and inputs.has_layer("UNITS"):
        on_map = units or inputs.units("UNITS_ID", portion(progress, 1, 1))
        data = MappedFeatures(data.table, names=names_in(data), units=on_map)
    if inputs.map_outputs and inputs.keeps_page and not any(map(inputs.wants, inputs.map_outputs)):
        notes, inputs.notes = inputs.notes, []
        with suppress(SpilloverError):
            units = _units_for_page(inputs, portion(progress, 1, 1))
        inputs.notes = notes
    return data, units


def _units_for_page(inputs: Inputs, progress: Progress) -> Units | None:
    if map := inputs.source("UNITS") if inputs.has_layer("UNITS") else None:
        units = inputs.units("UNITS_ID", progress) if map.size <= MOST_SHAPES else None
        if units is None or units.source.geometry is None:
            return None
        return units.at(inputs["PERIOD"]) if units.dated and inputs.get("PERIOD") else units
    source = inputs.opened("DATA")
    if not source.has_shapes or source.size > MOST_PLAYED_SHAPES:
        return None
    data = inputs.read("DATA", progress, geometry=True, named=True)
    return _own_units(inputs, data, _keyed(inputs, data))


def _keyed(inputs: Inputs, data: Features) -> pd.DataFrame:
    keys = [inputs["ID"], inputs.get("TIME")]
    return without_codes(data.table, codes_among(inputs.missing_codes(), keys), keys, [])


def _own_units(inputs: Inputs, data: Features, keyed: pd.DataFrame) -> Units:
    panel = read_panel(keyed, inputs["ID"], inputs.get("TIME"), inputs["DATE_ORDER"], [])
    return replace(units_of_panel(data, panel), name_field=inputs.name_field_in("DATA"))


def _data_and_units(
    inputs: Inputs, progress: Progress, everything: bool
) -> tuple[Features, Units | None]:
    on_units = inputs.has_layer("UNITS")
    paint = any(map(inputs.wants, inputs.map_outputs))
    shaped = (paint and not on_units) or inputs.needs_places
    data = inputs.read("DATA", portion(progress, 0, 0.8), shaped, everything, named=True)
    if not len(data.table) or not (paint or on_units):
        return data, None
    table = _keyed(inputs, data)
    if on_units:
        return _on_map(inputs, data, table, paint, portion(progress, 0.8, 1))
    if data.geometry is None:
        inputs.notes.append(
            "No map was painted: the data has no geometry, and no units were chosen."
        )
        return data, None
    return data, _own_units(inputs, data, table)


def _on_map(
    inputs: Inputs, data: Features, keyed: pd.DataFrame, paint: bool, progress: Progress
) -> tuple[Features, Units | None]:
    """The data with the map's names, and the map's units if they are to be painted."""
    unit, ids = code_ids(column(keyed, inputs["ID"]))
    units = _units_under(inputs, keyed, ids, progress) if paint else None
    map_ids, on_map = (units.ids, units.names_by_id) if units else _names_on_map(inputs, progress)
    names = matched_names(ids, match_ids(ids, map_ids, []), map_ids, on_map)
    table, chosen = data.table, inputs.name_field_in("UNITS")
    if chosen and not inputs.name_field_in("DATA"):
        # `core` looks for the chosen field in the table.
        table = table.copy(deep=False)
        table[chosen] = np.array([*map(names.get, ids), None], object)[unit]
    return NamedFeatures(table, data.geometry, data.space, names), units


def _units_under(inputs: Inputs, table: pd.DataFrame, ids: np.ndarray, progress: Progress) -> Units:
    """The map, with notes on the table's ids that seem to mean other places there."""
    units = inputs.units("UNITS_ID", progress)
    if units.dated and inputs.get("PERIOD"):
        units = units.at(inputs["PERIOD"])
    found = match_units(ids, units, []) if len(ids) else np.empty(0, np.int64)
    own = Side(ids, steady_names(table, inputs["ID"]), inputs["ID"])
    guessed = replace(units, name_field=None).names_by_id
    on_map = Side(units.ids, guessed, inputs["UNITS_ID"] or inputs["ID"])
    inputs.notes += find_clashes(own, on_map, found).notes("the data", "the map")
    return units


def _names_on_map(inputs: Inputs, progress: Progress) -> tuple[np.ndarray, Names]:
    """The ids and names of a map that is not painted, and so need not be fit for that."""
    id, chosen = inputs["UNITS_ID"] or inputs["ID"], inputs.name_field_in("UNITS")
    try:
        table = inputs.read("UNITS", progress, also=[id], named=True).table
        rows = read_panel(table, id, None, "auto", [], name_field=chosen)
    except SpilloverError as error:
        if chosen and not inputs.name_field_in("DATA"):
            raise SpilloverError(f"The map gives no names. {error}", "units_id") from None
        return np.empty(0, object), {}
    return rows.ids, rows.names
