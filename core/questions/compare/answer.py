"""Whether fits agree about spread, and which fits best."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ...models.diffusion.rules import DIFFUSION, NONE, SHARED, UNDECIDED
from ...report.answer import Answer
from ...report.result import Result
from ...words import counted, listing, short_name
from ..answering import first_that_fits
from .record import parameters_of

Fits = Mapping[str, Result]
_FINDINGS = {
    DIFFUSION: ("points to spread", "point to spread"),
    UNDECIDED: ("can neither show spread nor rule it out",) * 2,
    SHARED: ("points to shared causes", "point to shared causes"),
    NONE: ("finds no sign of spread", "find no sign of spread"),
}
"""For one fit, and for several."""
_SHAPE_THE_LIKELIHOOD = (
    *("model", "fixed_effects", "frailty", "immune_frailty", "method"),
    *("strata", "ties", "shift", "group", "family", "absorb"),
)
_CLEAR_LEAD = 2
"""In AIC. Within this, a fit has about as much support as the best."""


def _by_finding(fits: Fits) -> dict[str, list[str]]:
    """The names of the sound fits that have each finding."""
    found = {
        kind: [
            n for n, one in fits.items() if one.reliable and one.statistics.get("finding") == kind
        ]
        for kind in _FINDINGS
    }
    return {kind: names for kind, names in found.items() if names}


def _best(fits: Fits) -> list[str]:
    """Those with about the lowest AIC, the lowest first; none if their AICs cannot be compared."""
    kinds = {
        (one.algorithm, one.rows, one.labels.get("outcome:fitted"))
        + tuple(str(parameters_of(one).get(name)) for name in _SHAPE_THE_LIKELIHOOD)
        for one in fits.values()
    }
    aic = {
        name: one.statistics["aic"]
        for name, one in fits.items()
        if one.reliable and one.rows and one.statistics.get("aic") is not None
    }
    if len(kinds) > 1 or not 1 < len(aic) == len(fits):
        return []
    return [n for n in sorted(aic, key=aic.__getitem__) if aic[n] < min(aic.values()) + _CLEAR_LEAD]


def _findings(fits: Fits, named: bool) -> str:
    found = _by_finding(fits)
    if not any(one.statistics.get("finding") for one in fits.values()):
        return f"The table sets out {counted(len(fits), 'fit')}, with no test of spread."
    if not found:
        return (
            f"The table sets out {counted(len(fits), 'fit')}, with no finding on spread to trust."
        )
    said = {kind: _FINDINGS[kind][len(names) > 1] for kind, names in found.items()}
    if list(map(len, found.values())) == [len(fits)]:
        subject = {1: "The fit", 2: "Both fits"}.get(len(fits), f"All {len(fits)} fits")
        return f"{subject} {next(iter(said.values()))}."
    parts = [
        f"{listing(map(short_name, names)) if named else len(names)} {said[kind]}"
        for kind, names in found.items()
    ]
    return f"Of the {len(fits)} fits, {'; '.join(parts)}."


def _ranking(fits: Fits) -> str:
    best = _best(fits)
    if len(best) == 1:
        return f"Allowing for the number of terms, {short_name(best[0])} fits best."
    if best:
        return "No one of them clearly fits best."
    return "They cannot be ranked by how well they fit." if len(fits) > 1 else ""


def answer(fits: Fits) -> Answer:
    return first_that_fits(Answer.of(_findings(fits, n), _ranking(fits)) for n in (True, False))


def agreement(fits: Fits) -> Iterator[str]:
    """The same for a paper."""
    parts = [f"'{kind.replace('_', ' ')}' in {listing(n)}" for kind, n in _by_finding(fits).items()]
    if parts:
        yield f"The finding on spread is {'; '.join(parts)}."
    if best := _best(fits):
        lowest, runner_up = sorted(one.statistics["aic"] for one in fits.values())[:2]
        yield f"The AIC is lowest for {best[0]}, by {runner_up - lowest:.1f}."
