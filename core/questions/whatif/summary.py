"""The effects of a scenario put into tables and words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...citations import JUHL, ZHUKOV_STEWART
from ...data.names import Names, told_apart
from ...data.periods import label
from ...errors import SpilloverError
from ...inference.draws import interval, summary
from ...models.diffusion.finding import ASSUMED, Finding
from ...models.family import Family, Response
from ...models.horizon import absent_units
from ...models.scenario import Scenario
from ...progress import Progress, in_turn
from ...report.result import Plot, Result, normal_quantile
from ...words import quoted
from ..answering import probability_in_words
from ..averaging import Mixture
from ..choose.summary import AVERAGED
from ..choose.verdict import doubts_about
from ..weighing import Weighed
from .wording import Wording

PARTS = ("effect", "lower", "upper")
NEGLIGIBLE = 1e-3
"""Of the largest effect on another unit. Feedback reaches every connected unit, however faintly."""
_LISTED = 20


def reached(effect: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """A mask of the rows of other units whose effect is not negligible."""
    size = np.abs(np.nan_to_num(effect))
    on_others = np.where(changed, 0, size)
    return on_others > NEGLIGIBLE * on_others.max(initial=1e-6 * size.max())


def _columns(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Each row's effect, and the ends of its interval.

    Two steps away an effect goes with the square of a coefficient, so no draw changes its sign.
    The interval is taken to zero if the effect is as close to it as the square of a coefficient
    that is not significant would be: for b ~ N(z, 1), z² in SDs of b², sqrt(4 z² + 2).
    """
    ends = interval(draws[1:], level)
    z = normal_quantile(level)
    faint = np.abs(draws[0]) < z**2 / np.sqrt(4 * z**2 + 2) * draws[1:].std(axis=0)
    ends = np.where(faint, [np.minimum(ends[0], 0), np.maximum(ends[1], 0)], ends)
    return dict(zip(PARTS, np.vstack([draws[0], ends]).astype(float)))


def _totals(
    draws: np.ndarray, columns: Mapping[str, np.ndarray], response: Response, level: float
) -> dict[str, Any]:
    """How many other units change, how many do so clearly, and the sum of their changes."""
    others = reached(columns["effect"], response.changed)
    unit = response.panel.unit
    clear = others & ((columns["lower"] > 0) | (columns["upper"] < 0))
    total = summary(draws.sum(axis=1, dtype=float, where=~response.changed), level)
    counts = {"reached": len(set(unit[others])), "clear": len(set(unit[clear]))}
    return {**counts, **dict(zip(("total", "lower", "upper"), total))}


def _responses(
    weighed: Weighed, scenario: Scenario, level: float, progress: Progress
) -> tuple[Response, list[dict[str, Any]], dict[str, np.ndarray]]:
    """The averaged response; and of several networks, a row and three columns for each."""
    usable = np.array([not one.doubts for one in weighed.candidates])
    mixture = Mixture(weighed.probability * usable)
    rows: list[dict[str, Any]] = []
    by_network = {}
    for at, share in in_turn(np.flatnonzero(usable).tolist(), progress):
        share(0, "Simulating effects")
        candidate = weighed.candidates[at]
        response = candidate.respond(scenario, share)
        mixture.add(at, response.effects)
        if len(usable) > 1:
            number = len(rows) + 1
            columns = _columns(response.effects, level)
            by_network.update({f"{part}_{number}": values for part, values in columns.items()})
            probability = weighed.probability[at]
            row = {"number": number, "network": candidate.name, "probability": probability}
            rows.append({**row, **_totals(response.effects, columns, response, level)})
    return response._replace(effects=mixture.draws), rows, by_network


def _largest(values: pd.DataFrame, called: Names, timed: bool) -> pd.DataFrame:
    """The other units that change most, each at its peak."""
    affected = values[reached(values["effect"].to_numpy(), values["changed"].to_numpy() == 1)]
    order = affected["effect"].abs().sort_values(ascending=False, kind="stable").index
    keys = ["id", "period"] if timed else ["id"]
    largest = affected.loc[order, [*keys, *PARTS]].drop_duplicates("id").head(_LISTED)
    names = told_apart(called)
    largest.insert(1, "name", [names.get(id, id) for id in largest["id"]])
    return largest.reset_index(drop=True)


def _by_period(response: Response, level: float) -> pd.DataFrame:
    panel = response.panel
    rows = []
    for period, own in panel.by_period().items():
        total = response.effects[:, own].sum(axis=1, dtype=float, where=~response.changed[own])
        rows.append((label(period, panel.step or "year"), *summary(total, level)))
    return pd.DataFrame(rows, columns=["period", "total", "lower", "upper"])


def _plots(family: Family, tables: Mapping[str, pd.DataFrame], remark: str) -> Iterator[Plot]:
    whiskers = Plot(
        kind="whiskers",
        title=f"The largest changes, with {family.options.level * 100:g}% intervals",
        table="largest",
        x="name",
        y=["effect"],
        x_label=f"Change in {family.effect_in_words()}",
        band=["lower", "upper"],
        reference=0,
    )
    total = replace(whiskers, title="Sum of the changes in all other units", y=["total"])
    if "periods" in tables:
        lines = replace(total, kind="lines", table="periods", x="period")
        unit = "" if family.EFFECT_IS_PROBABILITY else "Count"
        yield replace(lines, x_label=remark.capitalize(), y_label=unit)
    if len(tables["largest"]):
        yield whiskers
    if "number" in tables["networks"]:
        yield replace(total, table="networks", x="network")


