"""The posterior of the split-population model, put into tables and words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...citations import VEHTARI
from ...data.term import INTERCEPT, Term
from ...inference.draws import interval
from ...progress import Progress
from ...report.result import Plot, Result
from ...report.verdict import Doubt, Interval
from ...words import Proviso, counted, listing, quoted
from ..diffusion.finding import UNDECIDED, Finding
from ..diffusion.summary import with_finding, without_neighbours
from .convergence import geweke, heidelberger_welch
from .criteria import PosteriorCriteria
from .effects import SplitFindings
from .fit import BayesFit
from .hmc import CHAINS, HamiltonianSampler
from .options import SplitOptions
from .priors import Priors
from .sample import SplitSample
from .sampling import LEAST_ESS, MOST_RHAT, STAGES, PosteriorDraws
from .summary import base_result, survival_curves

_CHAIN_NAMES = [f"chain_{number + 1}" for number in range(CHAINS)]
_LABELS = {
    "se": "SD",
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
_CURVES = ["posterior", "prior"]
_PLOTS = [
    Plot("densities", "Posterior against prior", "densities", "value", _CURVES, panels="term"),
    Plot("traces", "Traces of the chains", "traces", "draw", _CHAIN_NAMES, "Draw", panels="term"),
]


def _by_unit(draws: PosteriorDraws, level: float, progress: Progress) -> dict[str, np.ndarray]:
    columns = {}
    for name in draws.fields:
        progress(0, "Summarising")
        field = draws.field(name)
        columns["p_immune" if name == "p" else f"{name}_mean"] = field.mean(axis=0, dtype=float)
        columns[f"{name}_sd"] = field.std(axis=0, ddof=1)
        columns[f"{name}_lower"], columns[f"{name}_upper"] = interval(field, level)
    return columns


def _prior_draws(draws: PosteriorDraws, priors: Priors, seed: int) -> np.ndarray:
    """Of all the reported terms, on the scale of the estimates."""
    model = draws.model
    sample = priors.sample(np.random.default_rng(seed), 40_000)
    terms = sample[:, :-1] @ model.to_original().T
    if model.baseline.has_shape:
        terms[:, -1] = np.exp(terms[:, -1])
    return np.hstack([terms, np.tile(sample[:, -1:], len(draws.frailties))])


def _linear_binning(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Counts in equal bins, with each value shared between the two nearest centres.

    Unlike a histogram's, they do not jump when rounding moves a value across an edge.
    """
    bins, inside = len(edges) - 1, values[(values >= edges[0]) & (values <= edges[-1])]
    place = np.clip((inside - edges[0]) / (edges[1] - edges[0]) - 0.5, 0, bins - 1)
    below = np.minimum(place.astype(int), bins - 2)
    share = place - below
    return np.bincount(below, 1 - share, bins) + np.bincount(below + 1, share, bins)


def _densities(draws: PosteriorDraws, prior: np.ndarray) -> pd.DataFrame:
    """Smoothed histograms, over the posterior and as much of the prior as leaves it visible."""
    parts = []
    for at, term in enumerate(draws.terms):
        samples = {"posterior": draws.flat[:, at].astype(float), "prior": prior[:, at]}
        low, high = np.quantile(samples["posterior"], [0.002, 0.998])
        prior_low, prior_high = np.quantile(samples["prior"], [0.002, 0.998])
        width = (high - low) or 1
        edges = np.linspace(
            np.clip(prior_low, low - width, low), np.clip(prior_high, high, high + width), 61
        )
        table = {"term": term.key, "value": (edges[1:] + edges[:-1]) / 2}
        for name, values in samples.items():
            counts = np.pad(_linear_binning(values, edges), 2, "edge")
            smoothed = np.convolve(counts, [1, 2, 3, 2, 1], "valid")
            table[name] = smoothed / (9 * len(values) * np.diff(edges))
        parts.append(pd.DataFrame(table))
    return pd.concat(parts, ignore_index=True)


