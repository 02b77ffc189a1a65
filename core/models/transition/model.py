"""The Markov probit with neighbour terms (Zhukov and Stewart 2013, appendix; Juhl 2020, eq. 10).

    P(0 to 1) = Phi(x b + theta share + kappa onset)       P(1 to 0) = Phi(x c + lambda share)

`share` is the weighted share of a unit's neighbours that were in state 1 a period earlier, and
`onset` says whether any of them has just gone from 0 to 1. With an event that happens once, the
first half is Berry and Berry's (1990) event history.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...data.missing import MissingCodes
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, portion, silent
from ...report.result import Result
from .fit import fit_transitions
from .options import TransitionOptions
from .sample import read_transition_sample
from .summary import summarise


def transition_model(
    data: Any,
    networks: Network | Sequence[Network] | None,
    *,
    id: str,
    time: str,
    y: str,
    x: str | Sequence[str] = (),
    neighbour_onset: str = "same",
    cluster: bool = False,
    separation: str = "stop",
    islands: str = "keep",
    event_value: object = None,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    uncovered: str = "stop",
    repeated: str = "stop",
    date_order: str = "auto",
    name_field: str | None = None,
    term_networks: Network | Sequence[Network] = (),
    level: float = 0.95,
    seed: int = 1,
    once: bool = False,
    fixed_effects: str = "none",
    check: bool = True,
    terms: str | Sequence[str] = (),
    first: object = None,
    last: object = None,
    link: str = "probit",
    group: str | None = None,
    shown: object = None,
    neighbour_term: str = "share",
    time_terms: str = "none",
    first_row: str = "auto",
    frailty: str = "none",
    correct_bias: bool = False,
    halves: str = "both",
    errors: str = "auto",
    cluster_by: str | Sequence[str] = (),
    small_sample: bool = True,
    cutoff_km: float | None = None,
    kernel: str = "bartlett",
    conley_pairs: str = "all",
    lon: str | None = None,
    lat: str | None = None,
    with_pathways: bool = True,
    progress: Progress = silent,
) -> Result:
    """Fit `both` `halves`, or only `onset` or `exit`, to a panel whose field `y` is 0 or 1.

    `neighbour_onset` counts a neighbour's onset in the `same` period, in the `previous` one, or
    not at all (`none`). `cluster` clusters the errors by unit. Where a half has no finite estimate,
    `separation="shrink"` gives its posterior mode. The result's `values` has each row's
    `probability` of a transition.

    With `once`, a unit stays in state 1 after its first event, whatever its later rows say or if
    it has none. That is what an event-history file needs. A unit's `first_row` is `at_risk`, or
    only `history`; `auto` takes the former if a plausible number of events fall there.

    `link` is `probit`, `logit` or `cloglog`. `neighbour_term` is the `share` or the `count` in
    state 1; `none` leaves out a neighbour's onset too, and `networks` may be None. `time_terms`
    are a `trend` or a `cubic` in the time at risk. The field `group` pools several histories of the
    same units, such as policies; maps are of the one that is `shown`. `frailty` is `iid` or `car`.

    `fixed_effects` by `unit`, `period` or `both` are each half's own, and `correct_bias` takes
    their bias out of everything that the result has. With `check`, the panel is tested for shared
    causes, which gives the statistic `finding`.

    `terms` are more covariates, such as `"lag(log(gdp)); a*b; W(x)"`. They may use the
    `term_networks` too. Only the periods from `first` to `last` are explained; earlier ones serve
    as history.

    `errors` may be `plain`, `robust`, `cluster` or `conley`, with the arguments that those have in
    `regression`. `auto` is plain, or what `cluster` gives.

    Without `with_pathways`, the result's `pathways` are not worked out, and stay empty.
    """
    options = TransitionOptions.of(locals())
    notes = list[str]()
    progress = forwards(progress)
    sample = read_transition_sample(data, networks, options, notes, portion(progress, 0, 0.4))
    chosen = range(len(sample.networks) if sample.kinds else 0)
    fit = fit_transitions(sample, chosen, options, notes, portion(progress, 0.4, 0.6))
    progress(0.6, Ready(f"fit {sample}", str(sample.lapse or "")))
    finding = fit.finding(portion(progress, 0.6, 0.8)) if chosen else None
    result = summarise(fit, finding, notes, portion(progress, 0.8, 1))
    return replace(result, pathways=fit.pathways()) if with_pathways else result
