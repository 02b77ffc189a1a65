"""Where a model's outcome may stand among its covariates and terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..errors import SpilloverError
from .derived import Derived
from .typed_terms import COVARIATES, Typed, argument_of
from .uses import explained_fields
from .variables import Variable


def _explained(role: str, fields: Mapping[str, Sequence[str]], typed: Typed) -> list[str]:
    if role in typed.outcomes:
        return [name for one in typed.outcomes[role].values() for name in explained_fields(one)]
    return list(fields.get(role, ()))


def require_other_fields(fields: Mapping[str, Sequence[str]], typed: Typed) -> None:
    """Stop if an outcome is a covariate too, or if a term holds a duration."""
    for own in ("y", "event", "duration", "end"):
        for field in _explained(own, fields, typed):
            what = "in the outcome" if own in typed.outcomes else "the outcome"
            for role in COVARIATES:
                if field.lower() in [other.lower() for other in fields.get(role, ())]:
                    raise SpilloverError(
                        f"'{field}' is {what}, so it cannot also be a covariate.", role
                    )
            in_terms = (
                f for terms in typed.terms.values() for t in terms.values() for f in t.fields
            )
            if own in ("duration", "end") and field.lower() in map(str.lower, in_terms):
                raise SpilloverError(
                    f"'{field}' is {what}, so it cannot be in a term. For the neighbours' "
                    "durations, use the model's own term.",
                    "terms",
                )


def require_earlier_outcome(
    derived: Derived, variables: Mapping[str, list[Variable]], allow_neighbours: bool
) -> None:
    """Stop if a term holds the outcome of its own period: the unit's, or else the neighbours'."""
    for role, term in ((role, one.name) for role, own in variables.items() for one in own):
        uses = derived.uses_of_outcome(term) if term in derived.formulas else []
        networks = [use.network for use in uses if not use.back]
        if None in networks:
            earlier = " Take an earlier one, with lag()." if derived.panel.step else ""
            raise SpilloverError(
                f"The term '{term}' holds the very outcome that it is to explain.{earlier}",
                argument_of(role),
            )
        if networks and not allow_neighbours:
            earlier = ", take their earlier outcome with lag()" if derived.panel.step else ""
            raise SpilloverError(
                f"The term '{term}' holds the neighbours' outcome of the same period, which "
                "depends on the unit's own, so its estimate would be biased. Use the model's own "
                f"term for neighbours{earlier}, or use the regression with instruments.",
                argument_of(role),
            )
