"""A model that is set up on one page is there on the next, so that all of them study the same."""

from __future__ import annotations

from functools import cache
from typing import Any

from ...algorithms.questions.any_model import parameter_names
from ...core.models.catalogue import MODELS, Model, defined_in
from ..dialogs import memory
from ..dialogs.columns import Columns
from .analysis import AnalysisPage

_OWNER = "Model"
_LAYERS = ("DATA", "UNITS")
_NOT_CARRIED = {*_LAYERS, "NETWORK", "NETWORKS", "METHOD", "SEPARATION"}


class ModelPage(AnalysisPage):
    MODEL = ""
    """A key of `CHOICES`; empty if the user chooses."""
    _carried: dict[str, Any] = {}

    @staticmethod
    def recognise(columns: Columns) -> dict[str, Any]:
        """The fields of its outcome, if a table looks made for this model."""
        return {}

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
        model = memory.recall(_OWNER, self.table_key())
        return {
            **super().last_choices(),
            **(model if self.MODEL in ("", model.get("MODEL")) else {}),
        }

    def choose_layers(self) -> None:
        """Also catches up with a model that another page has run since."""
        super().choose_layers()
        model = memory.recall(_OWNER, self.table_key())
        if model != self._carried and self.MODEL in ("", model.get("MODEL")):
            self.fill({name: value for name, value in model.items() if name in self.rows})
        self._carried = model


@cache
def page_of(model: Model) -> type[AnalysisPage]:
    return defined_in(f".models.{model.folder}", __package__, AnalysisPage)


def model_pages() -> list[type[AnalysisPage]]:
    return [page_of(model) for model in sorted(MODELS.values(), key=lambda model: model.place)]
