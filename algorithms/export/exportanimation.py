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
from ...core.words import counted, listing
from ...layers.main_thread import change_on_main_thread, read_on_main_thread
from ...layers.painting.playback import is_animated
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, as_list, unless, unwrapped

if TYPE_CHECKING:
    from ...layers.export.drawing import Drawing
    from ...layers.export.print_layout import LayoutPlan
    from ..plumbing.inputs import Inputs
    from ..plumbing.outputs import Outputs

_MOST_FRAMES, _MOST_PANELS = 5000, 36
_FIGURES = (".pdf", ".png", ".tif", ".tiff", ".jpg")


class ExportAnimation(Algorithm):
    """Saves a map for a talk or a paper, with its title, date and legend.

    An animated layer becomes a GIF and numbered PNG frames. Any map can also become a figure, or a
    print layout to edit further: one map, or several periods side by side.
    """

    NAME = "exportanimation"
    TITLE = "Export an animation or a figure"
    GROUP = "simulate"
    PAGE = "exporting.md"
    COMPUTING = 0.01
    DRAWS_LAYERS = True
    _plan: LayoutPlan | None = None

    def parameters(self) -> list[p.Parameter]:
        stacking = "From the top down. They go under the map, unless it is listed among them."
        return [
            p.layer(
                "LAYER",
                "Map",
                "A layer that Spillover painted. Its style is used as it is now.",
                p.ANY_MAP,
            ),
            p.text("TITLE", "Title", "If empty, the layer's name."),
            p.text("SOURCE", "Source line", "Where the data and the borders come from."),
            *shared.window("values"),
            p.number("FPS", "Frames per second", 2.0, "For the GIF.", 0.1, 50),
            p.number(
                "WIDTH", "Width in pixels", 1280, "Of the frames, which are 16 by 9.", 320, 7680
            ),
            p.number(
                "PANELS",
                "Maps in the figure",
                6,
                "Evenly spaced from the first period to the last.",
                1,
                _MOST_PANELS,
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
                "If empty, all of the map.",
            ),
            p.helped(
                QgsProcessingParameterCrs("CRS", "Projection", optional=True),
                "If empty, the layer's own.",
            ),
            p.switch(
                "EQUAL_AREA",
                "Use an equal-area projection",
                "One that suits the extent, for a layer in degrees or in Mercator's projection.",
            ),
            p.file("OUTPUT", "Animation", "GIF files (*.gif)", "It plays in a loop.", True),
            p.folder("FRAMES", "Folder for the frames", "frame_0001.png and so on."),
            p.file(
                "FIGURE",
                "Figure",
                "PDF files (*.pdf);;PNG files (*.png);;TIFF files (*.tif)",
                "170 mm wide: as vectors, or at 300 dpi.",
            ),
            *shared.reports(False),
        ]

    def take_inputs(self, parameters: Mapping[str, Any], context: QgsProcessingContext) -> Inputs:
        inputs = super().take_inputs(parameters, context)
        from ...layers.export.projection import equal_area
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
        crs = self.parameterAsCrs(parameters, "CRS", context) if inputs["CRS"] else layer.crs()
        if inputs["EQUAL_AREA"] and not inputs["CRS"]:
            crs = read_on_main_thread(partial(equal_area, layer, context.transformContext()))
        extent = self.parameterAsExtent(parameters, "EXTENT", context, crs)
        inputs.subject = read_on_main_thread(
            lambda: Subject.of(layer, extent, crs, context.transformContext()).copied(others)
        )
        return inputs

    def unused(self, values: Values) -> set[str]:
        return unless(not values["PERIODS"], "PANELS")

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        from ...core.report.result import Result
        from ...layers.export import sheet
        from ...layers.export.drawing import Drawing
        from ...layers.export.print_layout import LayoutPlan

        subject = inputs.subject
        subject.adopt()
        moving = inputs.wants("OUTPUT") or inputs.wants("FRAMES")
        still = inputs.wants("FIGURE") or inputs["LAYOUT"]
        periods, panels = _chosen_periods(inputs, moving, still)
        words = subject.wording(inputs["TITLE"], inputs["SOURCE"])
        aspect = subject.extent.width() / subject.extent.height()
        page = sheet.figure(words, len(panels), aspect, bool(subject.timeline))
        span = f"from {subject.name_of(periods[0])} to {subject.name_of(periods[-1])}"
        shown = " of " + listing(map(subject.name_of, panels), 8) if subject.timeline else ""
        parts = [f"{counted(len(periods), 'frame')}, {span}"] if moving else []
        made = listing([*parts, f"a figure{shown}"] if still else parts)
        progress(0, Ready(f"draw {made}"))
        if inputs["LAYOUT"]:
            main = subject.ids[subject.layers.index(subject.main)]
            self._plan = LayoutPlan(page, subject, main, panels)

        def write(outputs: Outputs, progress: Progress) -> None:
            cut = len(periods) / (len(periods) + len(panels)) if moving else 0
            if moving:
                slides = Drawing(subject, sheet.slide(words, aspect), round(inputs["WIDTH"] / 10))
                _write_frames(slides, periods, inputs, outputs, portion(progress, 0, cut))
            if outputs.wants("FIGURE"):
                with outputs.file("FIGURE") as path:
                    Drawing(subject, page, 300).save(path, panels, portion(progress, cut, 1))

        counts = {"frames": len(periods) if moving else 0, "panels": len(panels) if still else 0}
        title = f"Export of {words.title}"
        answer = _answer(inputs, len(periods), len(panels))
        verdict = f"The map '{words.title}' was drawn as {made}."
        result = Result(self.NAME, title, verdict, len(periods), statistics=counts, answer=answer)
        return Outcome(result, pictures=write, saves=["OUTPUT", "FIGURE", "FRAMES"])

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        plan, project = self._plan, context.project()
        added: list[str] = []

        def add() -> None:
            if plan and project.mapLayer(plan.main):
                added.append(plan.add_to(project))

        if plan and self.finished:
            change_on_main_thread(add)
        if added:
            feedback.pushInfo(f"Added the print layout '{added[0]}'.")
        return super().postProcessAlgorithm(context, feedback)


