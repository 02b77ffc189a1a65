"""What a result holds. Its JSON, tables, plots and page are each written against this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from scipy.special import ndtri

from ..data.event_times import EventHistory
from ..data.names import told_apart
from ..data.term import Term
from ..errors import SpilloverError
from ..version import VERSION
from ..words import BaseCategory, Proviso, capitalised
from .answer import Answer
from .provenance import Preparation, Provenance

ID_COLUMNS = ("id", "from_id", "to_id")
"""In any of a result's tables, these hold units' ids."""
_COMMON_LABELS = {
    "aic": "AIC",
    "bic": "BIC",
    "p": "p",
    "z": "z",
    "log_likelihood": "Log-likelihood",
}


def _spelt_out(key: str) -> str:
    return capitalised(key.replace("_", " "))


@dataclass(frozen=True)
class Plot:
    """A picture of one of the result's tables, described so that it can be stored and redrawn."""

    kind: str
    """A key of `report.painters.PAINTERS`."""
    title: str
    table: str
    x: str
    y: Sequence[str]
    x_label: str = ""
    y_label: str = ""
    band: Sequence[str] = ()
    """The columns of the lower and upper end of an interval."""
    reference: float | None = None
    """Where to draw the line of no effect."""
    panels: str = ""
    """A column, for each of whose values there is a small plot."""


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    algorithm: str
    title: str
    verdict: str
    """What was found, as a paragraph for a paper."""
    n: int
    parameters: Mapping[str, Any] = field(default_factory=dict)
    estimates: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Indexed by term, with the columns `estimate`, `se`, `lower` and `upper`."""
    level: float = 0.95
    """The coverage of every interval."""
    statistics: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each unit or unit-period, keyed by `id` and `period`."""
    draws: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Of a Bayesian fit: `chain`, `draw`, and a column for each quantity."""
    step: str | None = None
    """The length of a period in `values`."""
    warnings: Sequence[str] = ()
    reliable: bool = True
    """False if the numbers should not be published. The verdict says why."""
    caution: str = ""
    """A few words that every map of the result carries."""
    plots: Sequence[Plot] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    """Words for statistics and columns by name, and under `table:<name>` and `term:<key>`."""
    method: str = ""
    references: Sequence[str] = ()
    version: str = VERSION
    leading: Sequence[str] = ()
    """The tables to show before the estimates."""
    overflow: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """For a table too wide for a page, the columns to show apart, under `overflow:<name>`."""
    remedies: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Other fits worth trying: by their words, the arguments to change."""
    headline: str = ""
    """The words of the verdict that should stand out."""
    details: Sequence[str] = ()
    """The statistics and tables about the computation itself, which are shown last."""
    rows: str = ""
    """A fingerprint of the rows that were fitted, the same for the same units and periods."""
    pathways: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`from_id` had an onset in `period`, and its neighbour `to_id` has a `share` in its risk."""
    bases: Mapping[str, str] = field(default_factory=dict)
    """By field, the category that its terms compare with."""
    covariance: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Of the `estimates`, with a row and a column for each term."""
    terms: Mapping[str, Term] = field(default_factory=dict)
    """What each of the `estimates` stands for, by its key."""
    answer: str = ""
    """What was found and how much, in two plain sentences. Releases before 1.2.0 stored none."""
    gist: str = ""
    """The opening of the answer, which should stand out."""
    provisos: Sequence[str] = ()
    """A line for each of the warnings that could reverse the conclusion."""
    proviso_parts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By each of those warnings, its `line`, and the `advice` that the verdict leaves out."""
    units: Mapping[str, str] = field(default_factory=dict)
    """`percent` for a probability or share, `points` for a change in one. Both are stored as
    fractions. The keys are a statistic, `<table>:<column>`, or a table for its estimate, error and
    interval."""
    names: Mapping[str, str] = field(default_factory=dict)
    """What units are called, by id. A name that several have is followed by the id."""
    files: Sequence[str] = ()
    """The paths of the files that are the run's whole point, as an export's are."""
    provenance: Provenance = Provenance()
    """Where the data came from. Only a run in QGIS knows."""
    drawings: str = ""
    """The map and the networks for the page, as `Drawings.packed` gives them."""
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The `observed` outcome by `id` and `period`, if the data have rows that `values` lacks."""
    event_times: EventHistory | None = None
    """Of a duration model whose places share a clock."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", told_apart(self.names))
        provisos = dict.fromkeys(note for note in self.warnings if isinstance(note, Proviso))
        unsaid = [note.caveat for note in provisos if note.caveat not in self.verdict]
        object.__setattr__(self, "verdict", " ".join([*unsaid, self.verdict]))
        parts = {str(n): {"line": n.brief or str(n), "advice": n.advice} for n in provisos}
        object.__setattr__(self, "proviso_parts", {**self.proviso_parts, **parts})
        lines = [*self.provisos, *(one["line"] for one in parts.values())]
        object.__setattr__(self, "provisos", list(dict.fromkeys(lines)))
        if isinstance(self.answer, Answer):
            object.__setattr__(self, "gist", self.answer.found)
        bases = {note.field: note.base for note in self.warnings if isinstance(note, BaseCategory)}
        object.__setattr__(self, "bases", {**bases, **self.bases})

    def as_preparation(self) -> Preparation:
        """As the layers that it wrote remember it."""
        words = str(self.title), str(self.answer), self.verdict
        return Preparation(self.algorithm, *words, self.provenance.sources)

    def label(self, name: str) -> str:
        """The words for a statistic or a column."""
        return self.labels.get(name, _COMMON_LABELS.get(name, _spelt_out(name)))

    def unit(self, table: str, column: str) -> str:
        """`percent`, `points` or nothing."""
        of_table = (
            self.units.get(table, "") if column in ("estimate", "se", "lower", "upper") else ""
        )
        return self.units.get(f"{table}:{column}", of_table)

    def place(self, id: object) -> object:
        """A unit's name, or else its id."""
        return self.names.get(id, id) if isinstance(id, str) else id

    def table_title(self, name: str) -> str:
        return self.labels.get(f"table:{name}", _spelt_out(name))

    def term(self, name: object) -> object:
        """A term in words. Any other value comes back as it is."""
        return self.labels.get(f"term:{name}", name) if isinstance(name, str) else name


def normal_quantile(level: float) -> float:
    """Half the width of a two-sided interval, in standard errors."""
    if not 0.5 <= level < 1:
        raise SpilloverError(
            f"The level of intervals must be from 0.5 to below 1, not {level}.", "level"
        )
    return float(ndtri(0.5 + level / 2))
