from __future__ import annotations

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...algorithms.questions.choosenetwork import ChooseNetwork
from ...algorithms.questions.comparemodels import CompareModels
from ...core.errors import SpilloverError
from ...core.report.result import Result
from ...core.report.storage import algorithm_of, read_result
from ..dialogs.page import Page
from ..dialogs.ticks import FitsControl
from ..project.history import Entry, History
from ..widgets import announce_saved

_MOST_TICKED = 4


def _told_apart(entries: list[Entry]) -> list[Entry]:
    """Runs of one name are listed with how they differ."""
    from ...core.questions.compare.naming import told_apart

    counts, fits = Counter(entry.name for entry in entries), {}
    for entry in entries:
        with suppress(SpilloverError):
            if counts[entry.name] > 1:
                fits[entry] = read_result(entry.path)
    names = dict(zip(fits, told_apart([entry.name for entry in fits], list(fits.values()))))
    return [entry._replace(name=names.get(entry, entry.name)) for entry in entries]


class CompareModelsPage(Page):
    ALGORITHM = CompareModels
    TITLE = "Compare fits in a table"
    INTRODUCTION = "Tick the fits, and drag them into the order of the columns."
    FIRST = ("RESULTS", "NAMES", "FILE")
    HINTS = {"NAMES": "(1); (2); and so on", "FILE": "table.html, in the run's folder"}
    REMEMBERS = False

    @classmethod
    def can_follow(cls, run: Result) -> bool:
        return bool(len(run.estimates))

    def choose_layers(self) -> None:
        control = self.rows["RESULTS"].control
        if isinstance(control, FitsControl):
            control.entries = lambda: _told_apart(FitsControl.entries())
            control.refresh()
            # An average over networks is offered, but would pass for one more fit if ticked.
            fits = [
                one for one in control.offered() if algorithm_of(Path(one)) != ChooseNetwork.NAME
            ]
            control.set_value(control.value() or fits[-_MOST_TICKED:])
        super().choose_layers()

    def parameters(self, folder: Path | None = None) -> dict[str, Any]:
        """A run that the user has renamed heads its column."""
        titles = {str(entry.path): entry.name for entry in History().entries}
        names = list[str]()
        for at, path in enumerate(self["RESULTS"] or (), 1):
            with suppress(SpilloverError):
                renamed = titles.get(path, "") not in ("", read_result(Path(path)).title, *names)
                names.append(titles[path].replace(";", ",") if renamed else f"({at})")
        return {"NAMES": "; ".join(names), **super().parameters(folder)}

    def files(self) -> dict[str, str]:
        return {} if self["FILE"] else {"FILE": "table"}

    def finished(self, folder: Path) -> None:
        announce_saved(self.iface, Path(self["FILE"]).parent if self["FILE"] else folder)
