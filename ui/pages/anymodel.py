"""The pages that work on a model of the user's choice."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QEvent

from ...algorithms.plumbing.translation import tr
from ...algorithms.questions.any_model import chosen, has_fixed_network, parameter_names
from ...algorithms.questions.choosenetwork import ChooseNetwork
from ...algorithms.questions.recoverycheck import RecoveryCheck
from ...algorithms.questions.whatif import WhatIf
from ...core.models.catalogue import CHOICES
from ...core.questions.weighing import family_of
from ...core.report.result import Result
from ...core.report.storage import read_result
from ..dialogs.columns import Columns
from ..dialogs.covariate import Covariate, look_at
from ..dialogs.page import layer_from
from ..dialogs.typed import CategoryControl
from ..maptools.unitpicker import UnitPicker
from ..project.opening import bring_to_top
from ..project.runs import RESULT_FILE
from .analysis import AnalysisPage
from .modelling import ModelPage, model_of, model_pages

_OUTCOME = ("Y", "ONCE", "GROUP", "EXPOSURE")
_DURATIONS = ("DURATION", "END", "START", "FIRST", "LAST", "EVENT", "STRATA")
_MODEL = ("DATA", "MODEL", "ID", "TIME", *_OUTCOME, *_DURATIONS, "X", "TERMS", "NETWORKS")


class AnyModelPage(ModelPage):
    ASKS = True
    TICKED = None
    HINTS = {**AnalysisPage.HINTS, "PRIORS": "Equal; or 2, 1, 1"}

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.changed.connect(self._name_ends)

    def _name_ends(self) -> None:
        """As the chosen model does: for durations they are dates."""
        for one in chosen(self["MODEL"]).parameters():
            if one.name() in ("FIRST", "LAST"):
                self.rows[one.name()].label.setText(tr(one.description()))

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        for page in model_pages():
            if issubclass(page, ModelPage) and (fields := page.recognise(columns)):
                return {**fields, "MODEL": page.MODEL}
        return {}

    def needed(self) -> set[str]:
        return {"Y", "TIME", "END", "EVENT"} & parameter_names(self["MODEL"], required=True)

    def tucked_away(self) -> set[str]:
        ends = () if has_fixed_network(self["MODEL"]) else ("FIRST", "LAST")
        return {name for name in (*ends, "GROUP", "STRATA") if not self[name]}

    def parameters(self, folder: Path | None = None) -> dict[str, Any]:
        """With frailties, the autologistic model's default is the one method that can fit them."""
        given = super().parameters(folder)
        has_frailties = given.get("FRAILTY", "none") != "none"
        if self["MODEL"] == "autologistic" and has_frailties and given.get("METHOD") == "auto":
            given["METHOD"] = "pseudo"
        return given

    def not_taken(self, run: Result) -> set[str]:
        """One fit's network is not a set of candidates."""
        candidates = self.ALGORITHM is not WhatIf and "MODEL" not in run.parameters
        return super().not_taken(run) | ({"NETWORKS"} if candidates else set())


