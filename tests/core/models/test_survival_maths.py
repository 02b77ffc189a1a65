"""The parts of the split-population model. The R calls are in reference/durations.R."""

import json

import numpy as np
import pandas as pd
import pytest
from durations import ERRORS, frailty_covariance
from maps import REFERENCE, lattice
from scipy import sparse, stats
from scipy.special import expit

from spillover.core.data.term import Term
from spillover.core.inference.design import make_design
from spillover.core.inference.frailty import prior as frailty
from spillover.core.inference.frailty.prior import FrailtyPrior
from spillover.core.inference.survival.baselines import BASELINES
from spillover.core.inference.survival.curves import fitted_survival, kaplan_meier
from spillover.core.inference.survival.likelihood import (
    SpellRows,
    SurvivalLikelihood,
    SurvivalModel,
    SurvivalParameters,
)
from spillover.core.models.splitpopulation import convergence
from spillover.core.models.splitpopulation.hmc import HamiltonianSampler
from spillover.core.models.splitpopulation.posterior import SplitPosterior
from spillover.core.models.splitpopulation.priors import PaperPriors, PriorScales, WeakPriors
from spillover.core.progress import silent

EXPECTED = json.loads((REFERENCE / "durations.json").read_text())
FRAGMENTS = sparse.block_diag(
    [lattice(2, 2), lattice(2, 1), sparse.csr_matrix((2, 2))], format="csr"
)
every_model = pytest.mark.parametrize(
    ("baseline", "form"), [(b, f) for b in BASELINES for f in ("spell", "period", "plain")]
)


def small_model(baseline, form, rng, size=40):
    start = rng.exponential(2, size) * (rng.random(size) < 0.6)
    x, z = (make_design({Term("a"): rng.normal(3, 2, size)}, size) for _ in range(2))
    unit, end = np.arange(size) * 8 // size, start + rng.exponential(1, size)
    rows = SpellRows(unit, np.arange(size), start, end, rng.random(size) < 0.3, x.matrix, z.matrix)
    model = SurvivalModel(rows, x, z, BASELINES[baseline], form == "period")
    return model.without_immunity() if form == "plain" else model


@every_model
def test_the_likelihood_is_that_of_its_definition(baseline, form):
    rng = np.random.default_rng(0)
    model = small_model(baseline, form, rng)
    rows, (w, v) = model.rows, rng.normal(0, 0.5, (2, 1, 8))
    point = SurvivalParameters(*model.point(rng.normal(0.3, 0.3, (1, len(model.terms))))[:3], w, v)
    shape, location = np.exp(point.log_shape.sum()), rows.x @ point.beta[0] - w[0, rows.unit]
    a = 0 if form == "plain" else expit(rows.z @ point.gamma[0] + v[0, rows.unit])
    with np.errstate(divide="ignore"):
        e0, e1 = shape * (np.log([rows.start, rows.end]) - location)
    s0, s1, f = *ERRORS[baseline].sf([e0, e1]), ERRORS[baseline].pdf(e1) * shape / rows.end
    if form == "period":
        expected = np.where(rows.event, (1 - a) * f / s0, a + (1 - a) * s1 / s0)
    else:
        expected = np.where(rows.event, (1 - a) * f, a + (1 - a) * s1) / (a + (1 - a) * s0)
    assert SurvivalLikelihood(model).by_row(point)[0] == pytest.approx(
        np.log(expected), rel=1e-9, abs=1e-12
    )


@every_model
@pytest.mark.parametrize("paper", [False, True])
def test_gradients_equal_finite_differences(baseline, form, paper):
    rng = np.random.default_rng(1)
    model = small_model(baseline, form, rng)
    priors = (
        PaperPriors(model) if paper else WeakPriors(model, PriorScales(frailty=0.7), 1, -1, 0.2)
    )
    fields = {"w": FrailtyPrior(FRAGMENTS), "v": FrailtyPrior(sparse.csr_matrix((8, 8)))}
    posterior = SplitPosterior(model, priors, {"w": fields["w"]} if form == "plain" else fields)
    position = posterior.retune(*np.split(rng.normal(0, 0.3, (41, posterior.size)), [40]))[0]
    nudges = 1e-6 * np.eye(posterior.size)
    slope = (posterior.density(position + nudges) - posterior.density(position - nudges)) / 2e-6
    assert posterior.gradient(position, exact=True)[0] == pytest.approx(slope, abs=1e-6)
    assert posterior.gradient(position)[0] == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize("dense_up_to", [0, 100])
@pytest.mark.parametrize("adjacency", [FRAGMENTS, lattice(3, 2), np.zeros((4, 4))])
def test_the_frailty_prior_has_the_covariance_of_its_definition(
    adjacency, dense_up_to, monkeypatch
):
    monkeypatch.setattr(frailty, "_DENSE_UP_TO", dense_up_to)
    precision = FrailtyPrior(sparse.csr_matrix(adjacency)).precision_times(
        np.eye(adjacency.shape[0])
    )
    assert np.linalg.pinv(precision, 1e-10) == pytest.approx(
        frailty_covariance(adjacency), abs=1e-10
    )


