"""Local clusters put into tables and words."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..citations import ANSELIN
from ..data.names import some_places, spoken
from ..report.answer import Answer
from ..report.result import Plot, Result
from ..words import Proviso, counted, listing
from .field import NetworkVariable
from .picture import two_figures, within_chance

CLUSTERS = ("Not significant", "High-High", "Low-Low", "High-Low", "Low-High", "No neighbours")
COUNTS = ("not_significant", "high_high", "low_low", "high_low", "low_high", "islands")
NONE, HIGH_HIGH, LOW_LOW, HIGH_LOW, LOW_HIGH, ISLAND = range(len(CLUSTERS))
_MOST_LISTED = 50
"""Of each kind of cluster."""
_OVER_TIME = Plot(
    "lines", "Units in clusters", "periods", "period", ["low_low", "high_high"], "", "Units"
)
_METHOD = (
    "Local Moran's I multiplies a unit's standardised value by its neighbours' weighted "
    "sum. Its two-sided p comes from redrawing the neighbours from all other units of the "
    "period. False discoveries are controlled within each period, by Benjamini and "
    "Hochberg's method. High and low are relative to the period's mean."
)


class LocalTests(NamedTuple):
    """The arrays run over the panel's rows."""

    local_i: np.ndarray
    p: np.ndarray
    adjusted: np.ndarray
    cluster: np.ndarray
    """A place in `CLUSTERS`; -1 if the row was not tested."""
    neighbours: np.ndarray
    """Their mean."""
    overall: np.ndarray
    """The mean of the row's period."""
    counts: list[dict[str, Any]]
    """For each period that was tested."""

    @property
    def marked(self) -> np.ndarray:
        return (self.cluster > NONE) & (self.cluster < ISLAND)

    @property
    def size(self) -> int:
        return int((~np.isnan(self.p)).sum())


def _places(field: NetworkVariable, tests: LocalTests) -> pd.DataFrame:
    """A row for each unit and kind of cluster that it is in: the most often and clearly first."""
    rows = np.flatnonzero(tests.marked)
    marked = pd.DataFrame({"kind": tests.cluster[rows], "unit": field.panel.unit[rows]}).assign(
        value=field.y[rows], neighbours=tests.neighbours[rows], strength=abs(tests.local_i[rows])
    )
    groups = marked.groupby(["kind", "unit"])
    table = groups.mean().assign(periods=groups.size()).reset_index()
    order = np.lexsort((-table["strength"].round(9), -table["periods"], table["kind"]))
    return table.iloc[order].assign(id=field.panel.ids[table["unit"].to_numpy()[order]])


def _listed(places: pd.DataFrame, timed: bool) -> pd.DataFrame:
    shown = places.groupby("kind").head(_MOST_LISTED).reset_index(drop=True)
    shown["cluster"] = [CLUSTERS[kind] for kind in shown["kind"]]
    return shown[["id", "cluster", *(["periods"] if timed else []), "value", "neighbours"]]


def _where(field: NetworkVariable, places: pd.DataFrame, periods: int) -> str:
    ids, names = list(places["id"]), field.panel.names
    if not field.panel.step:
        return f"in {some_places(ids, names, 3 if len(ids) == 3 else 2)}"
    first, *second = spoken(ids[:2], names)
    often = (
        f"{first} ({places['periods'].iloc[0]:,} of {counted(periods, field.panel.period_word)})"
    )
    return f"{'most often ' if second else ''}in {listing([often, *second])}"


def _answer(field: NetworkVariable, tests: LocalTests, places: pd.DataFrame) -> Answer:
    name, kinds = field.spoken_name, set(places["kind"])
    if not kinds & {HIGH_HIGH, LOW_LOW}:
        what = "places with or without" if field.binary else "high or low values of"
        found = f"No cluster of {what} {name} stands out from chance."
        if not kinds:
            return Answer.of(found)
        unlike = some_places(list(dict.fromkeys(places["id"])), field.panel.names)
        when = " at times" if field.panel.step else ""
        return Answer.of(found, f"Unlike their neighbours{when}: {unlike}.")
    # High values mostly matter more, and lead unless low ones cluster over twice as often.
    high, low = (np.count_nonzero(tests.cluster == one) for one in (HIGH_HIGH, LOW_LOW))
    kind = HIGH_HIGH if high and (field.binary or low <= 2 * high) else LOW_LOW
    what = f"{'High' if kind == HIGH_HIGH else 'Low'} values of {name}"
    if field.binary:
        what = f"Places {'with' if kind == HIGH_HIGH else 'without'} {name}"
    found = f"{what} cluster {_where(field, places[places['kind'] == kind], len(tests.counts))}."
    rows = (tests.cluster == kind) & ~np.isnan(tests.neighbours)
    if not rows.any():
        return Answer.of(found)
    near, overall = tests.neighbours[rows].mean(), tests.overall[rows].mean()
    near, overall = two_figures(near, overall, field.binary)
    size = f"Their neighbours average {near}, against {overall} for all places"
    if field.binary:
        size = f"Of their neighbours, {near} have {name}, against {overall} of all places"
    elif others := int((places["kind"] == (LOW_LOW if kind == HIGH_HIGH else HIGH_HIGH)).sum()):
        opposite = "low" if kind == HIGH_HIGH else "high"
        size += f"; {opposite} values cluster in {counted(others, 'place')}"
    return Answer.of(found, f"{size}.")


