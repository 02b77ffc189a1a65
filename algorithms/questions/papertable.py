from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from qgis.core import QgsProcessingContext, QgsProcessingParameterFile

from ... import core
from ...core.progress import Progress, portion
from ...core.requirements import require_libraries
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from .comparemodels import table_file, with_table_file

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs
    from .refitting import FitInputs


class PaperTable(Algorithm):
    """Builds a paper's table from one fit, on its rows and with its errors.

    The columns are without neighbours, with them, with period effects, and with unit effects too.
    One that cannot be fitted is left out with a note. The HTML table pastes into Word.
    """

    NAME = "papertable"
    TITLE = "A paper's table from a fit"
    GROUP = "fit"
    PAGE = "comparing-models.md"

    def parameters(self) -> list[p.Parameter]:
        fit = QgsProcessingParameterFile("FIT", "Fit", extension="json")
        moved = "If it is no longer where the fit found it."
        all_moved = "If they are no longer where the fit found them."
        return [
            p.helped(fit, "The result file of a model, which has its inputs and settings."),
            *p.advanced(
                p.layer("DATA", "Data", moved, optional=True),
                p.layers("NETWORKS", "Networks", all_moved),
                p.layers("TERM_NETWORKS", "Networks only for terms", all_moved),
                p.layer("UNITS", "Map", moved, optional=True),
            ),
            table_file(),
            *shared.reports(by_default=False),
        ]

    def take_inputs(self, parameters: Mapping[str, Any], context: QgsProcessingContext) -> Inputs:
        require_libraries()
        from ...layers.main_thread import load_compiled_libraries
        from .refitting import FitInputs

        load_compiled_libraries()
        path = Path(self.parameterAsFile(parameters, "FIT", context))
        return FitInputs(path, self.parameterDefinitions(), parameters, context)

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...core.questions.table.question import paper_table
        from ..plumbing.data_and_map import read_data_and_map

        taken = cast("FitInputs", inputs)
        model = taken.algorithm.MODEL
        data, _ = read_data_and_map(inputs, portion(progress, 0, 0.1))
        networks = inputs.networks(taken.network_parameter, portion(progress, 0.1, 0.2))
        options = inputs.options_for(getattr(core, model.function))
        # The user had no say in it if the fit had nothing to correct.
        if "correct_bias" in options and taken.fit.parameters.get("CORRECT_BIAS", False) is None:
            options["correct_bias"] = True
        share = portion(progress, 0.2, 1)
        result = paper_table(taken.fit, model, data, networks or None, options, share)
        return with_table_file(result, inputs)
