"""The effects of a scenario put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...citations import JUHL, ZHUKOV_STEWART
from ...data.periods import label
from ...errors import SpilloverError
from ...inference.draws import interval, summary
from ...models.diffusion.finding import ASSUMED, Finding
from ...models.family import Family, Response
from ...models.horizon import absent_units
from ...models.scenario import Scenario
from ...progress import Progress, in_turn
from ...report.result import Plot, Result
from ...words import counted, figure, listing, with_interval
from ..averaging import Mixture
from ..choose.summary import AVERAGED
from ..choose.verdict import doubts_about, probability_in_words
from ..weighing import Weighed

PARTS = ("effect", "lower", "upper")
NEGLIGIBLE = 1e-3
"""Of the largest effect on another unit. Feedback reaches every connected unit, however faintly."""
_LISTED = 20


def reached(effect: np.ndarray, changed: np.ndarray) -> np.ndarray:
    size = np.where(changed, 0, np.abs(np.nan_to_num(effect)))
    return size > NEGLIGIBLE * size.max(initial=1e-6 * np.abs(np.nan_to_num(effect)).max())


def _columns(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """Two steps away an effect goes with the square of a coefficient, so no draw changes its sign.

    Its interval is taken to zero if it is as close to zero as the square of a coefficient that is
    not significant would be.
    """
    ends, z = interval(draws[1:], level), ndtri(0.5 + level / 2)
    faint = np.abs(draws[0]) < z**2 / np.sqrt(4 * z**2 + 2) * draws[1:].std(axis=0)
    ends = np.where(faint, [np.minimum(ends[0], 0), np.maximum(ends[1], 0)], ends)
    return dict(zip(PARTS, np.vstack([draws[0], ends]).astype(float)))


def _reach(
    draws: np.ndarray, columns: Mapping[str, np.ndarray], response: Response, level: float
) -> dict[str, Any]:
    others, unit = reached(columns["effect"], response.changed), response.panel.unit
    clear = others & ((columns["lower"] > 0) | (columns["upper"] < 0))
    total = summary(draws.sum(axis=1, dtype=float, where=~response.changed), level)
    return {
        "reached": len(set(unit[others])),
        "clear": len(set(unit[clear])),
        **dict(zip(("total", "lower", "upper"), total)),
    }


def _supposition(family: Family, scenario: Scenario, response: Response) -> str:
    if response.supposition:
        return f"If {response.supposition}, then"
    when = f" in {response.panel.keys()['period'][0]}" if response.panel.step else ""
    when += f", for {response.panel.groups}," * bool(response.panel.groups)
    if family.has_states and not scenario.variable:
        move = "entered" if scenario.state() else "left"
        return f"If {{who}} had just {move} the state '{family.outcome_in_words()}', then{when}"
    words = scenario.covariate.words if scenario.covariate else scenario.in_words(family.outcome)
    return f"If {words}, then{when}"


def _responses(
    weighed: Weighed, scenario: Scenario, level: float, progress: Progress
) -> tuple[Response, list[dict[str, Any]], dict[str, np.ndarray]]:
    """Averaged; and if there are several networks, a row and three columns for each."""
    usable = np.array([not one.doubts for one in weighed.candidates])
    mixture, rows, each = Mixture(weighed.probability * usable), list[dict[str, Any]](), {}
    for at, share in in_turn(np.flatnonzero(usable).tolist(), progress):
        share(0, "Simulating effects")
        candidate = weighed.candidates[at]
        response = candidate.respond(scenario, share)
        mixture.add(at, response.effects)
        if len(usable) > 1:
            columns = _columns(response.effects, level)
            each.update({f"{part}_{len(rows) + 1}": values for part, values in columns.items()})
            keys = {
                "number": len(rows) + 1,
                "network": candidate.name,
                "probability": weighed.probability[at],
            }
            rows.append({**keys, **_reach(response.effects, columns, response, level)})
    return response._replace(effects=mixture.draws), rows, each


def _largest(values: pd.DataFrame, called: Mapping[str, str], timed: bool) -> pd.DataFrame:
    """Each unit at its peak."""
    affected = values[reached(values["effect"].to_numpy(), values["changed"].to_numpy() == 1)]
    order = affected["effect"].abs().sort_values(ascending=False, kind="stable").index
    largest = affected.loc[order, ["id", *["period"] * timed, *PARTS]].drop_duplicates("id")[
        :_LISTED
    ]
    largest.insert(1, "name", [called.get(id, id) for id in largest["id"]])
    return largest.reset_index(drop=True)


def _by_period(response: Response, level: float) -> pd.DataFrame:
    panel, rows = response.panel, []
    for period, own in panel.by_period().items():
        total = response.effects[:, own].sum(axis=1, dtype=float, where=~response.changed[own])
        rows.append((label(period, panel.step or "year"), *summary(total, level)))
    return pd.DataFrame(rows, columns=["period", "total", "lower", "upper"])


def _verdict(
    supposition: str,
    effect: str,
    largest: pd.DataFrame,
    overall: Mapping[str, Any],
    rows: list[dict[str, Any]],
    timed: bool,
    level: float,
) -> list[str]:
    said = [f"{supposition} {effect} would change for no other unit."]
    if len(largest):
        top, clear = largest.iloc[0], overall["clear"]
        sure = f"and clearly so for {clear:,}" if clear else "but not clearly so for any"
        when = (
            f" in {'period ' * (top['period'].isdigit() and len(top['period']) < 4)}{top['period']}"
            if timed
            else ""
        )
        said = [
            f"{supposition} {effect} would change for {counted(overall['reached'], 'other unit')}, "
            f"{sure}. The largest change is for "
            f"{top['name']}{when}: "
            f"{with_interval(top['effect'], top['lower'], top['upper'], level)}"
            + f", which is {figure(100 * top['effect'], 2)} percentage points"
            * effect.startswith("the probability")
            + "."
        ]
    if rows:
        best = max(rows, key=lambda row: row["probability"])
        said.append(
            f"This averages {len(rows)} networks, of which '{best['network']}' is the most "
            f"probable ({probability_in_words(best['probability'])})."
        )
    return said


def _plots(tables: Mapping[str, pd.DataFrame], effect: str, remark: str, share: str) -> list[Plot]:
    whiskers = Plot(
        "whiskers",
        f"The largest changes, with {share} intervals",
        "largest",
        "name",
        ["effect"],
        f"Change in {effect}",
        band=["lower", "upper"],
        reference=0,
    )
    plots, summed = (
        [whiskers] * bool(len(tables["largest"])),
        "Sum of the changes in all other units",
    )
    if "periods" in tables:
        plots.insert(
            0,
            Plot(
                "lines",
                summed,
                "periods",
                "period",
                ["total"],
                remark.capitalize(),
                "Units" if effect.startswith("the probability") else "Count",
                whiskers.band,
                0,
            ),
        )
    if "number" in tables["networks"]:
        plots.append(replace(whiskers, title=summed, table="networks", x="network", y=["total"]))
    return plots


def _method(family: Family, weighed: Weighed, response: Response, several: bool) -> str:
    return (
        f"The {family.WORDS} is fitted to {family.sample}. {family.RESPONSE} Intervals come "
        f"from {len(response.effects) - 1:,} draws of the "
        f"parameters{', shared among the networks by their posterior probability' * several}. "
        "An interval is extended to zero where the change is within about one SD of it, since "
        "effects that pass through a neighbour keep their sign whatever the coefficient's. "
        f"{weighed.method * several} Changes below {NEGLIGIBLE:g} of the largest are not "
        "counted. The effects are causal only if the model is: neighbours may be alike for "
        "reasons that it leaves out."
    )


def summarise(
    family: Family,
    weighed: Weighed,
    finding: Finding,
    scenario: Scenario,
    called: Mapping[str, str],
    parameters: Mapping[str, Any],
    notes: list[str],
    progress: Progress,
) -> Result:
    level, doubts = family.options.level, doubts_about(weighed, notes)
    if doubts:
        raise SpilloverError(f"The model cannot be simulated. {doubts[0]}", "networks")
    response, rows, each = _responses(weighed, scenario, level, progress)
    columns, panel = _columns(response.effects, level), response.panel
    if family.BY_PERIOD and panel.step:
        notes.extend(absent_units(family.rows, family.networks, int(panel.period[0])))
    timed, several = bool(panel.period[0] < panel.period[-1]), bool(rows)
    overall = _reach(response.effects, columns, response, level)
    values = panel.keys().assign(
        changed=1 * response.changed, **columns, **response.columns, **each
    )
    largest, who = _largest(values, called, timed), [called.get(id, id) for id in scenario.ids]
    supposition = _supposition(family, scenario, response).replace("{who}", listing(who, 6))
    effect = family.EFFECT.replace("{outcome}", family.outcome)
    named = "What i" + supposition[1:].rpartition(", then")[0]
    when = label(int(panel.calendar[0]), panel.step) if panel.step and not timed else ""
    named += f": the change in {when}" * (when not in named)
    if not finding.earned:
        supposition = f"Taking the model at face value: {supposition[0].lower()}{supposition[1:]}"
    said = _verdict(supposition, effect, largest, overall, rows, timed, level)
    last = {
        "network": AVERAGED if several else weighed.candidates[0].name,
        **overall,
        "probability": 1.0,
    }
    tables = {"largest": largest, "networks": pd.DataFrame([*rows, last])}
    share = f"{level * 100:g}%"
    if timed:
        tables["periods"] = _by_period(response, level)
    if several:
        tables["networks"]["number"] = tables["networks"]["number"].astype("Int64")
    return Result(
        algorithm="whatif",
        title=f"What if {listing(who, 3)} changed",
        verdict=" ".join([str(finding), *said])
        + f" In the map and tables, {response.remark}." * bool(response.remark),
        n=family.n,
        reliable=family.reliable,
        parameters=parameters,
        level=level,
        statistics={"reached": overall["reached"], "clear": overall["clear"]},
        tables=tables,
        values=values,
        step=panel.step if timed else None,
        warnings=list(dict.fromkeys(notes)),
        caution="" if finding.earned else ASSUMED,
        plots=_plots(tables, effect, response.remark, share),
        labels={
            "scenario": named,
            "effect": f"Change in {effect}" + f" ({response.remark})" * bool(response.remark),
            "reached": "Other units that change",
            "clear": "Of these, with an interval clear of zero",
            "total": "Sum of their changes",
            "band": f"{share} interval",
            "table:largest": "The largest changes",
            "table:networks": "Under each network" + ", summed over the periods" * timed,
            "table:periods": "Period by period",
        },
        method=_method(family, weighed, response, several),
        references=[ZHUKOV_STEWART, *([JUHL] if several else [])],
    )
