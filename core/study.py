"""From a user's table and networks to the keyed, typed rows that every analysis starts from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import limits
from .data.features import as_features, names_in
from .data.missing import MissingCodes, without_codes
from .data.panel import Panel, read_panel, without_repeats
from .data.variables import MOST_CATEGORIES, Variable, expand, read_variable
from .errors import SpilloverError, blame
from .networks.absences import note_absences, other_periods
from .networks.align import as_networks, keep_matched
from .networks.network import Network
from .progress import Progress
from .words import counted, listing, quoted

ELAPSED = "duration from the dates"
"""A field that the user did not write."""


@dataclass(frozen=True)
class Study:
    """Variables run over the user's table; `panel.row` picks and orders their rows."""

    panel: Panel
    variables: Mapping[str, list[Variable]]
    """By the argument that chose them."""
    networks: list[Network]

    @property
    def outcome(self) -> Variable:
        return self.variables["y"][0]

    def on(self, panel: Panel) -> Study:
        """On a panel with more rows, in which every value is missing."""
        padded = {
            role: [replace(one, values=np.append(one.values, np.nan)) for one in chosen]
            for role, chosen in self.variables.items()
        }
        return Study(panel, padded, self.networks)

    def known(self, notes: list[str], needed: np.ndarray | bool = True) -> np.ndarray:
        """Which of the panel's rows have every value. Others are reported, if they are `needed`."""
        known, counts = np.ones(len(self.panel), bool), list[str]()
        for role, variables in self.variables.items():
            for variable in variables:
                unknown = np.isnan(variable.values[self.panel.row])
                if unknown.all():
                    raise SpilloverError(f"Field '{variable.name}' is missing in every row.", role)
                count = f"'{variable.name}' in {int((unknown & needed).sum()):,}"
                if (unknown & needed).any() and count not in counts:
                    counts.append(count)
                known &= ~unknown
        if not known.any():
            raise SpilloverError(f"No row has every value. Missing are {listing(counts)}.", "x")
        if counts:
            lost = ~known & needed
            notes.append(
                f"Left out {counted(int(lost.sum()), 'row')} with a missing value "
                f"({listing(counts)}): {self.panel.name_rows(lost, 5)}."
            )
        return known

    def terms(self, rows: np.ndarray, notes: list[str], role: str = "x") -> dict[str, np.ndarray]:
        """The covariates' columns on some of the panel's rows, categories expanded."""
        levels = (
            len(np.unique(v.values[self.panel.row[rows]])) if len(v.levels) > 2 else 1
            for v in self.variables[role]
        )
        size = len(self.panel.row[rows]) * sum(min(count, MOST_CATEGORIES) for count in levels)
        limits.require_within(
            size, limits.TERM_VALUES, "values of terms", "Merge some categories.", role
        )
        with blame(role):
            expanded = [expand(v, self.panel.row[rows], notes) for v in self.variables[role]]
        return {term: values for terms in expanded for term, values in terms.items()}


def read_study(
    data: Any,
    networks: Network | Sequence[Network] | None,
    *,
    id: str,
    time: str | None,
    fields: Mapping[str, Sequence[str]],
    categories: Sequence[str] = (),
    categorical: Sequence[str] = (),
    missing: MissingCodes | None,
    unmatched: str,
    repeated: str | None,
    date_order: str,
    notes: list[str],
    progress: Progress,
    fixed: bool = False,
    period: object = None,
) -> Study:
    """`fields` are by argument: the covariates under `x` and `z`, and an outcome under `y`.

    The fields of the arguments in `categories` are read as categories, as are the covariates in
    `categorical`. With `repeated` None, a key may have several rows. If `fixed`, the networks are
    those of one `period`.
    """
    table = as_features(data).table
    covariates = [*fields.get("x", ()), *fields.get("z", ())]
    for role in ("x", "z"):
        for field in (f for own in ("y", "event", "duration", "end") for f in fields.get(own, ())):
            if field.lower() in [other.lower() for other in fields.get(role, ())]:
                raise SpilloverError(
                    f"'{field}' is the outcome, so it cannot also be a covariate.", role
                )
    strays = [field for field in categorical if field not in covariates]
    if strays:
        raise SpilloverError(
            f"{quoted(strays)} can be a category only as one of the covariates.", "categorical"
        )
    wanted = [(role, field) for role, chosen in fields.items() for field in chosen]
    table = without_codes(table, missing, [*(field for _, field in wanted), id, time], notes)
    whole = [] if networks is None else as_networks(networks, notes)
    named = [network.at(period) for network in whole] if fixed else whole
    progress(0, "Reading the data")
    panel = read_panel(table, id, time, date_order, notes, names_in(data))
    variables: dict[str, list[Variable]] = {role: [] for role in fields}
    for at, (role, field) in enumerate(wanted):
        progress(at / len(wanted), "Reading the data")
        as_category = role in categories or (role in ("x", "z") and field in categorical)
        with blame(role):
            heard = None if role == "spell" or field == ELAPSED else notes
            variables[role].append(read_variable(table, field, as_category, heard))
    remarks = [other_periods(one, period, panel.ids) for one in whole] if fixed else []
    panel = keep_matched(panel, id, named, unmatched, notes, remarks)
    for network in named:
        note_absences(network, panel, notes)
    if repeated is not None:
        compared = [variable.values for chosen in variables.values() for variable in chosen]
        panel = without_repeats(panel, id, compared, repeated, notes)
    if not len(panel):
        raise SpilloverError(
            f"Every id in '{id}' is repeated, so no row is left. Choose the time field.", "time"
        )
    return Study(panel, variables, named)
