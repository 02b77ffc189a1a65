"""The same jobs in other packages. Each reads the current folder; gives seconds and a remark."""

from __future__ import annotations

import contextlib
import io
import subprocess
import time
import warnings
from typing import Callable, Union

import geopandas
import numpy as np
import pandas as pd
from durations import frailty_covariance
from scipy.special import expit
from timing import timed

from spillover import core
from spillover.core.inference.colouring import colour_units
from spillover.core.models.splitpopulation.convergence import mixing
from spillover.core.progress import silent

Timing = Union[tuple[float, str], str, None]
"""None where the peer cannot do the job at this size, and a reason where it is skipped."""
Peer = Callable[[], Timing]
WALTER = ["victory", "comprehensive", "lgdpl", "unpko"]


def _in_r(setup: str, work: str, remark: str = "''") -> tuple[float, str]:
    script = (
        f"suppressMessages({{{setup}; taken <- system.time({{{work}}})}}); cat(taken[['elapsed']], "
        f"{remark})"
    )
    start = time.perf_counter()
    said = subprocess.run(
        ["Rscript", "-e", script], capture_output=True, check=True, text=True
    ).stdout
    taken, _, words = said.partition(" ")
    return float(taken), f"{words}; " * bool(
        words
    ) + f"the whole R run {time.perf_counter() - start:.1f} s"


def _network() -> core.Network:
    return core.Network.from_frame(pd.read_csv("links.csv"))


def libpysal_queen() -> Timing:
    from libpysal.graph import Graph

    units = geopandas.read_file("units.gpkg")
    return timed(lambda: Graph.build_contiguity(units, rook=False))[0], ""


def pygeoda_queen() -> Timing:
    import pygeoda

    units = geopandas.read_file("units.gpkg")
    opening, opened = timed(lambda: pygeoda.open(units))
    return timed(lambda: pygeoda.queen_weights(opened))[0], f"and {opening:.2f} s to open the frame"


def sf_distances() -> Timing:
    if geopandas.read_file("units.gpkg")["ccode"].duplicated().any():
        return None
    return _in_r(
        "library(sf); w <- st_make_valid(st_read('units.gpkg', quiet = TRUE))", "st_distance(w)"
    )


def spatial_join() -> Timing:
    events, units = pd.read_csv("events.csv"), geopandas.read_file("units.gpkg")[["id", "geometry"]]

    def count() -> object:
        points = geopandas.points_from_xy(events["longitude"], events["latitude"], crs=units.crs)
        joined = geopandas.GeoDataFrame(events.drop(columns="id"), geometry=points).sjoin(
            units, predicate="within"
        )
        return joined.groupby(["id", pd.to_datetime(joined["date_start"]).dt.to_period("M")])[
            "best"
        ].agg(["size", "sum"])

    return timed(count)[0], ""


def merge() -> Timing:
    data, other = pd.read_csv("data.csv"), pd.read_csv("other.csv")
    return timed(lambda: data.merge(other, "left", ["id", "month"], validate="m:1"))[0], ""


def _pysal_weights() -> object:
    import libpysal

    weights = libpysal.weights.W.from_sparse(_network().to_sparse())
    weights.transform = "r"
    return weights


def esda_local() -> Timing:
    import esda

    y, weights = pd.read_csv("data.csv")["y"].to_numpy(), _pysal_weights()
    warnings.simplefilter("ignore")
    return timed(
        lambda: esda.Moran_Local(y, weights, permutations=999, keep_simulations=False), 60
    )[0], ""


_R_LATTICE = (
    "library(spdep); library(spatialreg); data <- read.csv('data.csv'); links <- "
    "read.csv('links.csv');nb <- unname(split(links$to_id + 1L, links$from_id)); class(nb) <- "
    "'nb';w <- nb2listw(structure(nb, region.id = as.character(data$id), sym = TRUE))"
)


def spatialreg_lag() -> Timing:
    return _in_r(
        _R_LATTICE,
        "fit <- lagsarlm(y ~ a + b, data, w, method = 'Matrix');"
        "impacts(fit, tr = trW(as(w, 'CsparseMatrix'), type = 'MC'), R = 1000)",
        "sprintf('rho %.6f', fit$rho)",
    )


def spatialreg_error() -> Timing:
    fit = "fit <- errorsarlm(y ~ a + b, data, w, method = 'Matrix')"
    return _in_r(_R_LATTICE, fit, "sprintf('lambda %.6f', fit$lambda)")


