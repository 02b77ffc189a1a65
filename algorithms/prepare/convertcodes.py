from __future__ import annotations

from typing import TYPE_CHECKING

from ... import core
from ...core.data.codes.systems import SYSTEMS
from ...core.progress import Progress, portion
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome

if TYPE_CHECKING:
    from ..plumbing.inputs import Inputs


class ConvertCodes(Algorithm):
    """Adds each row's id in another system of codes, for countries or US states.

    Countries are converted by year, since the systems differ over Germany, Yemen, Vietnam, Serbia
    and others. A name that is only near a known one is reported, never guessed.
    """

    NAME = "convertcodes"
    TITLE = "Convert codes"
    GROUP = "prepare"
    PAGE = "codes.md"

    def parameters(self) -> list[p.Parameter]:
        return [
            p.layer("DATA", "Data", "A table or a map."),
            p.required_field("ID", "Unit id", "DATA", "The codes or names to convert."),
            p.field("TIME", "Period", "DATA", "If empty, a code is read as of its last year."),
            p.choice("FROM_CODES", "From", SYSTEMS, "The system that the ids are in."),
            p.choice("TO_CODES", "To", SYSTEMS, "The new field is named after it.", "iso3"),
            *p.advanced(shared.name_field_of("DATA"), shared.missing_codes(), shared.date_order()),
            p.sink("TABLE", "Table with codes", "The data with the new field."),
            p.map_sink(
                "OUTPUT",
                "Map with codes",
                "The same with its shapes, if it has any.",
                by_default=False,
            ),
            *shared.reports(by_default=False),
        ]

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.painting.data_maps import with_shapes
        from ...layers.writing.layer_data import LayerData

        data = inputs.read(
            "DATA", portion(progress, 0, 0.5), inputs.wants("OUTPUT"), everything=True
        )
        options = inputs.options_for(core.convert_codes)
        result = core.convert_codes(data, **options, progress=portion(progress, 0.5, 1))
        name = f"{inputs.name_of('DATA')} with {inputs['TO_CODES']}"
        layers = {"TABLE": lambda _: LayerData(name, result.values)}
        if data.geometry is not None:
            layers["OUTPUT"] = lambda _: with_shapes(name, result, data)
        elif inputs.wants("OUTPUT"):
            inputs.notes.append("No map was written: the data has no geometry.")
        return Outcome(result, layers)
