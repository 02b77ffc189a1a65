"""On Windows, numpy 1 makes integers of 32 bits, in which a key for two units overflows."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from maps import METRES

from spillover import core
from spillover.core.data.features import Features
from spillover.core.geometry import wkb
from spillover.core.geometry.compat import object_array


def narrowed(function):
    def call(*arguments, **options):
        found = function(*arguments, **options)
        typed = [one for one in arguments if isinstance(one, (type, np.ndarray, np.generic))]
        kinds = [np.dtype(one) if isinstance(one, type) else one.dtype for one in typed]
        wide = "dtype" in options or np.dtype(np.int64) in kinds
        fits = found.dtype == np.int64 and np.abs(found).max(initial=0) < 2**31
        return found.astype(np.int32) if fits and not wide else found

    return call


@pytest.mark.parametrize("measure", ["queen", "rook"])
def test_a_large_network_is_right_with_numpy_1s_integers_of_32_bits(monkeypatch, measure):
    side, build = 220, core.build_network
    makers = {name: narrowed(getattr(np, name)) for name in ("arange", "array", "cumsum", "full")}
    for name, module in list(sys.modules.items()):
        if name.startswith("spillover.core") and "np" in vars(module):
            monkeypatch.setattr(module, "np", SimpleNamespace(**{**vars(np), **makers}))
    cells = np.column_stack(np.divmod(np.arange(side * side), side))
    rings = cells[:, None] + np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    table = pd.DataFrame({"id": range(len(cells))})
    links = build(Features(table, object_array(wkb.polygons(rings)), METRES), "id", measure).links
    steps = np.abs(cells[links.source] - cells[links.target])
    assert (steps.max(axis=1) == 1).all()
    assert len(steps) == 4 * side * (side - 1) + 4 * (side - 1) ** 2 * (measure == "queen")
