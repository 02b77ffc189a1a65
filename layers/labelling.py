"""A table's labels as a layer keeps them: in its fields' aliases and value maps."""

from __future__ import annotations

from qgis.core import QgsEditorWidgetSetup, QgsFields, QgsVectorLayer

from ..core.data.ids import spelling
from ..core.data.labels import Labels


def read_labels(fields: QgsFields) -> Labels:
    values = {}
    for field in fields:
        setup = field.editorWidgetSetup()
        listed = setup.config().get("map") if setup.type() == "ValueMap" else None
        pairs = [listed] if isinstance(listed, dict) else listed or []
        if pairs:
            values[field.name()] = {spelling(str(v)): w for one in pairs for w, v in one.items()}
    return Labels({field.name(): field.alias() for field in fields if field.alias()}, values)


def apply_labels(layer: QgsVectorLayer, labels: Labels) -> None:
    for at, name in enumerate(layer.fields().names()):
        if name in labels.fields:
            layer.setFieldAlias(at, labels.fields[name])
        if name in labels.values:
            pairs = [{words: value} for value, words in labels.values[name].items()]
            layer.setEditorWidgetSetup(at, QgsEditorWidgetSetup("ValueMap", {"map": pairs}))
