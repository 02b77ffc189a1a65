"""From a user's table and networks to the keyed, typed rows that every analysis starts from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .data.derived import Derived
from .data.evaluation import Gap
from .data.features import as_features, names_in
from .data.formulas import Formula
from .data.groups import stacked
from .data.ids import match_ids
from .data.missing import MissingCodes, without_codes
from .data.names import matched_names
from .data.outcome_rules import require_earlier_outcome, require_other_fields
from .data.panel import SEVERAL_PERIODS, Panel, read_panel, without_repeats
from .data.periods import EVER, Window, bounds_of, label, read_ends, stride_numbers
from .data.strides import in_step, with_stride
from .data.term import Role, Term, require_distinct_names
from .data.typed_terms import COVARIATES, Typed, derive, read_terms
from .data.uses import uses_of_outcome
from .data.variables import MOST_CATEGORIES, Variable, expand, read_variable
from .errors import SpilloverError, blame, blame_instead
from .inference.design import require_few_terms
from .networks.absences import note_absences, other_periods
from .networks.align import as_networks, keep_matched, without_gaps
from .networks.network import Network
from .networks.stacked import require_unit_rows
from .networks.term_lags import TermLags, beside
from .progress import Progress, portion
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
    derived: Derived
    first: int
    """The first period to explain. Earlier rows serve as history."""
    term_networks: Sequence[Network] = ()
    """Those that only terms use. To a term, they come after the model's own `networks`."""

    @property
    def outcome(self) -> Variable:
        return self.variables["y"][0]

    def on(self, panel: Panel) -> Study:
        """On a panel with more rows, in which every value is missing."""
        padded = {
            role: [replace(one, values=np.append(one.values, np.nan)) for one in chosen]
            for role, chosen in self.variables.items()
        }
        return replace(self, panel=panel, variables=padded)

    def recomputed(self, derived: Derived) -> Study:
        """With the typed terms as `derived`, which is on the same panel, gives them."""
        columns, given = derived.at(self.panel), self.panel.row >= 0

        def anew(variable: Variable) -> Variable:
            if variable.name not in columns:
                return variable
            values = variable.values.copy()
            values[self.panel.row[given]] = columns[variable.name][given]
            return replace(variable, values=values)

        variables = {role: list(map(anew, own)) for role, own in self.variables.items()}
        return replace(self, variables=variables, derived=derived)

    def marked(self, term: Term, formula: Formula | None) -> Term:
        """A term whose formula holds the outcome, with its shortest lag and any network."""
        outcome = self.derived.outcome
        uses = uses_of_outcome(formula, outcome) if formula and outcome else []
        if not uses:
            return term
        theirs = [(use.back, use.network) for use in uses if use.network is not None]
        if not theirs:
            return replace(term, lag=min(use.back for use in uses))
        lag, at = min(theirs)
        return replace(term, lag=lag, network=[*self.networks, *self.term_networks][at].name)

    def _never_known(self, name: str, role: str) -> SpilloverError:
        formula = self.derived.formulas.get(name)
        if formula is None:
            return SpilloverError(f"Field '{name}' is missing in every row.", role)
        message = f"The term '{name}' is missing in every row."
        if formula.needs_time:
            rows = np.asarray(~np.isnan([self.derived.fields[f] for f in formula.fields]).any(0))
            message += f" {self.derived.panel.lag_advice(rows)}"
        return SpilloverError(message, "terms")

    def known(self, notes: list[str], needed: np.ndarray | bool = True) -> np.ndarray:
        """Which of the panel's rows have every value. Others are reported, if they are `needed`."""
        known, counts = self.panel.calendar >= self.first, list[str]()
        needed = known & needed
        for role, variables in self.variables.items():
            for variable in variables:
                if not (unknown := np.isnan(variable.values)).any():
                    continue
                unknown = unknown[self.panel.row]
                if unknown.all():
                    raise self._never_known(variable.name, role)
                count = f"'{variable.name}' in {int((unknown & needed).sum()):,}"
                if (unknown & needed).any() and count not in counts:
                    counts.append(count)
                known &= ~unknown
        if not known.any():
            raise SpilloverError(f"No row has every value. Missing are {listing(counts)}.", "x")
        if counts:
            lost = ~known & needed
            notes.append(
                f"Left out {counted(lost.sum(), 'row')} with a missing value "
                f"({listing(counts)}): {self.panel.name_rows(lost, 5)}."
            )
        return known

    def covariates(
        self, rows: np.ndarray, own_terms: Sequence[Term], notes: list[str], role: str = "x"
    ) -> dict[Term, np.ndarray]:
        """The covariates' columns on some of the panel's rows, categories expanded.

        Their names must differ from those of the model's `own_terms`.
        """
        levels = (
            len(np.unique(v.values[self.panel.row[rows]])) if len(v.levels) > 2 else 1
            for v in self.variables[role]
        )
        terms = sum(max(min(count, MOST_CATEGORIES) - 1, 1) for count in levels)
        require_few_terms(terms, len(self.panel.row[rows]), role)
        with blame(role):
            expanded = [expand(v, self.panel.row[rows], notes) for v in self.variables[role]]
            require_distinct_names([term for terms in expanded for term in terms], own_terms)
            # A field of typed terms has a row among the effects, where a scale has none.
            slopes = [term for term in own_terms if term.role is not Role.SCALE]
            require_distinct_names(map(Term, self.derived.fields), slopes)
        columns = {
            self.marked(term, self.derived.formulas.get(term.name)): values
            for own in expanded
            for term, values in own.items()
        }
        for term in own_terms:
            if typed := quoted(term.shared_with(columns)):
                notes.append(
                    f"The neighbours' outcome is in {typed} too, so the coefficient of '{term}' is "
                    "only a part of its effect. Maps of what neighbours add, and pathways, show "
                    "that part alone."
                )
        return columns