_R_LINKS = (
    "data <- read.csv('data.csv'); links <- read.csv('links.csv'); ids <- sort(unique(data$id));"
    "B <- matrix(0, length(ids), length(ids), dimnames = list(ids, ids));"
    "B[cbind(match(links$from_id, ids), match(links$to_id, ids))] <- 1"
)


def mgcv_car() -> Timing:
    """Its penalty is dense, so only at the usual size."""
    if pd.read_csv("data.csv")["id"].nunique() > 200:
        return None
    setup = (
        f"library(mgcv); {_R_LINKS}; data <- data[order(data$month, data$id), ]; n <- length(ids);"
        "y <- matrix(data$conflict, n); last <- ncol(y); data <- data[-seq_len(2 * n), ];"
        "data$lag1 <- c(y[, 2:(last - 1)]); data$lag2 <- c(y[, 1:(last - 2)]);"
        "data$near <- c(B %*% y[, 2:(last - 1)]); data$place <- factor(data$id)"
    )
    fit = (
        "fit <- gam(conflict ~ log10_pop + elf + border + elev_m + lag1 + lag2 + near + s(place, "
        "bs = 'mrf', xt = list(penalty = diag(rowSums(B)) - B)), binomial, data, method = 'REML', "
        "control = gam.control(scalePenalty = FALSE))"
    )
    return _in_r(setup, fit, "sprintf('frailty_sd %.4f', fit$sp^-0.5)")


def hhh4() -> Timing:
    setup = (
        f"library(surveillance); {_R_LINKS}; x <- matrix(data$x, ncol = length(ids), byrow = TRUE);"
        "y <- sts(matrix(data$y, ncol = length(ids), byrow = TRUE, dimnames = list(NULL, ids)))"
    )
    fit = (
        "fit <- hhh4(y, list(end = list(f = ~ 1 + x), ar = list(f = ~ 1), ne = list(f = ~ 1, "
        "weights = B), family = 'NegBin1', data = list(x = x)))"
    )
    return _in_r(setup, fit, "sprintf('neighbours %.6f', exp(coef(fit)[['ne.1']]))")


def coxph() -> Timing:
    """It is given the neighbours' term."""
    fit = "fit <- coxph(Surv(start, end, event) ~ a + b + share, data)"
    remark = "sprintf('neighbour_share %.6f', coef(fit)[['share']])"
    return _in_r("library(survival); data <- read.csv('data.csv')", fit, remark)


def spreg_lag() -> Timing:
    """Its matrices are dense."""
    import spreg

    table = pd.read_csv("data.csv")
    if len(table) > 10_000:
        return None
    weights = _pysal_weights()
    with contextlib.redirect_stdout(io.StringIO()):
        taken, rho = timed(
            lambda: spreg.ML_Lag(table[["y"]].to_numpy(), table[["a", "b"]].to_numpy(), weights).rho
        )
    return taken, f"rho {rho:.6f}"


def plain_sweeps() -> Timing:
    """Sampling only: no statistics are gathered and nothing is maximised."""
    rng, links = np.random.default_rng(0), _network().to_sparse()
    colour, y = colour_units(links), np.zeros((links.shape[0], 42))
    groups = [(np.flatnonzero(colour == c), links[colour == c]) for c in np.unique(colour)]

    def sweeps() -> None:
        for _ in range(11_000):
            for rows, near in groups:
                y[rows] = rng.random((len(rows), 42)) < expit(-2 + 0.42 * (near @ y))

    return timed(sweeps)[0], ""


def numpyro_nuts() -> Timing:
    """Non-centred, with 4 chains of 1,000 + 1,000, and its time to compile. Its field is dense."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as d

    spells, network = pd.read_csv("data.csv"), _network()
    if len(network.ids) > 100:
        return None
    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    sizes, directions = np.linalg.eigh(frailty_covariance(network.to_sparse()))
    root = (directions * np.sqrt(np.abs(sizes)))[:, 1:]
    unit = pd.Index(network.ids).get_indexer(spells["ccode"].astype(str))
    x = ((spells[WALTER] - spells[WALTER].mean()) / spells[WALTER].std(ddof=0)).to_numpy()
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
    return taken, f"smallest ESS {mixing(draws, silent).ess.min() / taken:.0f} a second"
