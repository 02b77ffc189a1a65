"""Could this study find its network? (after the experiments of Zhukov and Stewart, and Juhl)

Each candidate in turn is taken as the truth: new outcomes are simulated from its fit, on the
user's own units and covariates, and the whole choice of network is run on them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..choice.planning import planned_truths, with_placeholder
from ..choice.recovery import Trial, trial
from ..choice.weighing import Priors, prior_probabilities, read_family, weigh
from ..errors import SpilloverError, require_whole
from ..networks.network import Network
from ..progress import READY, Progress, forwards, in_turn, portion, silent, staged
from ..result import Result
from .recoverycheck_summary import summarise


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
    planning = model == "lag" and not options.get("y")
    if planning:
        data, options = with_placeholder(data, options)
    if model == "transition" and options.get("neighbour_onset", "same") == "same":
        options["neighbour_onset"] = "previous"
        notes.append(
            "Onsets that cause each other within one period cannot be simulated, so "
            "neighbour_onset is that of the period before."
        )
    if model == "autologistic":
        options["precision"] = max(options.get("precision", 0), 0.05)
    family = read_family(model, data, networks, options, notes, portion(progress, 0, 0.01))
    names = [network.name for network in family.networks]
    prior = prior_probabilities(priors, names)
    progress(
        0.01,
        f"{READY}{len(names)} candidates to each of {len(names) * replications:,} simulations of "
        f"{family.panel.in_words()}",
    )
    if planning:
        truths = planned_truths(
            family, 0.5 if strength is None else strength, portion(progress, 0.01, 0.02)
        )
    else:
        fits = weigh({"": family}, prior, portion(progress, 0.01, 0.02)).candidates
        for one in fits:
            if one.doubts and strength is None:
                raise SpilloverError(
                    f"The fit on '{one.name}' cannot serve as a truth. {one.doubts[0]} Or set a "
                    "strength.",
                    "strength",
                )
        truths = [one.as_truth(strength) for one in fits]
    trials: list[list[Trial]] = []
    for at, share in in_turn(range(len(names)), portion(progress, 0.02, 1)):
        trials.append([])
        failures = []
        for number, part in in_turn(range(replications), share):
            rng = np.random.default_rng(
                np.random.SeedSequence(family.options.seed, spawn_key=(at, number))
            )
            try:
                trials[-1].append(
                    trial(
                        family,
                        truths[at],
                        prior,
                        splits,
                        rng,
                        staged(part, f"Simulating from {names[at]}"),
                    )
                )
            except SpilloverError as error:
                failures.append(error)
            if len(failures) > replications / 2:
                raise SpilloverError(
                    f"Most data simulated from '{names[at]}' cannot be fitted. Try a weaker "
                    f"strength. The first fault: {failures[0]}",
                    "strength",
                )
        if failures:
            notes.append(
                f"Left out {len(failures)} of the {replications} data sets from '{names[at]}', "
                f"which could not be fitted. The first fault: {failures[0]}"
            )
    parameters = family.options.record(
        model=model,
        networks=names,
        priors=prior.tolist(),
        strength=strength,
        replications=replications,
        splits=splits,
    )
    return summarise(
        family, truths, trials, {**parameters, **({"y": None} if planning else {})}, notes
    )
