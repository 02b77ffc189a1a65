"""Local Moran on 65,025 units with 999 permutations, beside esda with numba."""

from __future__ import annotations

import warnings

import esda
import numba
import numpy as np
import pandas as pd
from libpysal.weights import lat2W
from timing import report, seconds

from spillover import core

weights = lat2W(255, 255, rook=False)
network = core.Network.from_libpysal(weights)
y = np.random.default_rng(0).normal(size=weights.n)
y += weights.sparse @ y / 4
table = pd.DataFrame({"id": np.arange(weights.n), "y": y})

ours = seconds(lambda: core.local_clusters(table, network, id="id", y="y", permutations=999))
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    theirs = seconds(
        lambda: esda.Moran_Local(y, weights, permutations=999, keep_simulations=False), 3
    )
report("Local Moran", ours, f"esda with numba {numba.__version__}", theirs)
