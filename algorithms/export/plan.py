"""What an export will draw, and what its result says of that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import SpilloverError
from ...core.words import capitalised, counted, listing

if TYPE_CHECKING:
    from ...core.report.result import Result
    from ...layers.export.sheet import Sheet, Wording
    from ..plumbing.inputs import Inputs

MOST_PANELS, _MOST_FRAMES = 36, 5000
_FIGURES = (".pdf", ".png", ".tif", ".tiff", ".jpg")


@dataclass(frozen=True)
class Plan:
    inputs: Inputs
    words: Wording
    frames: Sequence[int]
    """The periods of the animation, if there is one."""
    panels: Sequence[int]
    """Those of the figure's maps, if there is a figure or a layout."""

    @classmethod
    def of(cls, inputs: Inputs) -> Plan:
        moving = inputs.wants("OUTPUT") or inputs.wants("FRAMES")
        still = inputs.wants("FIGURE") or inputs["LAYOUT"]
        if not moving and not still:
            raise SpilloverError(
                "Choose what to save: an animation, its frames, a figure or a layout."
            )
        frames, panels = _frames(inputs) if moving else [], _panels(inputs) if still else []
        words = inputs.subject.wording(inputs["TITLE"], inputs["SOURCE"])
        return cls(inputs, words, frames, panels)

    def figure(self) -> Sheet:
        from ...layers.export.figure import figure

        return figure(self.words, self._dates(self.panels), self.inputs.subject.framing)

    def slide(self) -> Sheet:
        from ...layers.export.slide import slide

        return slide(self.words, self._dates(self.frames), self.inputs.subject.framing)

    def _dates(self, periods: Sequence[int]) -> list[str]:
        return list(map(self.inputs.subject.name_of, periods))

    def _span(self, periods: Sequence[int]) -> str:
        return " to ".join(dict.fromkeys(self._dates([periods[0], periods[-1]])))

    def in_words(self) -> str:
        parts = []
        if self.frames:
            parts.append(f"{counted(len(self.frames), 'frame')}, from {self._span(self.frames)}")
        if self.panels:
            dates = listing(self._dates(self.panels), 8) if self.inputs.subject.timeline else ""
            parts.append(f"a figure of {dates}" if dates else "a figure")
        return listing(parts)

    def _made(self) -> dict[str, tuple[str, str, str]]:
        """By output: what it is, its periods and its size."""
        inputs, made = self.inputs, {}
        if count := len(self.frames):
            width = 10 * round(inputs["WIDTH"] / 10)
            rest = self._span(self.frames), f"{width} by {round(width * 9 / 16)} pixels"
            made["OUTPUT"] = f"an animation of {counted(count, 'frame')}", *rest
            made["FRAMES"] = f"a folder of {counted(count, 'picture')}", *rest
        if self.panels:
            maps, size = counted(len(self.panels), "map"), self.figure().size
            rest = self._span(self.panels), f"{size.width():.0f} by {size.height():.0f} mm"
            made["FIGURE"] = f"a figure of {maps}", *rest
            made["LAYOUT"] = f"a print layout of {maps}", *rest
        return {
            name: row
            for name, row in made.items()
            if (inputs["LAYOUT"] if name == "LAYOUT" else inputs.wants(name))
        }

    def result(self, algorithm: str) -> Result:
        import pandas as pd

        from ...core.report.answer import Answer
        from ...core.report.result import Result

        made, title = self._made(), self.words.title
        saved = [row[0] for name, row in made.items() if name != "LAYOUT"]
        layout = f"Made {made['LAYOUT'][0]}." if "LAYOUT" in made else ""
        rows = [(capitalised(what), *rest) for what, *rest in made.values()]
        counts = {"frames": len(self.frames), "panels": len(self.panels)}
        return Result(
            algorithm,
            f"Export of {title}",
            f"The map '{title}' was drawn as {self.in_words()}.",
            len(self.inputs.subject.periods(self.inputs["FIRST"], self.inputs["LAST"])),
            statistics=counts,
            # The table says the same, for what was made only.
            labels=dict.fromkeys(counts, ""),
            tables={"exported": pd.DataFrame(rows, columns=["what", "periods", "size"])},
            leading=["exported"],
            answer=Answer.of(f"Saved {listing(saved)}.", layout) if saved else Answer.of(layout),
        )


def _frames(inputs: Inputs) -> list[int]:
    subject = inputs.subject
    if not subject.timeline:
        raise SpilloverError(
            f"'{subject.main.name()}' is not one of Spillover's animated layers. Choose one "
            "that is, or save this one as a figure.",
            "layer",
        )
    periods = subject.periods(inputs["FIRST"], inputs["LAST"])
    if len(periods) > _MOST_FRAMES:
        raise SpilloverError(
            f"That is {len(periods):,} frames, and the limit is {_MOST_FRAMES:,}. Choose a "
            "shorter span.",
            "first",
        )
    return periods


def _panels(inputs: Inputs) -> list[int]:
    subject, count = inputs.subject, inputs["PANELS"]
    if Path(inputs.target("FIGURE") or "").suffix.lower() not in ("", *_FIGURES):
        raise SpilloverError(f"A figure can be saved as {listing(_FIGURES)}.", "figure")
    first, last = inputs["FIRST"], inputs["LAST"]
    periods = subject.periods(first, last) if first or last else subject.telling(count)
    panels = subject.panels(inputs["PERIODS"], periods, count)
    if len(panels) > MOST_PANELS:
        raise SpilloverError(f"A figure holds up to {MOST_PANELS} maps.", "periods")
    return panels
