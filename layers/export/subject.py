"""What is to be exported: the layers, the view and the periods."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsLegendSymbolItem,
    QgsMapLayer,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QThread

from ...core.data.periods import label, read_window, stride_numbers
from ...core.errors import SpilloverError
from ...core.report.provenance import Provenance
from ...core.report.web.sources import files_line
from ...core.version import VERSION
from ..crs import space_of
from ..painting.heading import Heading, has_heading, legend_entries
from ..painting.playback import OVERLAY
from ..painting.styles import NO_DATA
from ..painting.timeline import Timeline, timeline_in
from ..stamps import stamp_of
from .copies import cut_at, detached, hide_far_side, style_of
from .framing import Framing, Wish, framing_of
from .sheet import Wording
from .survey import MOST_FEATURES, Survey


def explained(main: QgsMapLayer, layers: Sequence[QgsMapLayer]) -> list[QgsMapLayer]:
    """The layers that the legend covers: the map, and any pathways over it."""
    return [main, *(one for one in layers if one is not main and one.customProperty(OVERLAY))]


def _data_line(layer: QgsVectorLayer) -> str:
    """The files and filters behind a map, if it has a record of them and is not simulated."""
    stamp = stamp_of(layer)
    provenance = Provenance(preparations=stamp.preparations if stamp else ())
    return "" if provenance.is_simulated() else files_line(provenance, with_filters=True)


class Drawn(NamedTuple):
    main: QgsVectorLayer
    layers: list[QgsMapLayer]
    styles: dict[str, str]
    """Those that had to change, as XML, by the original's id."""


