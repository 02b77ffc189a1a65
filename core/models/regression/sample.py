"""A user's table as the rows, columns and keys of a regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import opens_group
from ...data.panel import Panel
from ...data.rounding import is_constant
from ...data.variables import as_binary, as_number
from ...errors import SpilloverError, blame
from ...inference.absorb import Absorber
from ...inference.binary import require_both_outcomes
from ...inference.fixed_effects import informative_rows
from ...inference.standard_errors import ClusteredErrors, Errors
from ...networks.align import covered_rows, without_islands
from ...networks.row_links import row_links
from ...progress import Progress, portion
from ...study import Study
from ...words import counted, listing, quoted
from ..exposure import with_exposure
from ..options import Networks
from .columns import Regressors, fields_and_terms, read_regressors
from .keys import AbsorbedKey, key_of, parse_keys
from .options import RegressionOptions


@dataclass(frozen=True)
class RegressionSample:
    study: Study
    observed: np.ndarray
    """The outcome in every row of the study's panel."""
    complete: np.ndarray
    """A mask of the rows that have every value."""
    rows: np.ndarray
    """A mask of those that are fitted. The rest of the fields run over them."""
    regressors: Regressors
    keys: list[AbsorbedKey]
    absorber: Absorber | None
    """Of those keys, with equal weights."""
    log_exposure: np.ndarray | None
    """In every row of the panel."""
    errors: Errors
    has_ids: bool
    """If not, each row is a unit of its own."""

    @property
    def outcome(self) -> str:
        return self.study.outcome.name

    @cached_property
    def panel(self) -> Panel:
        return self.study.panel.take(self.rows)

    @cached_property
    def y(self) -> np.ndarray:
        return self.observed[self.rows]

    @cached_property
    def offset(self) -> np.ndarray | None:
        return None if self.log_exposure is None else self.log_exposure[self.rows]

    @cached_property
    def is_keyed(self) -> bool:
        """Whether there are ids, and no unit has two rows in a period."""
        panel = self.study.panel
        return self.has_ids and bool(opens_group(panel.period, panel.unit).all())

    def __str__(self) -> str:
        return self.panel.in_words() if self.is_keyed else counted(len(self.y), "row")


def _read_study(
    data: Any,
    networks: Networks | None,
    options: RegressionOptions,
    notes: list[str],
    progress: Progress,
) -> Study:
    if networks and not options.id:
        raise SpilloverError("A network needs the field of the units' ids.", "id")
    fields, terms = fields_and_terms(options)
    absorbed = [field for key in parse_keys(options.absorb).values() for field in key]
    fields.update(options.fields_of("exposure"), y=[options.y], absorb=[*dict.fromkeys(absorbed)])
    # Neighbours are found by unit and period, so with a network those must key the rows.
    otherwise = "stop" if networks else None
    return options.read(
        data,
        networks or None,
        notes,
        progress,
        time=options.time,
        fields=fields,
        terms=terms,
        categories=["absorb", "y"] if options.link.binary else ["absorb"],
        window=(options.first, options.last),
        repeated=otherwise if options.repeated == "keep" else options.repeated,
        uncovered=options.uncovered,
        outcome_in_terms=True,
    )


def _read_outcome(study: Study, options: RegressionOptions, notes: list[str]) -> np.ndarray:
    variable, panel = study.outcome, study.panel
    read = as_binary if options.link.binary else as_number
    with blame("y"):
        y = read(variable, options.event_value, notes)[panel.row]
    if options.family == "poisson" and (y < 0).any():
        raise SpilloverError(
            f"A Poisson regression needs an outcome of 0 or more, and '{variable.name}' is "
            f"negative in {counted(int((y < 0).sum()), 'row')}: {panel.name_rows(y < 0, 5)}. If "
            "that is a code for no data, give it as a missing-value code.",
            "y",
        )
    return y


def _require_variation(y: np.ndarray, outcome: str, options: RegressionOptions) -> None:
    if options.link.binary:
        require_both_outcomes(y, outcome)
    elif is_constant(y):
        raise SpilloverError(
            f"'{outcome}' is the same in every row used, so there is nothing to explain.", "y"
        )


def read_keys(study: Study, rows: np.ndarray, options: RegressionOptions) -> list[AbsorbedKey]:
    typed = list(parse_keys(options.absorb).values())
    variables = dict(zip(dict.fromkeys(f for key in typed for f in key), study.variables["absorb"]))
    places = study.panel.row[rows]
    return [key_of({variables[f].name: variables[f].values[places] for f in key}) for key in typed]


