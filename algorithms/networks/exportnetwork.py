from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterFileDestination

from ... import core
from ...core.progress import Progress
from ...core.words import counted, listing
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class ExportNetwork(Algorithm):
    """Writes a network as a GAL, GWT or matrix CSV file, for GeoDa, spdep or libpysal.

    The file's ending chooses the format. These formats hold one period, and GAL holds no weights.
    """

    NAME = "exportnetwork"
    TITLE = "Export a network"
    GROUP = "networks"
    PAGE = "exchange.md"

    def parameters(self) -> list[p.Parameter]:
        formats = "GAL files (*.gal);;GWT files (*.gwt);;Matrix (*.csv)"
        return [
            shared.network(),
            shared.period("Which one to write, if the network changes."),
            p.helped(
                QgsProcessingParameterFileDestination("FILE", "File", formats),
                "Ending in .gal, .gwt or .csv.",
            ),
            *shared.reports(by_default=False),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...core.networks.exporting import network_text
        from ...core.report.answer import Answer

        (network,) = inputs.networks("NETWORK", progress)
        path = Path(inputs.target("FILE") or "")
        path = path if path.suffix else Path("network.gal")
        written, text = network_text(network, path, inputs["PERIOD"], inputs.notes)
        described = core.describe_network(written)
        kind, size = path.suffix[1:].upper(), counted(described.statistics["units"], "place")
        lost = ["one period of the network alone"] if network.step else []
        if kind == "GAL" and (written.links.weight != 1).any():
            lost.append("no weights")
        holds = f"It holds {listing(lost)}." if lost else ""
        result = replace(
            described,
            algorithm=self.NAME,
            title=f"Export of {written.name}",
            answer=Answer.of(f"Saved the network of {size} as a {kind} file.", holds),
            verdict=f"{described.verdict} It was exported as a {kind} file.",
        )
        return Outcome(result, texts={"FILE": text}, saves=["FILE"])
