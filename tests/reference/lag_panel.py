"""A simulated panel on a 5 by 4 rook lattice, and spreg's lag model with unit effects on it."""

import json
from pathlib import Path

import libpysal
import numpy as np
import pandas as pd
import spreg

HERE, UNITS, PERIODS = Path(__file__).parent, 20, 6
weights = libpysal.weights.lat2W(4, 5)
weights.transform = "r"
rng = np.random.default_rng(1)
a, b, errors = rng.standard_normal((3, PERIODS, UNITS))
levels = rng.standard_normal(UNITS)
y = np.linalg.solve(np.eye(UNITS) - 0.4 * weights.full()[0], (levels + a - 0.5 * b + errors).T).T
year, unit = np.divmod(np.arange(UNITS * PERIODS), UNITS)
table = pd.DataFrame(
    {"id": unit, "year": 2000 + year, "y": y.ravel(), "a": (a + levels).ravel(), "b": b.ravel()}
).round(4)
table.to_csv(HERE / "lag_panel.csv", index=False)
fit = spreg.Panel_FE_Lag(
    table[["y"]].to_numpy(), table[["a", "b"]].to_numpy(), weights, epsilon=1e-10
)
found = {
    "estimate": fit.betas.ravel().tolist(),
    "se": fit.std_err.tolist(),
    "sigma2": np.asarray(fit.sig2).item(),
    "log_likelihood": np.asarray(fit.logll).item(),
}
(HERE / "lag_panel.json").write_text(json.dumps(found))
