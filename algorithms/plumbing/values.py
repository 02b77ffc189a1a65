"""Processing's many ways to give a parameter, reduced to plain values."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Protocol

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterNumber,
    QgsProcessingParameters,
    QgsProperty,
)
from qgis.PyQt.QtCore import QVariant

from .parameters import Parameter


class Values(Protocol):
    """By parameter: a run's inputs, or a dialog's."""

    def __getitem__(self, name: str, /) -> Any: ...


def unless(matters: object, *names: str) -> set[str]:
    """These parameters, unless they matter."""
    return set() if matters else set(names)


def unwrapped(value: Any, context: QgsProcessingContext) -> Any:
    """What a source or output definition, or a model's expression, stands for. None if empty."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return None if isinstance(value, QVariant) or (isinstance(value, str) and not value) else value


def as_list(value: Any) -> list[Any]:
    if isinstance(value, str):
        return (
            [value] if os.path.exists(value) or "?" in value else [v for v in value.split(";") if v]
        )
    return list(value) if isinstance(value, (list, tuple)) else [] if value is None else [value]


def plain_value(
    definition: Parameter, parameters: Mapping[str, Any], context: QgsProcessingContext
) -> Any:
    """A number, switch, choice, text, field or list of fields; its default if not given."""
    value = unwrapped(parameters.get(definition.name()), context)
    value = unwrapped(definition.defaultValue(), context) if value is None else value
    if definition.type() == "field" and definition.allowMultiple():
        return [name for item in as_list(value) for name in as_list(str(item))]
    if value is None:
        return None
    if definition.type() == "string" and isinstance(value, (list, tuple)):
        return "; ".join(map(str, value))
    if definition.type() in ("extent", "crs"):
        return (
            value
            if isinstance(value, str)
            else definition.valueAsPythonString(value, context).strip("'")
        )
    if definition.type() == "boolean":
        return QgsProcessingParameters.parameterAsBoolean(definition, value, context)
    if definition.type() == "number":
        whole = definition.dataType() == QgsProcessingParameterNumber.Type.Integer
        return int(float(value)) if whole and float(value).is_integer() else float(value)
    return QgsProcessingParameters.parameterAsString(definition, value, context)
