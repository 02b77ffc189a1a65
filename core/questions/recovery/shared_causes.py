"""A world on the user's own map in which nothing spreads, and how often it fools the study.

Its hidden cause is smooth over one candidate's links, each in turn. A third of its variance is a
lasting trait, a sixth is common to all units in a period, and half is local shocks that last.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import sparse

from ...data.panel import Panel
from ...errors import SpilloverError
from ...inference.scores import share_interval
from ...models.family import Family
from ...networks.align import unit_links
from ...networks.network import Network
from ...progress import Progress, in_turn, portion, staged
from ...report.result import Result, normal_quantile
from ...words import Proviso
from ..standing import stand
from ..weighing import weigh

_ROUNDS, _MEMORY = 4, 0.8
_USUAL_LEVEL = 0.05
_CLAIMS = {
    "significant": "Some network shows significant dependence",
    "favoured": "A network is clearly favoured",
    "diffusion": "The finding is diffusion",
}


def _smoothing(network: Network, panel: Panel) -> sparse.csr_matrix:
    """One round: each unit's mean with its neighbours."""
    links = unit_links(network, panel.ids)
    links = 1.0 * ((links + links.T + sparse.identity(len(panel.ids))) > 0)
    return sparse.csr_matrix(sparse.diags(1 / (links @ np.ones(len(panel.ids)))) @ links)


def hidden_cause(
    smoothing: sparse.csr_matrix, panel: Panel, rng: np.random.Generator
) -> np.ndarray:
    """The cause in each row: trait_i / √3 + common_t / √6 + shock_it / √2, each with an SD of 1."""
    period = np.unique(panel.period, return_inverse=True)[1]
    period_count = period[-1] + 1
    fields = rng.standard_normal((len(panel.ids), period_count + 1))
    for _ in range(_ROUNDS):
        fields = smoothing @ fields
    linked = smoothing.getnnz(axis=1) > 1
    fields[linked] /= np.sqrt(np.mean(fields[linked] ** 2))
    shocks, trait = fields[:, :-1], fields[:, -1]
    for at in range(1, period_count):
        shocks[:, at] = _MEMORY * shocks[:, at - 1] + (1 - _MEMORY**2) ** 0.5 * shocks[:, at]
    common = rng.standard_normal(period_count)[period]
    return trait[panel.unit] / 3**0.5 + common / 6**0.5 + shocks[panel.unit, period] / 2**0.5


def _false_claims(
    family: Family, prior: np.ndarray, count: int, progress: Progress
) -> pd.DataFrame:
    """A row for each data set that could be fitted, and a column for each claim."""
    apart = family.without_network(portion(progress, 0, 0))
    rows = []
    smoothings = [_smoothing(network, family.rows) for network in family.networks]
    for number, share in in_turn(range(count), staged(progress, "Simulating shared causes")):
        seed = np.random.SeedSequence(family.options.seed, spawn_key=(len(smoothings), number))
        rng = np.random.default_rng(seed)
        hidden = hidden_cause(smoothings[number % len(smoothings)], family.rows, rng)
        with suppress(SpilloverError):
            study = family.with_sample(apart.simulate(rng, hidden), int(rng.integers(2**31)))
            weighed = weigh(study, prior, portion(share, 0, 0.5))
            standing = stand(weighed, portion(share, 0.5, 1))
            ends = (one.strength[1:] for one in weighed.candidates)
            significant = any(lower > 0 or upper < 0 for lower, upper in ends)
            rows.append((significant, standing.clear, standing.finding.earned))
    return pd.DataFrame(rows, columns=list(_CLAIMS))


def _if_often_fooled(rate: float, lower: float) -> list[Proviso]:
    """A note if the `rate` of false findings of diffusion is clearly above the usual level."""
    if lower <= _USUAL_LEVEL:
        return []
    brief = f"Shared causes alone passed for spread in {rate:.0%} of simulations."
    return [Proviso.of(brief, "On this map, shared causes alone can often pass for diffusion.")]


def with_false_claims(
    result: Result, family: Family, prior: np.ndarray, count: int, progress: Progress
) -> Result:
    """The result with the rate of each claim, in `count` data sets."""
    claims = _false_claims(family, prior, count, progress)
    if 2 * len(claims) < count:
        note = "Most data with only shared causes could not be fitted"
        return result.extended(warnings=[f"{note}, so no rate of false claims is given."])
    rates = claims.mean()
    runs = np.full(len(_CLAIMS), len(claims))
    lower, upper = share_interval(claims.sum().to_numpy(), runs, normal_quantile(result.level))
    notes = _if_often_fooled(rates["diffusion"], lower[-1])
    finding = f"and the finding is diffusion in {rates['diffusion']:.0%}"
    if not (family.panel.step and family.options.check):
        finding = "and without a check on a panel nothing tells that from diffusion"
        # A finding that is never made has no rate, and one of 0 would reassure.
        rates["diffusion"] = lower[-1] = upper[-1] = np.nan
        runs[-1] = 0
    table = pd.DataFrame({"claim": _CLAIMS.values(), "runs": runs, "rate": rates.to_numpy()})
    return result.extended(
        verdict=f"Where nothing spreads and neighbours only share causes, some network is "
        f"significant in {rates['significant']:.0%} of data sets, {finding}.",
        statistics={"false_diffusion": float(rates["diffusion"])},
        tables={"false_claims": table.assign(lower=lower, upper=upper)},
        leading=["false_claims"],
        units=dict.fromkeys(("false_diffusion", "false_claims", "false_claims:rate"), "percent"),
        warnings=notes,
        labels={
            "false_diffusion": "Share of false findings of diffusion",
            "table:false_claims": "Claims where neighbours only share causes",
            "rate": "Share of data sets",
        },
        method=(
            "In the world of shared causes, outcomes come from the model without a network, with a "
            "hidden cause that is smooth over each candidate in turn: part lasting trait, part "
            "common shock, and part lasting local shocks."
        ),
    )
