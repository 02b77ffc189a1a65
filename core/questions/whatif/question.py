"""What if some units were different? Everyone else's change, under each network and averaged.

This is step 3 of Zhukov and Stewart (2013), with the averaging of Juhl (2020).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...data.columns import column, distinct_texts
from ...data.features import as_features
from ...data.ids import code_ids, parse_ids
from ...errors import SpilloverError, blame, require_choice, require_whole
from ...models.diffusion.summary import with_finding
from ...models.scenario import Scenario
from ...networks.network import Network
from ...progress import READY, Progress, forwards, portion, silent
from ...report.result import Result
from ..standing import stand
from ..weighing import Priors, Weighed, family_of, prior_probabilities, read_family, weigh
from .summary import summarise


def unit_names(data: Any, id: str, name: str | None) -> dict[str, str]:
    """By id. Of several names, the last in the alphabet."""
    if not name:
        return {}
    table = as_features(data).table
    with blame("name"):
        unit, ids = code_ids(column(table, id))
        text, names = distinct_texts(column(table, name))
    pairs = np.unique(np.column_stack([unit, text])[unit >= 0], axis=0)
    return dict(sorted((ids[at], names[word]) for at, word in pairs.tolist() if names[word]))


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
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Change the units with the ids `changed`, in `period` or else in the last one.

    The covariate `variable`, or else the outcome, has `value` added, or with `how="set"` becomes
    `value`. A state always becomes `value`, and with `fresh` that counts as a neighbour's onset.
    `how` may also be `start` or `suppress`, for an event. In the autologistic model the change
    `lasts` some periods, and `horizon` more are followed after the first. In the duration model,
    `period` is the network's.

    `model` and `options` are as in `choose_network`. Several networks are averaged by their
    probability, or with `together` enter one model. The field `name` gives the words to call units
    by. The result's `values` has each unit's `effect`.
    """
    notes, progress = list[str](), forwards(progress)
    require_choice(how, ("add", "set", "start", "suppress"), "how")
    if not parse_ids(changed):
        raise SpilloverError("Pick at least one unit to change.", "changed")
    if not np.isfinite(value):
        raise SpilloverError("The change must be a number.", "value")
    if variable and variable.lower() == str(options.get("y") or options.get("duration")).lower():
        variable = None
    scenario = Scenario(
        parse_ids(changed),
        variable or None,
        how,
        float(value),
        period,
        fresh,
        require_whole(horizon, 0, "horizon"),
        require_whole(lasts, 1, "lasts"),
    )
    if scenario.switches and variable:
        raise SpilloverError(
            "A covariate cannot be started or suppressed. Add to it, or set it.", "how"
        )
    if "period" in family_of(model).OPTIONS.arguments():
        options["period"] = period
    given = [networks] if isinstance(networks, Network) else networks
    family = read_family(model, data, given, options, notes, portion(progress, 0, 0.2))
    names = [network.name for network in family.networks]
    prior = prior_probabilities(priors, names)
    family.check(scenario)
    called = unit_names(data, family.options.id, name) or dict(family.rows.names)
    progress(0.2, f"{READY}{family.sample}")
    if together:
        one = family.fit(range(len(names)), portion(progress, 0.2, 0.5))
        weighed = Weighed([one], np.ones(1), np.zeros(1), "")
    else:
        weighed = weigh({"": family}, prior, portion(progress, 0.2, 0.5))
    parameters = family.options.record(model=model, networks=names, **vars(scenario))
    share = portion(progress, 0.5, 0.6)
    if len(weighed.candidates) > 1:
        finding = stand(
            family, weighed, family.without_network(portion(share, 0, 0)), share
        ).finding
    else:
        finding = weighed.candidates[0].finding(share)
    rest = portion(progress, 0.6, 1)
    return with_finding(
        summarise(family, weighed, finding, scenario, called, parameters, notes, rest),
        finding,
        lead=False,
    )
