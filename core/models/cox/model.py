"""The Cox model on rows (start, end], with a baseline for each stratum and a frailty for each unit.

    h(t) = h0(t) exp(x b + gamma share(t) + u)

`share` is the weighted share of a unit's neighbours whose event came strictly before t.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...data.missing import MissingCodes
from ...networks.network import Network
from ...progress import Progress, Ready, forwards, portion, silent
from ...report.result import Result
from .fit import CoxFit
from .options import CoxOptions
from .sample import read_cox_sample
from .summary import summarise


def cox_model(
    data: Any,
    networks: Network | Sequence[Network] | None = None,
    *,
    id: str,
    end: str,
    event: str,
    start: str | None = None,
    x: str | Sequence[str] = (),
    terms: str | Sequence[str] = (),
    strata: str | None = None,
    spell: str | None = None,
    time: str | None = None,
    ties: str = "efron",
    neighbour_term: str = "share",
    cluster: bool = False,
    frailty: str = "none",
    time_scale: str = "km",
    shown: object = None,
    check: bool = True,
    first: object = None,
    last: object = None,
    event_value: object = None,
    categorical: str | Sequence[str] = (),
    missing: MissingCodes | None = None,
    unmatched: str = "stop",
    uncovered: str = "stop",
    invalid: str = "stop",
    date_order: str = "auto",
    name_field: str | None = None,
    term_networks: Network | Sequence[Network] = (),
    level: float = 0.95,
    seed: int = 1,
    errors: str = "auto",
    cluster_by: str | Sequence[str] = (),
    small_sample: bool = True,
    cutoff_km: float | None = None,
    kernel: str = "bartlett",
    conley_pairs: str = "all",
    lon: str | None = None,
    lat: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Fit the model to rows that are at risk from `start` to `end`, when the `event` may happen.

    Times are numbers or dates. Without a `start`, rows begin at 0, unless each unit has one for
    each of some consecutive periods. `ties` are `efron` or `breslow`. `cluster` clusters the errors
    by unit, and `frailty` is `iid` or `car`. `time_scale` is that of the Schoenfeld tests.

    With `networks`, the `neighbour_term` is the `share` or the `count` of neighbours whose event
    came earlier, or `none`. That needs one clock for all units, or else rows of one period each and
    their calendar period in `time`. Where units are in several `strata` at once, such as policies,
    neighbours are taken within each, and a scenario is of the one that is `shown`. `spell` tells
    apart a unit's spells or subjects.

    The result's `values` has each unit's `events`, the `expected` number, and its
    `relative_hazard`.

    `errors` may be `plain`, `robust`, `cluster` or `conley`, with the arguments that those have in
    `regression`. `auto` is plain, or what `cluster` gives.
    """
    options = CoxOptions.of(locals())
    notes: list[str] = []
    progress = forwards(progress)
    sample = read_cox_sample(data, networks or None, options, notes, portion(progress, 0, 0.2))
    progress(0.2, Ready(f"fit {sample}"))
    chosen = range(len(sample.networks) if sample.calendar else 0)
    fit = CoxFit(sample, chosen, options, portion(progress, 0.2, 0.7))
    finding = fit.finding(portion(progress, 0.7, 0.9)) if chosen else None
    return summarise(fit, finding, notes, portion(progress, 0.9, 1))
