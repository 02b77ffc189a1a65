"""Fits side by side, as a journal's regression table and as one plot of coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...errors import SpilloverError
from ...report.result import Plot, Result
from ...report.tables import p_values
from ...words import Proviso, counted, listing
from .journal import STARS, journal_table
from .settings import base_categories, parameters_of, setting_rows
from .terms import row_names

_NOT_PLOTTED = ("(Intercept)", "sigma", "shape")


def _named(results: Sequence[Result] | Mapping[str, Result]) -> dict[str, Result]:
    listed = list(results.values() if isinstance(results, Mapping) else results)
    if not listed or not all(isinstance(one, Result) for one in listed):
        raise SpilloverError("Choose at least one result of a model.", "results")
    names = (
        list(results)
        if isinstance(results, Mapping)
        else [f"({at + 1})" for at in range(len(listed))]
    )
    for one in listed:
        if not len(one.estimates):
            raise SpilloverError(
                f"'{one.title}' has no estimates to compare. Choose fits of models.", "results"
            )
    return dict(zip(map(str, names), listed))


def _quoted(result: Result) -> pd.DataFrame:
    """The estimates that its own verdict quotes."""
    return result.tables.get("corrected", result.estimates.reset_index())


def _coefficients(name: str, result: Result, headings: Sequence[str]) -> pd.DataFrame:
    table = _quoted(result)
    mixed = "between_share" in table
    return pd.DataFrame(
        {
            "model": name,
            "key": table["term"],
            "term": headings,
            **{
                column: table[column].astype(float)
                for column in ("estimate", "se", "lower", "upper")
            },
            "p": p_values(table, result.level).mask([mixed] * len(table)),
        }
    )


def _differ(fits: Mapping[str, Result], values: Sequence[object]) -> str:
    return listing(f"{name} {value}" for name, value in zip(fits, values)) * (len(set(values)) > 1)


def _warnings(fits: Mapping[str, Result]) -> list[str]:
    results, notes = list(fits.values()), list[str]()
    sizes, prints = _differ(fits, [f"{one.n:,}" for one in results]), {one.rows for one in results}
    if sizes or len(prints - {""}) > 1:
        found = (
            f"different numbers of rows: {sizes}"
            if sizes
            else "as many rows, but not the same ones"
        )
        notes.append(
            Proviso(
                f"The fits use {found}. A change in an estimate may come from that alone, and "
                "their likelihoods, AIC and BIC cannot be compared."
            )
        )
    elif "" in prints and len(results) > 1:
        notes.append("The fits have as many rows, but not all of them record which.")
    outcomes = {one.labels.get("outcome:fitted") for one in results} - {None}
    kinds = {
        (one.algorithm, given.get("model"), given.get("link", "probit"), given.get("form"))
        for one, given in zip(results, map(parameters_of, results))
    }
    if len(outcomes) > 1 or len(kinds) > 1:
        notes.append(
            "The fits differ in their kind of model, its link or form, or their outcome, so their "
            "coefficients are on different scales."
        )
    for field, bases in base_categories(results).items():
        if len(set(bases) - {""}) > 1:
            each = listing(f"{name} with '{base}'" for name, base in zip(fits, bases) if base)
            notes.append(
                Proviso(
                    f"The terms of '{field}' compare with different categories: {each}. So their "
                    "estimates cannot be compared across the columns."
                )
            )
    if levels := _differ(fits, [f"{one.level:.0%}" for one in results]):
        notes.append(f"The intervals have different levels: {levels}.")
    if unreliable := [name for name, one in fits.items() if not one.reliable]:
        notes.append(Proviso(f"Do not publish {listing(unreliable)}: see the verdict of each."))
    return notes


def _unexplained(fits: Mapping[str, Result], each: Sequence[pd.DataFrame]) -> list[str]:
    """Notes on fits whose estimates differ although the table describes them alike."""
    settings = zip(*(cells for _, cells in setting_rows(list(fits.values()))))
    alike: dict[object, dict[str, np.ndarray]] = {}
    for (name, fit), cells, table in zip(fits.items(), settings, each):
        table = table.sort_values("term")
        key = cells, tuple(table["term"]), fit.n, fit.rows
        alike.setdefault(key, {})[name] = table["estimate"].to_numpy()
    return [
        f"{listing(own)} differ in something that the table does not show, such as the data, the "
        "seed, or networks of one name. Say what in the headings."
        for own in alike.values()
        if not np.allclose(list(own.values()), next(iter(own.values())), 1e-4, equal_nan=True)
    ]


def compare_models(results: Sequence[Result] | Mapping[str, Result]) -> Result:
    """Set fits side by side, numbered or by the names of a mapping.

    Each shows the estimates that its verdict quotes, which are the corrected ones if it has any.
    The table `regression` is ready for a journal, and `coefficients` has the numbers.
    """
    fits = _named(results)
    headings = row_names(fits, {name: list(_quoted(one)["term"]) for name, one in fits.items()})
    each = [_coefficients(name, one, headings[name]) for name, one in fits.items()]
    table = pd.concat(each, ignore_index=True)
    plotted = table[[key.rpartition(":")[2] not in _NOT_PLOTTED for key in table["key"]]]
    first, notes = next(iter(fits.values())), [*_warnings(fits), *_unexplained(fits, each)]
    same = len(fits) > 1 and first.rows and all(one.rows == first.rows for one in fits.values())
    plot = Plot(
        "coefficients",
        "Coefficients, with their intervals",
        "plotted",
        "model",
        ["estimate"],
        band=["lower", "upper"],
        reference=0,
        panels="term",
    )
    named = listing(f"{name}{':' * (name[-1] != ')')} {one.title}" for name, one in fits.items())
    return Result(
        algorithm="comparemodels",
        title=f"Comparison of {counted(len(fits), 'fit')}",
        verdict=f"The table sets out {named}."
        + f" All use the same {first.n:,} rows." * bool(same),
        n=first.n,
        level=first.level,
        parameters={"results": list(fits)},
        tables={
            "regression": journal_table(fits, table),
            "coefficients": table,
            "plotted": plotted.reset_index(drop=True),
        },
        warnings=notes,
        reliable=all(one.reliable for one in fits.values()),
        plots=[plot] * bool(len(plotted)),
        labels={"table:regression": "Regression table", **{name: name for name in fits}},
        method=STARS,
        references=list(dict.fromkeys(work for one in fits.values() for work in one.references)),
    )