def _require_covariates(fields: Mapping[str, Sequence[str]], categorical: Sequence[str]) -> None:
    covariates = [field for role in COVARIATES for field in fields.get(role, ())]
    strays = [field for field in categorical if field not in covariates]
    if strays:
        raise SpilloverError(
            f"{quoted(strays)} can be a category only as one of the covariates.", "categorical"
        )


def _within(panel: Panel, window: Window, networks: Sequence[Network]) -> tuple[Panel, int]:
    """Earlier rows stay as history, unless their unit has neither a later row nor a network."""
    first, last = bounds_of(window)
    inside = (first <= panel.period) & (panel.period <= last)
    if not inside.any():
        ends = (label(int(period), panel.step or "year") for period in panel.period[[0, -1]])
        raise SpilloverError(
            f"No row is in the chosen periods. The data runs from {' to '.join(ends)}.",
            "last" if window[0] is None else "first",
        )
    wanted = np.all([match_ids(panel.ids, one.ids, []) >= 0 for one in networks], axis=0)
    wanted = wanted | (np.bincount(panel.unit[inside], minlength=len(panel.ids)) > 0)
    panel = panel.take((panel.period <= last) & wanted[panel.unit])
    used, unit = np.unique(panel.unit, return_inverse=True)
    return replace(panel, ids=panel.ids[used], unit=unit), first


def _with_names(panel: Panel, networks: Sequence[Network]) -> Panel:
    """Units without names take those of the map that a network was built on."""
    network = next((one for one in networks if one.names), None)
    if panel.names or network is None:
        return panel
    found = match_ids(panel.ids, network.ids, [])
    return replace(panel, names=matched_names(panel.ids, found, network.ids, network.names))


def _networks(
    networks: Network | Sequence[Network] | None,
    term_networks: Network | Sequence[Network] | None,
    typed: Typed,
    notes: list[str],
) -> tuple[list[Network], int]:
    """The model's networks and then those for terms alone, and the number of the former."""
    own = [] if networks is None else as_networks(networks, notes)
    more = beside(
        own, [term_networks] if isinstance(term_networks, Network) else term_networks or ()
    )
    if more and not typed.needs_network:
        notes.append(f"No term uses {quoted(network.name for network in more)}.")
    elif more:
        with blame_instead("networks", "term_networks"):
            return [*own, *as_networks(more, notes)], len(own)
    return own, len(own)


def _variables(
    table: pd.DataFrame,
    fields: Mapping[str, Sequence[str]],
    categories: Sequence[str],
    categorical: Sequence[str],
    notes: list[str],
    progress: Progress,
) -> dict[str, list[Variable]]:
    wanted = [(role, field) for role, chosen in fields.items() for field in chosen]
    variables: dict[str, list[Variable]] = {role: [] for role in fields}
    for at, (role, field) in enumerate(wanted):
        progress(0.8 * at / len(wanted), "Reading the data")
        as_category = role in categories or (role in COVARIATES and field in categorical)
        with blame(role):
            heard = None if role == "spell" or field == ELAPSED else notes
            variables[role].append(read_variable(table, field, as_category, heard))
    return variables


def _untold(gaps: Sequence[Gap], derived: Derived) -> list[Gap]:
    """Without the rows that lack a neighbour's outcome, of which a model's own term tells."""
    told, nobody = derived.holding_outcome, derived.panel.take(slice(0))
    return [gap._replace(lonely=nobody) if gap.term in told else gap for gap in gaps]


