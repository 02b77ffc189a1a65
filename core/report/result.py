"""The one shape that every analysis returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ..data.term import Term
from ..errors import SpilloverError
from ..version import VERSION
from ..words import BaseCategory, Proviso, counted, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMMON_LABELS = {
    "aic": "AIC",
    "bic": "BIC",
    "p": "p",
    "z": "z",
    "log_likelihood": "Log-likelihood",
}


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
class Result:
    algorithm: str
    title: str
    verdict: str
    """What was found, in a few plain sentences."""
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
    """Words for the names of statistics and columns, and under `table:<name>` for tables."""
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

    def __post_init__(self) -> None:
        provisos = dict.fromkeys(note for note in self.warnings if isinstance(note, Proviso))
        unsaid = [note for note in provisos if note not in self.verdict]
        object.__setattr__(self, "verdict", " ".join([*unsaid, self.verdict]))
        bases = {note.field: note.base for note in self.warnings if isinstance(note, BaseCategory)}
        object.__setattr__(self, "bases", {**bases, **self.bases})

    def label(self, name: str) -> str:
        words = name.removeprefix("table:").replace("_", " ")
        return {**_COMMON_LABELS, **self.labels}.get(name, words[:1].upper() + words[1:])

    @cached_property
    def terms_in_words(self) -> dict[str, str]:
        """From the labels `term:<part>`, by the part."""
        own = (name for name in self.labels if name.startswith("term:"))
        return {name.removeprefix("term:"): self.labels[name] for name in own}

    @cached_property
    def _ambiguous(self) -> set[str]:
        """The words that stand for more than one term, as when two fields have one label."""
        parts = {*self.terms_in_words, *(self.split(key)[1] for key in self.estimates.index)}
        counts = Counter(self.terms_in_words.get(part, part) for part in parts)
        return {words for words, count in counts.items() if count > 1}

    def split(self, key: str) -> tuple[str, str, str]:
        """A term's stage, own part and network, as in `onset:neighbour_share:Trade`."""
        stage, _, rest = key.partition(":")
        if not rest or f"stage:{stage}" not in self.labels:
            stage, rest = "", key
        part, _, network = rest.partition(":")
        return stage, part, network

    def term(self, name: object, apart: bool = True) -> object:
        """A term in words. Any other value comes back as it is.

        If `apart`, words that could mean another term are followed by the term's own name.
        """
        if not isinstance(name, str):
            return name
        if self.terms:
            return self.labels.get(f"term:{name}", name)
        name, mark, more = name.partition(" (+")
        stage, part, network = self.split(name)
        words = self.terms_in_words.get(part)
        if words is None:
            words = name.removeprefix(f"{stage}:") if stage else name
        else:
            if apart and self._ambiguous.intersection(words.split(" × ")):
                words += f" ({part})"
            if network:
                words += f" ({network})"
        if stage:
            words = f"{self.labels[f'stage:{stage}']}: {words}"
        return words + mark + more

    def extended(self, **more: Any) -> Result:
        """With more added to its texts, mappings and lists."""
        joined: dict[str, Any] = {}
        for name, extra in more.items():
            own = getattr(self, name)
            if isinstance(own, str):
                joined[name] = f"{own} {extra}".strip()
            elif isinstance(own, Mapping):
                joined[name] = {**own, **extra}
            else:
                joined[name] = [*own, *extra]
        return replace(self, **joined)

    def to_frame(self, name: str = "estimates") -> pd.DataFrame:
        """A copy of the attribute with this name, such as `values`, or of one of the `tables`."""
        statistics = (
            pd.DataFrame([self.statistics]).T.set_axis(["value"], axis=1).rename_axis("statistic")
        )
        own = {
            "estimates": self.estimates,
            "covariance": self.covariance,
            "statistics": statistics,
            "values": self.values,
            "draws": self.draws,
            "pathways": self.pathways,
        }
        frames = {key: frame for key, frame in {**own, **self.tables}.items() if len(frame)}
        if name not in frames:
            raise SpilloverError(
                f"This result has no table '{name}'. It has {quoted(frames, 30)}.", "name"
            )
        return frames[name].copy()

    def on_map(self, units: Any, id: str, period: object = None) -> Any:
        """A GeoDataFrame of `units` with the `values` of one period, by default the last."""
        from ..data.joining import on_map

        return on_map(shown_group(self)[0].to_frame("values"), self.step, units, id, period)

    def plot(self, number: int = 0, width: float = 6.5) -> Figure:
        """One of `plots` as a matplotlib figure, `width` inches wide."""
        from .plots import draw

        if not -len(self.plots) <= number < len(self.plots):
            raise SpilloverError(
                f"This result has {counted(len(self.plots), 'plot')}, counted from 0.", "number"
            )
        return draw(self, self.plots[number], width)

    def to_json(self) -> str:
        """Strict JSON of everything but `values`, `draws` and `pathways`."""
        from .storage import to_json

        return to_json(self)

    @staticmethod
    def from_json(text: str) -> Result:
        from .storage import from_json

        return from_json(text)

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        from .page import to_html

        return to_html(self)

    def __repr__(self) -> str:
        parts = [self.title, self.verdict, *(f"Note: {warning}" for warning in self.warnings)]
        from .tables import as_plain_text, sheets

        return "\n\n".join([*parts, *map(as_plain_text, sheets(self)[:1])])

    def _repr_html_(self) -> str:
        from .page import summary_html

        return summary_html(self)


