from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterCrs,
    QgsProcessingParameterExtent,
    QgsVectorLayer,
)

from ...core.errors import SpilloverError
from ...core.progress import Progress, Ready, portion
from ...core.words import listing
from ...layers.main_thread import change_on_main_thread, read_on_main_thread
from ...layers.painting.playback import is_animated
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, as_list, unless, unwrapped
from .plan import MOST_PANELS, Plan

if TYPE_CHECKING:
    from ...layers.export.drawing import Drawing
    from ...layers.export.framing import Wish
    from ...layers.export.print_layout import LayoutPlan
    from ..plumbing.inputs import Inputs
    from ..plumbing.outputs import Outputs


class ExportAnimation(Algorithm):
    """Saves a map for a talk or a paper, with its title, date and legend.

    An animated layer becomes a GIF and numbered PNG frames. Any map can also become a figure, or a
    print layout to edit further: one map, or several periods side by side.
    """

    NAME = "exportanimation"
    TITLE = "Export an animation or a figure"
    GROUP = "export"
    PAGE = "exporting.md"
    COMPUTING = 0.01
    DRAWS_LAYERS = True
    _layout: LayoutPlan | None = None

    def parameters(self) -> list[p.Parameter]:
        stacking = "From the top down. They go under the map, unless it is listed among them."
        return [
            p.layer(
                "LAYER",
                "Map",
                "A layer that Spillover painted. Its style is used as it is now.",
                p.ANY_MAP,
            ),
            p.text("TITLE", "Title", "If empty, the map's own."),
            p.text(
                "SOURCE",
                "Source line",
                "Where the data and the borders come from. It is added to the layer's rights.",
            ),
            *shared.window("values"),
            p.number("FPS", "Frames per second", 2.0, "For the GIF.", 0.1, 50),
            p.number(
                "WIDTH", "Width in pixels", 1280, "Of the frames, which are 16 by 9.", 320, 7680
            ),
            p.number(
                "PANELS",
                "Maps in the figure",
                6,
                "Evenly spaced over the periods chosen, or else over those with something to see.",
                1,
                MOST_PANELS,
            ),
            p.text("PERIODS", "Or these periods", "For the figure, with commas between."),
            p.switch(
                "LAYOUT",
                "Add a print layout to the project",
                "The figure, to edit in the layout designer.",
            ),
            p.layers("LAYERS", "Other layers", stacking, QgsProcessing.SourceType.TypeMapLayer),
            p.helped(
                QgsProcessingParameterExtent("EXTENT", "Extent", optional=True),
                "If empty, the units that have data.",
            ),
            p.helped(
                QgsProcessingParameterCrs("CRS", "Projection", optional=True),
                "If empty, the layer's own, unless that splits the map at the date line.",
            ),
            p.switch(
                "EQUAL_AREA",
                "Use an equal-area projection",
                "One centred on the units that have data, for a layer in degrees, in Mercator's "
                "projection, or in one that tilts them.",
            ),
            p.switch(
                "INSETS",
                "Put far-off units in insets",
                "Where they would make the rest tiny. Not with an extent or a projection.",
                True,
            ),
            p.file("OUTPUT", "Animation", "GIF files (*.gif)", "It plays in a loop.", True),
            p.folder("FRAMES", "Folder for the frames", "frame_0001.png and so on."),
            p.file(
                "FIGURE",
                "Figure",
                "PDF files (*.pdf);;PNG files (*.png);;TIFF files (*.tif *.tiff)",
                "Up to 170 mm wide: as vectors, or at 300 dpi.",
            ),
            *shared.reports(False),
        ]

    def take_inputs(self, parameters: Mapping[str, Any], context: QgsProcessingContext) -> Inputs:
        inputs = super().take_inputs(parameters, context)
        from ...layers.export.subject import Subject
        from ..plumbing.taking import in_project, open_layer

        main, listed = (unwrapped(parameters.get(name), context) for name in ("LAYER", "LAYERS"))
        layer, listed = open_layer(main, context), as_list(listed)
        if not isinstance(layer, QgsVectorLayer) or not layer.isSpatial():
            raise SpilloverError("Choose a map layer, not a table.", "layer")
        others = []
        for given in listed:
            others.append(layer if given == main else open_layer(given, context))
            if others[-1] is None:
                raise SpilloverError(f"'{given}' cannot be opened as a layer.", "layers")
        for one, given in zip((layer, *others), (main, *listed)):
            # Processing opens a file without its style.
            if isinstance(given, str) and not (in_project(one, context) or is_animated(one)):
                one.loadDefaultStyle()
        if inputs["LAYOUT"] and not in_project(layer, context):
            raise SpilloverError(
                "A print layout can only show a layer of the project. Add the layer first, or save "
                "a figure.",
                "layout",
            )
        wish, transforms = (
            self._wish(layer, inputs, parameters, context),
            context.transformContext(),
        )
        inputs.subject = read_on_main_thread(
            lambda: Subject.of(layer, wish, transforms).copied(others)
        )
        return inputs

    def _wish(
        self,
        layer: QgsVectorLayer,
        inputs: Inputs,
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
    ) -> Wish:
        from ...layers.export.framing import Wish, equal_area

        crs = self.parameterAsCrs(parameters, "CRS", context) if inputs["CRS"] else None
        # A layout draws the project's own layer, which is not ours to cut.
        wish = Wish(crs, None, inputs["EQUAL_AREA"], inputs["INSETS"], not inputs["LAYOUT"])
        if not inputs["EXTENT"]:
            return wish
        if crs is None and wish.equal_area:
            crs = read_on_main_thread(partial(equal_area, layer, context.transformContext()))
        crs = layer.crs() if crs is None else crs
        extent = self.parameterAsExtent(parameters, "EXTENT", context, crs)
        return wish if extent.isEmpty() else wish._replace(crs=crs, extent=extent)

    def unused(self, values: Values) -> set[str]:
        return unless(not values["PERIODS"], "PANELS")

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...layers.export.drawing import Drawing
        from ...layers.export.print_layout import LayoutPlan

        subject = inputs.subject
        subject.adopt()
        plan = Plan.of(inputs)
        progress(0, Ready(f"draw {plan.in_words()}"))
        if inputs["LAYOUT"]:
            main = subject.ids[subject.layers.index(subject.main)]
            self._layout = LayoutPlan(
                plan.figure(), subject, main, plan.panels, subject.drawn.styles
            )

        def write(outputs: Outputs, progress: Progress) -> None:
            frames, dpi = plan.frames, round(inputs["WIDTH"] / 10)
            cut = len(frames) / (len(frames) + len(plan.panels))
            if frames:
                slides = Drawing(subject, plan.slide(), dpi, frames)
                _write_frames(slides, frames, inputs, outputs, portion(progress, 0, cut))
            if outputs.wants("FIGURE"):
                with outputs.file("FIGURE") as path:
                    page = Drawing(subject, plan.figure(), 300)
                    page.save(path, plan.panels, portion(progress, cut, 1))

        return Outcome(plan.result(self.NAME), pictures=write, saves=["OUTPUT", "FIGURE", "FRAMES"])

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        plan, project = self._layout, context.project()
        added: list[str] = []

        def add() -> None:
            if plan and project.mapLayer(plan.main):
                added.append(plan.add_to(project))

        if plan and self.finished:
            change_on_main_thread(add)
        if added:
            feedback.pushInfo(f"Added the print layout '{added[0]}'.")
        return super().postProcessAlgorithm(context, feedback)


def _write_frames(
    slides: Drawing, periods: Sequence[int], inputs: Inputs, outputs: Outputs, progress: Progress
) -> None:
    from ...layers.export.frames import frame_names, write_frames

    with ExitStack() as stack:
        file, folder, names = None, None, frame_names(len(periods))
        if outputs.wants("OUTPUT"):
            path = stack.enter_context(outputs.file("OUTPUT"))
            file = stack.enter_context(path.open("wb"))
        if inputs.wants("FRAMES"):
            folder = stack.enter_context(outputs.folder("FRAMES", names[0]))
            present = {path.name for path in Path(outputs.results["FRAMES"]).glob("frame_*.png")}
            if stale := sorted(present - set(names)):
                inputs.notes.append(
                    f"The folder still holds frames of an earlier export: {listing(stale, 3)}."
                )
        write_frames(slides, periods, file, folder, inputs["FPS"], progress)
