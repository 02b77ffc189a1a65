"""Do spatial frailties improve a split-population model? Joo et al.'s (2023) three experiments.

Spells fall in five units with CAR frailties in both stages. The experiments vary the number of
spells, the share of pairs of units that are neighbours, and the immune share. The coefficients and
the other constants are ours, since the article does not give them. `--designs` runs the first
so many designs; the first five are the base design and the far ends of the experiments.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from replications import Rows, accuracy, against_truth, command_line, means, replicate
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.special import expit

from spillover import core

UNITS, SHAPE, FRAILTY_SD, FOLLOW_UP = 5, 1.5, 1.0, 20.0
SURVIVAL_INTERCEPT, SURVIVAL_X, IMMUNE_Z, IMMUNE_X = 1.0, 0.5, 1.0, -0.5
FRAILTIES = ("none", "iid", "car")


class Design(NamedTuple):
    spells: int = 400
    linked: float = 0.4
    immune: float = 0.25


DESIGNS = [
    *(Design(), Design(spells=100), Design(spells=2000), Design(linked=0.8), Design(immune=0.6)),
    *(Design(spells=spells) for spells in (1000, 1500)),
    *(Design(linked=share) for share in (0.3, 0.6)),
    *(Design(immune=share) for share in (0.33, 0.4, 0.48)),
]


def random_map(rng: np.random.Generator, linked: float) -> np.ndarray:
    """That share of the pairs are neighbours, and no unit is an island."""
    pairs = np.triu_indices(UNITS, 1)
    while True:
        upper = np.zeros((UNITS, UNITS))
        upper[pairs] = rng.permutation(len(pairs[0])) < round(linked * len(pairs[0]))
        if (upper + upper.T).any(axis=1).all():
            return upper + upper.T


def car_field(rng: np.random.Generator, adjacency: np.ndarray) -> np.ndarray:
    """An intrinsic CAR field plus a level for each connected part, centred."""
    count, part = connected_components(adjacency)
    intrinsic = np.linalg.pinv(laplacian(adjacency), 1e-10)
    field = rng.multivariate_normal(np.zeros(UNITS), intrinsic) + rng.standard_normal(count)[part]
    return FRAILTY_SD * (field - field.mean())


def simulate(
    rng: np.random.Generator, adjacency: np.ndarray, design: Design
) -> tuple[pd.DataFrame, dict[str, float]]:
    """A row for each spell, and the true coefficients."""
    spell = np.arange(design.spells)
    unit, (x, z) = spell % UNITS, rng.standard_normal((2, design.spells))
    w, v = (car_field(rng, adjacency)[unit] for _ in range(2))
    odds = IMMUNE_Z * z + IMMUNE_X * x + v
    level = brentq(lambda level: expit(level + odds).mean() - design.immune, -20, 20)
    time = np.exp(SURVIVAL_INTERCEPT + SURVIVAL_X * x - w) * rng.weibull(SHAPE, design.spells)
    time[rng.random(design.spells) < expit(level + odds)] = np.inf
    observed = {"end": time.clip(max=FOLLOW_UP), "event": time < FOLLOW_UP}
    truth = {
        "survival:(Intercept)": SURVIVAL_INTERCEPT,
        "survival:x": SURVIVAL_X,
        "immune:(Intercept)": level,
        "immune:z": IMMUNE_Z,
        "immune:x": IMMUNE_X,
    }
    return pd.DataFrame({"id": unit, "spell": spell, "x": x, "z": z, **observed}), truth


def trial(designs: int, draws: int, rng: np.random.Generator) -> Rows:
    fields = {"id": "id", "spell": "spell", "end": "end", "event": "event"}
    for design in DESIGNS[:designs]:
        adjacency = random_map(rng, design.linked)
        data, truth = simulate(rng, adjacency, design)
        network = core.Network.from_sparse(adjacency, range(UNITS))
        for frailty in FRAILTIES:
            result = core.split_population(
                data, network, x="x", z=["z", "x"], frailty=frailty, max_draws=draws, **fields
            )
            fit = {**design._asdict(), "frailty": frailty, "reliable": result.reliable}
            for row in against_truth(result.estimates, truth):
                yield {**fit, "stage": row["term"].partition(":")[0], **row}


def study(replications: int, designs: int, draws: int) -> pd.DataFrame:
    return replicate(partial(trial, designs, draws), replications)


def tables(trials: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each stage's coefficients are pooled. Fits that call themselves unreliable are kept."""

    def scores(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        return accuracy(rows, by)[["rmse", "rmse_mc", "covered", "covered_mc"]].sort_index()

    found = {}
    for number, varied in enumerate(Design._fields, 1):
        held = pd.Series(Design()._asdict()).drop(varied)
        rows = trials[(trials[held.index] == held).all(axis=1)]
        found[f"Experiment {number}"] = scores(rows, ["stage", varied, "frailty"])
    return {
        **found,
        "All designs": scores(trials, ["stage", "frailty"]),
        "Share of fits that are reliable": means(trials, ["frailty"], ["reliable"]),
    }


if __name__ == "__main__":
    command_line(__doc__, study, tables, replications=100, designs=len(DESIGNS), draws=10_000)
