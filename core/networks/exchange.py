"""Networks read from the files of other programs, and of authors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.carrying import rows_of
from ..data.columns import column
from ..data.features import Features, as_features
from ..data.ids import code_ids, match_ids
from ..data.panel import Panel, read_panel
from ..data.units import Units, read_units, units_of_panel, working_shapes
from ..errors import SpilloverError, blame, blame_instead, require_choice
from ..progress import Progress, portion, silent
from ..words import counted
from .assemble import link_weights
from .by_rows import ROW_ORDERS, find_order, first_rows
from .geography import places_of
from .links import Links
from .matrices import MatrixSheet, count_up, numbered
from .meanings import zeros_touch
from .network import Network
from .network_file import NetworkFile, read_network_file
from .roster import Roster, once_each
from .rules import Pairs
from .runs import Runs, merged
from .stacked import REMEDY, diagonal_blocks, row_numbers


@dataclass(frozen=True)
class _Values:
    """What the user has said of a file's numbers."""

    are_distances: bool
    weight: str
    floor: float | None
    zeros: str

    def links(self, file: NetworkFile, pairs: Pairs, sizes: np.ndarray, notes: list[str]) -> Links:
        """Those among the file's `pairs`. `sizes` has the number of units in each period."""
        distances = self.are_distances and file.kind != ".gal"
        touching = distances and (
            file.kind == ".gwt" or zeros_touch(pairs, sizes, self.zeros, self.floor, notes)
        )
        i, j, d = pairs.take((pairs.d > 0) | touching)
        if not distances:
            return Links.of(i, j, d)
        return Links.of(i, j, link_weights(d, self.weight, self.floor, notes), d)


def import_network(
    file: str | Path | MatrixSheet,
    *,
    values: str = "auto",
    weight: str = "binary",
    floor: float | None = None,
    units: Any = None,
    id: str | None = None,
    time: str | None = None,
    by_position: bool = False,
    row_order: str = "auto",
    unmatched: str = "stop",
    name: str | None = None,
    zeros: str = "auto",
    date_order: str = "auto",
    name_field: str | None = None,
    progress: Progress = silent,
) -> Network:
    """Read a GAL or GWT file, or a matrix in a delimited, Stata, SPSS or R file.

    `values` says whether its numbers are `weights` or `distances`; distances are weighted by
    `weight`. In a matrix of distances, `zeros` are units that are `touching`, or pairs that are
    `unlinked`. `units` adds the map and any islands that the file cannot name. With `by_position`,
    the file's ids are row numbers of `units`.

    With `time`, `units` is a panel, and the file has a row for each of its rows, or for each of
    its units. `row_order` says whether those are as in the `table`, sorted by `period` or by `unit`
    first, or `regrouped` by period alone. `auto` takes the first of these that keeps every tie
    within a period.
    """
    require_choice(values, ("auto", "weights", "distances"), "values")
    require_choice(zeros, ("auto", "touching", "unlinked"), "zeros")
    require_choice(row_order, ROW_ORDERS, "row_order")
    if units is None and time:
        raise SpilloverError("Choose the table whose rows the file's stand for.", "units")
    if units is not None and not id:
        raise SpilloverError("Choose the units' id field.", "id")
    notes, said = list[str](), _Values(values == "distances", weight, floor, zeros)
    read = read_network_file(file, values, bool(time), notes, portion(progress, 0, 0.8))
    read, progress = read._replace(title=name or read.title), portion(progress, 0.8, 1)
    features = None if units is None else as_features(units)
    if features and id and time:
        with blame_instead("data", "units"):
            panel = read_panel(features.table, id, time, date_order, notes, name_field=name_field)
        if not _names_the_units(read, panel, by_position):
            network = _over_periods(read, panel, (id, time), row_order, said, notes)
            return _finished(_drawn(network, features, panel, notes, progress), notes)
        features, by_position = _one_row_each(features, panel), False
    roster = None
    if features and id:
        if by_position:
            _require_one_row_each(features, id, read.size, read.name)
        listed = read_units(once_each(features, id), id, notes, name_field=name_field)
        roster = Roster(listed, "year", (None, None), notes, progress)
    network = _of_units(read, roster, by_position, said, notes)
    return _finished(_on_roster(network, roster, unmatched, notes) if roster else network, notes)


def _finished(network: Network, notes: list[str]) -> Network:
    network.require_links("The file lists none.", "file")
    return replace(network, warnings=tuple(dict.fromkeys([*notes, *network.warnings])))


def _one_row_each(features: Features, panel: Panel) -> Features:
    kept = np.isin(np.arange(len(features.table)), first_rows(panel).row)
    geometry = None if features.geometry is None else features.geometry[kept]
    return replace(features, table=rows_of(features.table, kept), geometry=geometry)


def _names_the_units(file: NetworkFile, panel: Panel, by_position: bool) -> bool:
    """Whether the file has ids of its own, and those are the panel's."""
    if not file.keyed or file.size == len(panel):
        return False
    found = match_ids(file.ids, panel.ids, []) >= 0
    if row_numbers(file.ids, file.size) is None:
        return bool(found.any())
    return bool(found.all()) and not by_position