def _unmoved(draws: PosteriorDraws, prior: np.ndarray) -> list[Term]:
    """Terms whose central 80% is nearly as wide as the prior's, and nearly in the same place."""
    before = np.quantile(prior, [0.1, 0.5, 0.9], axis=0)
    after = np.quantile(draws.flat[:, : len(draws.terms)], [0.1, 0.5, 0.9], axis=0)
    width = before[2] - before[0]
    same = (after[2] - after[0] > 0.8 * width) & (np.abs(after[1] - before[1]) < 0.15 * width)
    return [term for term, is_same in zip(draws.terms, same) if is_same]


def _chain_tables(draws: PosteriorDraws) -> dict[str, pd.DataFrame]:
    shown = np.arange(0, len(draws.values), -(-len(draws.values) // 125))
    traces, tests = [], []
    for at, term in enumerate(draws.terms):
        chains = draws.values[:, :, at].T.astype(float)
        lines = dict(zip(_CHAIN_NAMES, chains[:, shown]))
        traces.append(pd.DataFrame({"term": term.key, "draw": shown + 1, **lines}))
        with np.errstate(all="ignore"):
            tests += [
                (term.key, n, geweke(c), heidelberger_welch(c)) for n, c in enumerate(chains, 1)
            ]
    stationarity = pd.DataFrame(
        tests, columns=["term", "chain", "geweke_z", "heidelberger_welch_p"]
    )
    return {"stationarity": stationarity, "traces": pd.concat(traces, ignore_index=True)}


def _doubts(draws: PosteriorDraws, names: list[str], ess: int, notes: list[str]) -> list[Doubt]:
    """Reasons not to publish. A lesser shortfall goes into the notes."""
    rhat, size = draws.mixing
    doubts = []
    if not draws.converged:
        failed = np.flatnonzero((rhat >= MOST_RHAT) | (size < LEAST_ESS))
        reason = (
            f"the chains have not converged. After {draws.proposals // CHAINS:,} draws each, the "
            f"largest R-hat is {rhat.max():.3f} (it should be below {MOST_RHAT}) and the smallest "
            f"effective sample size is {size.min():,.0f} (it should reach {LEAST_ESS}). Worst are "
            f"{quoted([names[at] for at in failed[np.argsort(size[failed])]], 4)}. Allow more "
            "draws, or use fewer terms or tighter priors."
        )
        brief = "The simulation has not settled, so allow more draws or use fewer terms."
        doubts.append(Doubt(reason, brief))
    elif size.min() < ess:
        notes.append(f"The smallest effective sample size is {size.min():,.0f}, short of {ess:,}.")
    diverged = f"{draws.divergences:,} of the sampler's {draws.proposals:,} paths diverged"
    if draws.often_diverged:
        reason = (
            f"{diverged}, so part of the posterior was not explored and the estimates "
            "may be biased. Use tighter priors or another baseline."
        )
        brief = "The simulation often went astray, so use tighter priors or another baseline."
        doubts.append(Doubt(reason, brief))
    elif draws.divergences:
        notes.append(f"{diverged}. So few matter only for the far tails.")
    return doubts


def _unusual(by_unit: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each stage with frailties, a mask of the units whose own differs clearly from zero."""
    return {
        stage: (by_unit[f"{name}_lower"] > 0) | (by_unit[f"{name}_upper"] < 0)
        for name, stage in STAGES.items()
        if f"{name}_mean" in by_unit
    }


def _frailty_remark(unusual: Mapping[str, np.ndarray]) -> str:
    clear = {stage: int(units.sum()) for stage, units in unusual.items()}
    if not any(clear.values()):
        return "No unit's frailty differs clearly from zero."
    where = listing(f"{counted(n, 'unit')} in the {stage} stage" for stage, n in clear.items() if n)
    return f"The frailty differs clearly from zero for {where}."


def _cautions(
    draws: PosteriorDraws, prior: np.ndarray, criteria: PosteriorCriteria, observation: str
) -> list[str]:
    notes = []
    if unmoved := _unmoved(draws, prior):
        note = (
            f"The data barely moved {quoted(unmoved, 30)} from the prior, so "
            f"{'that estimate reflects' if len(unmoved) == 1 else 'those estimates reflect'} the "
            "prior more than the data."
        )
        brief = "The data say little about immunity, so that figure is mostly the prior's."
        notes.append(Proviso.of(brief, note) if INTERCEPT.within("immune") in unmoved else note)
    heavy = int((criteria.p_waic_by_spell > 0.4).sum())
    if heavy:
        notes.append(
            f"WAIC is only a rough guide here: {counted(heavy, observation)} had much influence "
            "on the fit (an effective number of parameters above 0.4)."
        )
    return notes


def _draws_table(draws: PosteriorDraws, names: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(draws.flat, columns=names, copy=False)
    draw, chain = np.divmod(np.arange(len(table)), CHAINS)
    table.insert(0, "draw", draw + 1)
    table.insert(0, "chain", chain + 1)
    return table


def _mean_immunity(draws: PosteriorDraws, level: float) -> Interval:
    means = draws.field("p").mean(axis=1, dtype=float, keepdims=True)
    lower, upper = interval(means, level)[:, 0]
    return Interval(float(means.mean()), lower, upper, level)


def _statistics(fit: BayesFit, share: Interval | None) -> dict[str, float]:
    statistics = {
        "max_rhat": float(fit.draws.mixing.rhat.max()),
        "min_ess": float(fit.draws.mixing.ess.min().round()),
        "converged": fit.draws.converged,
        "draws": len(fit.draws.flat),
        "divergences": fit.draws.divergences,
        **fit.criteria.statistics(),
    }
    return {**statistics, "immune_share": share.estimate} if share else statistics


def _findings(
    fit: BayesFit, by_unit: Mapping[str, np.ndarray], share: Interval | None
) -> SplitFindings:
    rhat, ess = fit.draws.mixing
    converged = (
        f"The chains converged (largest R-hat {rhat.max():.3f}, smallest effective sample size "
        f"{ess.min():,.0f})."
    )
    if not (unusual := _unusual(by_unit)):
        return SplitFindings(fit.estimates, share, [converged])
    places = int(np.any([*unusual.values()], axis=0).sum())
    remarks = [_frailty_remark(unusual), converged]
    return SplitFindings(fit.estimates, share, remarks, unusual_places=places)


def bayes_result(
    sample: SplitSample, fit: BayesFit, options: SplitOptions, notes: list[str], progress: Progress
) -> Result:
    model, draws = sample.model, fit.draws
    by_unit = _by_unit(draws, options.level, progress)
    survival = survival_curves(model, draws.points(100), options.level, progress)
    names = [term.key for term in draws.terms]
    names += [f"{_PREFIXES[name]}:{id}" for name in draws.fields for id in sample.ids]
    doubts = _doubts(draws, names, options.ess, notes)
    prior = _prior_draws(draws, fit.priors, options.seed)
    observation = "spell" if sample.spells else "unit"
    notes.extend(_cautions(draws, prior, fit.criteria, observation))
    share = _mean_immunity(draws, options.level) if model.immune else None
    spatial = "car" in options.kinds.values()
    found = _findings(fit, by_unit, share)._replace(
        conclusion=_ASSUMED.conclusion if spatial else None, doubts=doubts
    )
    result = base_result(sample, options, found, by_unit, survival, notes).extended(
        statistics=_statistics(fit, share),
        tables={**_chain_tables(draws), "densities": _densities(draws, prior)},
        plots=_PLOTS,
        labels=_LABELS,
        details=_DETAILS,
        method=(
            f"{fit.priors.words} Estimates are posterior means, with equal-tailed intervals, from "
            f"{CHAINS} chains of Hamiltonian Monte Carlo after {HamiltonianSampler.WARM_UP} "
            "warm-up iterations. R-hat and the bulk effective sample size cover the terms and "
            "every unit's values. DIC and WAIC are given the frailties, and WAIC takes each "
            f"{observation} as one observation."
        ),
        references=[VEHTARI],
    )
    if doubts:
        result = replace(result, caution="unreliable" if draws.converged else "not converged")
    result = replace(result, draws=_draws_table(draws, names))
    return without_neighbours(with_finding(result, _ASSUMED) if spatial else result)
