"""The tables and networks that the tests of choosing and of scenarios share."""

import pandas as pd
from maps import REFERENCE, columbus

from spillover import core

CRIME = {"id": "id", "y": "crime", "x": ["income", "value"]}
TABLE, NETWORKS = columbus("queen")[0], [columbus(name)[1] for name in ("queen", "knn", "near")]
PANEL = pd.read_csv(REFERENCE / "lag_panel.csv")
STATES, TIES = (pd.read_csv(REFERENCE / f"transition_{name}.csv") for name in ("panel", "ties"))
FORWARD = core.Network.from_frame(TIES, "ties")
BACKWARD = core.Network.from_frame(
    TIES.assign(from_id=TIES["to_id"], to_id=TIES["from_id"]), "back"
)
TRANSITION = {"id": "id", "time": "year", "y": "y", "x": "x"}
