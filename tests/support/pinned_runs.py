"""Named runs of every model and question on simulated data, and the numbers that each gives.

`tests/reference/pinned.json` records those numbers, and `tests/core/test_pinned.py` holds them.
"""

import numbers
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from maps import lattice
from scipy.special import expit, ndtr

from spillover import core

SIDE, PERIODS, FIRST = 6, 14, 2000
SIZE = SIDE * SIDE
IN_FULL = 24
"""A longer column is recorded by its digests, unless its table is one of terms."""


def _links(matrix, **periods):
    source, target = matrix.nonzero()
    return pd.DataFrame(
        {"from_id": source, "to_id": target, "weight": matrix[source, target], **periods}
    )


def _networks():
    rng, rook = np.random.RandomState(1), lattice(SIDE, SIDE)
    ring = np.roll(np.eye(SIZE), 8, axis=0)
    apart = rook.copy()
    apart[-1] = apart[:, -1] = 0
    island = pd.DataFrame({"from_id": [SIZE - 1], "to_id": [None], "weight": [0.0]})

    def trade(first, last):
        ties = (rng.rand(SIZE, SIZE) < 0.04) + np.roll(np.eye(SIZE), 13, axis=0) + 0.5 * rook
        weights = (ties * rng.uniform(0.5, 2, ties.shape) * (1 - np.eye(SIZE))).round(2)
        return _links(weights, first_period=first, last_period=last)

    return {
        "rook": _links(rook),
        "ring": _links(ring + ring.T),
        "island": pd.concat([_links(apart).astype({"to_id": object}), island], ignore_index=True),
        "trade": pd.concat([trade(FIRST, 2006), trade(2007, 2013)], ignore_index=True),
    }


def _mean_of_neighbours():
    rook = lattice(SIDE, SIDE)
    return rook / rook.sum(axis=1, keepdims=True)


def _panel(seed):
    """Every outcome depends on the unit's own past, on its rook neighbours and on its level."""
    rng, near = np.random.RandomState(seed), _mean_of_neighbours()
    spread = np.linalg.inv(np.eye(SIZE) - 0.4 * near)
    level = 0.5 * np.linalg.solve(np.eye(SIZE) - 0.6 * near, rng.randn(SIZE))
    size = rng.uniform(1, 3, SIZE).round(2)
    war, state, adopted, riots, income = np.zeros((5, SIZE))
    rows = []
    for year in range(FIRST, FIRST + PERIODS):
        x, z = rng.randn(2, SIZE).round(3)
        kind = rng.choice(["coast", "hills", "plain"], SIZE)
        index = 0.7 * x - 0.3 * z + 0.4 * (kind == "hills") + level + 0.2 * rng.randn()
        income = (spread @ (1 + index + 0.3 * income + rng.randn(SIZE))).round(3)
        own = index - 1.8 + 0.8 * war
        for unit in np.tile(np.arange(SIZE), 5):
            war[unit] = rng.rand() < expit(own[unit] + 1.8 * near[unit] @ war)
        state = 1.0 * (rng.rand(SIZE) < ndtr(0.6 * index - 1.3 + 1.4 * state + near @ state))
        adopts = rng.rand(SIZE) < expit(index - 3.2 + 2 * near @ adopted)
        adopted = np.maximum(adopted, adopts)
        mean = 0.6 * size * np.exp(0.8 * index) + 0.25 * riots + 0.3 * near @ riots
        riots = rng.poisson(mean * rng.gamma(6, 1 / 6, SIZE))
        events = {"war": war, "state": state, "adopted": adopted, "riots": riots}
        fields = {"x": x, "z": z, "kind": kind, "size": size, "income": income}
        fields.update({name: values.astype(int) for name, values in events.items()})
        rows.append(pd.DataFrame({"id": np.arange(SIZE), "year": year, **fields}))
    return pd.concat(rows, ignore_index=True)


