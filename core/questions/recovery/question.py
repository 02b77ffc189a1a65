"""Could this study find its network? (after the experiments of Zhukov and Stewart, and Juhl)

Each candidate in turn is taken as the truth: new outcomes are simulated from its fit, on the
user's own units and covariates, and the whole choice of network is run on them. One more world has
no spread, only causes that neighbours share.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import SpilloverError, require_whole
from ...models.family import Family, Truth
from ...models.typed import refuse_outcome_terms
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, in_turn, portion, silent, staged
from ...report.result import Result
from ..weighing import Priors, family_of, prior_probabilities, read_family, weigh
from .shared_causes import with_false_claims
from .summary import summarise
from .trial import Trial, trial


def _fitted_truths(
    family: Family, prior: np.ndarray, strength: float | None, progress: Progress
) -> list[Truth]:
    fits = weigh(family, prior, progress).candidates
    for one in fits:
        if one.doubts and strength is None:
            raise SpilloverError(
                f"The fit on '{one.name}' cannot serve as a truth. {one.doubts[0]} Or set a "
                "strength.",
                "strength",
            )
    return [one.as_truth(strength) for one in fits]


def _trials(
    family: Family, at: int, truth: Truth, given: Mapping[str, Any], progress: Progress
) -> list[Trial]:
    """The trials on data from network `at`, but for those that cannot be fitted."""
    prior, count, splits = np.array(given["priors"]), given["replications"], given["splits"]
    name = family.networks[at].name
    trials, failures = [], []
    for number, part in in_turn(range(count), progress):
        seed = np.random.SeedSequence(family.options.seed, spawn_key=(at, number))
        rng = np.random.default_rng(seed)
        share = staged(part, f"Simulating from {name}")
        try:
            study = family.with_sample(truth.simulate(rng), int(rng.integers(2**31)))
            trials.append(trial(study, truth, prior, splits, rng, share))
        except SpilloverError as error:
            failures.append(error)
        if len(failures) > count / 2:
            raise SpilloverError(
                f"Most data simulated from '{name}' cannot be fitted. Try a weaker strength. The "
                f"first fault: {failures[0]}",
                "strength",
            )
    if failures:
        family.notes.append(
            f"Left out {len(failures)} of the {count} data sets from '{name}', which could not be "
            f"fitted. The first fault: {failures[0]}"
        )
    return trials


def recovery_check(
    data: Any,
    networks: Sequence[Network],
    *,
    model: str = "lag",
    strength: float | None = None,
    replications: int = 100,
    splits: int = 10,
    priors: Priors = None,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Simulate `replications` data sets from each network, and count how often it is picked.

    `model`, `priors`, `splits` and the `options` are as in `choose_network`. `strength` replaces
    the fitted rho, or the fitted coefficient of the neighbours' outcomes. A lag model needs no `y`:
    each covariate then has a slope of one error SD for each SD of its own, and rho defaults to 0.5.
    """
    if isinstance(networks, Network) or len(networks) < 2:
        raise SpilloverError("Choose at least two candidate networks.", "networks")
    if strength is not None and not np.isfinite(strength):
        raise SpilloverError("The strength must be a number.", "strength")
    replications = require_whole(replications, 2, "replications")
    splits = require_whole(splits, 0, "splits")
    notes = list[str]()
    progress = forwards(progress)
    kind = family_of(model)
    options.update(kind.for_simulation(options, notes))
    planning = kind.with_placeholder(data, options)
    if planning:
        data, options["y"] = planning
    family = read_family(model, data, networks, options, portion(progress, 0, 0.01))
    refuse_outcome_terms(family.derived.holding_outcome, "The recovery check")
    family.notes[:0] = notes
    names = [network.name for network in family.networks]
    prior = prior_probabilities(priors, names)
    simulations = f"{(len(names) + 1) * replications:,} simulations of {family.panel.in_words()}"
    progress(0.01, Ready(f"fit {len(names)} candidates to each of {simulations}"))
    share = portion(progress, 0.01, 0.02)
    if planning:
        truths = family.planned_truths(strength, share)
    else:
        truths = _fitted_truths(family, prior, strength, share)
    parameters = family.options.record(
        model=model,
        networks=names,
        priors=prior.tolist(),
        strength=strength,
        replications=replications,
        splits=splits,
    )
    if planning:
        parameters["y"] = None
    cut = len(names) / (len(names) + 1)
    trials = [
        _trials(family, at, truths[at], parameters, share)
        for at, share in in_turn(range(len(names)), portion(progress, 0.02, cut))
    ]
    result = summarise(family, truths, trials, parameters)
    return with_false_claims(result, family, prior, replications, portion(progress, cut, 1))
