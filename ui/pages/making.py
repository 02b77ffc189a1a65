"""What the pages that make a network have in common: a live preview."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...algorithms.plumbing.base import Outcome
from ..dialogs.histogram import DegreeHistogram
from ..dialogs.matching import PROJECT
from ..dialogs.page import Page
from ..maptools.sketch import Sketch
from ..project.runs import NETWORK_STEM


class NetworkPage(Page):
    HINTS = {"SWEEP": "Such as 2, 4, 6 or 100 to 1000 by 100"}
    MATCHED = {"ID": ("FROM", PROJECT)}
    FILES = {"OUTPUT": NETWORK_STEM}
    TRIAL_ROWS = 500_000

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        self.sketch, self.histogram = Sketch(iface.mapCanvas()), DegreeHistogram()
        self.histogram.hide()
        self.extras.addWidget(self.histogram)

    def parameters(self, folder: Path | None = None) -> dict[str, Any]:
        parameters = super().parameters(folder)
        if folder and "SWEEP" in parameters:
            del parameters["OUTPUT"]
            parameters["FAMILY"] = str(folder)
        return parameters

    def preview(self, outcome: Outcome | None) -> str:
        self.sketch.clear()
        if outcome is None or outcome.network is None:
            self.histogram.present(np.zeros(0, np.int64))
            return ""
        network = outcome.network
        self.histogram.present(outcome.result.values["neighbours"].to_numpy())
        drawn = self.sketch.network(network, network.epochs()[-1][0])
        line = outcome.result.verdict
        if len(outcome.family) > 1:
            line = f"{len(outcome.family)} networks. The preview shows the last, '{network.name}'."
        return line if drawn else f"{line} There are too many links to draw here."
