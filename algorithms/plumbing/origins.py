"""Where each of a run's inputs came from, as its layer or file tells."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qgis.core import QgsLayerMetadata, QgsMapLayer, QgsVectorLayer
from qgis.PyQt.QtXml import QDomDocument

from ...core.report.provenance import Origin, Preparation
from ...layers.locations import file_of, option_of
from ...layers.reading.base import Source
from ...layers.stamps import simulation_seed, stamp_of
from .parameters import RASTER, Parameter

_ROLES = {"UNITS": "Places", "NETWORKS": "Network", "TERM_NETWORKS": "Network for terms"}
"""For a reader of the page, where the parameter's own label suits only a dialog."""


def _credits_beside(file: Path) -> tuple[str, ...]:
    """Those in the .qmd file where QGIS saves the metadata of most formats."""
    document, metadata = QDomDocument(), QgsLayerMetadata()
    with suppress(OSError):
        document.setContent(file.with_suffix(".qmd").read_text("utf-8", "replace"))
        metadata.readMetadataXml(document.documentElement())
    return tuple(metadata.rights())


def _name(layer: QgsMapLayer) -> str:
    """Processing may name a layer after its source, folders and all."""
    return re.sub(r"^(?:[A-Za-z]:)?[/\\].*[/\\]", "", layer.name())


def origin_of(location: str, layer: QgsMapLayer | None = None) -> Origin:
    """Of a file, or of the layer that has this source."""
    file = file_of(location)
    credits = tuple(filter(None, layer.metadata().rights())) if layer is not None else ()
    if file is None and layer is not None:
        is_temporary = layer.providerType() == "memory"
        return Origin(_name(layer), "temporary" if is_temporary else "other", credits=credits)
    file = file or Path(location)
    table = option_of(location, "layername")
    return Origin(
        name=file.stem if layer is None else _name(layer),
        file=file.name,
        table="" if table == file.stem else table,
        credits=credits or _credits_beside(file),
    )


def trace(source: Source, layer: QgsVectorLayer, in_part: bool) -> None:
    """Give a source the `origin` and `stamp` of the layer of which it is a snapshot."""
    own, stamp = origin_of(layer.source(), layer), stamp_of(layer)
    others = filter(None, (join.joinLayer() for join in layer.vectorJoins()))
    joined = [origin_of(other.source(), other) for other in others]
    source.stamp = stamp
    source.origin = replace(
        own,
        credits=tuple(dict.fromkeys(text for one in (own, *joined) for text in one.credits)),
        simulated=simulation_seed(layer) is not None,
        joined=tuple(one.file or one.name for one in joined),
        layer_filter=layer.subsetString(),
        selected_from=layer.featureCount() if in_part else None,
        edited=layer.isModified() or bool(stamp and stamp.edited),
        made_by=stamp.preparations[-1].key if stamp else "",
    )


def rule_of(network: Source) -> str:
    """Who counts as a neighbour, if the layer records that. It says if some links may not obey."""
    origin, rule = network.origin, network.stamp.rule if network.stamp else ""
    if rule and origin.edited:
        rule += " The links were then edited."
    if rule and (origin.layer_filter or origin.selected_from is not None):
        rule += " Only some of the links were used."
    return rule


def takes_files(definition: Parameter) -> bool:
    """Whether it takes a file or rasters, which are not read as tables."""
    rasters = definition.type() == "multilayer" and definition.layerType() == RASTER
    return rasters or definition.type() == "file"


class Origins:
    """Of a run's inputs, by parameter. A table counts once it has been read."""

    def __init__(
        self,
        definitions: Sequence[Parameter],
        tables: Mapping[str, Sequence[Source]],
        files: Mapping[str, Sequence[Origin]],
    ) -> None:
        self._roles = {d.name(): _ROLES.get(d.name(), d.description()) for d in definitions}
        self._tables, self._files = tables, files

    def _read(self) -> list[tuple[str, Source]]:
        given = ((name, one) for name, sources in self._tables.items() for one in sources)
        return [(name, one) for name, one in given if one.origin.read is not None]

    def used(self) -> tuple[Origin, ...]:
        found = [(name, source.origin) for name, source in self._read()]
        found += [(name, one) for name, origins in self._files.items() for one in origins]
        return tuple(replace(one, parameter=name, role=self._roles[name]) for name, one in found)

    def preparations(self) -> tuple[Preparation, ...]:
        """The runs that those remember, each once."""
        stamps = filter(None, (source.stamp for _, source in self._read()))
        return tuple({run.key: run for stamp in stamps for run in stamp.preparations}.values())
