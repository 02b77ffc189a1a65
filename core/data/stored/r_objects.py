"""R's objects, in one form whichever library has read them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class RObject:
    values: Any
    """A vector's array, or a list's objects; None for anything else, such as a function.

    Integers and logicals are masked where they are NA, and text is None there.
    """
    attributes: Mapping[str, RObject] = field(default_factory=dict)
    unread: frozenset[str] = frozenset()
    """Attributes that it has, or may have, and that the library cannot read."""

    def attribute(self, name: str) -> list[Any]:
        """The values of an attribute that is a vector; empty if there is none."""
        found = self.attributes.get(name)
        return found.values.tolist() if found is not None and found.is_vector else []

    def inherits(self, *classes: str) -> bool:
        return not set(classes).isdisjoint(self.attribute("class"))

    @property
    def is_vector(self) -> bool:
        return isinstance(self.values, np.ndarray)

    @property
    def is_list(self) -> bool:
        return isinstance(self.values, list)


def r_texts(texts: list[Any]) -> RObject:
    return RObject(np.array(texts, object))
