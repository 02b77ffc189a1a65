"""Notes on scenarios that change nothing, or that make a unit which could not exist."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...data.derived import Shifts
from ...data.formulas import as_typed
from ...data.panel import Panel
from ...words import Proviso, quoted

Columns = Mapping[str, np.ndarray]
_DECIMALS = 9
_LONGEST_SCALE = 21
"""The points of Polity, from -10 to 10."""
_HEAP = 0.05
"""The share of rows at an end of a scale which shows that it goes no further."""
_EXPECTED_OVERLAP = 5
"""The rows that two independent indicators would share, past which sharing none is no accident."""
_SAMPLE = 200


def note_unchanged(
    said: str, rows: Panel, unit: np.ndarray, changed: np.ndarray, notes: list[str]
) -> None:
    """Note the units none of whose values `changed`. `said` is what holds for them."""
    if len(still := np.setdiff1d(unit, unit[changed])):
        notes.append(f"{said} for {rows.name_units(still, 5)}, so nothing changes there.")


def _bounds(observed: np.ndarray) -> tuple[float, float]:
    """The least and the most that a field seems able to be: as a count, a share or a scale."""
    values, counts = np.unique(observed, return_counts=True)
    low, high = values[0], values[-1]
    least = 0 if low >= 0 else -np.inf
    most = np.inf
    if low >= 0 and high <= 100:
        most = 1 if high <= 1 else 100
    if high - low < _LONGEST_SCALE and high <= 100 and (values % 1 == 0).all():
        heaped = counts >= max(_HEAP * len(observed), 3)
        least = low if heaped[0] else least
        most = high if heaped[-1] else most
    return least, most


def if_impossible(
    name: str, observed: np.ndarray, rows: Panel, unit: np.ndarray, new: np.ndarray
) -> Iterator[Proviso]:
    """A note on `new` values, one for each entry of `unit`, of a kind that the field never has."""
    observed = np.round(observed[~np.isnan(observed)], _DECIMALS)
    new = np.round(new, _DECIMALS)
    values = np.unique(observed)
    low, high = values[[0, -1]] + 0.0  # Adding 0 turns -0 into 0.
    if len(values) == 2:
        wrong = ~np.isin(new, values)
        known = f"is only ever {low:g} or {high:g}"
        remedy = "Set it to one of those."
    else:
        least, most = _bounds(observed)
        wrong = (new < least) | (new > most)
        known = f"runs from {low:.4g} to {high:.4g}"
        remedy = "If it cannot be that, make a smaller change."
    if wrong.any():
        first = wrong.argmax()
        others = np.setdiff1d(unit[wrong], unit[first])
        also = f", and likewise for {rows.name_units(others, 4)}" if len(others) else ""
        yield Proviso.of(
            "The change gives a value that may be impossible.",
            f"'{name}' {known} in the data, but the change makes it {new[first]:.4g} for "
            f"{rows.name_units(unit[[first]])}{also}.",
            remedy,
        )


def _indicator(values: np.ndarray) -> np.ndarray | None:
    """Where a field of 0 and 1 is 1. None for any other field."""
    values = np.round(values, _DECIMALS)
    return values == 1 if np.isin(values, (0, 1)).all() else None


def if_overlapping(
    name: str, fitted: Columns, columns: Columns, shifts: Shifts, rows: Panel
) -> Iterator[Proviso]:
    """Notes on a change that switches on one of several 0/1 fields for a single category."""
    own = _indicator(fitted[name])
    entering = shifts[name] > 0.5
    if own is None:
        return
    for term in (term for term in fitted if term not in shifts):
        both = entering & (columns[term] > 0.5)
        other = _indicator(fitted[term]) if both.any() else None
        if other is None or (own & other).any() or own.mean() * other.sum() < _EXPECTED_OVERLAP:
            continue
        yield Proviso.of(
            "The change puts a place in two categories at once.",
            f"No row has both '{name}' and '{term}', but the change gives both to "
            f"{rows.name_units(np.unique(rows.unit[both]), 5)}.",
            "If they are categories of one thing, use one field for it, and change that.",
        )


def _made_from(
    name: str, columns: Columns, rows: Panel, at: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Terms that users often compute beforehand, with their values in the rows `at`."""
    values = columns[name][at]
    typed = as_typed(name)
    with np.errstate(all="ignore"):
        found = {
            f"{typed}^2": values**2,
            f"{typed}^3": values**3,
            f"log({typed})": np.log(values),
            f"log(1+{typed})": np.log1p(values),
            f"sqrt({typed})": np.sqrt(values),
        }
    yield from found.items()
    if rows.step:
        earlier = rows.rows_at(rows.unit[at], rows.period[at] - 1)
        yield f"lag({typed})", np.where(earlier < 0, np.nan, columns[name][earlier])
    for other in columns:
        if other != name:
            yield f"{typed}*{as_typed(other)}", values * columns[other][at]


def if_computed(name: str, columns: Columns, rows: Panel) -> Iterator[Proviso]:
    """A note on covariates that seem to be a power, log, lag or product of the field."""
    others = [term for term in columns if term != name]
    if not others:
        return
    at = np.arange(0, len(rows), len(rows) // _SAMPLE + 1)
    theirs = np.array([columns[term][at] for term in others])
    # Saved tables keep only a few digits.
    room = 1e-3 * theirs.std(axis=1)
    found = {}
    for formula, values in _made_from(name, columns, rows, at):
        known = np.isfinite(values)
        if 2 * known.sum() < len(at) or len(np.unique(np.round(values[known], _DECIMALS))) < 3:
            continue
        # One row rules out nearly all, which matters among the many indicators of a category.
        first = int(np.where(known, np.abs(values), -1).argmax())
        for place in np.flatnonzero(np.abs(theirs[:, first] - values[first]) <= room):
            if (np.abs(theirs[place] - values)[known] <= room[place]).all():
                found[others[place]] = formula
    if found:
        yield Proviso.of(
            "A field computed from the changed one stays as it is.",
            f"The change leaves out {quoted(found)}, which the table seems to have computed "
            f"from '{name}'.",
            f"Use instead, under More terms: {'; '.join(found.values())}.",
        )