def _verdict(
    field: NetworkVariable, tests: LocalTests, totals: dict[str, int], alpha: float
) -> str:
    given, panel = field.arguments, field.panel
    tested = counted(tests.size, f"unit-{panel.period_word}" if panel.step else "unit")
    found = (
        f"Local Moran's I of '{field.name}' on the network '{given['network'].name}' was tested in "
        f"{tested}, with {given['permutations']:,} conditional permutations each. Of those, "
        f"{totals['high_high']:,} are high among high neighbours, {totals['low_low']:,} low among "
        f"low, and {totals['high_low'] + totals['low_high']:,} unlike their neighbours"
    )
    if given["correction"] != "fdr":
        return f"{found}, at p ≤ {alpha:.3g}, uncorrected."
    return (
        f"{found}, at a false discovery rate of {100 * alpha:.3g}%. Without that correction, "
        f"{totals['uncorrected']:,} would be marked."
    )


def _doubts(field: NetworkVariable, tests: LocalTests, alpha: float) -> list[str]:
    """On permutations too few to show a cluster, and on marks too few to be more than chance."""
    given, marked, notes = field.arguments, int(tests.marked.sum()), list[str]()
    smallest, corrected = 2 / (given["permutations"] + 1), given["correction"] == "fdr"
    if held_back := int(((tests.p <= smallest) & ~tests.marked).sum()):
        note = (
            f"With {given['permutations']:,} permutations no p can be below {smallest:.2g}, and "
            f"that was too large to count for {counted(held_back, 'test')} that reached it."
        )
        advice = "More permutations may reveal clusters there."
        proviso = Proviso.of("More permutations may reveal clusters.", note, advice)
        notes.append(f"{note} {advice}" if marked else proviso)
    # The correction allows each period a chance of alpha of a false mark.
    trials = len(tests.counts) if corrected else tests.size
    if marked and trials > 1 and within_chance(marked, trials, alpha, alpha):
        among = counted(trials, field.panel.period_word if corrected else "uncorrected test")
        note = f"In {among}, chance alone could mark as many units as the {marked:,} found."
        notes.append(Proviso.of("Chance alone could mark as many places.", note))
    return notes


def summarise(field: NetworkVariable, tests: LocalTests, alpha: float) -> Result:
    panel, given, places = field.panel, field.arguments, _places(field, tests)
    totals = {name: sum(row[name] for row in tests.counts) for name in COUNTS}
    totals["uncorrected"] = int((tests.p <= alpha + 1e-12).sum())
    tables = {"periods": pd.DataFrame(tests.counts)} if panel.step else {}
    cluster = np.array([*CLUSTERS, None], dtype=object)[tests.cluster]
    return Result(
        algorithm="localclusters",
        title=f"Local clusters of {field.name} on {given['network'].name}",
        answer=_answer(field, tests, places),
        verdict=_verdict(field, tests, totals, alpha),
        n=int(field.used.sum()),
        parameters=field.parameters("correction"),
        level=given["level"],
        statistics=totals,
        tables={**tables, "clusters": _listed(places, bool(panel.step))},
        leading=["clusters"],
        values=panel.keys().assign(
            value=field.y,
            local_i=tests.local_i,
            p=tests.p,
            p_adjusted=tests.adjusted,
            cluster=cluster,
        ),
        step=panel.step,
        names=panel.names,
        units={"clusters:neighbours": "percent"} if field.binary else {},
        warnings=[*field.notes, *_doubts(field, tests, alpha)],
        plots=[_OVER_TIME] if panel.step else [],
        labels={
            **dict(zip(COUNTS, CLUSTERS)),
            "uncorrected": "Significant before correction",
            "neighbours": "Neighbours' mean",
            "table:periods": "Period by period",
            "table:clusters": f"Places in clusters (up to {_MOST_LISTED} of each kind)",
        },
        method=_METHOD,
        references=[ANSELIN],
    )