def _ragged(panel):
    """A unit enters late, one leaves early, one has a gap, and a few cells are empty."""
    unit, year = panel["id"], panel["year"]
    absent = (unit == 3) & (year < 2003) | (unit == 20) & (year > 2010)
    table = panel[~(absent | (unit == 11) & (year == 2006))].reset_index(drop=True)
    table["x"] = table["x"].mask(table.index.isin([50, 217, 333]))
    for name in ("income", "war", "state", "riots"):
        table[name] = table[name].mask(table.index.isin([130, 401]))
    return table


def _at_risk(panel):
    """Each unit's rows up to its first event."""
    earlier = panel.groupby("id")["adopted"].shift(fill_value=0)
    return panel[earlier == 0].reset_index(drop=True)


def _durations():
    rng, near = np.random.RandomState(5), _mean_of_neighbours()
    x, z = rng.randn(2, SIZE).round(3)
    logs = np.linalg.solve(np.eye(SIZE) - 0.4 * near, 2 + 0.5 * x + 0.5 * rng.randn(SIZE))
    days = np.ceil(np.exp(logs).round(3))
    fields = {"x": x, "z": z, "days": np.minimum(days, 45), "ended": 1 * (days <= 45)}
    return pd.DataFrame({"id": np.arange(SIZE), **fields, "all_days": days})


def _spells():
    """Six subjects in each unit, of whom some are immune."""
    rng, near = np.random.RandomState(6), _mean_of_neighbours()
    unit = np.repeat(np.arange(SIZE), 6)
    level = 0.4 * np.linalg.solve(np.eye(SIZE) - 0.7 * near, rng.randn(SIZE))
    x, z = rng.randn(2, len(unit)).round(3)
    days = np.ceil((10 * np.exp(level[unit] - 0.5 * x) * rng.weibull(1.5, len(unit))).round(3))
    days[rng.rand(len(unit)) < expit(z - 1)] = np.inf
    fields = {"x": x, "z": z, "days": np.minimum(days, 50), "ended": 1 * (days <= 50)}
    kind = rng.choice(["coast", "hills"], len(unit))
    return pd.DataFrame({"id": unit, "subject": np.arange(len(unit)) % 6, **fields, "kind": kind})


def _tables():
    panel, spells = _panel(2), _spells()
    policies = [_at_risk(_panel(seed)).assign(policy=f"law {seed}") for seed in (2, 3, 4)]
    return {
        "balanced": panel,
        "ragged": _ragged(panel),
        "section": panel[panel["year"] == 2008].drop(columns="year").reset_index(drop=True),
        "at_risk": _at_risk(panel),
        "policies": pd.concat(policies, ignore_index=True),
        "durations": _durations(),
        "spells": spells,
        "all_ended": spells[spells["ended"] == 1].reset_index(drop=True),
    }


TABLES, NETWORKS = _tables(), _networks()


class Run(NamedTuple):
    function: str
    """Its name in `spillover.core`."""
    table: str | None
    """A key of `TABLES`. None for `compare_models`."""
    networks: str | list | None
    """Keys of `NETWORKS`."""
    options: dict
    """The keyword arguments."""
    fits: tuple = ()
    """The runs whose results `compare_models` is given."""

    def result(self, table=None, **changes):
        """Run it, perhaps on another table or with some arguments changed."""
        function = getattr(core, self.function)
        if self.fits:
            return function({name: RUNS[name].result(table, **changes) for name in self.fits})

        def network(name):
            return core.Network.from_frame(NETWORKS[name], name)

        given = [network(self.networks)] if isinstance(self.networks, str) else []
        given += [list(map(network, self.networks))] if isinstance(self.networks, list) else []
        table = TABLES[self.table].copy() if table is None else table
        return function(table, *given, **{**self.options, **changes})


def _runs_of(function, usual_table, **usual):
    """Makes runs that differ from a usual one. An argument that is None is left out."""

    def run(networks="rook", table=usual_table, **own):
        options = {name: value for name, value in {**usual, **own}.items() if value is not None}
        return Run(function, table, networks, options)

    return run


