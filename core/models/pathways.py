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
    pushes: sparse.spmatrix,
    values: pd.DataFrame,
    fitted: str = "probability",
) -> pd.DataFrame:
    """`onsets` are rows of the panel, and `active` says which rows are in state 1.

    `pushes` has a row for each onset: what each row of the panel adds to its linear predictor.
    """
    found = sparse.coo_matrix(pushes)
    by_unit = sparse.csr_matrix(
        (found.data, (found.row, panel.unit[found.col])), (len(onsets), len(panel.ids))
    )
    by_unit.data = np.maximum(by_unit.data, 0)
    by_unit.eliminate_zeros()
    total, each = by_unit @ np.ones(len(panel.ids)), by_unit.tocoo()
    row, own = onsets[each.row], values.iloc[onsets]
    part = own["from_neighbours"].to_numpy() / own[fitted].to_numpy()
    share = part[each.row] * each.data / total[each.row]
    before = panel.rows_at(each.col, panel.period[row] - 1)
    kept = (share > 0) & np.append(active, False)[before]
    return pd.DataFrame(
        {
            "from_id": panel.ids[panel.unit[row[kept]]],
            "to_id": panel.ids[each.col[kept]],
            "period": own["period"].to_numpy()[each.row[kept]],
            "share": share[kept],
            **({"group": own["group"].to_numpy()[each.row[kept]]} if panel.groups else {}),
        }
    )
