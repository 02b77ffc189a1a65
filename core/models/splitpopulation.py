"""The split-population survival model with spatial frailties (Joo et al. 2023).

A spell is immune with probability logistic(z g + V). If it is at risk, log T = x b - W + e / shape.
V and W are the frailties of its unit: absent, independent, or alike among neighbours (CAR).
The mathematics is in `core.survival`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..data.missing import MissingCodes
from ..data.variables import as_fields
from ..errors import SpilloverError, blame_instead, require_choice, require_whole
from ..networks.align import unit_links
from ..networks.network import Network
from ..networks.row_links import mutual
from ..options import Options
from ..progress import READY, Progress, forwards, in_turn, portion, silent
from ..result import Result
from ..study import read_study
from ..survival.baselines import BASELINES
from ..survival.criteria import posterior_criteria
from ..survival.frailty import FrailtyPrior
from ..survival.intervals import Sample, read_sample
from ..survival.pooled import climb_plain, fit_plain, fit_split
from ..survival.posterior import Posterior
from ..survival.priors import PaperPriors, Priors, Scales, WeakPriors, check_priors
from ..survival.sampling import LEAST_ESS, draw_until_converged
from ..words import counted, listing
from .splitpopulation_bayes import bayes_result
from .splitpopulation_comparison import RIVALS, Rival, rival_of, with_comparison
from .splitpopulation_ml import ml_result

_FRAILTIES = ("car", "iid", "none")


def split_population(
    data: Any,
    network: Network | None = None,
    *,
    id: str,
    end: str,
    event: str,
    start: str | None = None,
    spell: str | None = None,
    time: str | None = None,
    x: str | Sequence[str] = (),
    z: str | Sequence[str] = (),
    baseline: str = "weibull",
    frailty: str = "car",
    immune_frailty: str = "same",
    immunity: str = "spell",
    split: bool = True,
    method: str = "bayes",
    compare: bool = False,
    period: object = None,
    prior: str = "weak",
    prior_slope_sd: float = 1.0,
    prior_survival_intercept: float | None = None,
    prior_survival_intercept_sd: float = 2.5,
    prior_immune_intercept: float = 0.0,
    prior_immune_intercept_sd: float = 1.5,
    prior_log_shape: float = 0.0,
    prior_log_shape_sd: float = 0.5,
    prior_frailty_sd: float = 1.0,
    ess: int = LEAST_ESS,
    max_draws: int = 10_000,
    event_value: object = None,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    invalid: str = "stop",
    date_order: str = "auto",
    level: float = 0.95,
    seed: int = 1,
    progress: Progress = silent,
) -> Result:
    """Fit the model to rows that each cover the time from `start` (0 if not given) to `end`.

    `x` explains the duration of those at risk, and `z` who is immune. `frailty` is `car`, `iid` or
    `none`; `immune_frailty` can set another for the immune stage. `split=False` leaves that stage
    out. `method="ml"` needs `frailty="none"`. `compare` also fits the model with each kind of
    frailty. The result has a row of `values` for each unit, and the `draws`.
    """
    options, notes = Options(locals()), list[str]()
    x, z, categorical, seed = options.x, as_fields(z), options.categorical, options.seed
    kinds = _kinds(frailty, immune_frailty, split, method, compare)
    spatial = compare or "car" in kinds.values()
    for parameter, value, choices in (
        ("baseline", baseline, tuple(BASELINES)),
        ("immunity", immunity, ("spell", "period")),
        ("prior", prior, ("weak", "paper")),
    ):
        require_choice(value, choices, parameter)
    scales = Scales(
        prior_slope_sd,
        prior_survival_intercept_sd,
        prior_immune_intercept_sd,
        prior_log_shape_sd,
        prior_frailty_sd,
    )
    means = {
        "prior_survival_intercept": prior_survival_intercept,
        "prior_immune_intercept": prior_immune_intercept,
        "prior_log_shape": prior_log_shape,
    }
    check_priors(scales, means)
    ess, max_draws = require_whole(ess, LEAST_ESS, "ess"), require_whole(max_draws, 20, "max_draws")
    if spatial and network is None:
        raise SpilloverError(
            "Spatial (CAR) frailties need a network. Choose one, or other frailties.", "network"
        )
    if prior == "paper" and (scales != Scales() or any(means.values())):
        raise SpilloverError("The paper's priors take no settings. Choose the weak ones.", "prior")
    if z and not split:
        notes.append(f"The model has no immune stage, so {listing(z)} played no part in one.")
    chosen = {"start": start, "end": end, "event": event, "spell": spell}
    with blame_instead("networks", "network"):
        study = read_study(
            data,
            network if spatial else None,
            id=id,
            time=time,
            fields={**{k: as_fields(v or None) for k, v in chosen.items()}, "x": x, "z": z * split},
            categories=["event", "spell"],
            categorical=[field for field in categorical if split or field in x or field not in z],
            missing=missing,
            unmatched=unmatched,
            repeated=None,
            date_order=date_order,
            notes=notes,
            progress=portion(progress, 0, 0.02),
            fixed=bool(period),
            period=period,
        )
    form = immunity if split else None
    sample = read_sample(study, BASELINES[baseline], form, event_value, invalid, notes)
    if (compare or set(kinds.values()) != {"none"}) and len(sample.ids) < 2:
        raise SpilloverError(f"Frailties need several units, and '{id}' has one.", "id")
    fields = {"iid": FrailtyPrior(sparse.csr_matrix((len(sample.ids),) * 2))}
    if spatial:
        fields["car"] = _spatial_prior(study.networks[0], sample, notes)
    parameters = options.record(
        network=study.networks[0].name if spatial else None,
        immune_frailty=kinds.get("v"),
        immunity=form,
    )
    progress(0.02, f"{READY}{sample}")
    progress = forwards(portion(progress, 0.02, 1))
    if method == "ml":
        plain = (climb_plain if split else fit_plain)(sample.model, portion(progress, 0, 0.2))
        best = (
            fit_split(sample.model, plain, notes, portion(progress, 0.2, 0.8)) if split else plain
        )
        return ml_result(sample, best, plain, parameters, notes, portion(progress, 0.8, 1))

    centre = prior_survival_intercept
    centre = float(np.log(sample.last_times).mean()) if centre is None else centre
    others = [kind for kind in RIVALS if compare and (kind != "plain" or split)]
    plans = {_name(kinds): kinds}
    for kind in others:
        plans.setdefault(kind, {"w": "none"} if kind == "plain" else dict.fromkeys(kinds, kind))
    rivals: dict[str, Rival] = {}
    results = []
    for (name, plan), share in in_turn(plans.items(), progress):
        model = sample.model if "v" in plan else sample.model.without_immunity()
        priors: Priors = PaperPriors(model)
        if prior == "weak":
            priors = WeakPriors(model, scales, centre, prior_immune_intercept, prior_log_shape)
        posterior = Posterior(model, priors, {s: fields[k] for s, k in plan.items() if k != "none"})
        draws = draw_until_converged(posterior, ess, max_draws, seed, portion(share, 0, 0.9))
        criteria = posterior_criteria(draws, portion(share, 0.9, 0.95))
        rivals[name] = rival_of(draws, criteria, level)
        if plan is kinds:
            last = portion(share, 0.95, 1)
            results.append(
                bayes_result(sample, draws, priors, criteria, ess, parameters, notes, last)
            )
        del draws
    return with_comparison(results[0], rivals) if compare else results[0]


def _kinds(
    frailty: str, immune_frailty: str, split: bool, method: str, compare: bool
) -> dict[str, str]:
    """The frailty of the survival stage, `w`, and of the immune stage, `v`, if there is one."""
    require_choice(frailty, _FRAILTIES, "frailty")
    require_choice(immune_frailty, ("same", *_FRAILTIES), "immune_frailty")
    require_choice(method, ("bayes", "ml"), "method")
    kinds = {"w": frailty}
    if split:
        kinds["v"] = frailty if immune_frailty == "same" else immune_frailty
    if method == "ml" and (compare or set(kinds.values()) != {"none"}):
        raise SpilloverError(
            "Maximum likelihood fits only the pooled model, without frailties. Set the frailty to "
            "none and compare nothing, or use the Bayesian method.",
            "method",
        )
    return kinds


def _name(kinds: Mapping[str, str]) -> str:
    return kinds["w"] if len(set(kinds.values())) == 1 else "chosen"


def _spatial_prior(network: Network, sample: Sample, notes: list[str]) -> FrailtyPrior:
    weights = unit_links(network, sample.ids)
    if not weights.nnz:
        raise SpilloverError("The network has no link among the units of the data.", "network")
    if len(network.epochs()) > 1:
        notes.append(
            f"Network '{network.name}' changes over time, and a frailty does not. Units that were "
            "ever linked count as neighbours. Give a period to use that period's links (period)."
        )
    if weights.data.min() < weights.data.max():
        notes.append(f"The weights of '{network.name}' were not used: every link counts the same.")
    adjacency = mutual(1.0 * (weights != 0), network.name, notes)
    prior, islands = FrailtyPrior(adjacency), sample.ids[np.diff(adjacency.indptr) == 0]
    if prior.components > 1:
        alone = f", among them {counted(len(islands), 'island')} ({listing(islands)})"
        notes.append(
            f"The network falls into {prior.components:,} unconnected "
            f"parts{alone * bool(len(islands))}"
            ". Each part has a level of frailty of its own, independent of the others."
        )
    return prior
