"""The recovery check: its simulated truths, and what it counts."""

import numpy as np
import pandas as pd
import pytest
from durations import queen, simulate_lag_durations
from enumeration import simulate
from maps import lattice, numbered

from spillover import core
from spillover.core.progress import silent
from spillover.core.questions.weighing import read_family

pytestmark = pytest.mark.once

ROOK = lattice(7, 7)
ORDER = np.random.default_rng(0).permutation(49)
NETWORKS = [numbered(ROOK, "rook"), numbered(ROOK[ORDER][:, ORDER], "shuffled")]
UNITS = pd.DataFrame({"id": range(49), "x": np.random.default_rng(1).normal(size=49)})


def planned(table=UNITS, **options):
    return core.recovery_check(table, NETWORKS, id="id", x="x", **{"splits": 0, **options})


@pytest.mark.long
def test_the_rates_equal_those_of_a_plain_loop():
    result, rng = planned(strength=0.3, replications=150), np.random.default_rng(9)
    inverse = np.linalg.inv(np.eye(49) - 0.3 * ROOK / ROOK.sum(axis=1)[:, None])
    x = UNITS["x"].to_numpy()
    right, significant = [], []
    for _ in range(150):
        table = UNITS.assign(y=inverse @ (x / x.std() + rng.normal(size=49)))
        fits = [core.lag_model(table, network, id="id", y="y", x="x") for network in NETWORKS]
        right.append(fits[0].statistics["aic"] < fits[1].statistics["aic"])
        significant.append(fits[0].estimates.loc["rho", "lower"] > 0)
    picks = result.tables["picks"].set_index(["truth", "criterion"])
    # Three standard errors of a difference between two shares of 150.
    assert picks.loc[("rook", "AIC"), "right"] == pytest.approx(np.mean(right), abs=0.13)
    assert result.tables["networks"]["significant"][0] == pytest.approx(
        np.mean(significant), abs=0.17
    )
    assert list(picks[["right", "wrong", "none"]].sum(axis=1)) == pytest.approx([1] * 6)
    bias = result.tables["bias"].query("truth == 'rook' and effect == 'total'").set_index("case")
    assert bias["true_impact"].iloc[0] == pytest.approx(1 / x.std() / 0.7)
    assert bias.loc["AIC, when it misses", "runs"] == round(
        150 * picks.loc[("rook", "AIC"), "wrong"]
    )
    assert (
        bias.loc["AIC, when it misses", "bias"] < -2 * bias.loc["AIC, when it misses", "bias_error"]
    )


def test_strong_dependence_is_found_and_none_is_chance():
    strong = planned(strength=0.85, replications=15, splits=3)
    none = planned(strength=0, replications=60)
    assert min(rate for name, rate in strong.statistics.items() if "right" in name) > 0.9
    assert "This study can tell" in strong.verdict and "rough guide" in strong.provisos[0]
    share = f"{strong.statistics['right_probability']:.0%}"
    assert strong.gist.startswith("Data like these can tell") and f"in {share} of" in strong.answer
    assert none.gist.startswith("Data like these cannot reliably tell")
    assert none.statistics["right_probability"] == pytest.approx(0.5, abs=0.14)
    assert none.statistics["right_significance"] < 0.15 and "cannot reliably" in none.verdict
    assert strong.to_html().count("<img") == 2


def test_row_order_and_rescaling_change_no_rate():
    other = UNITS.assign(x=UNITS["x"] * 1000 + 5)[::-1]
    pd.testing.assert_frame_equal(
        *(planned(table, replications=5).tables["networks"] for table in (UNITS, other))
    )


def events():
    return simulate([lattice(3, 3)], np.array([-1.5, 0.7, 0.3, 1.2]), 250, np.random.default_rng(1))


PANEL = {"id": "id", "time": "t", "y": "y", "x": "x"}
CASES = {
    "lag": (
        lambda: events().assign(y=lambda t: t["y"] + 0.3 * t["x"].shift(9).fillna(0)),
        lattice(3, 3),
        {**PANEL, "lagged_outcome": True, "fixed_effects": "unit"},
        "rho",
    ),
    "transition": (
        events,
        lattice(3, 3),
        {**PANEL, "neighbour_onset": "previous"},
        "onset:neighbour_share",
    ),
    "autologistic": (
        lambda: events().query("t < 100"),
        lattice(3, 3),
        {**PANEL, "method": "pseudo"},
        "spatial_lag",
    ),
    "duration": (
        lambda: simulate_lag_durations(np.random.default_rng(2), queen(20, 20), 0.2, 0),
        queen(20, 20),
        {"id": "id", "duration": "time", "event": "event", "x": "x"},
        "rho",
    ),
}


@pytest.mark.parametrize("model", CASES)
def test_refitting_a_simulated_truth_gives_it_back(model):
    make, matrix, options, term = CASES[model]
    family = read_family(model, make(), [numbered(matrix)], options, silent)
    fitted, rng = family.fit([0], silent), np.random.default_rng(0)
    truth = fitted.as_truth(0.5)
    studies = [family.with_sample(truth.simulate(rng), 1) for _ in range(10)]
    refits = [study.fit([0], silent).estimates.table() for study in studies]
    mean, error = sum(one["estimate"] for one in refits) / 10, refits[0]["se"]
    assert abs(mean[term] - 0.5) < 1.3 * error[term]
    kept = [name for name in mean.index if name.endswith(("x", "lag1", "sigma"))]
    assert ((mean - fitted.estimates.table()["estimate"]).abs() < 1.3 * error)[kept].all()


@pytest.mark.parametrize("model", ["transition", "autologistic"])
def test_the_other_models_are_checked_whole(model):
    options = {"method": "pseudo"} if model == "autologistic" else {}
    networks = [
        numbered(lattice(3, 3), "rook"),
        numbered(np.eye(9)[::-1] - np.diag(np.arange(9) == 4), "across"),
    ]
    result = core.recovery_check(
        events().query("t < 120"),
        networks,
        model=model,
        strength=1.2,
        replications=3,
        splits=2,
        **PANEL,
        **options,
    )
    assert result.statistics["right_probability"] == 1 and len(result.tables["bias"])


def test_bad_input_is_named():
    for options, words in (
        ({"strength": 1.5}, "rho must lie"),
        ({"replications": 1}, "2 or more"),
        ({"model": "autologistic"}, "needs a field for y"),
    ):
        with pytest.raises(core.SpilloverError, match=words):
            planned(**options)