_KEYS = {"id": "id", "time": "year"}
_PLAIN = {"x": ["x", "z"]}
_WAR = {**_KEYS, **_PLAIN, "y": "war", "method": "pseudo"}
_STATE = {**_KEYS, **_PLAIN, "y": "state"}
_INCOME = {**_KEYS, **_PLAIN, "y": "income"}
_RIOTS = {**_KEYS, **_PLAIN, "y": "riots"}
_ADOPTED = {**_PLAIN, "id": "id", "end": "year", "event": "adopted"}
_DAYS = {**_PLAIN, "id": "id", "duration": "days", "event": "ended"}
_SPELLS = {"id": "id", "spell": "subject", "end": "days", "event": "ended"}
_KIND, _TWO, _TERMS = ["x", "kind"], ["rook", "ring"], "lag(x); x*z; z^2; log(size)"
_MCML = {"method": "mcml", "precision": 0.1}

_auto = _runs_of("autologistic", "ragged", **_WAR)
_transition = _runs_of("transition_model", "ragged", **_STATE)
_lag = _runs_of("lag_model", "ragged", **_INCOME)
_count = _runs_of("count_model", "ragged", **_RIOTS)
_regression = _runs_of("regression", "ragged", **_INCOME)
_cox = _runs_of("cox_model", "at_risk", **_ADOPTED)
_duration = _runs_of("lag_duration", "durations", **_DAYS)
_split = _runs_of("split_population", "spells", **_SPELLS, x=["x"], z=["z"])
_choose = _runs_of("choose_network", "ragged", splits=2)
_what_if = _runs_of("what_if", "ragged", changed="14", horizon=2)
_predict = _runs_of("predict", "ragged", **_WAR, paths=40)
_forecast = _runs_of("forecast", "balanced", horizon=2, backtest=2, paths=200)
_recovery = _runs_of("recovery_check", "balanced", replications=2, splits=2)
_spatial_lag = _runs_of("spatial_lag", "ragged", **_KEYS)
_autocorrelation = _runs_of("autocorrelation", "ragged", **_KEYS, permutations=99)

