"""A model that is set up on one page is there on the next, so that all of them study the same."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache
from itertools import chain
from typing import Any

from ...algorithms.models.base import fit_names
from ...algorithms.plumbing.values import as_list, unless
from ...algorithms.questions.any_model import chosen, parameter_names
from ...core.data.formulas import needs_network, with_network
from ...core.models.catalogue import CHOICES, MODELS, defined_in
from ...core.report.result import Result
from ..dialogs import memory
from ..dialogs.columns import Columns
from ..dialogs.term_menu import TermSetting
from .analysis import AnalysisPage

_OWNER = "Model"
_LAYERS = ("DATA", "UNITS")
_NOT_CARRIED = {*_LAYERS, "NETWORK", "NETWORKS", "METHOD", "SEPARATION"}
_ANY_MODELS = ("ID", "TIME", "X", "TERMS", "TERM_NETWORKS", "FILTER")
_WITH_EARLIER_NEIGHBOURS = ("transition", "count")


def model_of(run: Result) -> str:
    """The key in `CHOICES` of the model that a run fitted, or asked something of; else ''."""
    fitted = fit_names().get(run.algorithm)
    model = fitted.choice if fitted else run.parameters.get("MODEL")
    return str(model) if model in CHOICES else ""


def _on_own_networks(run: Result) -> dict[str, Any]:
    """A fit's terms, tied to the networks that it had, for a page that is to take others."""
    given, name = run.parameters, run.labels.get("network:fitted", "")
    if not needs_network(given.get("TERMS")):
        return {}
    sources = (as_list(given.get(one)) for one in ("NETWORKS", "NETWORK", "TERM_NETWORKS"))
    return {"TERMS": with_network(given["TERMS"], name), "TERM_NETWORKS": [*chain(*sources)]}


class ModelPage(AnalysisPage):
    MODEL = ""
    """A key of `CHOICES`; empty if the user chooses."""
    CHOSEN_FROM: Collection[str] = tuple(CHOICES)
    ASKS = False
    """Whether it asks something of a fitted model, and so starts from the run on show."""
    QUESTION: Collection[str] = ()
    """Those of the first screen that stay when it does: all that is not the model."""
    _carried: dict[str, Any] = {}

    @staticmethod
    def recognise(columns: Columns) -> dict[str, Any]:
        """The fields of its outcome, if a table looks made for this model."""
        return {}

    @classmethod
    def takes(cls, model: str) -> bool:
        return model == cls.MODEL if cls.MODEL else model in cls.CHOSEN_FROM

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        """A question needs a sound fit with a neighbours' term, of a form that it can refit."""
        if not cls.ASKS:
            return True
        model = model_of(run)
        if not (cls.takes(model) and run.reliable):
            return False
        linked = any(term.is_dependence for term in run.terms.values())
        return linked and chosen(model).can_be_asked(run.parameters) and cls.follows_terms(run)

    @classmethod
    def follows_terms(cls, run: Result) -> bool:
        """Whether it can do with those of a fit's typed terms that hold the outcome."""
        return not any(term.holds_outcome for term in run.terms.values())

    def takes_outcome_terms(self) -> bool:
        return not self.ASKS

    def term_setting(self) -> TermSetting:
        setting, model = super().term_setting(), self.MODEL or self["MODEL"]
        has_own = model in _WITH_EARLIER_NEIGHBOURS and not (
            "NEIGHBOUR_TERM" in self.rows and self["NEIGHBOUR_TERM"] == "none"
        )
        return setting._replace(
            takes_earlier=setting.takes_earlier and self.takes_outcome_terms(),
            has_own=self.network_names("NETWORKS") if has_own else (),
        )

    def irrelevant(self) -> set[str]:
        """The older switch for clustering shows only while an earlier run has left it on."""
        is_on = "CLUSTER" in self.rows and self["CLUSTER"]
        return super().irrelevant() | unless(is_on, "CLUSTER")

    def spread_files(self) -> dict[str, str]:
        return {
            "NEIGHBOURS_MAP": "from neighbours",
            **({"PATHWAYS": "pathways"} if self["TIME"] else {}),
        }

    def frailty_files(self) -> dict[str, str]:
        fitted = self["FRAILTY"] != "none" and "FRAILTY" not in self.irrelevant()
        return {"FRAILTY_MAP": "frailties"} if fitted else {}

    def check_files(self) -> dict[str, str]:
        checked = self["CHECK"] and "CHECK" not in self.irrelevant()
        return {"LASTING_MAP": "lasting differences"} if checked else {}

    def remember(self) -> None:
        super().remember()
        model, hidden = self.MODEL or self["MODEL"], self.irrelevant()
        names = (set(self.rows) & parameter_names(model)) - hidden - _NOT_CARRIED
        memory.store(
            _OWNER, self.table_key(), {"MODEL": model, **{name: self[name] for name in names}}
        )
        layers = {name: self[name] for name in _LAYERS if name in self.rows}
        for key in (model, ""):
            memory.store(
                _OWNER, f"layers {key}", {**memory.recall(_OWNER, f"layers {key}"), **layers}
            )

    def last_layers(self) -> dict[str, Any]:
        return {**super().last_layers(), **memory.recall(_OWNER, f"layers {self.MODEL}")}

    def last_choices(self) -> dict[str, Any]:
        return {**super().last_choices(), **self._suited(memory.recall(_OWNER, self.table_key()))}

    def _suited(self, model: dict[str, Any]) -> dict[str, Any]:
        """Of another model, only what all have in common."""
        kept = model if self.takes(model.get("MODEL", "")) else _ANY_MODELS
        return {name: value for name, value in model.items() if name in kept and name in self.rows}

    def start_from(self, run: Result) -> bool | None:
        model = model_of(run)
        if not (self.ASKS and self.takes(model) and "DATA" in run.parameters):
            return None
        names = {*parameter_names(model), *_LAYERS, "NETWORKS"} - self.not_taken(run)
        given = {name: value for name, value in run.parameters.items() if name in names}
        if "NETWORKS" in names:
            given["NETWORKS"] = run.parameters.get("NETWORKS") or run.parameters.get("NETWORK")
        elif "NETWORKS" in self.rows:
            given.update(_on_own_networks(run))
        return self.restore({**given, "MODEL": model})

    def settled_by_run(self) -> set[str]:
        """Whatever the run lacks stays in view, such as a map to paint on."""
        wanted = {*self.needed(), *_LAYERS, "NETWORKS"}
        lacking = {name for name in wanted & set(self.rows) if self[name] is None}
        if "UNITS" in lacking:
            lacking.add("UNITS_ID")
        return set(self.FIRST) - set(self.QUESTION) - lacking

    def not_taken(self, run: Result) -> set[str]:
        """The parameters of a run that this page decides by itself. Errors need their method."""
        has_own_errors = run.parameters.get("ERRORS") in (None, "auto", "plain")
        return {"SEPARATION"} | unless(not has_own_errors, "METHOD")

    def choose_layers(self) -> None:
        """Also catches up with a model that another page has run since."""
        super().choose_layers()
        model = memory.recall(_OWNER, self.table_key())
        if model != self._carried:
            self.fill(self._suited(model))
        self._carried = model


@cache
def model_pages() -> list[type[AnalysisPage]]:
    models = sorted(MODELS.values(), key=lambda model: model.place)
    return [defined_in(f".models.{one.folder}", __package__, AnalysisPage) for one in models]
