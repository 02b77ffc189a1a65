import monte_carlo_hays as hays
import monte_carlo_joo as joo
import monte_carlo_juhl as juhl
import monte_carlo_zhukov as zhukov
import numpy as np
import pandas as pd
import pytest
from replications import accuracy, command_line, means, replicate

pytestmark = pytest.mark.once


def test_monte_carlo_errors_count_replications_and_not_rows():
    trials = pd.DataFrame({"replication": [1, 1, 2, 2], "fit": "a", "error": [1, -1, 7, 7]})
    assert means(trials, ["fit"], ["error"]).loc["a"].tolist() == pytest.approx([3.5, 3.5])
    scores = accuracy(trials.assign(estimate=0, se=1, covered=True), ["fit"]).loc["a"]
    assert scores[["rmse", "rmse_mc"]].tolist() == pytest.approx([5, 2.4])


def test_a_longer_run_from_the_command_line_extends_a_shorter_one(tmp_path, monkeypatch, capsys):
    def study(replications):
        return replicate(lambda rng: [{"draw": rng.random()}], replications)

    path = tmp_path / "trials.csv"
    monkeypatch.setattr("sys.argv", ["study", "--replications", "3", "--csv", str(path)])
    command_line("A study", study, lambda trials: {"Draws": trials}, replications=100)
    assert "3 replications" in capsys.readouterr().out
    pd.testing.assert_frame_equal(pd.read_csv(path)[:2], study(2))


def test_zhukovs_networks_span_the_correlations_and_the_opposite_one_reverses_rho(monkeypatch):
    monkeypatch.setattr(zhukov, "RHO", 0.6)
    table = pd.concat(zhukov.tables(zhukov.study(1, 1, hays.queen(8))).values(), axis=1)
    wrong = table.drop("true").sort_values("gcor")
    assert np.abs(wrong["gcor"] - (zhukov.EDGES[:-1] + 0.1)).max() < 0.2
    assert table.loc["true", "rho"] == pytest.approx(0.6, abs=0.15)
    assert wrong["rho"].iloc[0] < 0 and (wrong["extra_aic"].iloc[:-1] > 0).all()


def test_zhukovs_true_network_is_the_sample_maps():
    pytest.importorskip("geopandas", reason="geopandas is on the newest stack only")
    adjacency = zhukov.contiguity()
    assert len(adjacency) > 150 and (adjacency == adjacency.T).all()
    assert 0.02 < adjacency.mean() < 0.1


def test_juhls_average_is_the_weighted_mean_and_strong_dependence_rules_out_contiguity():
    weighed, impacts = juhl.tables(juhl.study(1)).values()
    for design, own in weighed.groupby(["study", "rho"]):
        assert own[["probability"]].sum().item() == pytest.approx(1)
        averaged = impacts.loc[(*design, "averaged"), "total"]
        assert averaged == pytest.approx(own["probability"] @ impacts["total"][own.index], 1e-3)
    assert weighed.loc[[(1, 0.8, "W1"), (2, 0.8, "contiguity")], "probability"].max() < 0.01


def test_juhls_informed_prior_gives_three_networks_four_fifths():
    even = pd.Series(0.1, [f"W{k}" for k in range(1, 11)])
    assert juhl.informed(even)[["W4", "W5", "W6"]].tolist() == pytest.approx([0.8 / 3] * 3)


def test_hayss_slope_is_shrunk_by_ignoring_censoring_and_restored_by_both_estimators():
    shares, *_, gaps = hays.tables(hays.study(1, designs=1)).values()
    assert shares["censored"].item() == pytest.approx(0.5, abs=0.15)
    slope = gaps.loc[("x", 0, -1)]
    assert slope["censoring ignored"] > 0.3 and slope[["ml", "imputation"]].abs().max() < 0.2


def test_joos_data_have_the_designs_map_and_immune_share(monkeypatch):
    monkeypatch.setattr(joo, "FOLLOW_UP", 1e9)
    rng = np.random.default_rng(1)
    adjacency = joo.random_map(rng, 0.3)
    assert adjacency.sum() == 6 and adjacency.any(axis=1).all()
    data, _ = joo.simulate(rng, adjacency, joo.Design(spells=20_000, immune=0.6))
    assert data["event"].mean() == pytest.approx(0.4, abs=0.015)


def test_joos_frailties_narrow_the_error_of_the_survival_slope(monkeypatch):
    monkeypatch.setattr(joo, "FRAILTIES", ("none", "car"))
    trials = joo.study(1, designs=1, draws=20)
    slope = trials.query("term == 'survival:x'").set_index("frailty")
    assert slope.loc["car", "se"] < slope.loc["none", "se"]
    assert (slope["error"].abs() < 4 * slope["se"]).all()
    assert len(joo.tables(trials)["Experiment 1"]) == 4
