"""The rows under a regression table's terms that say how each column was fitted."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from ...data.columns import as_text
from ...report.result import Result
from ...words import as_noun, counted
from .effects import effect_rows
from .errors import errors_in_words
from .journal import FootRow
from .record import field_in_words, parameters_of
from .terms import has_neighbours

_WORDS = {
    "none": "None",
    "car": "Among neighbours (CAR)",
    "iid": "Independent",
    "ml": "Maximum likelihood",
    "mcml": "Monte Carlo ML",
    "pseudo": "Pseudo-likelihood",
    "ols": "Least squares",
    **dict.fromkeys(("iv", "two_stages"), "Two-stage least squares"),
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
    Setting("Units without neighbours", "islands", is_choice=True),
    Setting("Event value", "event_value", "Default"),
    Setting("Event happens once", "once", "No"),
    Setting("Pooled over", "group", "None", needed=True),
    Setting("Exposure", "exposure", "None", needed=True),
    Setting("Strata", "strata", "None", needed=True),
    Setting("Added to durations", "shift", "0", needed=True),
    Setting("Family", "family", is_choice=True),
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
    Setting("First period", "first", "Earliest"),
    Setting("Last period", "last", "Latest"),
    Setting("Only rows where", "filter", "All", needed=True),
)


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
    if not (has_neighbours(result) or given.get("frailty") == "car"):
        return "None"
    named = given.get("networks") or given.get("network") or []
    names, of_terms = [named] if isinstance(named, str) else named, given.get("term_networks") or []
    if "most_probable" in result.statistics:
        return f"Average of {counted(len(names), 'network')}"
    if "DATA" in result.parameters:
        fitted = result.labels.get("network:fitted")
        names = [fitted] if fitted else list(map(_layer_name, names))
        of_terms = [o.name for o in result.provenance.sources if o.parameter == "TERM_NETWORKS"]
    return " + ".join(dict.fromkeys([*names, *of_terms])) or "None"


def model_in_words(result: Result) -> str:
    """Its title, with what else sets the scale of its coefficients."""
    given = parameters_of(result)
    more = [_in_words(given[name]) for name in ("link", "distribution") if given.get(name)]
    return f"{result.title} ({', '.join(more)})" if more else result.title


def base_categories(fits: Sequence[Result]) -> dict[str, list[str]]:
    """By field, the category that each fit's terms compare with; '' if it has no such terms."""
    fields = dict.fromkeys(field for one in fits for field in one.bases)
    return {field: [one.bases.get(field, "") for one in fits] for field in fields}


def _key_rows(fits: Sequence[Result]) -> Iterator[FootRow]:
    """The fields of the unit and of the period, where the fits differ in them."""
    for heading, parameter in (("Unit", "id"), ("Period", "time")):
        fields = [parameters_of(one).get(parameter) or "" for one in fits]
        if len(set(map(str.lower, fields)) - {""}) > 1:
            yield heading, [field_in_words(fits, field) or "None" for field in fields]


def setting_rows(fits: Sequence[Result]) -> Iterator[FootRow]:
    """What explains the terms, or tells the fits apart; the errors; and the network."""
    both = [(one, parameters_of(one)) for one in fits]
    outcomes = (one.labels.get("outcome:fitted") or own.get("y") or "" for one, own in both)
    yield "Outcome", [as_noun(field_in_words([one], y)) for one, y in zip(fits, outcomes)]
    if len({one.algorithm for one in fits}) > 1:
        yield "Model", [one.title for one in fits]
    for field, bases in base_categories(fits).items():
        yield f"Base category of {field}", bases
    for setting in _SETTINGS:
        cells = [_cell(setting, own) for _, own in both]
        said = set(cells) - {""}
        if len(said) > 1 or (setting.needed and said - {setting.absent}):
            yield setting.heading, cells
    yield from _key_rows(fits)
    yield from effect_rows(fits)
    yield "Standard errors", list(map(errors_in_words, fits))
    networks = [_network(*pair) for pair in both]
    if set(networks) != {"None"}:
        yield "Network", networks