def _answer(inputs: Inputs, frames: int, panels: int) -> str:
    from ...core.report.answer import Answer

    maps = counted(panels, "map")
    kinds = {
        "OUTPUT": f"an animation of {counted(frames, 'frame')}",
        "FRAMES": f"a folder of {counted(frames, 'picture')}",
        "FIGURE": f"a figure of {maps}",
    }
    saved = [words for output, words in kinds.items() if inputs.wants(output)]
    layout = f"Made a print layout of {maps}." if inputs["LAYOUT"] else ""
    return Answer.of(f"Saved {listing(saved)}.", layout) if saved else Answer.of(layout)


def _chosen_periods(
    inputs: Inputs, moving: bool, still: bool
) -> tuple[Sequence[int], Sequence[int]]:
    """Of the frames, and of the figure's maps."""
    subject = inputs.subject
    if not moving and not still:
        raise SpilloverError("Choose what to save: an animation, its frames, a figure or a layout.")
    if moving and not subject.timeline:
        raise SpilloverError(
            f"'{subject.main.name()}' is not one of Spillover's animated layers. Choose one "
            "that is, or save this one as a figure.",
            "layer",
        )
    if Path(inputs.target("FIGURE") or "").suffix.lower() not in ("", *_FIGURES):
        raise SpilloverError(f"A figure can be saved as {listing(_FIGURES)}.", "figure")
    periods = subject.periods(inputs["FIRST"], inputs["LAST"])
    panels = subject.panels(inputs["PERIODS"], periods, inputs["PANELS"])
    if moving and len(periods) > _MOST_FRAMES:
        raise SpilloverError(
            f"That is {len(periods):,} frames, and the limit is {_MOST_FRAMES:,}. Choose a "
            "shorter span.",
            "first",
        )
    if len(panels) > _MOST_PANELS:
        raise SpilloverError(f"A figure holds up to {_MOST_PANELS} maps.", "periods")
    return periods, panels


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
