"""Values that differ only by rounding, in single or double precision, are equal."""

import numpy as np
import pandas as pd
import pytest
from maps import links, mutual, network_of
from small_study import ANALYSES, TABLES, analyse

from spillover import core
from spillover.core.data.rounding import same

PLAIN = {"split": False, "method": "ml", "frailty": "none"}


def single(values):
    return np.asarray(values, np.float32).astype(float)


def test_what_is_the_same():
    assert same(
        [0.1 + 0.2, single(0.1), 0.4166667, single(123456.7)], [0.3, 0.1, 5 / 12, 123456.7]
    ).all()
    assert not same(
        [16777216, 1234567.1, 2001.001, 1e-9, np.nan], [16777217, 1234567.2, 2001.002, 2e-9, np.nan]
    ).any()


@pytest.mark.parametrize("spell", ["spell", None])
@pytest.mark.parametrize(
    "rounded", [single, lambda t: t * (1 - 2e-16) - 1e-17, lambda t: [float(f"{v:.7g}") for v in t]]
)
def test_rows_that_meet_but_for_rounding_are_one_spell(rounded, spell):
    months = np.random.default_rng(0).integers(2, 40, 30)
    unit = np.repeat(np.arange(30), months)
    month = np.concatenate([np.arange(1, count + 1) for count in months])
    exact = pd.DataFrame(
        {
            "id": unit,
            "spell": 1,
            "t0": (month - 1) / 12,
            "t1": month / 12,
            "event": month == months[unit],
        }
    )
    keys = {"id": "id", "spell": spell, "start": "t0", "end": "t1", "event": "event", **PLAIN}
    found = core.split_population(exact.assign(t0=rounded(exact["t0"])), **keys)
    expected = core.split_population(exact, **keys)
    pd.testing.assert_frame_equal(found.estimates, expected.estimates, rtol=1e-5)
    assert (found.verdict, found.warnings) == (expected.verdict, [])


def test_a_true_overlap_is_still_refused():
    table = pd.DataFrame({"id": 1, "t0": [0, 0.9999], "t1": [1, 2], "event": [0, 1]})
    with pytest.raises(core.SpilloverError, match="overlap in time"):
        core.split_population(
            table, id="id", spell="id", start="t0", end="t1", event="event", **PLAIN
        )


@pytest.mark.parametrize("name", [n for n, (table, *_) in ANALYSES.items() if table == "panel"])
def test_ids_periods_and_events_with_noise_in_the_last_digit(name):
    def noisy(table, *ids):
        noise = 1 + 2.3e-16 * (np.arange(len(table)) % 3 - 1)
        return table.assign(**{f: table[f] * noise for f in ("id", "year", "war") if f in table})

    assert analyse(name, {}, noisy).verdict == analyse(name, {}, lambda table, *_: table).verdict


def test_copies_of_a_row_categories_and_constants():
    panel, rook = TABLES["panel"].dropna(), core.Network.from_frame(TABLES["rook"])
    panel = panel.assign(share=np.where(panel["kind"] == "plaine", 0.1, 0.7), rate=0.3)
    mixed = panel.assign(
        **{f: panel[f].where(panel["id"] % 2 == 0, single(panel[f])) for f in ("share", "rate")}
    )
    keys = {"id": "id", "time": "year", "y": "income"}
    twice = pd.concat([mixed, mixed[:5].assign(income=single(mixed["income"][:5]))])
    found = core.lag_model(twice, rook, **keys, x="share", categorical="share", repeated="drop")
    assert found.n == len(panel) and [t for t in found.estimates.index if "share" in t] == [
        "share=0.7"
    ]
    with pytest.raises(core.SpilloverError, match="'rate' is constant"):
        core.lag_model(mixed, rook, **keys, x="rate")


def test_ties_at_a_threshold_and_links_given_twice():
    ties = pd.DataFrame({"a": list("abc"), "b": list("bad"), "v": [*single([0.7, 0.7]), 0.7]})
    network = core.tie_network(ties, from_="a", to="b", value="v", threshold=0.7, weight="value")
    assert links(network) == mutual("ab", "cd") and set(network.links.weight) == {0.7}
    twice = network_of("ab", "ab", "ba", weight=[0.1, *single([0.1, 0.1])])
    assert core.describe_network(twice).statistics["symmetric"]


@pytest.mark.parametrize("order", [["a", "b"], ["b", "a"]])
def test_collinearity_is_judged_alike_whatever_the_durations(order):
    rng = np.random.default_rng(0)
    a = rng.normal(size=150)
    table = pd.DataFrame(
        {"id": range(150), "a": a, "end": np.exp(1.5 * a) * rng.weibull(2, 150), "event": 1}
    )
    keys = {"id": "id", "end": "end", "event": "event", "x": order, **PLAIN}
    fit = core.split_population(table.assign(b=a + rng.normal(0, 0.3, 150)), **keys).estimates
    assert fit.loc["survival:a", "lower"] < 1.5 < fit.loc["survival:a", "upper"]
    for sign in (1, -1):
        with pytest.raises(core.SpilloverError, match="collinear"):
            core.split_population(table.assign(a=sign * a, b=2 * a + 1), **keys)


def test_what_rounding_leaves_of_zero_is_no_covariate():
    table = pd.DataFrame(
        {"id": list("abcdef"), "y": [1, 4, 2, 8, 5, 7], "x": [0, 0.1 + 0.2 - 0.3] * 3}
    )
    chain = mutual("ab", "bc", "cd", "de", "ef")
    with pytest.raises(core.SpilloverError, match="'x'"):
        core.lag_model(table, network_of(*chain), id="id", y="y", x="x")
