"""The posterior of the split-population model, put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...citations import VEHTARI
from ...inference.draws import interval
from ...inference.survival.curves import fitted_survival, kaplan_meier
from ...progress import Progress
from ...report.result import Plot, Result
from ...words import counted, listing, quoted
from ..diffusion.finding import UNDECIDED, Finding
from ..diffusion.summary import with_finding
from .convergence import geweke, heidelberger_welch
from .criteria import Criteria
from .hmc import CHAINS, Sampler
from .priors import Priors
from .sample import Sample
from .sampling import LEAST_ESS, MOST_RHAT, Draws
from .summary import base_result, findings

_CHAIN_NAMES = [f"chain_{number + 1}" for number in range(CHAINS)]
_LABELS = {
    "rhat": "R-hat",
    "ess": "ESS",
    "max_rhat": "Largest R-hat",
    "min_ess": "Smallest effective sample size",
    "draws": "Draws kept, in all chains",
    "divergences": "Divergent paths",
    "dic": "DIC",
    "p_dic": "Effective parameters (DIC)",
    "waic": "WAIC",
    "waic_se": "SE of WAIC",
    "p_waic": "Effective parameters (WAIC)",
    "table:stationarity": "Tests of each chain (1 in 20 fails by chance)",
    "geweke_z": "Geweke, z",
    "heidelberger_welch_p": "Heidelberger-Welch, p",
}
_ASSUMED = Finding(
    UNDECIDED, "CAR frailties take neighbours to be alike, and a duration model cannot show why"
)
_DETAILS = ("max_rhat", "min_ess", "converged", "draws", "divergences", "stationarity")
_PREFIXES = {"w": "W", "v": "V", "p": "p_immune"}


def posterior_table(draws: Draws, level: float) -> pd.DataFrame:
    count = len(draws.terms)
    values = draws.flat[:, :count].astype(float)
    lower, upper = interval(values, level)
    columns = {"estimate": values.mean(axis=0), "se": values.std(axis=0, ddof=1)}
    columns.update(
        lower=lower,
        upper=upper,
        rhat=draws.mixing.rhat[:count],
        ess=draws.mixing.ess[:count].round(),
    )
    return pd.DataFrame(columns, pd.Index(draws.terms, name="term"))


def _by_unit(draws: Draws, level: float, progress: Progress) -> dict[str, np.ndarray]:
    found = {}
    for name in draws.fields:
        progress(0, "Summarising")
        field = draws.field(name)
        found["p_immune" if name == "p" else f"{name}_mean"] = field.mean(axis=0, dtype=float)
        found[f"{name}_sd"] = field.std(axis=0, ddof=1)
        found[f"{name}_lower"], found[f"{name}_upper"] = interval(field, level)
    return found


def _prior_draws(draws: Draws, priors: Priors, seed: int) -> np.ndarray:
    """On the scale of the estimates."""
    model, sample = draws.model, priors.sample(np.random.default_rng(seed), 40_000)
    terms = sample[:, :-1] @ model.to_original().T
    if model.baseline.has_shape:
        terms[:, -1] = np.exp(terms[:, -1])
    return np.hstack([terms, *[sample[:, -1:]] * (len(draws.terms) - len(model.terms))])


def _densities(draws: Draws, prior: np.ndarray) -> pd.DataFrame:
    """Smoothed histograms, over the posterior and as much of the prior as leaves it visible."""
    parts = []
    for at, term in enumerate(draws.terms):
        samples = {"posterior": draws.flat[:, at].astype(float), "prior": prior[:, at]}
        (low, high), wide = (np.quantile(one, [0.002, 0.998]) for one in samples.values())
        reach = (high - low) or 1
        low, high = min(low, max(wide[0], low - reach)), max(high, min(wide[1], high + reach))
        edges = np.linspace(low, high, 61)
        table = {"term": term, "value": (edges[1:] + edges[:-1]) / 2}
        for name, values in samples.items():
            counts = np.pad(np.histogram(values, edges)[0], 2, "edge")
            table[name] = np.convolve(counts, [1, 2, 3, 2, 1], "valid") / (
                9 * len(values) * np.diff(edges)
            )
        parts.append(pd.DataFrame(table))
    return pd.concat(parts, ignore_index=True)


def _unmoved(draws: Draws, prior: np.ndarray) -> list[str]:
    """Terms whose central 80% is nearly as wide as the prior's, and nearly in the same place."""
    before, after = (
        np.quantile(values[:, : len(draws.terms)], [0.1, 0.5, 0.9], axis=0)
        for values in (prior, draws.flat)
    )
    width = before[2] - before[0]
    same = (after[2] - after[0] > 0.8 * width) & (np.abs(after[1] - before[1]) < 0.15 * width)
    return [term for term, is_same in zip(draws.terms, same) if is_same]


