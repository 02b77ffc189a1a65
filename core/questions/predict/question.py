"""Three kinds of prediction from the autologistic model (Weidmann and Ward 2008, section 4).

1. From the neighbours' observed outcomes, which the prediction could not really have known.
2. With the neighbours simulated, and each unit's history as observed.
3. With both simulated, from the opening periods onwards.

The paper applies its cut-off inside the sampler, so that errors feed on themselves. Here the draws
are averaged and the cut-off comes last, unless that rule is asked for.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from ...errors import SpilloverError, require_choice
from ...models.autologistic.fit import fit_events
from ...models.autologistic.model import autologistic
from ...models.autologistic.options import AutologisticOptions
from ...models.autologistic.paths import Simulator, path_count
from ...models.autologistic.sample import read_event_sample
from ...models.autologistic.sections import sections_within
from ...models.autologistic.summary import with_fit
from ...models.typed import refuse_outcome_terms
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, in_turn, portion, silent
from ...report.result import Result
from .summary import KINDS, summarise
from .thresholding import thresholded


def predict(
    data: Any,
    networks: Network | Sequence[Network],
    *,
    kind: str = "neighbours",
    cutoff: float = 0.2,
    rule: str = "average",
    paths: int = 0,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Fit `autologistic`, whose arguments are the `options`, and predict the rows that it explains.

    All three kinds are scored. The result's `values` has the `probability` and `result` of the one
    in `kind`: `observed`, `neighbours` or `both`. An event is predicted above `cutoff`. `rule` is
    `average` or `paper`. `paths` is the number of simulations; 0 chooses it by the size.
    """
    require_choice(kind, tuple(KINDS), "kind")
    require_choice(rule, ("average", "paper"), "rule")
    if not 0 < cutoff < 1:
        raise SpilloverError("The cut-off must lie between 0 and 1.", "cutoff")
    model = AutologisticOptions.with_defaults(autologistic, options)
    notes: list[str] = []
    progress = forwards(progress)
    sample = read_event_sample(data, networks, model, notes, portion(progress, 0, 0.05))
    refuse_outcome_terms(sample.study.derived.holding_outcome, "A prediction")
    count = path_count(paths, int(sample.modelled.sum()), 20, 10_000)
    progress(0.05, Ready(f"fit {sample}"))
    fit = fit_events(
        sample, range(len(sample.networks)), model, portion(progress, 0.05, 0.3), False
    )
    rng = np.random.default_rng(model.seed)
    sections = sections_within(fit)
    estimate = fit.draws(rng, 0)
    predicted = {"observed": expit(fit.index())}
    for name, share in in_turn(("neighbours", "both"), portion(progress, 0.3, 0.95)):
        simulator = Simulator(fit, sections, rng, share)
        if name == "neighbours" and not fit.simultaneous:
            predicted[name] = predicted["observed"]
        elif name == "both" and not sample.panel.step:
            predicted[name] = predicted["neighbours"]
        elif rule == "paper":
            predicted[name] = thresholded(simulator, estimate[0], cutoff, name == "both", notes)
        else:
            predicted[name] = simulator.mean(np.repeat(estimate, count, axis=0), name == "both")
        notes.extend(simulator.remarks())
    progress(0.95, "Scoring")
    parameters = model.record(
        kind=kind, cutoff=cutoff, rule=rule, paths=count, networks=[n.name for n in sample.networks]
    )
    return with_fit(summarise(fit, predicted, parameters, notes), fit)