def shown_group(result: Result) -> tuple[Result, str]:
    """A map has room for one of the groups that a fit pools. Also gives words for its name."""
    if "group:shown" not in result.labels or "group" not in result.values:
        return result, ""
    name = result.labels["group:shown"]
    values, pathways = (
        table[table["group"] == name].drop(columns="group").reset_index(drop=True)
        if "group" in table
        else table
        for table in (result.values, result.pathways)
    )
    return replace(result, values=values, pathways=pathways), f", for {name}"


def normal_quantile(level: float) -> float:
    """Half the width of a two-sided interval, in standard errors."""
    if not 0.5 <= level < 1:
        raise SpilloverError(
            f"The level of intervals must be from 0.5 to below 1, not {level}.", "level"
        )
    return float(ndtri(0.5 + level / 2))


def student_widening(clusters: int, level: float) -> float:
    """Clustered errors rest on few clusters, so their intervals are Student's. 0 for none."""
    return float(stdtrit(clusters - 1, 0.5 + level / 2)) / normal_quantile(level) if clusters else 1


def wald_table(
    terms: Sequence[str],
    estimate: np.ndarray,
    se: np.ndarray,
    level: float,
    logged: Sequence[str] = (),
    widening: float = 1,
) -> pd.DataFrame:
    """The terms in `logged` come as logs, and go out on their own scale."""
    half = normal_quantile(level) * widening * se
    table = pd.DataFrame(
        {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half},
        index=pd.Index(terms, name="term"),
    )
    for term in logged:
        middle, spread, lower, upper = table.loc[term]
        table.loc[term] = np.exp([middle, middle, lower, upper]) * [1, spread, 1, 1]
    return table


def information_criteria(log_likelihood: float, parameters: int, n: int) -> dict[str, float]:
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * (parameters - log_likelihood),
        "bic": float(np.log(n)) * parameters - 2 * log_likelihood,
    }


def side_by_side(estimates: Mapping[str, pd.DataFrame], key: str = "model") -> pd.DataFrame:
    """Several tables of estimates as one, term by term."""
    fullest = sorted(estimates.values(), key=len, reverse=True)
    order = {t: at for at, t in enumerate(dict.fromkeys(t for one in fullest for t in one.index))}
    table = pd.concat(estimates, names=[key]).reset_index()
    table = table.sort_values("term", key=lambda terms: terms.map(order), kind="stable")
    return table[["term", key, "estimate", "se", "lower", "upper"]].reset_index(drop=True)


def whisker_panels(title: str, table: str, key: str) -> Plot:
    """A panel for each term, with a dot and whisker for each value of the column `key`."""
    band = ["lower", "upper"]
    return Plot("whiskers", title, table, key, ["estimate"], band=band, reference=0, panels="term")
