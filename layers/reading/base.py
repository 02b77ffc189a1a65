"""What every source of rows offers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...core.data.features import Features
from ...core.progress import Progress, silent
from ...core.report.provenance import Origin
from ..stamps import Stamp


class Reading(NamedTuple):
    """The arguments of `Source.read`."""

    fields: Sequence[str] | None
    notes: list[str]
    progress: Progress
    geometry: bool = False
    rows: int | None = None


class Source:
    name: str
    location: str
    """What to write in a command to read it again."""
    size: int
    """Roughly how many rows."""
    has_shapes = False
    origin = Origin("")
    """Set when a run takes it. It says how many rows were read, once they have been."""
    stamp: Stamp | None = None

    def open(self, progress: Progress) -> object:
        """Do any long work that `field_names` needs, where Cancel can answer."""

    def field_names(self) -> list[str]:
        raise NotImplementedError

    def own_fields(self) -> list[str]:
        """Those that hold data, and so are carried into a new table."""
        return self.field_names()

    def read(
        self,
        fields: Sequence[str] | None,
        notes: list[str],
        progress: Progress = silent,
        geometry: bool = False,
        rows: int | None = None,
    ) -> Features:
        """At least these fields, or all of them; and only the first `rows` rows, if given."""
        features = self._read(Reading(fields, notes, progress, geometry, rows))
        if rows is None:
            self.origin = replace(self.origin, read=len(features.table))
        return features

    def _read(self, asked: Reading) -> Features:
        raise NotImplementedError

    def close(self) -> None:
        """Let go of whatever it holds open."""
