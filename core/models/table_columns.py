"""What a model offers for a paper's table: itself without neighbours, and under other effects.

The data are read once, as the fit read them. So every column has the fit's rows, its neighbours and
its history, also where it lacks the term or the key that a row was left out for.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Callable, ClassVar, NamedTuple

import numpy as np

from ..data.derived import Derived
from ..data.term import Term
from ..progress import Progress
from ..report.result import Result
from ..report.verdict import Doubt
from ..words import capitalised
from .options import Networks, Options
from .results import indicator_labels

OTHER_EFFECTS = "other"
"""Those of a fit that absorbs keys of its own."""
NO_PERIODS = "The data have no periods, so there is no column with period or unit effects."


class Variant(NamedTuple):
    neighbours: bool
    """Whether it keeps whatever terms of the neighbours the fit has."""
    effects: str
    """A kind of fixed effects, or `OTHER_EFFECTS`."""


class TableColumns:
    FUNCTION: ClassVar[Callable[..., Result]]
    """The model's public function, whose signature has the defaults."""
    OPTIONS: type[Options]

    def __init__(
        self,
        data: Any,
        networks: Networks | None,
        given: Mapping[str, Any],
        notes: list[str],
        progress: Progress,
    ) -> None:
        """`given` are the fit's arguments."""
        self.options = self.OPTIONS.with_defaults(type(self).FUNCTION, given)
        self.read(data, networks, notes, progress)

    def read(self, data: Any, networks: Any, notes: list[str], progress: Progress) -> None:
        raise NotImplementedError

    @property
    def own_effects(self) -> str:
        """The fit's."""
        return getattr(self.options, "fixed_effects", "none")

    @property
    def why_no_effects(self) -> str:
        """A note, if the model can have neither period nor unit effects on these data."""
        return "" if getattr(self.options, "time", None) else NO_PERIODS

    def fit(self, variant: Variant, notes: list[str], progress: Progress) -> Result:
        """A `column_result` with its estimates. Its `n` leaves out any rows that the effects alone
        account for. Raises `SpilloverError` if the variant cannot be fitted."""
        raise NotImplementedError


def own_covariates(
    covariates: Mapping[Term, np.ndarray], derived: Derived
) -> dict[Term, np.ndarray]:
    """Those that hold nothing of the neighbours'."""
    theirs = {name for name, formula in derived.formulas.items() if formula.of_neighbours}
    return {term: values for term, values in covariates.items() if term.name not in theirs}


def column_result(
    options: Options,
    n: int,
    statistics: Mapping[str, Any],
    covariates: Mapping[Term, np.ndarray],
    doubts: Sequence[Doubt] = (),
) -> Result:
    """With no more than a table needs. Its verdict has the reasons not to publish it, if any."""
    return Result(
        algorithm="",
        title="",
        verdict=" ".join(capitalised(doubt.reason) for doubt in doubts),
        n=n,
        parameters=options.record(),
        labels=indicator_labels(covariates),
        statistics=statistics,
        reliable=not doubts,
    )
