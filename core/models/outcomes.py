"""From an outcome that does not suit a model to the model that it suits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..data.numbers import looks_numeric
from ..data.variables import Variable
from ..errors import Offer, SpilloverError

COUNT_MODEL = Offer("countmodel", {}, "Use the count model")
LAG_MODEL = Offer("lagmodel", {}, "Use the lag model")


@contextmanager
def leading_on(outcome: Variable) -> Iterator[None]:
    """Around the reading of a field that must be yes or no."""
    try:
        yield
    except SpilloverError as error:
        numbers = len(outcome.levels) > 2 and all(map(looks_numeric, outcome.levels))
        if numbers and not error.parameter:
            counts = all(level.isdigit() for level in outcome.levels) and "0" in outcome.levels
            error.offer = COUNT_MODEL if counts else LAG_MODEL
            kind, model = ("a count", "count") if counts else ("a number", "lag")
            error.args = (f"{error} For {kind}, there is the {model} model.",)
        error.parameter = error.parameter or "y"
        raise
