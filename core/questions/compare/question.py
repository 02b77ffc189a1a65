"""Fits side by side, as a journal's regression table and as one plot of coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...data.term import Role
from ...errors import SpilloverError
from ...report.provenance import Provenance
from ...report.result import Result, whiskers
from ...words import Proviso, counted, listing
from .answer import agreement, answer
from .errors import note_on_errors
from .instruments import objections
from .journal import measure_rows
from .naming import told_apart
from .record import is_corrected, parameters_of
from .settings import base_categories, model_in_words, setting_rows
from .terms import Coefficients

_PLOT = whiskers(
    "Coefficients, with their intervals", "plotted", "model", "coefficients", panels="term"
)


def _named(results: Sequence[Result] | Mapping[str, Result]) -> dict[str, Result]:
    fits = results
    if not isinstance(fits, Mapping):
        fits = {f"({at})": one for at, one in enumerate(fits, 1)}
    if not fits or not all(isinstance(one, Result) for one in fits.values()):
        raise SpilloverError("Choose at least one result of a model.", "results")
    for one in fits.values():
        if not len(one.estimates):
            raise SpilloverError(
                f"'{one.title}' has no estimates to compare. Choose fits of models.", "results"
            )
    return {str(name): one for name, one in fits.items()}


def _differences(fits: Mapping[str, Result], values: Sequence[str]) -> str:
    """Each fit's name and value; '' if all have the same."""
    if len(set(values)) == 1:
        return ""
    return listing(f"{name} {value}" for name, value in zip(fits, values))


def _have_other_rows(fits: Mapping[str, Result]) -> bool:
    """Whether that is known. A fingerprint is of the rows' keys, so those must be the same."""
    by_keys: dict[tuple[str, ...], set[str]] = {}
    for fit in fits.values():
        given = parameters_of(fit)
        keys = tuple((given.get(name) or "").lower() for name in ("id", "time"))
        by_keys.setdefault(keys, set()).add(fit.rows)
    return any(len(own - {""}) > 1 for own in by_keys.values())


def _notes_on_rows(fits: Mapping[str, Result]) -> Iterator[str]:
    sizes = _differences(fits, [f"{one.n:,}" for one in fits.values()])
    fingerprints = {one.rows for one in fits.values()}
    if sizes or _have_other_rows(fits):
        rows = "as many rows, but not the same ones"
        if sizes:
            rows = f"different numbers of rows: {sizes}"
        yield Proviso.of(
            "The fits use different rows, which alone can change them.",
            f"The fits use {rows}. A change in an estimate may come from that alone, and their "
            "likelihoods, AIC and BIC cannot be compared.",
        )
    elif "" in fingerprints and len(fits) > 1:
        yield "The fits have as many rows, but not all of them record which."
    elif len(fingerprints) > 1:
        yield (
            "The fits have as many rows. They go by different fields for the unit or the period, "
            "so it was not checked that those are the same rows."
        )


def _notes_on_instruments(fits: Mapping[str, Result]) -> Iterator[str]:
    for clause, names in objections(fits).items():
        yield Proviso.of(
            f"In {counted(len(names), 'fit')}, {clause}.",
            f"In {listing(names)}, {clause}, so the stars there do not show an effect.",
        )


def _notes_on_fits(fits: Mapping[str, Result]) -> Iterator[str]:
    results = list(fits.values())
    outcomes = {one.labels.get("outcome:fitted") for one in results} - {None}
    kinds = {
        (one.algorithm, given.get("link", "probit"), *map(given.get, ("model", "form", "family")))
        for one, given in zip(results, map(parameters_of, results))
    }
    if len(outcomes) > 1 or len(kinds) > 1:
        yield (
            "The fits differ in their kind of model, its link or form, or their outcome, so their "
            "coefficients are on different scales."
        )
    for field, bases in base_categories(results).items():
        if len(set(bases) - {""}) > 1:
            each = listing(f"{name} with '{base}'" for name, base in zip(fits, bases) if base)
            yield Proviso.of(
                "The fits have different base categories.",
                f"The terms of '{field}' compare with different categories: {each}. So their "
                "estimates cannot be compared across the columns.",
            )
    if levels := _differences(fits, [f"{one.level:.0%}" for one in results]):
        yield (f"The intervals have different levels: {levels}.")
    if unreliable := [name for name, one in fits.items() if not one.reliable]:
        yield Proviso.of(
            f"{len(unreliable)} of the fits should not be published.",
            f"Do not publish {listing(unreliable)}.",
            "See the verdict of each.",
        )
    if uncorrected := [name for name, one in fits.items() if is_corrected(one) is False]:
        yield Proviso.of(
            f"The estimates of {counted(len(uncorrected), 'fit')} need a correction.",
            f"The estimates of {listing(uncorrected)} are not corrected.",
            "For the corrected ones, see the fit's own report.",
        )


