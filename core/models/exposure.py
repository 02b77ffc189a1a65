"""What a count is in proportion to, such as a population."""

from __future__ import annotations

import numpy as np

from ..data.variables import as_quantity
from ..errors import SpilloverError, blame
from ..study import Study
from ..words import counted


def with_exposure(
    study: Study, counts: np.ndarray, rows: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """The `rows` that have any exposure, and its values on the panel, if the study has one."""
    if not study.variables["exposure"]:
        return rows, None
    (variable,) = study.variables["exposure"]
    panel = study.panel
    with blame("exposure"):
        values = as_quantity(variable)[panel.row]
    wrong = rows & ((values < 0) | ((values == 0) & (counts > 0)))
    if wrong.any():
        raise SpilloverError(
            f"The exposure '{variable.name}' is negative, or 0 where there are events, in "
            f"{counted(int(wrong.sum()), 'row')}: {panel.name_rows(wrong, 5)}. Give it as it is, "
            "such as a population, and not as its logarithm.",
            "exposure",
        )
    if (empty := rows & (values == 0)).any():
        notes.append(
            f"Left out {counted(int(empty.sum()), 'row')} in which '{variable.name}' is 0: "
            f"{panel.name_rows(empty, 5)}."
        )
    return rows & ~empty, values