class ChooseNetworkPage(AnyModelPage):
    ALGORITHM = ChooseNetwork
    TITLE = "Which network does the data support?"
    INTRODUCTION = (
        "Tick the candidates. The same model is fitted on each, and the fits are averaged."
    )
    FIRST = (*_MODEL, "PRIORS", "UNITS", "UNITS_ID")
    QUESTION = ("NETWORKS", "PRIORS")
    FILES = {"OUTPUT": "fitted"}

    @classmethod
    def follows_terms(cls, run: Result) -> bool:
        return True

    def takes_outcome_terms(self) -> bool:
        return True

    def finished(self, folder: Path) -> None:
        """Show the favoured network over the map. Each has as many candidates, listed in turn."""
        run = read_result(folder / RESULT_FILE)
        if favoured := run.statistics["favoured"]:
            candidates = list(run.tables["networks"]["network"])
            sources = run.parameters["NETWORKS"]
            source = sources[candidates.index(favoured) * len(sources) // len(candidates)]
            layers = filter(None, map(QgsProject.instance().mapLayer, self["NETWORKS"] or ()))
            if (layer := layer_from(source, list(layers))) is not None:
                bring_to_top(layer)


class RecoveryPage(AnyModelPage):
    ALGORITHM = RecoveryCheck
    TITLE = "Can my study find its network?"
    INTRODUCTION = (
        "Simulates outcomes from each candidate, on your own data, and counts how often it is "
        "picked."
    )
    FIRST = (*_MODEL, "STRENGTH", "REPLICATIONS")
    QUESTION = ("NETWORKS", "STRENGTH", "REPLICATIONS")
    HINTS = {**AnyModelPage.HINTS, "STRENGTH": "As fitted to the data"}
    FILES = {}

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        return super().can_follow(run) and CHOICES[model_of(run)].simulates

    def needed(self) -> set[str]:
        return set() if chosen(self["MODEL"]).PLANS else super().needed()


class WhatIfPage(AnyModelPage):
    ALGORITHM = WhatIf
    TITLE = "What if some units changed?"
    INTRODUCTION = (
        "Pick units, change their state or a covariate, and see what follows for the rest."
    )
    QUESTION = ("CHANGED", "VARIABLE", "CATEGORY", "HOW", "VALUE", "PERIOD", "LASTS", "HORIZON")
    FIRST = (*_MODEL, "UNITS", "UNITS_ID", *QUESTION)
    HINTS = {**AnyModelPage.HINTS, "CHANGED": "Type ids", "PERIOD": "The last"}
    LABELS = {"VARIABLE": "Covariate, if not the outcome", "HOW": "Change", "PERIOD": "When"}
    FILES = {"OUTPUT": "change", "TABLE": "effects"}
    FOLDERS = {"FAMILY": ""}
    NOT_SHOWN = ("NAME",)
    _covariate = Covariate()
    _looked_at: tuple[Columns | None, str | None, bool] = (None, None, False)

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.picker = UnitPicker(self)
        self.changed.connect(self._follow_covariate)
        self.changed.connect(self._offer)

    @classmethod
    def follows_terms(cls, run: Result) -> bool:
        return super().follows_terms(run) or family_of(model_of(run)).follows_outcome(run)

    def takes_outcome_terms(self) -> bool:
        return family_of(self["MODEL"]).FOLLOWS_OUTCOME

    def _follow_covariate(self) -> None:
        """List its categories, or put a change that it can have in place of the last suggestion."""
        field, columns = self["VARIABLE"], self.columns("DATA")
        if field in (self["Y"], self["DURATION"]):
            field = None
        categorical = field in (self["CATEGORICAL"] or ())
        if self._looked_at[0] is columns and self._looked_at[1:] == (field, categorical):
            return
        self._looked_at, before = (columns, field, categorical), self._covariate
        self._covariate = look_at(columns, field, categorical, self.TRIAL_ROWS)
        control = self.rows["CATEGORY"].control
        if isinstance(control, CategoryControl):
            control.offer(self._covariate.categories)
        suggested = self["HOW"] in (before.how, "start", "suppress")
        if field and suggested and self["VALUE"] == before.value:
            self.fill({"HOW": self._covariate.how, "VALUE": self._covariate.value})
        elif not field and suggested and before != self._covariate:
            self.fill({"HOW": chosen(self["MODEL"]).CHANGES[0], "VALUE": self._covariate.value})
        self._arrange()

    def irrelevant(self) -> set[str]:
        if self._covariate.categories:
            return super().irrelevant() | {"HOW", "VALUE"}
        return super().irrelevant() | (set() if self["CATEGORY"] else {"CATEGORY"})

    def needed(self) -> set[str]:
        return super().needed() | {"CATEGORY"}

    def _offer(self) -> None:
        """Only the changes that suit what is changed."""
        how, model = self.rows["HOW"].control, self["MODEL"]
        covariate = self["VARIABLE"] not in (None, self["Y"], self["DURATION"])
        suited = ("add", "set") if covariate else chosen(model).CHANGES
        fixed = has_fixed_network(model)
        for at, value in enumerate(how.definition.options()):
            how.widget.view().setRowHidden(at, value not in suited)
            how.widget.model().item(at).setEnabled(value in suited)
        if how.value() not in suited:
            how.set_value(suited[0])
        from_first = "PERIOD" in chosen(model).scenario_settings(self)
        default = tr("The first") if from_first else tr("The last")
        self.rows["PERIOD"].control.hint("" if fixed else default)
        self.rows["PERIOD"].label.setText(tr("Period of the network") if fixed else tr("When"))

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        self.picker.stop()
        self.picker.draw()

    def hideEvent(self, event: QEvent) -> None:
        super().hideEvent(event)
        self.picker.draw()

    def leave_map(self) -> None:
        self.picker.stop()

    def guess_data(self, columns: Columns) -> dict[str, Any]:
        model = super().guess_data(columns)
        return {**model, "HOW": "start"} if model else {}
