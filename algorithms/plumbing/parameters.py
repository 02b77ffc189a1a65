"""Short ways to define parameters, each with its help."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from .translation import tr

ANY_TABLE = QgsProcessing.SourceType.TypeVector
ANY_MAP = QgsProcessing.SourceType.TypeVectorAnyGeometry
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
RASTER = QgsProcessing.SourceType.TypeRaster
LINES = QgsProcessing.SourceType.TypeVectorLine


def helped(parameter: Parameter, help: str) -> Parameter:
    parameter.setDescription(tr(parameter.description()))
    parameter.setHelp(tr(help))
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return list(parameters)


def layer(
    name: str, label: str, help: str, kind: Any = ANY_TABLE, optional: bool = False
) -> Parameter:
    return helped(QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional), help)


def layers(
    name: str, label: str, help: str, kind: Any = ANY_TABLE, optional: bool = True
) -> Parameter:
    return helped(QgsProcessingParameterMultipleLayers(name, label, kind, optional=optional), help)


def expression(name: str, label: str, parent: str, help: str) -> Parameter:
    return helped(QgsProcessingParameterExpression(name, label, None, parent, True), help)


def field(name: str, label: str, parent: str, help: str, optional: bool = True) -> Parameter:
    """Of any type, because a CSV holds its numbers and dates as text."""
    return helped(QgsProcessingParameterField(name, label, None, parent, optional=optional), help)


def required_field(name: str, label: str, parent: str, help: str) -> Parameter:
    return field(name, label, parent, help, optional=False)


def fields(name: str, label: str, parent: str, help: str) -> Parameter:
    chosen = field(name, label, parent, help)
    chosen.setAllowMultiple(True)
    return chosen


def choice(
    name: str, label: str, options: Mapping[str, str], help: str, default: str = ""
) -> Parameter:
    """`options` maps each value to its words. The default is the first, unless given."""
    parameter = QgsProcessingParameterEnum(
        name,
        label,
        list(options),
        defaultValue=default or next(iter(options)),
        usesStaticStrings=True,
    )
    parameter.setMetadata({"words": list(map(tr, options.values()))})
    legend = "; ".join(
        f"{value}: {tr(words)}" for value, words in options.items() if value != words.lower()
    )
    helped(parameter, help).setHelp(f"{tr(help)} ({legend})" if legend else tr(help))
    return parameter


def number(
    name: str, label: str, default: float | None, help: str, least: float = 0, most: float = 2e9
) -> Parameter:
    """Whole if the default is an int, and optional if there is none."""
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if isinstance(default, int) else kinds.Double
    return helped(
        QgsProcessingParameterNumber(name, label, kind, default, default is None, least, most), help
    )


def switch(name: str, label: str, help: str, default: bool = False) -> Parameter:
    return helped(QgsProcessingParameterBoolean(name, label, default), help)


def text(name: str, label: str, help: str, optional: bool = True) -> Parameter:
    return helped(QgsProcessingParameterString(name, label, optional=optional), help)


def sink(
    name: str, label: str, help: str, kind: Any = ANY_TABLE, by_default: bool = True
) -> Parameter:
    return helped(
        QgsProcessingParameterFeatureSink(
            name, label, kind, optional=True, createByDefault=by_default
        ),
        help,
    )


def map_sink(name: str, label: str, help: str, by_default: bool = True) -> Parameter:
    """Values on the units' shapes. A run reads those only if one of these is asked for."""
    return sink(name, label, help, ANY_MAP, by_default)


def file(name: str, label: str, kinds: str, help: str, by_default: bool = False) -> Parameter:
    return helped(
        QgsProcessingParameterFileDestination(
            name, label, kinds, optional=True, createByDefault=by_default
        ),
        help,
    )


def folder(name: str, label: str, help: str) -> Parameter:
    return helped(
        QgsProcessingParameterFolderDestination(name, label, optional=True, createByDefault=False),
        help,
    )