@dataclass(frozen=True)
class Subject:
    """Taken on the thread of its layers. What must be read from them is read on first use."""

    main: QgsVectorLayer
    layers: list[QgsMapLayer]
    """From the top down, with `main` among them."""
    ids: list[str]
    """Of the originals."""
    wish: Wish
    context: QgsCoordinateTransformContext
    timeline: Timeline | None
    rights: Sequence[str]
    files: str
    """The source line, unless the user writes one."""

    @classmethod
    def of(
        cls, main: QgsVectorLayer, wish: Wish, context: QgsCoordinateTransformContext
    ) -> Subject:
        rights, files = main.metadata().rights(), _data_line(main)
        wish = wish._replace(may_cut=wish.may_cut and main.featureCount() <= MOST_FEATURES)
        return cls(main, [main], [main.id()], wish, context, timeline_in(main), rights, files)

    def copied(self, others: Sequence[QgsMapLayer]) -> Subject:
        """With copies of its layer and of others, so that the project may change meanwhile."""
        stack = list(others) if self.main in others else [self.main, *others]
        copies, ids = [detached(layer) for layer in stack], [layer.id() for layer in stack]
        wish = self.wish._replace(may_cut=self.wish.may_cut and len(stack) == 1)
        return replace(self, main=copies[stack.index(self.main)], layers=copies, ids=ids, wish=wish)

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.main)

    @cached_property
    def framing(self) -> Framing:
        return framing_of(self.main, self.survey, self.wish, self.context)

    @cached_property
    def drawn(self) -> Drawn:
        """The copies, changed so that the framing's projections can draw them."""
        framing, styles = self.framing, {}
        main = self.main if framing.seam is None else cut_at(self.main, framing.seam)
        layers = [main if one is self.main else one for one in self.layers]
        for id, layer in zip(self.ids, layers):
            hidden = [hide_far_side(layer, view.crs, self.context) for view in framing.views]
            if any(hidden):
                styles[id] = style_of(layer)
        return Drawn(main, layers, styles)

    def wording(self, title: str | None, source: str | None) -> Wording:
        """The layer's rights are always printed, since they may say that its data are simulated."""
        own, source = Heading.of(self.main), source or ""
        cautions = (Heading.of(one).caution for one in explained(self.main, self.layers))
        rights = [text for text in self.rights if text not in source]
        credits = [self.framing.note, *rights, source or self.files]
        credits.append(f"Made with Spillover\u00a0{VERSION}.")
        title = title or own.title
        return Wording(
            title=title,
            caution=next(filter(None, cautions), ""),
            heading="" if own.legend == title else own.legend,
            labels=[item.label() for item in self.legend_items()],
            source=" ".join(_as_sentence(text) for text in credits if text.strip()),
        )

    @cached_property
    def shows_gaps(self) -> bool:
        """Whether a unit without data can be in view."""
        gaps, space = self.survey.gaps, space_of(self.main.crs(), self.context)
        if gaps is None or not has_heading(self.main):
            return True
        return any(view.shows(gaps, space, self.context) for view in self.framing.views)

    def entries(self, layer: QgsMapLayer) -> list[QgsLegendSymbolItem]:
        """Of one of its layers, or of the original. Grey needs none if no map has any."""
        items = legend_entries(layer)
        if self.shows_gaps:
            return items
        return [one for one in items if one.symbol().color().name() != NO_DATA]

    def legend_items(self) -> list[QgsLegendSymbolItem]:
        return [item for one in explained(self.main, self.layers) for item in self.entries(one)]

    def adopt(self) -> None:
        """Bring the copies to the thread that will draw them."""
        for layer in self.layers:
            layer.moveToThread(QThread.currentThread())

    def close(self) -> None:
        """Deleted outright: a traceback would keep the copies, and their files, open."""
        self.__dict__.pop("drawn", None)
        for layer in self.layers:
            sip.delete(layer)
        self.layers.clear()

    def name_of(self, period: int) -> str:
        return self.timeline.name_of(period) if self.timeline else ""

    def periods(self, first: str | None, last: str | None) -> list[int]:
        """A map that does not change has one, 0."""
        timeline = self.timeline
        if timeline is None:
            return [0]
        start = (
            _read(timeline, first, "first")[0] if first else timeline.first + timeline.opening_frame
        )
        end = _read(timeline, last, "last")[1] if last else timeline.last
        if first and end < start:
            raise SpilloverError(
                f"The last period, {last}, comes before the first, {first}.", "last"
            )
        return list(range(min(start, end), end + 1))

    def panels(self, listed: str | None, periods: Sequence[int], count: int) -> list[int]:
        """Those listed, or else `count` of the periods, evenly spaced and ending with the last."""
        if self.timeline and listed:
            return [
                _read(self.timeline, text, "periods")[1]
                for text in re.split(r"[,;\s]+", listed.strip(",; "))
            ]
        places = np.linspace(len(periods) - 1, 0, min(count, len(periods))).round().astype(int)
        return [periods[at] for at in places[::-1]]

    def telling(self, count: int) -> list[int]:
        """The periods in which the units differ, with the nearest others if `count` needs them."""
        periods, varied = np.array(self.periods(None, None)), self.survey.varied
        if not self.timeline or len(varied) != self.timeline.last - self.timeline.first + 1:
            return list(map(int, periods))
        is_varied = varied[periods - self.timeline.first]
        since = periods - periods[is_varied.argmax()]
        order = np.lexsort((np.abs(since), since < 0, ~is_varied))
        enough = max(count, is_varied.sum()) if is_varied.any() else len(periods)
        return sorted(map(int, periods[order[:enough]]))


def _as_sentence(text: str) -> str:
    text = text.strip()
    return f"{text}." if text[-1].isalnum() or text[-1] == ")" else text


def _read(timeline: Timeline, text: str, parameter: str) -> tuple[int, int]:
    """The first and last period that the text reaches into."""
    span = f"{label(timeline.first, timeline.step)} to {label(timeline.last, timeline.step)}"
    problem = SpilloverError(f"The layer has no period '{text}'. It runs from {span}.", parameter)
    start: int | None
    end: int | None
    try:
        if timeline.step == "year" and re.fullmatch(r"-?[0-9]{1,11}", text.strip()):
            start = end = stride_numbers(int(text), timeline.step)
        else:
            start, end = read_window(text, text, timeline.step, "auto", [])
    except SpilloverError:
        raise problem from None
    if start is None or end is None or end < timeline.first or start > timeline.last:
        raise problem
    return max(start, timeline.first), min(end, timeline.last)
