"""R's objects through the package rdata, which reads every attribute.

Only its parser is used. Its conversion to pandas drops attributes, and columns that share a name.
"""

from __future__ import annotations

import warnings
from importlib import import_module
from typing import Any

import numpy as np

from ...progress import Progress
from ..decoding import WESTERN
from .cells import unmarked_text
from .r_objects import RObject, r_texts

_LATIN1_FLAG = 1 << 2


class _Converter:
    def __init__(self, native: str | None, progress: Progress) -> None:
        self._progress = progress
        self._encoding = native if native and native.upper().startswith("CP") else WESTERN

    def text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        if string.info.gp & _LATIN1_FLAG:
            return string.value.decode(WESTERN, errors="replace")
        return unmarked_text(string.value, self._encoding)

    def pairs(self, node: Any) -> dict[str, RObject]:
        """The objects of a pair list, by their tags."""
        found = {}
        while node is not None and node.info.type.name == "LIST":
            if node.tag is not None:
                symbol = node.tag.referenced_object or node.tag
                found[str(self.text(symbol.value))] = self.object(node.value[0])
            node = node.value[1]
        return found

    def object(self, node: Any) -> RObject:
        self._progress(1, "")
        kind = node.info.type.name
        values: Any
        if kind in ("LGL", "INT"):
            values = np.ma.asarray(node.value)
        elif kind == "REAL":
            values = np.asarray(node.value, float)
        elif kind == "STR":
            values = r_texts([self.text(string) for string in node.value]).values
        elif kind == "VEC":
            values = [self.object(item) for item in node.value]
        else:
            return RObject(None)
        return RObject(values, self.pairs(node.attributes))


def read_with_rdata(serialized: bytes, progress: Progress) -> dict[str, RObject]:
    """The objects by name. The one object of an .rds file is called ''."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")
        parsed = import_module("rdata.parser").parse_data(serialized)
    converter = _Converter(parsed.extra.encoding, progress)
    if parsed.object.info.type.name == "LIST":
        return converter.pairs(parsed.object)
    return {"": converter.object(parsed.object)}
