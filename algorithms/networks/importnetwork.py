from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingContext, QgsProcessingParameterFile

from ... import core
from ...core.data.files import DELIMITED, SHEETS, STORED
from ...core.errors import blame
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, unless
from . import network_parameters as n

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class ImportNetwork(Algorithm):
    """Reads a GAL or GWT file, or a matrix in a table of any kind.

    With a layer of units the network is drawn as lines; without, it is a table. A matrix may have
    a row for each row of a panel: give that table as the units, with its period field.
    """

    NAME = "importnetwork"
    TITLE = "Import a network"
    GROUP = "networks"
    PAGE = "exchange.md"

    def parameters(self) -> list[p.Parameter]:
        endings = " ".join(
            f"*{one} *{one.upper()}" for one in (".gal", ".gwt", *DELIMITED, *STORED, *SHEETS)
        )
        file = QgsProcessingParameterFile(
            "FILE", "File", fileFilter=f"Networks ({endings} *.RData)"
        )
        return [
            p.helped(file, "GAL or GWT; or a matrix in a text, Excel, Stata, SPSS or R file."),
            p.choice(
                "VALUES",
                "Its values are",
                {"auto": "Ask me if it is unclear", "weights": "Weights", "distances": "Distances"},
                "Neither a GWT file nor a matrix says.",
            ),
            p.choice(
                "ZEROS",
                "A distance of 0 means",
                {
                    "auto": "Ask me if it is unclear",
                    "touching": "The units touch",
                    "unlinked": "No link",
                },
                "For a matrix of distances.",
            ),
            p.layer(
                "UNITS",
                "Units",
                "A map draws the lines, and adds islands that the file cannot name. The data's "
                "table says what the rows of a matrix without ids stand for.",
                optional=True,
            ),
            p.field("ID", "Unit id", "UNITS", "The field whose ids the file uses."),
            p.field(
                "TIME",
                "Period",
                "UNITS",
                "If the units are a panel. The file's rows are then matched with its rows.",
            ),
            shared.row_filter("UNITS"),
            p.choice(
                "ROW_ORDER",
                "The file's rows are",
                {
                    "auto": "In the order that its ties show",
                    "table": "In the table's order",
                    "period": "Sorted by period, then by unit",
                    "unit": "Sorted by unit, then by period",
                    "regrouped": "Sorted by period, and otherwise as in the table",
                },
                "In a wrong order, ties would join different periods.",
            ),
            p.switch(
                "BY_POSITION",
                "The file's ids are row numbers",
                "They count the units' rows, from 0 or 1.",
            ),
            *p.advanced(
                shared.name_field_of("UNITS"),
                *n.weighting(),
                n.unmatched(("stop", "drop", "keep"), "What to do with their links."),
                shared.date_order(),
            ),
            *n.network_outputs(),
        ]

    def unused(self, values: Values) -> set[str]:
        ending = Path(values["FILE"] or "network.gal").suffix.lower()
        timed = values["UNITS"] and values["TIME"]
        distances = ending != ".gal" and values["VALUES"] == "distances"
        return (
            unless(values["UNITS"], "ID", "BY_POSITION", "UNMATCHED", "NAME_FIELD")
            | unless(values["UNITS"], "TIME", "FILTER")
            | unless(timed, "ROW_ORDER", "DATE_ORDER")
            | unless(ending != ".gal", "VALUES")
            | unless(distances, "WEIGHT", "FLOOR")
            | unless(distances and ending != ".gwt", "ZEROS")
        )

    def take_inputs(self, parameters: Mapping[str, Any], context: QgsProcessingContext) -> Inputs:
        inputs = super().take_inputs(parameters, context)
        from ...layers.source_options import with_header
        from ..plumbing.taking import take_source

        self._sheet = None
        if Path(inputs["FILE"] or "").suffix.lower() in SHEETS:
            with blame("file"):
                self._sheet = take_source(with_header(inputs["FILE"], False), context, inputs.notes)
        return inputs

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...core.networks.matrices import MatrixSheet
        from .network_outcome import network_outcome

        options = inputs.options_for(core.import_network)
        if self._sheet:
            with closing(self._sheet) as sheet, blame("file"):
                cells = sheet.read(None, inputs.notes, portion(progress, 0, 0.1)).table
            options["file"] = MatrixSheet(Path(inputs["FILE"]), cells)
        network = core.import_network(
            units=inputs.optional_units(portion(progress, 0.1, 0.3)),
            **options,
            progress=portion(progress, 0.3, 1),
        )
        return network_outcome([network], self.NAME)
