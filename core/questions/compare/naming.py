"""A few words that tell apart fits of one name."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...report.result import Result
from ...words import counted, listing
from .effects import effect_rows
from .settings import setting_rows


def _aspects(fits: Sequence[Result]) -> Iterator[list[str]]:
    """Each has a phrase, or '', for every fit. The most telling come first."""
    effects = [row for row in effect_rows(fits) if len(set(row[1])) > 1]
    yield [
        listing(heading for heading, cells in effects if cells[at] == "Yes")
        for at in range(len(fits))
    ]
    shared = set.intersection(*(set(one.terms) for one in fits))
    own = ([one.term(key) for key in one.terms if key not in shared] for one in fits)
    yield [f"with {listing(terms, 2)}" if terms else "" for terms in own]
    for heading, cells in setting_rows(fits):
        yield [f"{heading}: {cell}" if cell else "" for cell in cells]
    yield [counted(one.n, "row") for one in fits]


def _differences(fits: Sequence[Result]) -> list[str]:
    """From no more aspects than it takes."""
    said: list[tuple[str, ...]] = [()] * len(fits)
    for aspect in _aspects(fits):
        fuller = [(*own, phrase) for own, phrase in zip(said, aspect)]
        if len(set(fuller)) > len(set(said)):
            said = fuller
    return ["; ".join(filter(None, own)) for own in said]


def told_apart(names: Sequence[str], fits: Sequence[Result]) -> list[str]:
    """The `names` of the fits. Any that several have is followed by how those differ."""
    apart = list(names)
    for name in set(names):
        places = [at for at, own in enumerate(names) if own == name]
        for at, words in zip(places, _differences([fits[at] for at in places])):
            apart[at] = f"{name} ({words})" if words else name
    return apart
