"""The duration models: Walter's CAR fit beside NumPyro's NUTS, and both models on 3,000 units."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd
from durations import (
    frailty_covariance,
    frailty_root,
    queen,
    simulate_lag_durations,
    simulate_spells,
)
from timing import data_folder, peak_memory, report, seconds

from spillover import core
from spillover.core.inference.convergence import mixing
from spillover.core.progress import silent

X = ["victory", "comprehensive", "lgdpl", "unpko"]


def numpyro_speed(spells: pd.DataFrame, network: core.Network) -> float:
    """Smallest effective size per second. Non-centred, with 4 chains of 1,000 + 1,000."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as d

    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    sizes, directions = np.linalg.eigh(frailty_covariance(network.to_sparse()))
    root, unit = (
        (directions * np.sqrt(np.abs(sizes)))[:, 1:],
        pd.Index(network.ids).get_indexer(spells["ccode"].astype(str)),
    )
    x = ((spells[X] - spells[X].mean()) / spells[X].std(ddof=0)).to_numpy()
    start, end, event = (spells[name].to_numpy() for name in ("t0", "duration", "failure"))
    centre = np.log(spells.groupby("spell")["duration"].max()).mean()

    def model() -> None:
        w, v = (
            numpyro.deterministic(
                name,
                numpyro.sample(f"{name}_sd", d.HalfNormal(1))
                * (root @ numpyro.sample(f"raw_{name}", d.Normal().expand([root.shape[1]]))),
            )
            for name in "wv"
        )
        location = numpyro.sample("b0", d.Normal(centre, 2.5)) - w[unit]
        location += x @ numpyro.sample("b", d.Normal().expand([4]))
        odds = (
            numpyro.sample("g0", d.Normal(0, 1.5))
            + numpyro.sample("g", d.Normal()) * x[:, 2]
            + v[unit]
        )
        shape = numpyro.sample("shape", d.LogNormal(0, 0.5))
        error = shape * (np.log(end) - location)
        before = (start > 0) * jnp.exp(shape * (np.log(np.maximum(start, 1)) - location))
        density = jnp.log(shape / end) + error - jnp.exp(error)
        row = jnp.where(event, density, jnp.logaddexp(odds, -jnp.exp(error)))
        numpyro.factor("rows", (row - jnp.logaddexp(odds, -before)).sum())

    began, kernel = time.perf_counter(), numpyro.infer.NUTS(model, target_accept_prob=0.9)
    sampler = numpyro.infer.MCMC(
        kernel, num_warmup=1000, num_samples=1000, num_chains=4, progress_bar=False
    )
    sampler.run(jax.random.PRNGKey(1))
    kept = [
        np.reshape(v, (4, 1000, -1))
        for name, v in sampler.get_samples(True).items()
        if "raw" not in name
    ]
    draws = np.concatenate(kept, axis=2).transpose(2, 0, 1)
    taken = time.perf_counter() - began
    return mixing(draws, silent).ess.min() / taken


def walter() -> None:
    folder = data_folder() / "walter"
    spells = pd.read_csv(folder / "spells.csv")
    network = core.tie_network(
        pd.read_csv(folder / "capital_distances.csv"),
        from_="ccode1",
        to="ccode2",
        value="km",
        kind="distance",
        rule="threshold",
        threshold=800,
    )
    fields = {"id": "ccode", "spell": "spell", "start": "t0", "end": "duration", "event": "failure"}
    runs = []
    for seed in range(1, 6):
        began = time.perf_counter()
        result = core.split_population(spells, network, x=X, z="lgdpl", seed=seed, **fields)
        taken = time.perf_counter() - began
        runs.append((taken, result.statistics["min_ess"] / taken))
    taken, speed = np.median(runs, axis=0)
    report("Walter, CAR frailties", taken)
    print(
        f"  smallest effective size per second: {speed:.0f}; NumPyro "
        f"{numpyro_speed(spells, network):.0f}"
    )


def first_world_war() -> None:
    states, ties = (
        pd.read_csv(data_folder() / "ww1" / f"{n}.csv") for n in ("states", "rivalries")
    )
    network = core.tie_network(ties, from_="ccode1", to="ccode2", units=states, id="ccode")
    options = {
        "id": "ccode",
        "duration": "days",
        "event": "event",
        "x": ["cinc", "polity", "log_trade"],
    }
    report(
        "Entry into the First World War",
        seconds(lambda: core.lag_duration(states, network, islands="uniform", **options)),
    )


def three_thousand_units() -> None:
    rng, grid = np.random.default_rng(0), queen(60, 50)
    network = core.Network.from_sparse(grid, range(3000))
    table = simulate_lag_durations(rng, grid, 0.5, 0.5)
    fields = {"id": "id", "event": "event", "x": "x"}
    report(
        "Lag durations, 3,000 units, half censored",
        seconds(lambda: core.lag_duration(table, network, duration="time", **fields), 1),
    )
    w, v = (frailty_root(grid) @ rng.standard_normal((3000, 2)) * [0.5, 0.7]).T
    table, began = simulate_spells(rng, w, v, periods=19), time.perf_counter()
    result = core.split_population(
        table, network, spell="spell", start="start", end="end", z="z", **fields
    )
    report(f"CAR frailties, 3,000 units, {len(table):,} rows", time.perf_counter() - began)
    print(f"  converged: {result.statistics['converged']}; peak memory {peak_memory()}")


if __name__ == "__main__":
    three_thousand_units()
    first_world_war()
    walter()
