"""The rows under a regression table's terms that say how each column was fitted."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import pandas as pd

from ...data.columns import as_text
from ...report.result import Result
from ...words import counted

_WORDS = {
    "none": "None",
    "both": "Unit and period",
    "car": "Among neighbours (CAR)",
    "iid": "Independent",
    "ml": "Maximum likelihood",
    "mcml": "Monte Carlo ML",
    "pseudo": "Pseudo-likelihood",
    "iv": "Instruments",
    "bayes": "Bayesian",
    "loglinear": "Log-linear",
    "loglogistic": "Log-logistic",
    "lognormal": "Log-normal",
    "cloglog": "Complementary log-log",
    "minmax": "Min-max",
    "drop": "Left out",
    "keep": "Kept",
}


class Setting(NamedTuple):
    heading: str
    parameter: str
    absent: str = ""
    """The cell of a fit that was made without it."""
    needed: bool = False
    """Whether it is shown for any fit that has it, and not only where the fits differ."""
    is_choice: bool = False
    """Whether its values are the model's own, and not the user's words or numbers."""


_SETTINGS = (
    Setting("Kind of model", "model", is_choice=True),
    Setting("Period of the network", "period", "Last"),
    Setting("Normalisation", "normalise", is_choice=True),
    Setting("Share of ties kept", "tie_share"),
    Setting("Islands", "islands", is_choice=True),
    Setting("Event value", "event_value", "Default"),
    Setting("Event happens once", "once", "No"),
    Setting("Pooled over", "group", "None", needed=True),
    Setting("Exposure", "exposure", "None", needed=True),
    Setting("Strata", "strata", "None", needed=True),
    Setting("Added to durations", "shift", "0", needed=True),
    Setting("Link", "link", is_choice=True),
    Setting("Form", "form", is_choice=True),
    Setting("Distribution", "distribution", is_choice=True),
    Setting("Baseline", "baseline", is_choice=True),
    Setting("Immunity decided by", "immunity", is_choice=True),
    Setting("Ties in time", "ties", is_choice=True),
    Setting("Method", "method", is_choice=True),
    Setting("Priors", "prior", is_choice=True),
    Setting("Frailties", "frailty", "None", needed=True, is_choice=True),
    Setting("Frailties of immunity", "immune_frailty", is_choice=True),
    Setting("Errors clustered by unit", "cluster", "No", needed=True),
    Setting("Variance corrected", "correct_variance", "No"),
    Setting("First period", "first", "Earliest"),
    Setting("Last period", "last", "Latest"),
    Setting("Only rows where", "filter", "All", needed=True),
)


def parameters_of(result: Result) -> dict[str, Any]:
    """The options that took effect, by their names in `core`. Processing uses capitals."""
    given = {name.lower(): value for name, value in result.parameters.items()}
    if given.get("method") == "mcml" and "draws" not in result.statistics:
        given["method"] = "pseudo"
    # Without neighbours in the same period, the pseudo-likelihood is the likelihood.
    if given.get("method") == "pseudo" and "log_likelihood" in result.statistics:
        given["method"] = "ml"
    if given.get("method") == "auto":
        del given["method"]
    if given.get("immune_frailty") == "same":
        given["immune_frailty"] = given.get("frailty")
    return given


def _in_words(choice: str) -> str:
    return _WORDS.get(choice, choice.replace("_", " ").capitalize())


def _cell(setting: Setting, given: Mapping[str, Any]) -> str:
    if setting.parameter not in given:
        return ""
    value = given[setting.parameter]
    if value is None or value is False or value == "":
        return setting.absent
    if value is True:
        return "Yes"
    return _in_words(value) if setting.is_choice else as_text(value)


def _layer_name(source: str) -> str:
    """The name in a source such as `a.gpkg|layername=trade`, which is all that 1.1.0 stored."""
    layer = re.search(r"\|layername=([^|]+)", source)
    return layer[1] if layer else PureWindowsPath(re.split(r"[|?]", source)[0]).stem


def _network(result: Result, given: Mapping[str, Any]) -> str:
    named = given.get("networks") or given.get("network") or []
    names = [named] if isinstance(named, str) else list(named)
    if not names or (given.get("neighbour_term") == "none" and given.get("frailty") != "car"):
        return "None"
    if "most_probable" in result.statistics:
        return f"Average of {counted(len(names), 'network')}"
    if "DATA" in result.parameters:
        return result.labels.get("network:fitted") or " + ".join(map(_layer_name, names))
    return " + ".join(names)


def quoted_estimates(result: Result) -> pd.DataFrame:
    """The estimates that its verdict quotes, with a column `term`.

    Until 1.1.0, whose results have no covariance, those were in the table `corrected` if any.
    """
    if result.covariance.empty and "corrected" in result.tables:
        return result.tables["corrected"]
    return result.estimates.reset_index()


def is_corrected(result: Result) -> bool | None:
    """Whether the quoted estimates are corrected. None if the fit has no correction."""
    if "corrected" in result.tables:
        numbers = ["estimate", "se"]
        return quoted_estimates(result)[numbers].equals(result.tables["corrected"][numbers])
    if not result.covariance.empty and "most_probable" not in result.statistics:
        return None
    # An average over networks, and a corrected lag model until 1.1.0, keep only their options.
    given = parameters_of(result)
    biased = given.get("fixed_effects", "none") != "none" and given.get("frailty", "none") == "none"
    counts_twice = given.get("method") == "pseudo" and given.get("neighbours") != "previous"
    applied = given.get("correct_bias") and (biased or counts_twice) and result.reliable
    return True if applied else None


def base_categories(fits: Sequence[Result]) -> dict[str, list[str]]:
    """By field, the category that each fit's terms compare with; '' if it has no such terms."""
    fields = dict.fromkeys(field for one in fits for field in one.bases)
    return {field: [one.bases.get(field, "") for one in fits] for field in fields}


def setting_rows(fits: Sequence[Result]) -> Iterator[tuple[str, list[str]]]:
    """Headings, with a cell for each fit: what explains the terms, or tells the fits apart."""
    both = [(one, parameters_of(one)) for one in fits]
    yield "Outcome", [one.labels.get("outcome:fitted") or own.get("y") or "" for one, own in both]
    if len({one.algorithm for one in fits}) > 1:
        yield "Model", [one.title for one in fits]
    networks = [_network(*pair) for pair in both]
    if set(networks) != {"None"}:
        yield "Network", networks
    for field, bases in base_categories(fits).items():
        yield f"Base category of {field}", bases
    effects = [own.get("fixed_effects") or "" for _, own in both]
    if any(effects):
        yield "Fixed effects", ["No" if kind == "none" else _in_words(kind) for kind in effects]
    for setting in _SETTINGS:
        cells = [_cell(setting, own) for _, own in both]
        said = set(cells) - {""}
        if len(said) > 1 or (setting.needed and said - {setting.absent}):
            yield setting.heading, cells
    corrected = [{True: "Yes", False: "No", None: ""}[is_corrected(one)] for one in fits]
    if any(corrected):
        yield "Bias or errors corrected", corrected