def _varying(
    keys: Sequence[AbsorbedKey], y: np.ndarray, study: Study, binary: bool, notes: list[str]
) -> np.ndarray:
    """A mask of the rows that the effects of a binary or Poisson fit do not give exactly."""
    kept = informative_rows([key.level for key in keys], y, binary)
    name = study.outcome.name
    if not kept.any():
        raise SpilloverError(
            f"'{name}' never varies within the levels of {quoted(keys)}, so their effects leave "
            "nothing to explain. Absorb fewer keys.",
            "absorb",
        )
    if not kept.all():
        lost = {str(key): int((np.bincount(key.level, kept) == 0).sum()) for key in keys}
        levels = listing(f"{counted(n, 'level')} of '{key}'" for key, n in lost.items() if n)
        why = "never varies" if binary else "is always 0, or that has only one row,"
        notes.append(
            f"A level in which '{name}' {why} says nothing about the terms. So "
            f"{counted(int((~kept).sum()), 'row')} left the fit: those of {levels}."
            + (" They still count as neighbours." if study.networks else "")
        )
    return kept


def _without_islands(
    study: Study, rows: np.ndarray, notes: list[str], progress: Progress
) -> np.ndarray:
    lonely = {
        network.name: rows & (row_links(network, study.panel, rows, progress).getnnz(axis=1) == 0)
        for network in study.networks
    }
    return without_islands(study.panel, rows, lonely, "drop", notes) if lonely else rows


def _with_clusters(study: Study, rows: np.ndarray, errors: Errors, notes: list[str]) -> np.ndarray:
    """The `rows` that have a cluster, as in Stata and fixest. If none has, the errors say so."""
    for one in errors.clusterings if isinstance(errors, ClusteredErrors) else ():
        empty = rows & (one.codes[study.panel.row] < 0)
        if empty.any() and not np.array_equal(empty, rows):
            notes.append(
                f"Left out {counted(int(empty.sum()), 'row')} with no {one.words} to cluster by: "
                f"{study.panel.name_rows(empty, 5)}."
            )
            rows = rows & ~empty
    return rows


def _note_repeats(study: Study, rows: np.ndarray, options: RegressionOptions) -> list[str]:
    if not (options.id and study.panel.step):
        return []
    panel = study.panel.take(rows)
    again = ~opens_group(panel.period, panel.unit)
    if not again.any():
        return []
    return [
        f"{counted(int(again.sum()), 'row')} repeat a unit and period: "
        f"{panel.name_rows(again, 5)}. All were kept."
    ]


class CompleteRows(NamedTuple):
    """A sample before its effects take any rows out. The `errors` cover the whole panel."""

    study: Study
    observed: np.ndarray
    complete: np.ndarray
    log_exposure: np.ndarray | None
    errors: Errors


def read_complete_rows(
    data: Any,
    networks: Networks | None,
    options: RegressionOptions,
    notes: list[str],
    progress: Progress,
) -> CompleteRows:
    study = _read_study(data, networks, options, notes, progress)
    observed = _read_outcome(study, options, notes)
    complete = study.known(notes)
    complete = covered_rows(study.panel, study.networks, complete, options.uncovered, notes)
    if options.islands == "drop":
        complete = _without_islands(study, complete, notes, portion(progress, 1, 1))
    complete, exposure = with_exposure(study, observed, complete, notes)
    notes += _note_repeats(study, complete, options)
    errors = options.read_errors(data, study, notes, portion(progress, 1, 1))
    complete = _with_clusters(study, complete, errors, notes)
    _require_variation(observed[complete], study.outcome.name, options)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_exposure = None if exposure is None else np.log(exposure)
    return CompleteRows(study, observed, complete, log_exposure, errors)


def with_keys(
    read: CompleteRows,
    keys: list[AbsorbedKey],
    options: RegressionOptions,
    notes: list[str],
    progress: Progress,
) -> RegressionSample:
    """The `keys` run over the complete rows."""
    study, observed, complete, log_exposure, errors = read
    rows = complete.copy()
    if keys and options.family != "linear":
        rows[complete] = kept = _varying(
            keys, observed[complete], study, options.link.binary, notes
        )
        keys = [key.take(kept) for key in keys]
    errors = errors.take(rows)
    errors.require_usable()
    levels, quiet = [key.level for key in keys], portion(progress, 0, 0)
    absorber = Absorber(levels, np.ones(len(levels[0])), quiet) if keys else None
    return RegressionSample(
        study=study,
        observed=observed,
        complete=complete,
        rows=rows,
        regressors=read_regressors(study, rows, keys, absorber, options, notes),
        keys=keys,
        absorber=absorber,
        log_exposure=log_exposure,
        errors=errors,
        has_ids=bool(options.id),
    )


def read_regression_sample(
    data: Any,
    networks: Networks | None,
    options: RegressionOptions,
    notes: list[str],
    progress: Progress,
) -> RegressionSample:
    read = read_complete_rows(data, networks, options, notes, portion(progress, 0, 0.6))
    keys = read_keys(read.study, read.complete, options)
    return with_keys(read, keys, options, notes, portion(progress, 0.6, 1))