def _unexplained(fits: Mapping[str, Result], coefficients: pd.DataFrame) -> list[str]:
    """Notes on fits whose estimates differ although the table describes them alike."""
    settings = zip(*(cells for _, cells in setting_rows(list(fits.values()))))
    alike: dict[object, dict[str, np.ndarray]] = {}
    for (name, fit), cells in zip(fits.items(), settings):
        table = coefficients[coefficients["model"] == name].sort_values("term")
        key = cells, tuple(table["term"]), fit.n, fit.rows, is_corrected(fit)
        alike.setdefault(key, {})[name] = table["estimate"].to_numpy()
    return [
        f"{listing(own)} differ in something that the table does not show, such as the data, the "
        "seed, or networks of one name. Say what in the headings."
        for own in alike.values()
        if not np.allclose(list(own.values()), next(iter(own.values())), 1e-4, equal_nan=True)
    ]


def _verdict(fits: Mapping[str, Result], numbered: bool) -> str:
    separator = " " if numbered else ": "
    apart = told_apart([one.title for one in fits.values()], list(fits.values()))
    titles = listing(name + separator + title for name, title in zip(fits, apart))
    first, *others = fits.values()
    if others and first.rows and all(one.rows == first.rows for one in others):
        return f"The table sets out {titles}. All use the same {first.n:,} rows."
    return f"The table sets out {titles}."


def table_labels(names: Sequence[str], note: str) -> dict[str, str]:
    """Of a result whose table `regression` has these columns, and this note under it."""
    titles = {"table:regression": "Regression table", "note:regression": note}
    return {**titles, **{name: name for name in names}}


def compare_models(results: Sequence[Result] | Mapping[str, Result]) -> Result:
    """Set fits side by side, numbered or by the names of a mapping.

    Each shows its `estimates`, which its verdict quotes. The table `regression` is ready for a
    journal, and `coefficients` has the numbers.
    """
    fits = _named(results)
    columns, coefficients = list(fits.values()), Coefficients.of(fits)
    table = coefficients.table
    plotted = table[[term.role not in (Role.INTERCEPT, Role.SCALE) for term in coefficients.terms]]
    rows = "Observations", [f"{one.n:,}" for one in columns]
    foot = [*setting_rows(columns), rows, *measure_rows(columns)]
    titles = set(map(model_in_words, columns))
    note = f"{min(titles)}. {note_on_errors(fits)}" if len(titles) == 1 else note_on_errors(fits)
    first = next(iter(fits.values()))
    return Result(
        algorithm="comparemodels",
        title=f"Comparison of {counted(len(fits), 'fit')}",
        answer=answer(fits),
        verdict=" ".join([_verdict(fits, not isinstance(results, Mapping)), *agreement(fits)]),
        n=first.n,
        level=first.level,
        parameters={"results": list(fits)},
        tables={
            "regression": coefficients.journal(fits, foot),
            "coefficients": table,
            "plotted": plotted.reset_index(drop=True),
        },
        warnings=[
            *_notes_on_rows(fits),
            *_notes_on_fits(fits),
            *_notes_on_instruments(fits),
            *_unexplained(fits, table),
        ],
        reliable=all(one.reliable for one in fits.values()),
        plots=[_PLOT] if len(plotted) else [],
        labels=table_labels(list(fits), note),
        leading=["regression"],
        method=note,
        provenance=Provenance.joined([one.provenance for one in fits.values()]),
        references=list(dict.fromkeys(work for one in fits.values() for work in one.references)),
    )
