"""The one list of the models, which serves `core`, Processing and the dialogs.

It imports none of them, so that the plugin loads quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Model(NamedTuple):
    folder: str
    """In `core.models`. Its files in `algorithms.models` and `ui.pages.models` have this name."""
    function: str
    place: int
    """Among the pages of Fit model."""
    choice: str = ""
    """What a question calls it, if it has a `Family`."""
    outcome: str = ""
    """The words for that choice."""
    simulates: bool = True
    """Whether it can make new data, as the recovery check needs."""
    has_table: bool = True
    """Whether its `table.py` has the columns of a paper's table."""


_ALL = (
    Model("lag", "lag_model", 4, "lag", "A number (lag model)"),
    Model(
        "transition", "transition_model", 3, "transition", "A state that lasts (transition model)"
    ),
    Model("autologistic", "autologistic", 1, "autologistic", "Events (autologistic model)"),
    Model(
        "lagduration", "lag_duration", 6, "duration", "A time until an event (censored lag model)"
    ),
    Model("count", "count_model", 2, "count", "A count of events (count model)"),
    Model("cox", "cox_model", 5, "cox", "A time until an event (Cox model)", simulates=False),
    Model("splitpopulation", "split_population", 7, has_table=False),
    Model("regression", "regression", 8),
)
MODELS = {model.folder: model for model in _ALL}
CHOICES = {model.choice: model for model in _ALL if model.choice}
"""The first is the default."""


def defined_in(module: str, package: str, base: type[T]) -> type[T]:
    """The one subclass of `base` that a module defines."""
    found = import_module(module, package)
    (own,) = (
        one
        for one in vars(found).values()
        if isinstance(one, type) and issubclass(one, base) and one.__module__ == found.__name__
    )
    return own
