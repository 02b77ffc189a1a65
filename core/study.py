"""From a user's table and networks to the keyed, typed rows that every analysis starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .data.features import as_features
from .data.panel import Panel, read_panel, without_repeats
from .data.variables import MissingCodes, Variable, check_missing_codes, expand, read_variable
from .errors import SpilloverError, blame
from .networks.align import as_networks, keep_matched
from .networks.network import Network
from .progress import Progress
from .words import counted, listing, quoted


@dataclass(frozen=True)
class Study:
    """Variables run over the user's table; `panel.row` picks and orders their rows."""

    panel: Panel
    outcome: Variable
    covariates: list[Variable]
    networks: list[Network]

    def known(self, notes: list[str]) -> np.ndarray:
        """Which of the panel's rows have every value. The others are reported."""
        known, counts = np.ones(len(self.panel), bool), []
        for variable in (self.outcome, *self.covariates):
            unknown = np.isnan(variable.values[self.panel.row])
            if unknown.all():
                role = "y" if variable is self.outcome else "x"
                raise SpilloverError(f"Field '{variable.name}' is missing in every row.", role)
            if unknown.any():
                counts.append(f"'{variable.name}' in {int(unknown.sum()):,}")
            known &= ~unknown
        if not known.any():
            raise SpilloverError(f"No row has every value. Missing are {listing(counts)}.", "x")
        if counts:
            notes.append(
                f"Left out {counted(int((~known).sum()), 'row')} with a missing value "
                f"({listing(counts)}): {self.panel.name_rows(~known, 5)}."
            )
        return known

    def terms(self, rows: np.ndarray, notes: list[str]) -> dict[str, np.ndarray]:
        """The covariates' columns on some of the panel's rows, categories expanded."""
        with blame("x"):
            expanded = [
                expand(variable, self.panel.row[rows], notes) for variable in self.covariates
            ]
        return {term: values for terms in expanded for term, values in terms.items()}


def read_study(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    id: str,
    time: str | None,
    y: str,
    x: Sequence[str] = (),
    y_is_category: bool = False,
    categorical: Sequence[str] = (),
    missing: MissingCodes | None,
    unmatched: str,
    repeated: str,
    date_order: str,
    notes: list[str],
    progress: Progress,
) -> Study:
    table = as_features(data).table
    if y.lower() in [field.lower() for field in x]:
        raise SpilloverError(f"'{y}' is the outcome, so it cannot also be a covariate.", "x")
    strays = [field for field in categorical if field not in x]
    if strays:
        raise SpilloverError(
            f"{quoted(strays)} can be a category only as one of the covariates.", "categorical"
        )
    check_missing_codes([y, *x], missing)
    named = as_networks(networks, notes)
    progress(0, "Reading the data")
    panel = read_panel(table, id, time, date_order, notes)
    with blame("y"):
        outcome = read_variable(table, y, missing, y_is_category)
    covariates = []
    for at, field in enumerate(x):
        progress((at + 1) / (len(x) + 1), "Reading the data")
        with blame("x"):
            covariates.append(read_variable(table, field, missing, field in categorical))
    panel = keep_matched(panel, id, named, unmatched, notes)
    panel = without_repeats(panel, id, [v.values for v in (outcome, *covariates)], repeated, notes)
    if not len(panel):
        raise SpilloverError(
            f"Every id in '{id}' is repeated, so no row is left. Choose the time field.", "time"
        )
    return Study(panel, outcome, covariates, named)
