"""Results that earlier releases saved, brought to today's shape as they are loaded.

Those releases kept some facts only in names and sentences, so here alone are they read back.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

from ..data.term import EQUATIONS, Role, Term
from ..data.variables import as_fields

Document = dict[str, Any]

_DEFAULTS = {
    "leading": ["truth", "backtest", "picks"],
    "overflow": {},
    "remedies": {},
    "headline": "",
    "details": [],
    "rows": "",
    "covariance": {},
    "answer": "",
    "gist": "",
    "provisos": [],
    "proviso_parts": {},
    "units": {},
    "names": {},
    "files": [],
    "provenance": {},
    "drawings": "",
}
_FIT_COLUMNS = ["log_likelihood", "aic", "bic", "cv_score", "cv_lower", "cv_upper", "cv_wins"]
_OWN_TERMS = {
    Role.INTERCEPT: r"\(Intercept\)",
    Role.TIME_AT_RISK: r"time_at_risk(\^[23])?",
    Role.OWN_OUTCOME: "own|lag[0-9]+",
    Role.NEIGHBOUR_OUTCOME: "rho|neighbours|(past_)?spatial_lag|neighbour_(share|count)",
    Role.NEIGHBOUR_ONSET: "neighbour_onset",
    Role.NEIGHBOUR_ERROR: "lambda",
    Role.NEIGHBOUR_COVARIATE: "lag_.+",
    Role.SCALE: "sigma|shape|overdispersion|frailty_sd",
}
"""The names that the models gave them."""


def _bases(warnings: list[str]) -> dict[str, str]:
    """By field, its base category, which was only in this note until 1.1.0."""
    pattern = re.compile("'(.+)' is a category. Its terms compare with '(.+)'.")
    return {found[1]: found[2] for found in map(pattern.fullmatch, warnings) if found}


def _role(name: str, covariates: set[str]) -> Role:
    """`covariates` are the user's fields in lower case, which could have any name."""
    if name.partition("=")[0].lower() in covariates:
        return Role.COVARIATE
    roles = (role for role, pattern in _OWN_TERMS.items() if re.fullmatch(pattern, name))
    return next(roles, Role.COVARIATE)


def _term(key: str, labels: Mapping[str, str], covariates: set[str]) -> Term:
    """The term of a key such as `onset:neighbour_share:Trade`, of which each part had a label.

    Parts without a label stay in the name, and so are shown as they are.
    """
    equation, _, rest = key.partition(":")
    if not rest or equation not in EQUATIONS:
        equation, rest = "", key
    name, _, network = rest.partition(":")
    role = _role(name, covariates)
    if equation and f"stage:{equation}" not in labels:
        return Term(key, role)
    field = name.removeprefix("lag_") if role is Role.NEIGHBOUR_COVARIATE else ""
    words = labels.get(f"term:{name}", "")
    if not words:
        return Term(rest, role, field=field, equation=equation)
    term = Term(name, role, words=words, field=field, equation=equation)
    return term.on(network, several=bool(network))


def _shown_as_terms(document: Document) -> Iterator[str]:
    """Whatever a table or a plot may put into words as a term."""
    yield from document["estimates"]
    for name, rows in document["tables"].items():
        plots = [plot for plot in document["plots"] if plot["table"] == name]
        columns = ["term", "effect", *(p.get(part) for p in plots for part in ("x", "panels"))]
        yield from (row[c] for row in rows for c in columns if isinstance(row.get(c), str))


def _with_terms(document: Document) -> Document:
    """With `terms`, and a label for each whole key. Until 1.1.0, only its parts had labels."""
    labels = document["labels"]
    given = {name.lower(): value for name, value in document["parameters"].items()}
    covariates = {field.lower() for role in "xz" for field in as_fields(given.get(role))}
    terms = {key: _term(key, labels, covariates) for key in document["estimates"]}
    words = {f"term:{term.name}": term.name for term in terms.values()}
    words.update({name: label for name, label in labels.items() if name.startswith("term:")})
    ambiguous = {label for label, count in Counter(words.values()).items() if count > 1}
    whole = {}
    for text in dict.fromkeys(_shown_as_terms(document)):
        key, mark, step = text.partition(" (+")
        term = _term(key, labels, covariates)
        if ambiguous.intersection(term.words.split(" × ")):
            term = replace(term, words=f"{term.words} ({term.name})")
        if term.in_words() != key:
            whole[f"term:{text}"] = term.in_words() + mark + step
    stored = {key: asdict(term) for key, term in terms.items()}
    return {**document, "terms": stored, "labels": {**labels, **whole}}


def upgraded(document: Document) -> Document:
    if "leading" not in document and document["algorithm"] == "choosenetwork":
        # 1.0.0 did not say how these tables are shown.
        document["leading"], document["overflow"] = ["networks"], {"networks": _FIT_COLUMNS}
        document["labels"]["overflow:networks"] = "Fit under each network"
    if document["algorithm"] == "comparemodels":
        document["labels"].setdefault("note:regression", document["method"])
    if "terms" not in document:
        document = _with_terms(document)
    return {**_DEFAULTS, "bases": _bases(document["warnings"]), **document}
