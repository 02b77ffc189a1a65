"""The list of units for a network whose links come from a table or a file.

It supplies what those cannot: the units that have no tie, when each exists, and where to draw it.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.carrying import rows_of
from ..data.codes.agreement import Side
from ..data.codes.clashes import find_clashes
from ..data.codes.recognition import find_mismatch, undated
from ..data.columns import column
from ..data.features import Features
from ..data.ids import code_ids, match_ids, sort_ids
from ..data.periods import EVER, Window
from ..data.spellings import near_hint
from ..data.units import Units, working_shapes
from ..errors import SpilloverError, blame, require_choice
from ..progress import Progress
from ..words import counted, listing, quoted
from .geography import in_window, places_of
from .network import Places
from .runs import Runs, merged


def once_each(features: Features, id: str) -> Features:
    """A plain table's first row for each id, so that a panel can serve as the list of its units."""
    if features.geometry is not None:
        return features
    with blame("id"):
        unit = code_ids(column(features.table, id))[0]
    repeated = pd.Index(unit).duplicated() & (unit >= 0)
    return Features(rows_of(features.table, ~repeated)) if repeated.any() else features


class Roster:
    def __init__(
        self, units: Units, step: str, window: Window, notes: list[str], progress: Progress
    ) -> None:
        self.units, self.first, self.last = in_window(units, step, window)
        has_map = units.source.geometry is not None
        self.shapes = working_shapes(self.units, notes, progress) if has_map else None

    def admit(
        self, named: np.ndarray, policy: str, notes: list[str]
    ) -> tuple[np.ndarray, np.ndarray, Runs, Places | None]:
        """(ids, the place of each `named` id among them or -1, their presence, their places)."""
        require_choice(policy, ("keep", "drop", "stop"), "unmatched")
        own = self.units.ids
        found = match_ids(named, own, notes)
        clashes = find_clashes(Side(named), Side(own, self.units.names_by_id), found)
        notes.extend(clashes.notes("the ties", "the units"))
        strangers = named[found < 0]
        other = find_mismatch(undated(named), undated(own)) if len(strangers) else None
        if other:
            advice = " Convert the units' under Prepare data."
            hint = other.sentence("the ties", "the units") + advice
        else:
            hint = near_hint(list(strangers), own)
        if len(named) and len(strangers) == len(named):
            raise SpilloverError(
                f"None of the ids {quoted(named, 5)} is among the units, which have "
                f"{quoted(own, 5)}. Choose the units' matching id field.{hint}",
                "id",
            )
        finding = f"{counted(len(strangers), 'id')} that the units lack"
        if len(strangers) and policy == "stop":
            raise SpilloverError(
                f"The ties name {finding}: {listing(strangers)}.{hint}", "id", drop="unmatched"
            )
        if len(strangers):
            fate = "Kept, without a place on the map," if policy == "keep" else "Left out"
            notes.append(f"{fate} {finding}: {listing(strangers)}.{hint}")
        strangers = strangers if policy == "keep" else strangers[:0]
        ids = sort_ids([*own, *strangers])
        index = pd.Index(ids)
        mine, extra = index.get_indexer(own), index.get_indexer(strangers)
        presence = Runs(
            np.append(mine[self.units.unit], extra),
            np.append(self.first, np.full(len(extra), -EVER)),
            np.append(self.last, np.full(len(extra), EVER)),
        )
        places = None
        if self.shapes is not None:
            drawn, points = places_of(self.units, self.shapes), np.full((len(ids), 2), np.nan)
            points[mine] = drawn.points
            places = drawn._replace(points=points)
        place = np.where(found >= 0, mine[found], index.get_indexer(named))
        return ids, place, merged(presence), places
