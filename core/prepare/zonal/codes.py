"""Values that a raster holds for 'no data' without saying so."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .zones import Patch

VAST = 1e30
"""Nothing measured is so large. The limits of single precision, and NetCDF's fill, lie beyond."""
_MOST_AT_AN_END = 4
_LIMITS_OF_INTEGERS = 2.0 ** np.array([7, 8, 15, 16, 31, 32, 63, 64])


def _is_customary(value: float) -> bool:
    """Whether it is like -9999, -8888, -99.9, 255, -32768 or 1e20. GHSL has -200."""
    size = abs(value)
    if value in (-1, -9, -200) or size >= 1e15:
        return True
    if size == round(size) and np.abs(_LIMITS_OF_INTEGERS - size).min() <= 2:
        return True
    digits = f"{size:.6e}".partition("e")[0].replace(".", "").rstrip("0")
    if value < 0:
        return size > 9 and bool(re.fullmatch(r"9{2,}|9{3,}\d|8{2,}|7{2,}|6{2,}", digits))
    return size > 900 and bool(re.fullmatch(r"9{3,}|8{4,}", digits))


class CodeWatch:
    """Clears the codes that are certain from one band's windows, and looks out for others."""

    def __init__(self, declared: Sequence[float]) -> None:
        # A code typed as -99.9 is another number in a raster of single precision.
        with np.errstate(over="ignore"):
            self._declared = {*declared, *np.array(declared, np.float32).tolist()}
        self._least, self._greatest = np.inf, -np.inf
        self._candidates: set[float] = set()
        self.vast: set[float] = set()

    def clear(self, values: np.ndarray, patch: Patch) -> None:
        for code in self._declared:
            values[values == code] = np.nan
        rest = values
        for _ in range(_MOST_AT_AN_END):
            ends = {float(np.fmin.reduce(rest)), float(np.fmax.reduce(rest))}
            if max(map(abs, ends)) >= VAST:
                vast = np.abs(values) >= VAST
                if patch.reduced(np.add, vast).any():
                    self.vast.add(max(ends, key=abs))
                values[vast] = np.nan
                continue
            codes = [end for end in ends if not np.isnan(end) and _is_customary(end)]
            if not codes:
                break
            for code in codes:
                found = values == code
                if code not in self._candidates and patch.reduced(np.add, found).any():
                    self._candidates.add(code)
                rest = np.where(found, np.nan, rest)
        self._least = float(np.fmin.reduce(rest, initial=self._least))
        self._greatest = float(np.fmax.reduce(rest, initial=self._greatest))

    def suspects(self) -> set[float]:
        """The customary codes within units that lie well apart from the other values."""
        return {code for code in self._candidates if self._is_apart(code)}

    def _is_apart(self, code: float) -> bool:
        if self._least > self._greatest:
            return abs(code) > 900
        if code == -1:
            # An index from -1 to 1 is no count with a code.
            return self._least >= 0 and self._greatest > 1
        if code < 0:
            return code < 2 * self._least and code < self._least
        return code > 1.1 * self._greatest and (code >= 900 or code in (254, 255))