RUNS = {
    "autologistic_pseudo_corrected": _auto(correct_bias=True),
    "autologistic_effects_corrected": _auto(fixed_effects="both", correct_bias=True),
    "transition_effects_corrected": _transition(fixed_effects="unit", correct_bias=True),
    "autologistic_pseudo": _auto("island", x=_KIND),
    "autologistic_mcml": _auto(**_MCML),
    "autologistic_mcml_section": _auto(table="section", time=None, x=["x"], **_MCML),
    "autologistic_previous_lags": _auto("trade", neighbours="previous", lags=2, method="mcml"),
    "autologistic_networks_terms": _auto(_TWO, neighbours="both", terms=_TERMS, first=2002),
    "autologistic_unit_effects": _auto(fixed_effects="unit"),
    "autologistic_period_effects": _auto(fixed_effects="period", check=False),
    "autologistic_both_effects": _auto(fixed_effects="both"),
    "autologistic_iid": _auto(frailty="iid"),
    "autologistic_car_period_effects": _auto("island", frailty="car", fixed_effects="period"),
    "transition_probit": _transition("island", x=_KIND),
    "transition_logit_cluster": _transition(
        "trade", link="logit", cluster=True, neighbour_onset="previous", terms="x*z"
    ),
    "transition_cloglog_count": _transition(
        _TWO, link="cloglog", neighbour_term="count", neighbour_onset="none", time_terms="trend"
    ),
    "transition_once_shrunk": _transition(
        table="at_risk", y="adopted", once=True, fixed_effects="period", separation="shrink"
    ),
    "transition_groups": _transition(
        table="policies", y="adopted", once=True, group="policy", time_terms="cubic"
    ),
    "transition_unit_effects": _transition(fixed_effects="unit", link="logit"),
    "transition_both_effects": _transition(fixed_effects="both", x=["x"], cluster=True),
    "transition_iid": _transition(frailty="iid"),
    "transition_car_period_effects": _transition(
        y="war", frailty="car", fixed_effects="period", link="cloglog"
    ),
    "lag_ml": _lag("island", x=_KIND),
    "lag_section_islands_dropped": _lag("island", "section", time=None, islands="drop"),
    "lag_durbin_terms": _lag("trade", durbin=True, terms=_TERMS, fixed_effects="period"),
    "lag_networks": _lag(_TWO, lagged_outcome=True),
    "lag_both_effects": _lag(fixed_effects="both", correct_variance=True),
    "lag_bias_corrected": _lag(
        table="balanced", lagged_outcome=True, fixed_effects="unit", correct_bias=True
    ),
    "lag_iv": _lag(method="iv", fixed_effects="unit"),
    "lag_error": _lag(dependence="error"),
    "lag_error_durbin_effects": _lag(dependence="error", durbin=True, fixed_effects="both"),
    "lag_none": _lag(dependence="none", durbin=True, normalise="none"),
    "regression_two_stages": _regression(
        endogenous="W(income)", instruments="W(x); W(z)", absorb="id; year", errors="cluster"
    ),
    "regression_probit_interaction": _regression(
        "trade", y="war", family="probit", terms="lag(war); lag(W(war)); x*lag(W(war))"
    ),
    "regression_poisson": _regression(
        y="riots", family="poisson", exposure="size", absorb="id; kind*year"
    ),
    "count_additive": _count("island", x=_KIND, exposure="size"),
    "count_additive_poisson_cluster": _count(
        ["ring", "trade"], distribution="poisson", cluster=True, normalise="sender"
    ),
    "count_additive_unit_effects": _count(fixed_effects="unit"),
    "count_additive_iid": _count(frailty="iid"),
    "count_additive_car_period_effects": _count(frailty="car", fixed_effects="period"),
    "count_loglinear_terms": _count(form="loglinear", exposure="size", terms="x*z", cluster=True),
    "count_loglinear_poisson_effects": _count(
        form="loglinear", distribution="poisson", fixed_effects="both"
    ),
    "count_loglinear_car": _count(form="loglinear", frailty="car"),
    "cox_efron": _cox("island", x=_KIND),
    "cox_breslow_cluster": _cox(_TWO, ties="breslow", cluster=True, neighbour_term="count"),
    "cox_strata_iid": _cox(table="policies", strata="policy", frailty="iid"),
    "cox_car": _cox(table="all_ended", **_SPELLS, frailty="car", neighbour_term="none"),
    "cox_no_network": _cox(None, "spells", **_SPELLS, strata="kind", terms="x*z"),
    "duration_ml": _duration(),
    "duration_uncensored": _duration("island", duration="all_days", event=None, terms="x*z"),
    "duration_imputation": _duration(method="imputation", imputations=3),
    "split_ml": _split(None, method="ml", frailty="none"),
    "split_ml_loglogistic": _split(method="ml", frailty="none", baseline="loglogistic", x=_KIND),
    "split_bayes": _split(max_draws=40),
    "choose_lag": _choose(["rook", "ring", "trade"], **_INCOME, fixed_effects="unit"),
    "choose_transition": _choose(_TWO, model="transition", **_STATE),
    "choose_autologistic": _choose(_TWO, model="autologistic", **_WAR),
    "choose_count": _choose(_TWO, model="count", **_RIOTS),
    "choose_cox": _choose(_TWO, "at_risk", model="cox", **_ADOPTED),
    "choose_duration": _choose(_TWO, "durations", model="duration", **_DAYS),
    "what_if_lag_averaged": _what_if(_TWO, **_INCOME, variable="x", terms="x*z"),
    "what_if_lag_effects": _what_if(**_INCOME, fixed_effects="unit", lagged_outcome=True),
    "what_if_transition": _what_if(model="transition", **_STATE, how="set"),
    "what_if_transition_effects": _what_if(
        model="transition", **_STATE, variable="x", fixed_effects="unit"
    ),
    "what_if_transition_iid": _what_if(model="transition", **_STATE, variable="x", frailty="iid"),
    "what_if_autologistic": _what_if(model="autologistic", **_WAR, how="start"),
    "what_if_autologistic_effects": _what_if(
        model="autologistic", **_WAR, variable="x", fixed_effects="unit"
    ),
    "what_if_autologistic_car": _what_if(
        model="autologistic", **_WAR, how="suppress", frailty="car"
    ),
    "what_if_count": _what_if(model="count", **_RIOTS, value=5),
    "what_if_count_effects": _what_if(model="count", **_RIOTS, variable="x", fixed_effects="unit"),
    "what_if_count_iid": _what_if(model="count", **_RIOTS, value=5, frailty="iid"),
    "what_if_cox": _what_if(table="at_risk", model="cox", **_ADOPTED, variable="x", period=2003),
    "what_if_duration": _what_if(table="durations", model="duration", **_DAYS, variable="x"),
    "predict": _predict(),
    "predict_unit_effects": _predict(kind="both", rule="paper", fixed_effects="unit"),
    "forecast_model": _forecast(**_WAR, origin=2011, future="given", compare=True),
    "forecast_history": _forecast(**_KEYS, y="war", forecaster="history"),
    "forecast_blend": _forecast(**_WAR, forecaster="blend"),
    "forecast_count": _forecast(model="count", **_RIOTS, exposure="size"),
    "forecast_count_blend": _forecast(model="count", **_RIOTS, forecaster="blend"),
    "recovery_lag": _recovery(_TWO, **_INCOME),
    "recovery_transition": _recovery(_TWO, model="transition", **_STATE),
    "recovery_count": _recovery(_TWO, model="count", **_RIOTS),
    "compare_models": Run(
        "compare_models", None, None, {}, ("autologistic_unit_effects", "autologistic_iid")
    ),
    "spatial_lag": _spatial_lag("trade", y=["income", "war"], lag=1),
    "autocorrelation": _autocorrelation("island", y="income"),
    "autocorrelation_events": _autocorrelation(y="war"),
}


