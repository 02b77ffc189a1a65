"""The effects of a scenario put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..choice.averaging import Mixture
from ..choice.family import Family, Response
from ..choice.scenario import Scenario
from ..choice.weighing import Weighed
from ..citations import JUHL, ZHUKOV_STEWART
from ..errors import SpilloverError
from ..inference.draws import DRAWS, interval, summary
from ..progress import Progress, in_turn
from ..result import Plot, Result
from ..words import counted, listing, with_interval
from .choosenetwork_summary import AVERAGED, doubts_about, probability_in_words

PARTS = ("effect", "lower", "upper")
NEGLIGIBLE = 1e-3
"""Of the largest effect on another unit. Feedback reaches every connected unit, however faintly."""
_LISTED = 20


def reached(effect: np.ndarray, changed: np.ndarray) -> np.ndarray:
    size = np.where(changed, 0, np.abs(np.nan_to_num(effect)))
    return size > NEGLIGIBLE * size.max()


def _columns(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    return dict(zip(PARTS, np.vstack([draws[0], interval(draws[1:], level)]).astype(float)))


def _reach(
    name: str,
    draws: np.ndarray,
    columns: Mapping[str, np.ndarray],
    changed: np.ndarray,
    level: float,
) -> dict[str, Any]:
    others = reached(columns["effect"], changed)
    clear = others & ((columns["lower"] > 0) | (columns["upper"] < 0))
    total = summary(draws[:, ~changed].sum(axis=1, dtype=float), level)
    return {
        "network": name,
        "reached": int(others.sum()),
        "clear": int(clear.sum()),
        **dict(zip(("total", "lower", "upper"), total)),
    }


def _supposition(family: Family, scenario: Scenario, who: str, response: Response) -> str:
    what = scenario.variable or family.outcome
    when = f" in {response.panel.keys()['period'][0]}" if response.panel.step else ""
    if family.has_states and not scenario.variable:
        return f"If {who} had just moved to state {scenario.value:g} of {what}, then{when}"
    size = (
        f"{scenario.value:g}"
        if scenario.how == "set"
        else f"{abs(scenario.value):g} {'higher' if scenario.value >= 0 else 'lower'}"
    )
    return f"If {what} were {size} for {who}, then{when}"


def summarise(
    family: Family,
    weighed: Weighed,
    scenario: Scenario,
    called: Mapping[str, str],
    parameters: Mapping[str, Any],
    notes: list[str],
    progress: Progress,
) -> Result:
    level, doubts, several = (
        family.options.level,
        doubts_about(weighed, notes),
        len(weighed.candidates) > 1,
    )
    if doubts:
        raise SpilloverError(f"The model cannot be simulated. {doubts[0]}", "networks")
    usable = np.array([not one.doubts for one in weighed.candidates])
    mixture, rows, each = Mixture(weighed.probability * usable), list[dict[str, Any]](), {}
    for at, share in in_turn(np.flatnonzero(usable).tolist(), progress):
        share(0, "Simulating effects")
        response = weighed.candidates[at].respond(scenario)  # type: ignore[misc]
        mixture.add(at, response.effects)
        if several:
            columns = _columns(response.effects, level)
            each.update({f"{part}_{len(rows) + 1}": values for part, values in columns.items()})
            reach = _reach(
                weighed.candidates[at].name, response.effects, columns, response.changed, level
            )
            rows.append(
                {
                    "number": len(rows) + 1,
                    "network": "",
                    "probability": weighed.probability[at],
                    **reach,
                }
            )
    columns, changed = _columns(mixture.draws, level), response.changed
    overall = _reach(
        AVERAGED if several else weighed.candidates[0].name, mixture.draws, columns, changed, level
    )
    values = response.panel.keys().assign(
        changed=1 * changed, **columns, **response.columns, **each
    )
    affected = values[reached(columns["effect"], changed)]
    largest = affected.loc[
        affected["effect"].abs().sort_values(ascending=False, kind="stable").index[:_LISTED],
        ["id", *PARTS],
    ]
    largest.insert(1, "name", [called.get(id, id) for id in largest["id"]])
    who = [called.get(id, id) for id in scenario.ids]
    supposition = _supposition(family, scenario, listing(who, 6), response)
    effect = family.EFFECT.format(outcome=family.outcome)
    said = [f"{supposition} {effect} would change for no other unit."]
    if len(largest):
        top = largest.iloc[0]
        said = [
            f"{supposition} {effect} would change for {counted(overall['reached'], 'other unit')}, "
            f"and clearly so for {overall['clear']:,}. The largest change is for {top['name']}: "
            f"{with_interval(top['effect'], top['lower'], top['upper'], level)}."
        ]
    if several:
        best = max(rows, key=lambda row: row["probability"])
        said.append(
            f"This averages {len(rows)} networks, of which '{best['network']}' is the most "
            f"probable ({probability_in_words(best['probability'])})."
        )
    networks, share_of = pd.DataFrame([*rows, {**overall, "probability": 1.0}]), f"{level * 100:g}%"
    band = ["lower", "upper"]
    plots = [
        Plot(
            "whiskers",
            f"The largest changes, with {share_of} intervals",
            "largest",
            "name",
            ["effect"],
            f"Change in {effect}",
            band=band,
            reference=0,
        )
    ] * bool(len(largest))
    if several:
        networks["number"] = networks["number"].astype("Int64")
        plots.append(
            Plot(
                "whiskers",
                "Sum of the changes in all other units",
                "networks",
                "network",
                ["total"],
                f"Change in {effect}",
                band=band,
                reference=0,
            )
        )
    return Result(
        algorithm="whatif",
        title=f"What if {listing(who, 3)} changed",
        verdict=" ".join(said),
        n=len(family.panel),
        parameters=parameters,
        level=level,
        statistics={"reached": overall["reached"], "clear": overall["clear"]},
        tables={"largest": largest.reset_index(drop=True), "networks": networks},
        values=values,
        warnings=list(dict.fromkeys(notes)),
        plots=plots,
        labels={
            "effect": f"Change in {effect}",
            "reached": "Other units that change",
            "clear": "Of these, with an interval clear of zero",
            "total": "Sum of their changes",
            "table:largest": "The largest changes",
            "table:networks": "Under each network",
        },
        method=(
            f"The {family.WORDS} is fitted to {family.sample}. {family.RESPONSE} Intervals come "
            f"from {DRAWS:,} draws of the "
            f"parameters{', shared among the networks by their posterior probability' * several}. "
            f"{weighed.method * several} Changes below {NEGLIGIBLE:g} of the largest are not "
            "counted. The effects are causal only if the model is: neighbours may be alike for "
            "reasons that it leaves out."
        ),
        references=[ZHUKOV_STEWART, *([JUHL] if several else [])],
    )