def test_the_papers_prior_is_a_normal_with_an_inverse_wishart_covariance():
    rng = np.random.default_rng(2)
    model = small_model("exponential", "plain", rng)
    covariances = np.linalg.inv(stats.wishart(2, np.eye(2)).rvs(50_000, rng))
    values = np.array([[0.2, 0.1], [1.0, -0.8]])
    original = values @ model.to_original().T
    squares = np.einsum("vi,dij,vj->vd", original, np.linalg.inv(covariances), original)
    mixed = np.log((np.exp(-squares / 2) / np.sqrt(np.linalg.det(covariances))).mean(axis=1))
    assert np.diff(PaperPriors(model).density(values)[0]) == pytest.approx(np.diff(mixed), abs=0.02)


@pytest.mark.long
def test_the_sampler_agrees_with_importance_sampling_from_the_prior():
    rng, count = np.random.default_rng(3), 400_000
    model = small_model("weibull", "spell", rng, 16)
    priors = WeakPriors(model, PriorScales(0.4, 0.5, 0.5, 0.3, 0.7), 1, 0, 0)
    terms, v_sd = priors.sample(rng, count), np.abs(rng.normal(0, 0.7, (count, 1)))
    w = terms[:, -1:] * rng.multivariate_normal(np.zeros(8), frailty_covariance(FRAGMENTS), count)
    v = rng.standard_normal((count, 8))
    v = v_sd * (v - v.mean(axis=1, keepdims=True))
    with np.errstate(all="ignore"):
        weight = np.exp(
            SurvivalLikelihood(model)
            .by_row(SurvivalParameters(*model.point(terms)[:3], w, v))
            .sum(axis=1)
        )
    exact = np.hstack([terms, v_sd, w, v])
    mean = np.average(exact, 0, weight)
    sd = np.sqrt(np.average((exact - mean) ** 2, 0, weight))
    fields = {"w": FrailtyPrior(FRAGMENTS), "v": FrailtyPrior(sparse.csr_matrix((8, 8)))}
    posterior = SplitPosterior(model, priors, fields)
    sampler, positions = HamiltonianSampler(posterior, rng), []
    sampler.warm_up(silent)
    for _ in range(2000):
        sampler.draw(silent, 0, "")
        positions.append(sampler.position)
    point, sds = posterior.natural(np.vstack(positions))
    draws = np.hstack([*point[:3], sds, point.w, point.v])
    assert (np.abs(draws.mean(axis=0) - mean) < 0.08 * sd).all()
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.08)


@pytest.mark.parametrize("name", EXPECTED["chains"])
def test_convergence_diagnostics_equal_posterior_and_coda(name):
    chains = pd.read_csv(REFERENCE / "durations_chains.csv").filter(like=name).to_numpy().T
    expected, found = EXPECTED["chains"][name], convergence.mixing(chains[None], silent)
    assert (found.rhat[0], found.ess[0]) == pytest.approx(
        (expected["rhat"], expected["ess"]), rel=1e-8
    )
    assert [convergence.geweke(one) for one in chains] == pytest.approx(
        expected["geweke"], rel=1e-7
    )
    p = [convergence.heidelberger_welch(one) for one in chains]
    assert p == pytest.approx(expected["heidelberger_welch"], abs=1e-4)


def test_chains_that_never_move_have_not_converged():
    found = convergence.mixing(np.ones((1, 4, 100)), silent)
    assert found.rhat[0] == np.inf and found.ess[0] < 400


def test_kaplan_meier_with_late_entry_equals_survfit():
    rows = pd.read_csv(REFERENCE / "durations_spells.csv")
    curve = kaplan_meier(
        rows["start"].to_numpy(), rows["end"].to_numpy(), rows["event"].to_numpy() == 1, 0.95
    )
    for name, values in EXPECTED["kaplan_meier"].items():
        assert curve[name].to_numpy()[1:] == pytest.approx(values, rel=1e-8)


def test_the_fitted_curve_of_like_spells_is_their_survivor_function():
    times, ones, each = np.arange(11.0), np.ones((10, 1)), np.arange(10)
    rows = SpellRows(each, each, np.zeros(10), times[1:], each < 0, ones, ones)
    model = SurvivalModel(
        rows, make_design({}, 10), make_design({}, 10), BASELINES["weibull"], False
    )
    curve = fitted_survival(model, [model.point(np.array([[1.0, 0.0, np.log(2)]]))], times, silent)
    assert curve == pytest.approx(0.5 + 0.5 * np.exp(-((times / np.e) ** 2)))