def frames_of(result):
    own = {name: getattr(result, name) for name in ("estimates", "values", "pathways", "draws")}
    frames = {**own, **{f"tables/{name}": table for name, table in result.tables.items()}}
    return {name: frame for name, frame in frames.items() if len(frame)}


def _is_number(value):
    return isinstance(value, (numbers.Real, np.bool_))


def _has_numbers(column):
    return pd.api.types.is_numeric_dtype(column) or any(map(_is_number, column.dropna()))


def _number(value):
    """None for a missing one, and text for an infinite one, as JSON has neither."""
    if not _is_number(value) or np.isnan(value):
        return None
    return float(f"{float(value):.10g}") if np.isfinite(value) else str(float(value))


def _digests(cells):
    """`wave` depends on the order of the rows, and `holes` on where the missing ones are."""
    column = np.array([float(cell) if _is_number(cell) else np.nan for cell in cells])
    known, wave = np.isfinite(column), np.cos(np.arange(len(column)))
    found = {"missing": (~known).sum(), "holes": wave[~known].sum()}
    if known.any():
        found.update(mean=column[known].mean(), sd=column[known].std())
        found["wave"] = wave[known] @ column[known] / np.sqrt(known.sum())
    return {name: _number(value) for name, value in found.items()}


def numbers_of(result):
    """By a path such as `estimates/x/se`: a number, a code, a column, or a column's digests."""
    found = {"n": int(result.n), "reliable": bool(result.reliable)}
    for name, value in result.statistics.items():
        if not isinstance(value, str):
            found[f"statistics/{name}"] = _number(value)
        elif re.fullmatch(r"[\w.:-]+", value):
            found[f"statistics/{name}"] = value
    for name, frame in frames_of(result).items():
        numeric = {key: frame[key].tolist() for key in frame if _has_numbers(frame[key])}
        if name == "estimates":
            for column, cells in numeric.items():
                for term, cell in zip(frame.index, cells):
                    found[f"estimates/{term}/{column}"] = _number(cell)
            continue
        found[f"{name}/(rows)"] = len(frame)
        found[f"{name}/(columns)"] = sorted(str(key) for key in frame if key not in numeric)
        for column, cells in numeric.items():
            whole = len(cells) <= IN_FULL or "term" in frame
            found[f"{name}/{column}"] = list(map(_number, cells)) if whole else _digests(cells)
    return found
