"""What holds for every map that Spillover paints."""

import re

from desktop import picture, places_named
from qgis.core import QgsExpression, QgsRuleBasedRenderer, qgsfunction

from spillover.layers.painting.heading import Heading, has_heading, legend_entries
from spillover.layers.painting.styles import lightness
from spillover.layers.painting.timeline import timeline_in
from spillover.layers.writing.layer_data import new_field


def is_grey(colour):
    channels = colour.getRgb()[:3]
    return max(channels) - min(channels) < 20


def check_legend(layer):
    labels = [item.label() for item in legend_entries(layer)]
    assert len(set(labels)) == len(labels) <= 7, labels
    assert all(len(label) <= 30 for label in labels), labels


def check_classes(layer):
    """Each starts where the one before ends, has a visible border, and is grey only for no data."""
    end = None
    for rule in layer.renderer().rootRule().descendants():
        fill, condition = rule.symbol() and rule.symbol().symbolLayer(0), rule.filterExpression()
        if not fill or fill.layerType() != "SimpleFill" or not rule.label():
            continue
        assert is_grey(fill.color()) == condition.endswith("IS NULL"), rule.label()
        contrast = lightness(fill.color().name()) - lightness(fill.strokeColor().name())
        assert abs(contrast) > 14, rule.label()
        start = re.findall(r" >= (\S+)", condition)
        assert not (start and end) or start == end, rule.label()
        end = re.findall(r" < (\S+)$", condition)


def check_virtual_fields_rest(layer):
    """QGIS can crash if it works one out on a drawing thread while a layer is added."""
    calls = []

    @qgsfunction(args="auto", group="Tests", referenced_columns=[])
    def witness(feature, parent):
        calls.append(feature.id())
        return 1

    timeline, at = timeline_in(layer), layer.addExpressionField("witness()", new_field("seen", "f"))
    try:
        picture(layer)
        picture(layer, timeline.day(timeline.last), timeline.day(timeline.last + 1))
        assert not calls, layer.name()
        assert all(feature["seen"] == 1 for feature in layer.getFeatures())
    finally:
        layer.removeExpressionField(at)
        QgsExpression.unregisterFunction("witness")


def check_map(layer):
    if timeline_in(layer):
        check_virtual_fields_rest(layer)
    if not isinstance(layer.renderer(), QgsRuleBasedRenderer):
        return
    check_legend(layer)
    if has_heading(layer):
        check_classes(layer)
        heading = Heading.of(layer)
        assert heading.title and heading.legend and len(heading.name) <= 30, heading
        assert "diffusion" not in f"{heading.title} {heading.caution}"
        assert heading.name != "Spread" or not heading.caution
        assert len(places_named(layer)) <= 5
