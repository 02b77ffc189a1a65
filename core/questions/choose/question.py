"""Which network does the data support? (Zhukov and Stewart 2013; Juhl 2020)

1. How alike are the candidates?
2. Fit the model on each, to the same rows: strength of dependence, AIC, BIC, cross-validation.
3. Give each a posterior probability, and average the estimates by it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...errors import SpilloverError, require_whole
from ...networks.compare import compare_networks
from ...networks.network import Network
from ...progress import READY, Progress, forwards, portion, silent
from ...report.result import Result
from ..weighing import Priors, cross_validate, prior_probabilities, read_family, weigh
from .summary import summarise


def choose_network(
    data: Any,
    networks: Sequence[Network],
    *,
    model: str = "lag",
    priors: Priors = None,
    splits: int = 100,
    vary: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Compare two or more networks under one `model`, whose function's arguments are the `options`.

    `model` is `lag`, `transition`, `autologistic` or `duration`. `priors` are weights in the order
    of the networks, or by name. `splits` is the number of 90/10 splits for cross-validation. With
    `vary`, a lag model is also tried without its lagged outcome and fixed effects. The result's
    `estimates` are averaged over the candidates, and its `values` are the most probable one's.
    """
    if isinstance(networks, Network) or len(networks) < 2:
        raise SpilloverError("Choose at least two candidate networks.", "networks")
    splits, notes, progress = require_whole(splits, 0, "splits"), list[str](), forwards(progress)
    family = read_family(model, data, networks, options, notes, portion(progress, 0, 0.15))
    prior = prior_probabilities(priors, [network.name for network in family.networks])
    families = family.variants() if vary else {"": family}
    progress(0.15, f"{READY}{len(prior) * len(families)} candidates to {family.sample}")
    alike = compare_networks(family.networks, progress=portion(progress, 0.15, 0.25))
    weighed = weigh(families, prior, portion(progress, 0.25, 0.55))
    without = min(
        one.aic_without_network(portion(progress, 0.55, 0.55)) for one in families.values()
    )
    scores = cross_validate(family, weighed.candidates, splits, portion(progress, 0.55, 0.95))
    progress(0.95, "Averaging")
    parameters = family.options.record(
        model=model,
        networks=[network.name for network in family.networks],
        priors=prior.tolist(),
        splits=splits,
        vary=vary,
    )
    return summarise(family, weighed, alike, scores, without, parameters, notes)
