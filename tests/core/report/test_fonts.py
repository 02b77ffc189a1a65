import unicodedata

import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.text import Text

from spillover.core import Result
from spillover.core.report import fonts
from spillover.core.report.plots import draw, render
from spillover.core.report.result import Plot
from spillover.core.report.right_to_left import as_drawn

NAMES = {"Han": "云南", "Thai": "ยะลา", "Ethiopic": "ትግራይ"}


def write_font(path, letters):
    """Each letter is a triangle."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000, isTTF=True)
    pen.moveTo((0, 0))
    pen.lineTo((250, 700))
    pen.lineTo((500, 0))
    pen.closePath()
    codes = {ord(letter): f"uni{ord(letter):04X}" for letter in letters}
    names = [".notdef", *codes.values()]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(codes)
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (600, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular", "psName": path.stem})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Three fonts and a damaged one, installed after matplotlib made its list."""
    folder = tmp_path_factory.mktemp("fonts")
    for family, letters in NAMES.items():
        write_font(folder / f"{family}.ttf", letters)
    (folder / "damaged.ttf").write_bytes(b"no font")
    with pytest.MonkeyPatch.context() as patch:
        for system in ("X11FontDirectories", "OSXFontDirectories"):
            patch.setattr(font_manager, system, [str(folder)])
        fonts._list_new_fonts.cache_clear()
        yield


def shares(names, title):
    table = pd.DataFrame({"name": names, "share": 0.2})
    plot = Plot("shares", title, "t", "name", ["share", "share"], x_label=title)
    return Result("a", "t", "v", 1, tables={"t": table}), plot


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("kind", ["png", "svg", "pdf"])
def test_no_letter_that_a_font_has_is_missing(installed, kind):
    assert render(*shares([*NAMES.values(), "Київ", "حلب"], "云南 2001"), kind, dpi=40)


def test_names_that_the_usual_font_has_get_no_other(installed):
    texts = draw(*shares(["Ségou", "Київ"], "Title")).findobj(Text)
    assert {tuple(text.get_fontfamily()) for text in texts} == {("sans-serif",)}


def test_arabic_is_joined_and_runs_from_the_right():
    names = [unicodedata.name(letter).split(" ", 2)[2] for letter in as_drawn("سلام")]
    assert names == ["MEEM ISOLATED FORM", "LAM WITH ALEF FINAL FORM", "SEEN INITIAL FORM"]


def test_numbers_brackets_and_latin_keep_their_own_direction():
    assert as_drawn("log(אב) = גד 12.5 (הו)\nזח") == "log(בא) = (וה) 12.5 דג\nחז"
