"""For the models whose terms are still plain names."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.term import Term, require_distinct_names
from ..errors import blame
from ..inference import design
from ..inference.covariance import require_enough_clusters
from ..inference.frailty.laplace import Frailties
from ..progress import Progress
from ..report.result import Result
from .frailties import INTEGRATED, JOINT_MODE, FrailtySummary

INTERCEPT, SD, EFFECTS = "(Intercept)", "frailty_sd", "(fixed effects)"


def make_design(columns: Mapping[str, np.ndarray], *more: Any, **named: Any) -> Any:
    made: Any = design.make_design({Term(name): v for name, v in columns.items()}, *more, **named)
    return replace(made, terms=[term.name for term in made.terms])


def require_free_names(covariates: Iterable[str], terms: Collection[str]) -> None:
    with blame("x"):
        require_distinct_names(map(Term, covariates), map(Term, terms))


def from_clusters(moved: np.ndarray, terms: int) -> np.ndarray:
    require_enough_clusters(len(moved), terms)
    return moved.T @ moved


def with_frailties(
    result: Result, fits: Mapping[str, Frailties | None], progress: Progress, marginal: bool = False
) -> Result:
    if fits[""] is None:
        return result
    summary, estimates = FrailtySummary(fits, result.level, progress), result.estimates
    row = pd.DataFrame([fits[""].sd], pd.Index([SD], name="term"), estimates.columns)
    result = replace(result, estimates=pd.concat([estimates, row])).extended(
        verdict=summary.remarks()[0], labels={f"term:{SD}": "SD of the frailties"}
    )
    return summary.added_to(result, INTEGRATED if marginal else JOINT_MODE)
