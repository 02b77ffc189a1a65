"""A model's keyword arguments as one object, so that other analyses can take "that model's"."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Callable

from .data.variables import as_fields
from .errors import SpilloverError, require_whole
from .result import normal_quantile
from .words import quoted

_NOT_OPTIONS = ("data", "network", "networks", "progress")


class Options(SimpleNamespace):
    """Checks the arguments that all models have."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        super().__init__(**{n: v for n, v in arguments.items() if n not in _NOT_OPTIONS})
        self.x, self.categorical = as_fields(arguments["x"]), as_fields(arguments["categorical"])
        self.seed = require_whole(arguments["seed"], 0, "seed")
        normal_quantile(self.level)

    @classmethod
    def of(cls, model: Callable[..., object], given: Mapping[str, Any]) -> Options:
        """What the model's function would have, if it were called with these."""
        taken = {
            n: p for n, p in inspect.signature(model).parameters.items() if n not in _NOT_OPTIONS
        }
        for name in given:
            if name not in taken:
                raise SpilloverError(
                    f"This model has no option '{name}'. It takes {quoted(taken, 40)}.", name
                )
        for name, parameter in taken.items():
            if parameter.default is parameter.empty and not given.get(name):
                raise SpilloverError(f"This model needs a field for {name}.", name)
        return cls({name: given.get(name, parameter.default) for name, parameter in taken.items()})

    def reading(self) -> dict[str, Any]:
        """The arguments that go to `read_study` as they are."""
        names = ("id", "categorical", "missing", "unmatched", "repeated", "date_order")
        return {name: getattr(self, name) for name in names}

    def record(self, **more: Any) -> dict[str, Any]:
        return {**vars(self), **more}
