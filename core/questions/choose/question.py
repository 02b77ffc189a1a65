"""Which network does the data support? (Zhukov and Stewart 2013; Juhl 2020)

1. How alike are the candidates?
2. Fit the model on each, to the same rows: strength of dependence, AIC, BIC, cross-validation.
3. Give each a posterior probability, and average the estimates by it.
4. Check each for shared causes, and weigh it against having no network.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...errors import SpilloverError, require_choice, require_whole
from ...models.family import Family
from ...networks.compare import compare_networks
from ...networks.network import Network
from ...networks.normalise import NORMALISATIONS
from ...progress import Progress, Ready, forwards, portion, silent
from ...report.result import Result
from ..standing import stand
from ..weighing import Priors, cross_validate, prior_probabilities, read_family, weigh
from .summary import summarise


def _normalisations(
    family: Family, also: str, data: Any, networks: Sequence[Network], progress: Progress
) -> dict[str, Family]:
    """The family under each normalisation, by what that adds to a candidate's name."""
    require_choice(also, ("no", "all", *NORMALISATIONS), "also_normalise")
    options = family.options
    if also == "no":
        return {"": family}
    usual = getattr(options, "normalise", "")
    if not usual:
        raise SpilloverError(
            f"The {family.WORDS} does not normalise its weights.", "also_normalise"
        )
    families = {f" ({usual})": family}
    for kind in [one for one in NORMALISATIONS if one != "none"] if also == "all" else [also]:
        if kind != usual:
            changed = options.of({**vars(options), "normalise": kind})
            families[f" ({kind})"] = type(family)(data, networks, changed, family.notes, progress)
    return families


def choose_network(
    data: Any,
    networks: Sequence[Network],
    *,
    model: str = "lag",
    priors: Priors = None,
    splits: int = 100,
    vary: bool = False,
    also_normalise: str = "no",
    progress: Progress = silent,
    **options: Any,
) -> Result:
    """Compare two or more networks under one `model`, whose function's arguments are the `options`.

    `model` is `lag`, `transition`, `autologistic`, `count`, `cox` or `duration`. `priors` are
    weights in the order of the networks, or by name. `splits` is the number of 90/10 splits for
    cross-validation. With `vary`, a lag model is also tried without its lagged outcome and fixed
    effects. With `also_normalise`, each network is a candidate under that normalisation too, or
    under `all`. The result's `estimates` are averaged over the candidates, and its `values` are the
    most probable one's.
    """
    if isinstance(networks, Network) or len(networks) < 2:
        raise SpilloverError("Choose at least two candidate networks.", "networks")
    splits = require_whole(splits, 0, "splits")
    progress = forwards(progress)
    family = read_family(model, data, networks, options, portion(progress, 0, 0.15))
    prior = prior_probabilities(priors, [network.name for network in family.networks])
    share = portion(progress, 0.15, 0.15)
    forms = [
        (kind + form, variant)
        for kind, one in _normalisations(family, also_normalise, data, networks, share).items()
        for form, variant in (one.variants() if vary else {"": one}).items()
    ]
    progress(0.15, Ready(f"fit {len(prior) * len(forms)} candidates to {family.sample}"))
    alike = compare_networks(family.networks, progress=portion(progress, 0.15, 0.25))
    weighed = weigh(family, prior, portion(progress, 0.25, 0.55), forms, vary)
    standing = stand(weighed, portion(progress, 0.55, 0.7), forms)
    scores = cross_validate(weighed, splits, portion(progress, 0.7, 0.95))
    progress(0.95, "Averaging")
    parameters = family.options.record(
        model=model,
        networks=[network.name for network in family.networks],
        priors=prior.tolist(),
        splits=splits,
        vary=vary,
        also_normalise=also_normalise,
    )
    return summarise(standing, alike, scores, parameters)