def _chain_tables(draws: Draws) -> dict[str, pd.DataFrame]:
    shown = np.arange(0, len(draws.values), -(-len(draws.values) // 125))
    traces, tests = [], []
    for at, term in enumerate(draws.terms):
        chains = draws.values[:, :, at].T.astype(float)
        lines = dict(zip(_CHAIN_NAMES, chains[:, shown]))
        traces.append(pd.DataFrame({"term": term, "draw": shown + 1, **lines}))
        with np.errstate(all="ignore"):
            tests += [(term, n, geweke(c), heidelberger_welch(c)) for n, c in enumerate(chains, 1)]
    return {
        "stationarity": pd.DataFrame(
            tests, columns=["term", "chain", "geweke_z", "heidelberger_welch_p"]
        ),
        "traces": pd.concat(traces, ignore_index=True),
    }


def _doubts(draws: Draws, names: list[str], ess: int, notes: list[str]) -> list[str]:
    """Reasons not to publish. A lesser shortfall goes into the notes."""
    rhat, size, doubts = *draws.mixing, []
    if not draws.converged:
        failed = np.flatnonzero((rhat >= MOST_RHAT) | (size < LEAST_ESS))
        doubts.append(
            "Do not publish these estimates: the chains have not converged. After "
            f"{draws.proposals // CHAINS:,} draws each, the largest R-hat is {rhat.max():.3f} (it "
            f"should be below {MOST_RHAT}) and the smallest effective sample size is "
            f"{size.min():,.0f} (it should reach {LEAST_ESS}). Worst are "
            f"{quoted([names[at] for at in failed[np.argsort(size[failed])]], 4)}. Allow more "
            "draws, or use fewer terms or tighter priors."
        )
    elif size.min() < ess:
        notes.append(f"The smallest effective sample size is {size.min():,.0f}, short of {ess:,}.")
    diverged = f"{draws.divergences:,} of the sampler's {draws.proposals:,} paths diverged"
    if draws.often_diverged:
        doubts.append(
            f"{diverged}, so part of the posterior was not explored and the estimates "
            "may be biased. Use tighter priors or another baseline."
        )
    elif draws.divergences:
        notes.append(f"{diverged}. So few matter only for the far tails.")
    return doubts


def _frailty_finding(by_unit: Mapping[str, np.ndarray]) -> str:
    clear = {
        stage: int(((by_unit[f"{name}_lower"] > 0) | (by_unit[f"{name}_upper"] < 0)).sum())
        for name, stage in (("w", "survival"), ("v", "immune"))
        if f"{name}_mean" in by_unit
    }
    if not any(clear.values()):
        return "No unit's frailty differs clearly from zero." * bool(clear)
    where = listing(f"{counted(n, 'unit')} in the {stage} stage" for stage, n in clear.items() if n)
    return f"The frailty differs clearly from zero for {where}."


def _cautions(draws: Draws, prior: np.ndarray, criteria: Criteria, group: str) -> list[str]:
    notes = []
    unmoved = _unmoved(draws, prior)
    if unmoved:
        notes.append(
            f"The data barely moved {quoted(unmoved, 30)} from the prior, so "
            f"{'that estimate reflects' if len(unmoved) == 1 else 'those estimates reflect'} the "
            "prior more than the data."
        )
    heavy = int((criteria.p_waic_by_spell > 0.4).sum())
    if heavy:
        notes.append(
            f"WAIC is only a rough guide here: {counted(heavy, group)} had much influence on the "
            "fit (an effective number of parameters above 0.4)."
        )
    return notes


def _draws_table(draws: Draws, names: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(draws.flat, columns=names, copy=False)
    draw, chain = np.divmod(np.arange(len(table)), CHAINS)
    table.insert(0, "draw", draw + 1)
    table.insert(0, "chain", chain + 1)
    return table


def _plots() -> list[Plot]:
    return [
        Plot(
            "densities",
            "Posterior against prior",
            "densities",
            "value",
            ["posterior", "prior"],
            panels="term",
        ),
        Plot(
            "traces",
            "Traces of the chains",
            "traces",
            "draw",
            _CHAIN_NAMES,
            "Draw",
            panels="term",
        ),
    ]


def bayes_result(
    sample: Sample,
    draws: Draws,
    priors: Priors,
    criteria: Criteria,
    ess: int,
    parameters: Mapping[str, Any],
    notes: list[str],
    progress: Progress,
) -> Result:
    model, rows, level = sample.model, sample.model.rows, parameters["level"]
    estimates, by_unit = posterior_table(draws, level), _by_unit(draws, level, progress)
    survival = kaplan_meier(rows.start, rows.end, rows.event, level)
    survival["fitted"] = fitted_survival(
        model, draws.points(100), survival["time"].to_numpy(), progress
    )
    names = [
        *draws.terms,
        *(f"{_PREFIXES[name]}:{id}" for name in draws.fields for id in sample.ids),
    ]
    doubts = _doubts(draws, names, ess, notes)
    prior = _prior_draws(draws, priors, parameters["seed"])
    group = "spell" if sample.spells else "unit"
    notes.extend(_cautions(draws, prior, criteria, group))
    statistics = {
        "max_rhat": float(draws.mixing.rhat.max()),
        "min_ess": float(draws.mixing.ess.min().round()),
        "converged": draws.converged,
        "draws": len(draws.flat),
        "divergences": draws.divergences,
        **criteria.statistics(),
    }
    share = None
    if model.immune:
        means = draws.field("p").mean(axis=1, dtype=float, keepdims=True)
        share = np.append(means.mean(), interval(means, level))
        statistics["immune_share"] = float(share[0])
    said = doubts or [
        f"The chains converged (largest R-hat {statistics['max_rhat']:.3f}, "
        f"smallest effective sample size {statistics['min_ess']:,.0f}).",
        findings(estimates, share, parameters),
        _frailty_finding(by_unit),
    ]
    spatial = "car" in (parameters["frailty"], parameters["immune_frailty"])
    said = said if doubts or not spatial else [str(_ASSUMED), *said]
    result = base_result(sample, estimates, by_unit, survival, parameters).extended(
        verdict=" ".join([*filter(None, said), f"The fit uses {sample}."]),
        statistics=statistics,
        tables={**_chain_tables(draws), "densities": _densities(draws, prior)},
        warnings=[*doubts, *notes],
        plots=_plots(),
        labels={**_LABELS, "se": "SD"},
        details=_DETAILS,
        method=(
            f"{priors.words} Estimates are posterior means, with equal-tailed intervals, from "
            f"{CHAINS} chains of Hamiltonian Monte Carlo after {Sampler.WARM_UP} warm-up "
            "iterations. R-hat and the bulk effective sample size cover the terms and every unit's "
            f"values. DIC and WAIC are given the frailties, and WAIC takes each {group} as one "
            "observation."
        ),
        references=[VEHTARI],
    )
    caution = ("unreliable" if draws.converged else "not converged") if doubts else sample.caution
    result = with_finding(result, _ASSUMED) if spatial else result
    return replace(result, draws=_draws_table(draws, names), reliable=not doubts, caution=caution)
