"""Palettes and classes. Every algorithm's maps are held to `map_rules` in test_safety.py."""

from itertools import combinations

import numpy as np
import pytest
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtGui import QColor

from spillover.layers.painting import scales, styles
from spillover.layers.painting.stages import state_stages
from spillover.layers.painting.styles import ENDED, FADED, NEW, NO_DATA, NOTHING, PRESENT, Value

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISIONS = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
}
TO_XYZ = np.array([[0.4339, 0.3763, 0.1898], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]])
"""Relative to the white of D65."""
SPREAD = (NEW, *PRESENT, *FADED, NOTHING)


def lab(colour, vision):
    light = np.array(QColor(colour).getRgbF()[:3])
    linear = np.where(light > 0.04045, ((light + 0.055) / 1.055) ** 2.4, light / 12.92)
    x, y, z = np.cbrt(TO_XYZ @ np.clip(np.array(VISIONS[vision]) @ linear, 0, 1))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISIONS)
def test_palettes_keep_their_order_in_grey_and_for_the_colour_blind(vision):
    falls, rises = styles.DIVERGING[:3], styles.DIVERGING[:1:-1]
    for darkest_first in (SPREAD, styles.WARM[::-1], styles.COOL[::-1], falls, rises):
        assert np.diff([lab(colour, vision)[0] for colour in darkest_first]).min() > 5
    for palette in ((*SPREAD, ENDED), styles.DIVERGING, styles.WARM, styles.COOL[1:]):
        for one, other in combinations((*palette, NO_DATA), 2):
            assert np.linalg.norm(lab(one, vision) - lab(other, vision)) > 11, (one, other)


def test_a_sign_and_an_exit_can_be_read_in_grey():
    assert styles.lightness("#777777") == pytest.approx(50, abs=0.1)
    assert np.diff(sorted(map(styles.lightness, styles.DIVERGING))).min() > 9
    colours = state_stages(np.ones((1, 9)), np.zeros((1, 9), bool), "year").colours
    assert np.diff(sorted(map(styles.lightness, colours))).min() > 12


def test_an_empty_class_is_dropped_only_from_the_ends():
    scale = scales.graded([1, 2, 3, 4], list("abcde"), styles.WARM)
    rules = scale.rules(QgsVectorLayer("Polygon", "", "memory"), Value.of("x", np.array([1, 3.5])))
    assert [rule.label for rule in rules if not rule.empty] == list("bcd")


@pytest.mark.parametrize("share_below_zero", [0, 0.02, 0.3, 0.5, 0.98, 1])
@pytest.mark.parametrize("spread", [0.1, 1, 4])
def test_no_values_make_a_legend_too_long(share_below_zero, spread):
    sizes = np.exp(spread * np.linspace(-2, 2, 500))
    values = np.where(np.arange(500) % 100 < 100 * share_below_zero, -sizes, sizes)
    for scale, most in (
        (scales.round_scale(values), 6),
        (scales.round_scale(values, signed=True), 5),
        (scales.points_scale(values), 6),
        (scales.fading_scale(values), 3),
        (scales.probability_scale(sizes / (1 + sizes)), 5),
        (scales.events_scale(np.ceil(sizes)), 6),
    ):
        assert len(set(scale.colours)) == len(scale.labels) == len(scale.breaks) + 1 <= most
        assert list(scale.breaks) == sorted(set(scale.breaks))


def test_near_certain_risks_share_the_darkest_class():
    risks = np.repeat([0.02, 0.4, 0.997, 0.9985, 0.9995], [4, 4, 130, 50, 32])
    breaks = scales.probability_scale(risks).breaks
    assert set(np.searchsorted(breaks, risks[8:], "right")) == {len(breaks)}


def test_values_heaped_at_both_ends_keep_classes_for_those_between():
    risks = np.repeat([0.002, 0.03, 0.3, 0.8, 0.9999], [55, 2, 2, 2, 39])
    breaks = scales.probability_scale(risks).breaks
    assert len(set(np.searchsorted(breaks, [0.002, 0.3, 0.9999], "right"))) == 3
    points = np.repeat([0, 2.7, 25, 97], [50, 2, 2, 46])
    breaks = scales.points_scale(points).breaks
    assert len(set(np.searchsorted(breaks, [0, 2.7, 25, 97], "right"))) == 4 and breaks[-1] < 97
