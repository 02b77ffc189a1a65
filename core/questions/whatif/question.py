"""What if some units were different? Everyone else's change, under each network and averaged.

This is step 3 of Zhukov and Stewart (2013), with the averaging of Juhl (2020).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.columns import as_text, column, distinct_texts
from ...data.features import as_features
from ...data.ids import code_ids, parse_ids
from ...errors import SpilloverError, blame, require_choice, require_whole
from ...models.diffusion.finding import Finding
from ...models.diffusion.summary import with_finding
from ...models.family import Family
from ...models.scenario import Scenario
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, portion, silent
from ...report.result import Result
from ..standing import stand
from ..weighing import Priors, Weighed, family_of, prior_probabilities, read_family, weigh
from .covariate import covariate_change
from .plausibility import if_impossible
from .summary import summarise


def unit_names(data: Any, id: str, name: str | None) -> dict[str, str]:
    """Each id's name. Of several, it is the last in the alphabet."""
    if not name:
        return {}
    table = as_features(data).table
    with blame("name"):
        unit, ids = code_ids(column(table, id))
        text, names = distinct_texts(column(table, name))
    pairs = np.unique(np.column_stack([unit, text])[unit >= 0], axis=0)
    return dict(sorted((ids[at], names[word]) for at, word in pairs.tolist() if names[word]))


def _note_outcome(family: Family, scenario: Scenario) -> None:
    """Note it if the scenario gives the outcome a value that it cannot have."""
    observed, panel = family.numbers, family.panel
    if observed is None:
        return
    rows = np.flatnonzero(panel.period == panel.read_period(scenario.period))
    rows = rows[scenario.picked(panel.take(rows), "the model could not use its row")]
    new = observed[rows] + scenario.change(observed[rows])
    family.notes += if_impossible(family.outcome, observed, panel, panel.unit[rows], new)


def _new_value(value: float | str, category: object) -> tuple[float, str | None]:
    """The number, and the category if there is one. Text that is no number names a category."""
    try:
        number = float(value)
    except ValueError:
        number, category = 1.0, value
    if not np.isfinite(number):
        raise SpilloverError("The change must be a number.", "value")
    return number, None if category is None else as_text(category) or None


def _weighed(
    family: Family, prior: np.ndarray, together: bool, progress: Progress
) -> tuple[Weighed, Finding]:
    """The fits to average, and the finding of the one that leads."""
    fitting, checking = portion(progress, 0, 0.75), portion(progress, 0.75, 1)
    if together:
        fit = family.fit(range(len(prior)), fitting)
        weighed = Weighed(family, [fit], np.ones(1), np.zeros(1))
    else:
        weighed = weigh(family, prior, fitting)
    if len(weighed.candidates) == 1:
        return weighed, weighed.candidates[0].finding(checking)
    return weighed, stand(weighed, checking).finding


def what_if(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    changed: object,
    model: str = "lag",
    variable: str | None = None,
    how: str = "add",
    value: float = 1,
    period: object = None,
    horizon: int = 12,
    lasts: int = 1,
    fresh: bool = True,
    priors: Priors = None,
    together: bool = False,
    name: str | None = None,
    category: object = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Change the units with the ids `changed`, in `period` or else in the last one.

    The covariate `variable`, or else the outcome, has `value` added, or with `how="set"` becomes
    `value`. A state always becomes `value`, and with `fresh` that counts as a neighbour's onset.
    `how` may also be `start` or `suppress`, for an event. In the autologistic model the change
    `lasts` some periods, and `horizon` more are followed after the first. In the duration model,
    `period` is the network's.

    A covariate changes in every term that is made from it. One with categories becomes the one
    named `category`, which may be the base, whatever `how` and `value` are.

    `model` and `options` are as in `choose_network`. Several networks are averaged by their
    probability, or with `together` enter one model. The field `name` gives the words to call units
    by. The result's `values` has each unit's `effect`.
    """
    progress = forwards(progress)
    require_choice(how, ("add", "set", "start", "suppress"), "how")
    if not parse_ids(changed):
        raise SpilloverError("Pick at least one unit to change.", "changed")
    if variable and variable.lower() == str(options.get("y") or options.get("duration")).lower():
        variable = None
    value, level = _new_value(value, category)
    if level is not None and not variable:
        raise SpilloverError(f"Choose the covariate that becomes '{level}'.", "variable")
    scenario = Scenario(
        ids=parse_ids(changed),
        variable=variable or None,
        how=how if level is None else "set",
        value=value,
        period=period,
        fresh=fresh,
        horizon=require_whole(horizon, 0, "horizon"),
        lasts=require_whole(lasts, 1, "lasts"),
    )
    if scenario.switches and variable:
        raise SpilloverError(
            "A covariate cannot be started or suppressed. Add to it, or set it.", "how"
        )
    if "period" in family_of(model).OPTIONS.names():
        options["period"] = period
    given = [networks] if isinstance(networks, Network) else networks
    family = read_family(model, data, given, options, portion(progress, 0, 0.2))
    names = [network.name for network in family.networks]
    prior = prior_probabilities(priors, names)
    family.check(scenario)
    if variable:
        change = covariate_change(as_features(data).table, family, scenario, level)
        scenario = replace(scenario, covariate=change)
    else:
        _note_outcome(family, scenario)
    family.require_followed(scenario)
    called = unit_names(data, family.options.id, name) or dict(family.rows.names)
    progress(0.2, Ready(f"fit {family.sample}"))
    weighed, finding = _weighed(family, prior, together, portion(progress, 0.2, 0.6))
    parameters = family.options.record(
        model=model, networks=names, category=level, **scenario.record()
    )
    result = summarise(weighed, finding, scenario, called, portion(progress, 0.6, 1))
    return with_finding(replace(result, parameters=parameters, names=called), finding, lead=False)
