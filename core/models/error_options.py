"""The arguments that choose a fit's standard errors, and the reading of what they name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..data.columns import column, find_field
from ..data.features import as_features
from ..data.ids import code_ids
from ..data.missing import codes_among, without_codes
from ..data.panel import Panel
from ..data.variables import as_fields
from ..errors import Offer, SpilloverError, blame, require_choice
from ..inference.conley import KERNELS, DistanceKernel
from ..inference.standard_errors import (
    ClusteredErrors,
    Clustering,
    ConleyErrors,
    Errors,
    RobustErrors,
)
from ..progress import Progress, silent
from ..study import Study
from .coordinates import from_fields, from_map
from .options import Options

ERRORS = ("plain", "robust", "cluster", "conley")
SANDWICHES = {"robust": "robust", "cluster": "clustered", "conley": "Conley"}
"""The kinds that need each row's scores, with their adjectives."""


@dataclass(frozen=True)
class ErrorOptions(Options):
    """A model's function has the defaults `cluster_by=()`, `small_sample=True`, `cutoff_km=None`,
    `kernel="bartlett"`, `conley_pairs="all"`, `lon=None` and `lat=None`."""

    errors: str
    cluster_by: Sequence[str]
    small_sample: bool
    cutoff_km: float | None
    kernel: str
    conley_pairs: str
    lon: str | None
    lat: str | None

    CHOICES: ClassVar[Sequence[str]] = ERRORS

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle(cluster_by=as_fields(self.cluster_by or None))
        require_choice(self.errors, self.CHOICES, "errors")
        require_choice(self.kernel, tuple(KERNELS), "kernel")
        require_choice(self.conley_pairs, ("all", "period"), "conley_pairs")
        if self.errors == "cluster":
            self._require_clusters()
        if self.errors == "conley":
            self._require_distances()

    def _require_clusters(self) -> None:
        if len(self.cluster_by) > 2:
            raise SpilloverError(
                f"Errors can be clustered by one field or two, not {len(self.cluster_by)}.",
                "cluster_by",
            )
        if not (self.cluster_by or self.id):
            raise SpilloverError("Choose the field to cluster the errors by.", "cluster_by")

    def _require_distances(self) -> None:
        if self.cutoff_km is None or not 0 < self.cutoff_km < np.inf:
            raise SpilloverError(
                "Conley errors need a cutoff above 0: the distance in km beyond which places are "
                "taken to be independent.",
                "cutoff_km",
            )
        if bool(self.lon) != bool(self.lat) or (self.lon and self.lon == self.lat):
            raise SpilloverError(
                "Choose one field for longitude and another for latitude, or neither to take the "
                "places from the map.",
                "lat" if self.lon else "lon",
            )

    @property
    def error_fields(self) -> list[str]:
        return [*self.cluster_by, *filter(None, [self.lon, self.lat])]

    def reading(self) -> dict[str, Any]:
        return {**super().reading(), "elsewhere": self.error_fields}

    def read_errors(
        self, data: Any, study: Study, notes: list[str], progress: Progress = silent
    ) -> Errors:
        """For the rows of the study's panel. Only those that are fitted need have values."""
        panel = study.panel
        notes += self._unused_notes()
        if self.errors == "robust":
            return RobustErrors(panel, self.small_sample)
        if self.errors not in ("cluster", "conley"):
            return Errors(panel)
        fields = self.error_fields
        table = as_features(data).table
        table = without_codes(table, codes_among(self.missing, fields), fields, [])
        if self.errors == "cluster":
            clusterings = [self._clustering(table, panel, by) for by in self.cluster_by or [""]]
            return ClusteredErrors(panel, clusterings, self.small_sample)
        if self.lon and self.lat:
            coordinates = from_fields(table, panel, self.lon, self.lat)
        else:
            coordinates = from_map(data, panel, study.networks, progress)
            notes.append(f"For Conley errors, the coordinates are from {coordinates.source}.")
        kernel = DistanceKernel(self.kernel, float(self.cutoff_km or 0))
        return ConleyErrors(panel, coordinates, kernel, self.conley_pairs == "period")

    def _clustering(self, table: pd.DataFrame, panel: Panel, field: str) -> Clustering:
        """By a field, or else by unit."""
        with blame("cluster_by"):
            field = find_field(list(table.columns), field) if field else ""
        if field and field != self.id:
            return Clustering(field, *code_ids(column(table, field)))
        codes = np.full(len(table), -1)
        codes[panel.row] = panel.unit
        return Clustering(field, codes, panel.ids)

    def _unused_notes(self) -> list[str]:
        notes = []
        if self.cluster_by and self.errors != "cluster":
            notes.append(
                "The fields to cluster by were not used: choose such errors (errors: cluster)."
            )
        if self.cutoff_km and self.errors != "conley":
            notes.append("The cutoff was not used: choose Conley errors (errors: conley).")
        return notes


@dataclass(frozen=True)
class OwnErrorOptions(ErrorOptions):
    """Of a model that has errors of its own, which the choice `auto` keeps."""

    CHOICES = ("auto", *ERRORS)

    @property
    def has_sandwich(self) -> bool:
        return self.errors in SANDWICHES

    def refuse_sandwich(self, fit: str, remedy: str, offer: Offer | None = None) -> None:
        """Stop if one is chosen, since this `fit` is no sum over rows."""
        if self.has_sandwich:
            message = f"{fit} cannot have {SANDWICHES[self.errors]} errors. {remedy}"
            raise SpilloverError(message, "errors", offer=offer)

    def require_without_frailties(self, frailty: str) -> None:
        if frailty != "none":
            remedy = "Frailties already allow for a unit's rows being alike. Choose one of the two."
            self.refuse_sandwich("A model with frailties", remedy)

    def read_sandwich(
        self, data: Any, study: Study, notes: list[str], progress: Progress
    ) -> Errors | None:
        """None for the model's own errors, or plain ones."""
        errors = self.read_errors(data, study, notes, progress)
        return errors if self.has_sandwich else None

    def without_sandwich(self) -> dict[str, Any]:
        """The arguments to change for a fit that cannot have one."""
        return own_errors() if self.has_sandwich else {}


def own_errors() -> dict[str, Any]:
    """The arguments that give a model its own errors again."""
    return {"errors": "auto", "cluster_by": [], "cutoff_km": None}


@dataclass(frozen=True)
class ClusterOptions(OwnErrorOptions):
    """Of a model that also has the older switch for clustering by unit, with its own factors."""

    cluster: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cluster and self.errors != "auto":
            raise SpilloverError(
                f"The errors are chosen twice: as '{self.errors}', and by the switch that clusters "
                "them by unit. Turn the switch off.",
                "cluster",
            )

    def require_without_frailties(self, frailty: str) -> None:
        super().require_without_frailties(frailty)
        if self.cluster and frailty != "none":
            raise SpilloverError(
                "Frailties and clustered errors both allow for a unit's rows being alike. Choose "
                "one of the two.",
                "cluster",
            )

    def without_sandwich(self) -> dict[str, Any]:
        return {"cluster": False} if self.cluster else super().without_sandwich()

    def errors_in_words(self, errors: Errors | None) -> str:
        """What follows 'Errors are', or nothing for plain ones."""
        if errors:
            return errors.in_words()
        return "clustered by unit" if self.cluster else ""
