"""What holds for every map that Spillover paints."""

import re

from desktop import places_named
from qgis.core import QgsRuleBasedRenderer

from spillover.layers.painting.heading import Heading, has_heading, legend_entries
from spillover.layers.painting.styles import lightness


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


def check_map(layer):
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