def read_study(
    data: Any,
    networks: Network | Sequence[Network] | None,
    *,
    id: str,
    time: str | None,
    fields: Mapping[str, Sequence[str]],
    categories: Sequence[str] = (),
    categorical: Sequence[str] = (),
    terms: Mapping[str, Sequence[str]] | None = None,
    window: tuple[object, object] = (None, None),
    missing: MissingCodes | None,
    unmatched: str,
    repeated: str | None,
    date_order: str,
    notes: list[str],
    progress: Progress,
    fixed: bool = False,
    period: object = None,
    group: str | None = None,
    step: str | None = None,
    if_untimed: str = SEVERAL_PERIODS,
    uncovered: str | None = None,
    name_field: str | None = None,
    elsewhere: Sequence[str] = (),
    term_networks: Network | Sequence[Network] | None = None,
    outcome_in_terms: bool = False,
) -> Study:
    """`fields` are by argument: the covariates under `x` and `z`, and an outcome under `y`.

    The fields of the arguments in `categories` are read as categories, as are the covariates in
    `categorical`. `terms` are more covariates, by argument, and `window` is the first and last
    period to explain. With `repeated` None, a key may have several rows. If `fixed`, the networks
    are those of one `period`. The field `group` tells apart several panels of the same units.
    Periods that are all several apart get a `Stride`, unless `step` gives that of an earlier study.
    Typed powers that are too collinear to be fitted are centred, and named so. Fields that are
    read `elsewhere` may have missing-value codes too.

    An outcome may be a term. Terms may hold its earlier values and, with `outcome_in_terms`, the
    neighbours' of the same period too. They may use the `networks` and the `term_networks`.
    """
    table = as_features(data).table
    for role, own in (terms or {}).items():
        require_few_terms(len(fields.get(role, ())) + len(own), len(table), role)
    typed = Typed.of(table, fields, terms or {})
    require_other_fields(fields, typed)
    _require_covariates(fields, categorical)
    fields = {role: () if role in typed.outcomes else own for role, own in fields.items()}
    plain, in_terms = [f for own in fields.values() for f in own], typed.fields(table)
    table = without_codes(table, missing, [*plain, *in_terms, id, time, group, *elsewhere], notes)
    whole, own_count = _networks(networks, term_networks, typed, notes)
    named = [network.at(period) for network in whole] if fixed else whole
    progress(0, "Reading the data")
    panel = read_panel(table, id, time, date_order, notes, names_in(data), name_field=name_field)
    first = -EVER
    for network in named:
        require_unit_rows(network, panel)
    if any(end is not None and str(end).strip() for end in window):
        if not panel.step:
            raise SpilloverError("A first or last period needs the field that holds it.", "time")
        panel, first = _within(panel, read_ends(*window, panel.step, date_order, notes), named)
    variables = _variables(table, fields, categories, categorical, notes, progress)
    remarks = [other_periods(one, period, panel.ids) for one in whole] if fixed else []
    panel = keep_matched(panel, id, named, unmatched, notes, remarks)
    panel = _with_names(panel, named)
    for network in named:
        note_absences(network, panel.take(panel.period >= first), notes)
    if time:
        panel = in_step(panel, step) if step else with_stride(panel, time, notes)
        first = stride_numbers(first - 1, panel.step) + 1
    if uncovered == "islands":
        named = without_gaps(named, panel, notes)
    if group:
        with blame("group"):
            panel = stacked(panel, read_variable(table, group, True), notes)
    if repeated is not None:
        compared = [read_variable(table, field).values for field in in_terms]
        compared += [variable.values for chosen in variables.values() for variable in chosen]
        panel = without_repeats(panel, id, compared, repeated, notes, if_untimed)
    if not len(panel):
        raise SpilloverError(
            f"Every id in '{id}' is repeated, so no row is left. Choose the time field.", "time"
        )
    rows, share = panel.calendar >= first, portion(progress, 0.8, 1)
    lags, gaps = TermLags(named, panel.ids), list[Gap]()
    derived, typed = derive(table, panel, typed, categorical, lags, notes, share)
    variables, derived = read_terms(
        table, derived, rows, variables, typed, categories, gaps, notes, share
    )
    require_earlier_outcome(derived, variables, outcome_in_terms)
    lags.report(gaps if outcome_in_terms else _untold(gaps, derived), panel, uncovered, notes)
    return Study(panel, variables, named[:own_count], derived, first, named[own_count:])
