"""What neighbours add to a fitted risk, shared out among them. An attribution under the model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from ..data.panel import Panel

PATHWAYS = (
    "from_neighbours is the fitted probability less that with no neighbour active. For an onset, "
    "that part of the risk is shared among the neighbours by what each adds to the linear "
    "predictor; a pathway is the share of one that was active a period earlier."
)


def pathways(
    panel: Panel,
    active: np.ndarray,
    onsets: np.ndarray,
    contributions: sparse.spmatrix,
    values: pd.DataFrame,
    fitted: str = "probability",
) -> pd.DataFrame:
    """A row for each onset i and each unit j that was `active` a period earlier, with

        share_ij = (from_neighbours_i / fitted_i) c_ij / sum_k c_ik

    `onsets` are rows of the panel. `contributions` has what each row of the panel adds to each
    onset's linear predictor, and c_ij is their sum over unit j's rows, or 0 if that is negative.
    """
    by_row = sparse.coo_matrix(contributions)
    by_unit = sparse.csr_matrix(
        (by_row.data, (by_row.row, panel.unit[by_row.col])), (len(onsets), len(panel.ids))
    )
    by_unit.data = np.maximum(by_unit.data, 0)
    by_unit.eliminate_zeros()
    total = by_unit @ np.ones(len(panel.ids))
    c = by_unit.tocoo()
    rows = onsets[c.row]
    attributed = values["from_neighbours"].to_numpy()[rows] / values[fitted].to_numpy()[rows]
    share = attributed * c.data / total[c.row]
    was_active = np.append(active, False)[panel.rows_at(c.col, panel.period[rows] - 1)]
    kept = (share > 0) & was_active
    receivers = values.iloc[rows[kept]]
    table = {
        "from_id": panel.ids[panel.unit[rows[kept]]],
        "to_id": panel.ids[c.col[kept]],
        "period": receivers["period"].to_numpy(),
        "share": share[kept],
    }
    if panel.groups:
        table["group"] = receivers["group"].to_numpy()
    return pd.DataFrame(table)