def _positions(file: NetworkFile) -> np.ndarray:
    """For each of the file's ids, the row that it numbers, counted from 0."""
    numbers = row_numbers(numbered(file.size) if count_up(file.ids) else file.ids, file.size)
    if numbers is None:
        raise _not_by_position(file.size)
    if numbers.min() > 0 and numbers.max() < file.size:
        raise SpilloverError(
            f"The file has neither row 0 nor row {file.size}, so its rows could count from 0 or "
            "from 1. Export it again as GAL, or with an id field.",
            "by_position",
        )
    return np.asarray(numbers - min(numbers.min(), 1))


def _not_by_position(size: int) -> SpilloverError:
    return SpilloverError(
        f"Matching by position needs a file whose ids are row numbers, and units with its "
        f"{size:,} rows.",
        "by_position",
    )


def _by_position(file: NetworkFile) -> Pairs:
    """Its pairs by row. A matrix has an order, whatever its rows are called."""
    if file.is_matrix and row_numbers(file.ids, file.size) is None:
        return file.pairs
    position = _positions(file)
    return Pairs(position[file.pairs.i], position[file.pairs.j], file.pairs.d)


def _over_periods(
    file: NetworkFile,
    table: Panel,
    keys: tuple[str, str],
    wanted: str,
    said: _Values,
    notes: list[str],
) -> Network:
    """A unit belongs to the network in the periods in which it has a row."""
    pairs = _by_position(file)
    ties = pairs.take(pairs.d > 0)
    order = find_order(
        table, ties, file.size, file.labels, keys=keys, wanted=wanted, name=file.name, notes=notes
    )
    panel, unit, period = order.panel, order.unit, order.period
    sizes = np.unique(period, return_counts=True)[1]
    links = said.links(file, pairs.take(~order.across_periods(pairs)), sizes, notes)
    presence = Runs.always(len(panel.ids))
    if panel.step:
        links = links._replace(first=period[links.source], last=period[links.source])
        presence = merged(Runs(unit, period, period))
    links = links.renumbered(unit).in_runs(len(panel.ids))
    return Network(panel.ids, links, presence, panel.step, file.title, names=panel.names)


def _drawn(
    network: Network, features: Features, panel: Panel, notes: list[str], progress: Progress
) -> Network:
    if features.geometry is None:
        return network
    units = units_of_panel(features, panel)
    return replace(network, places=places_of(units, working_shapes(units, notes, progress)))


def _of_units(
    file: NetworkFile,
    roster: Roster | None,
    by_position: bool,
    said: _Values,
    notes: list[str],
) -> Network:
    """From a file with a row for each unit."""
    links, ids = said.links(file, file.pairs, np.array([len(file.ids)]), notes), file.ids
    if by_position:
        ids = _row_ids(file, roster.units if roster else None)
    elif row_numbers(ids, file.size) is not None:
        _note_numbered(file, links, notes)
    if not roster and len(ids) < file.size:
        notes.append(
            f"The file counts {file.size:,} units but names {len(ids):,}. The others have "
            "no links; give the units to include them."
        )
    ends = {"from_id": ids[links.source], "to_id": ids[links.target]}
    table = pd.DataFrame({**ends, "weight": links.weight, "distance": links.distance})
    with blame("file"):
        return Network.from_frame(pd.concat([table, pd.DataFrame({"from_id": ids})]), file.title)


def _note_numbered(file: NetworkFile, links: Links, notes: list[str]) -> None:
    if not file.keyed:
        notes.append(
            f"{file.name} names no id field, so its ids may be row numbers. They were taken as "
            "ids. If they are row numbers, match them to the units by position (by_position)."
        )
    blocks = diagonal_blocks(links.source, links.target, len(file.ids))
    if file.is_matrix and (blocks > 1).sum() > 2:
        notes.append(
            f"{file.name} falls into blocks along its diagonal, so it may have a row for each "
            f"unit in each period. {REMEDY}"
        )


def _on_roster(network: Network, roster: Roster, unmatched: str, notes: list[str]) -> Network:
    ids, place, presence, places = roster.admit(network.ids, unmatched, notes)
    if extra := len(ids) - (place >= 0).sum():
        notes.append(
            f"The file does not name {counted(extra, 'unit')} of the map, so they have no links."
        )
    names = roster.units.names_by_id
    return replace(network.on_ids(ids, place), presence=presence, places=places, names=names)


def _require_one_row_each(units: Features, id: str, size: int, name: str) -> None:
    """For matching by position a file of `size` rows."""
    with blame("id"):
        count = len(code_ids(column(units.table, id))[1])
    if count < size and (size == len(units.table) or (count > 1 and size % count == 0)):
        raise SpilloverError(
            f"{name} has {size:,} rows, but '{id}' has {counted(count, 'unit')}, so it may have a "
            f"row for each unit in each period. {REMEDY}",
            "time",
        )


def _row_ids(file: NetworkFile, units: Units | None) -> np.ndarray:
    if units is None or len(units.row) != file.size:
        raise _not_by_position(file.size)
    return np.asarray(units.ids[units.unit[np.argsort(units.row)]][_positions(file)])