def _labels(family: Family, remark: str, timed: bool) -> dict[str, str]:
    change = f"Change in {family.effect_in_words()}"
    summed = ", summed over the periods" if timed else ""
    return {
        "effect": f"{change} ({remark})" if remark else change,
        "name": "Place",
        "reached": "Other units that change",
        "clear": "Of these, with an interval clear of zero",
        "total": "Sum of their changes",
        "band": f"{family.options.level * 100:g}% interval",
        "table:largest": "The largest changes",
        "table:networks": f"Under each network{summed}",
        "table:periods": "Period by period",
    }


def _units(family: Family) -> dict[str, str]:
    changes = (
        "largest",
        "networks",
        "periods",
        "largest:effect",
        "values:effect",
        "networks:total",
        "periods:total",
    )
    points = dict.fromkeys(changes, "points") if family.EFFECT_IS_PROBABILITY else {}
    return {"networks:probability": "percent", **points}


def _method(family: Family, weighed: Weighed, response: Response, several: bool) -> str:
    shared = ", shared among the networks by their posterior probability" if several else ""
    return (
        f"The {family.WORDS} is fitted to {family.sample}. {family.RESPONSE} Intervals come "
        f"from {len(response.effects) - 1:,} draws of the parameters{shared}. "
        "An interval is extended to zero where the change is within about one SD of it, since "
        "effects that pass through a neighbour keep their sign whatever the coefficient's. "
        f"{weighed.method if several else ''} Changes below {NEGLIGIBLE:g} of the largest are not "
        "counted. The effects are causal only if the model is: neighbours may be alike for "
        "reasons that it leaves out."
    )


def _fitted(family: Family, rows: list[dict[str, Any]]) -> str:
    """A sentence on the model. `rows` are those of the networks, if it is averaged over them."""
    fitted = (
        f"To explain {family.outcome_in_words()}, the {family.WORDS} was fitted to {family.sample}"
    )
    if not rows:
        return f"{fitted}, on {quoted(network.name for network in family.networks)}."
    best = max(rows, key=lambda row: row["probability"])
    return (
        f"{fitted}. The effects are averaged over {len(rows)} networks, of which "
        f"'{best['network']}' is the most probable ({probability_in_words(best['probability'])})."
    )


def _networks(rows: list[dict[str, Any]], name: str, totals: Mapping[str, Any]) -> pd.DataFrame:
    """The `rows` of several networks and then their average; or else the one with this `name`."""
    overall = {"network": AVERAGED if rows else name, **totals, "probability": 1.0}
    table = pd.DataFrame([*rows, overall])
    return table.astype({"number": "Int64"}) if rows else table


def summarise(
    weighed: Weighed, finding: Finding, scenario: Scenario, called: Names, progress: Progress
) -> Result:
    family, best = weighed.family, weighed.candidates[int(weighed.probability.argmax())]
    level, notes = family.options.level, family.notes
    if doubts := doubts_about(weighed):
        raise SpilloverError(f"The model cannot be simulated. {doubts[0]}", "networks")
    response, rows, by_network = _responses(weighed, scenario, level, progress)
    panel = response.panel
    if family.BY_PERIOD and panel.step:
        notes.extend(absent_units(family.rows, family.networks, int(panel.period[0])))
    if response.remark:
        notes.append(f"In the map and tables, {response.remark}.")
    timed = bool(panel.period[0] < panel.period[-1])
    columns = _columns(response.effects, level)
    totals = _totals(response.effects, columns, response, level)
    values = panel.keys().assign(
        changed=response.changed.astype(np.int64), **columns, **response.columns, **by_network
    )
    tables = {
        "largest": _largest(values, called, timed),
        "networks": _networks(rows, best.name, totals),
        **({"periods": _by_period(response, level)} if timed else {}),
    }
    words = Wording(
        family=family,
        scenario=scenario,
        response=response,
        values=values,
        others=reached(columns["effect"], response.changed),
        names=called,
        finding=finding,
        repels=best.strength[0] < 0,
    )
    return Result(
        algorithm="whatif",
        title=f"What if {words.who(3)} changed",
        answer=words.answer(),
        verdict=" ".join([_fitted(family, rows), *words.sentences(totals), str(finding)]),
        n=family.n,
        reliable=family.reliable,
        level=level,
        statistics={"reached": totals["reached"], "clear": totals["clear"]},
        tables=tables,
        leading=["largest"],
        units=_units(family),
        values=values,
        step=panel.step if timed else None,
        warnings=list(dict.fromkeys(notes)),
        caution="" if finding.earned else ASSUMED,
        plots=list(_plots(family, tables, response.remark)),
        labels={"scenario": words.title(), **_labels(family, response.remark, timed)},
        method=_method(family, weighed, response, several=bool(rows)),
        references=[ZHUKOV_STEWART, JUHL] if rows else [ZHUKOV_STEWART],
    )
