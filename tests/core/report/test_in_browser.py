"""The web page as a co-author meets it, in Chromium."""

import re
from dataclasses import replace

import numpy as np
import pytest
from browser import chromium
from drawn_study import (
    CLASSES,
    COLOURS,
    COUNTS,
    HOSTILE,
    NAMES,
    PERIODS,
    cells,
    drawings,
    drawn_fit,
)

from spillover import core

pytestmark = pytest.mark.once
PLACE, SLIDER, BUTTON = ".stage .place", ".controls input", ".controls button"
FILLS = "e.style.display ? null : e.getAttribute('fill')"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as started:
        yield started


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "study.html"
    core.study_report([drawn_fit(), drawn_fit(x="x")], HOSTILE, path, names=[HOSTILE, ""])
    return path


def colours(period):
    return [COLOURS[at] if at >= 0 else None for at in CLASSES[:, period]]


def shown(tab):
    """The period, once the map and the slider have been seen to agree with it."""
    period = PERIODS.index(*tab.texts(".period"))
    assert tab.each(PLACE, FILLS) == colours(period)
    assert tab.each(SLIDER, "[e.value, e.ariaValueText]") == [[str(period), PERIODS[period]]]
    marks = tab.each(".stage .circle", "e.getAttribute('d')")[0].count("M")
    assert marks == (COUNTS[:, period] == 1).sum()
    return period


def test_by_mouse_it_plays_slides_and_tells_a_places_history(browser, page):
    with browser.open(page) as tab:
        assert shown(tab) == 5 and tab.texts(".stills b") == [] and tab.texts(".card") == []
        assert tab.texts(".legend li") == ["None", HOSTILE, "Three or more", "Onset"]
        tab.click(SLIDER, across=0.01)
        assert shown(tab) == 0
        tab.click(SLIDER, across=0.6)
        assert shown(tab) == 3
        tab.hover(PLACE, 2)
        assert tab.texts(".card > :not(svg)") == ["Cane", f"2004: {HOSTILE}", "Events: 2"]
        strips = tab.each(".history path", "e.getAttribute('d').split('M').length - 1")
        assert strips[:4] == [*np.bincount(CLASSES[2]), np.count_nonzero(COUNTS[2])]
        assert tab.texts(".history text") == ["Events, up to 4", "2001", "2006"]
        tab.hover("h1")
        assert tab.texts(".card") == []

        tab.click(BUTTON)
        assert tab.texts(BUTTON) == ["Pause"]
        tab.until(f"document.querySelector('{BUTTON}').textContent == 'Play'")
        assert shown(tab) == 5
        # From the end it starts again, at the first period with something to see.
        restart = "(e.click(), [e.textContent, e.nextSibling.value, e.click(), e.textContent])"
        assert tab.each(BUTTON, restart) == [["Pause", "1", None, "Play"]] and shown(tab) == 1
        assert tab.requests() == [page.as_uri()] and tab.problems() == []


def test_by_keyboard_alone(browser, page):
    def focused(selector):
        return tab.value(f"document.activeElement.matches('{selector}')")

    with browser.open(page) as tab:
        tab.press(*["Tab"] * (len(tab.texts("nav a")) + 1))
        assert focused(".stage") and tab.texts(".card b") == ["Elm"]
        for key, name in (("ArrowRight", "Fen"), ("ArrowRight", "Fen"), ("ArrowUp", "Cane")):
            tab.press(key)
            assert tab.texts(".card b") == [name]
        tab.press("h")
        assert tab.each("[aria-live]", "e.textContent") == [f"Heath. 2006: {HOSTILE}. Events: 2"]
        tab.press("Tab", "Tab", "Home", "ArrowRight", "ArrowRight", "ArrowRight")
        assert focused(SLIDER) and shown(tab) == 3
        assert tab.texts(".card div") == ["2004: None", "Events: 0"]
        tab.press("Home", "Tab", "Enter")
        assert focused("details[open] > summary") and tab.texts(".card") == []
        for control, key in ((BUTTON, "Enter"), (".stage", " ")):
            tab.each(control, "e.focus()")
            tab.press(key)
            assert tab.texts(BUTTON) == ["Pause"]
            tab.press(key)
            assert tab.texts(BUTTON) == ["Play"]
        tab.press("ArrowLeft", "Escape")
        assert tab.texts(".card") == [] and tab.problems() == []


def test_users_words_stay_text(browser, page):
    with browser.open(page) as tab:
        assert tab.value("document.title") == HOSTILE and tab.texts("h1") == [HOSTILE]
        assert tab.texts("h2")[0] == f"(1) {HOSTILE}" and tab.texts("figcaption b") == [HOSTILE]
        assert tab.texts(".sources b")[0] == f"{HOSTILE}.csv" and tab.texts("#network h3") == [
            HOSTILE
        ]
        for at in (0, 1):
            tab.hover(PLACE, at)
            assert tab.texts(".card b") == [NAMES[at]]
        # A right-to-left name reads from the right, so the number after it stands on its left.
        ends = """[0, e.textContent.length - 2].map(at => { const r = new Range();
            r.setStart(e.firstChild, at); r.setEnd(e.firstChild, at + 1);
            return r.getBoundingClientRect().x })"""
        ((first, number),) = tab.each(".card b", ends)
        assert number < first
        assert tab.value("[window.hit, document.scripts.length]") == [None, 2]
        assert tab.each("img:not([src^='data:'])", "1") == [] and tab.problems() == []


def test_on_a_phone_nothing_is_wider_than_the_screen_and_a_tap_tells(browser, page):
    with browser.open(page, 360, 640, phone=True) as tab:
        tab.each("details", "e.open = true")
        assert tab.value("[document.documentElement.scrollWidth, innerWidth]") == [360, 360]
        assert tab.box(".stage")["width"] > 300 and tab.box(BUTTON)["height"] > 34
        tab.tap(PLACE, 3)
        tab.until("!document.querySelector('.card').hidden")
        assert tab.texts(".card b") == ["Dale"]
        assert tab.box(".card")["top"] >= tab.box(".stage")["bottom"]


def stills(tab):
    fills = "[...e.querySelectorAll('.place')].map(p => p.getAttribute('fill'))"
    periods = map(PERIODS.index, tab.texts(".stills b"))
    wanted = [list(filter(None, colours(period))) for period in periods]
    assert tab.each(".stills svg", fills) == wanted
    return tab.texts(".stills b")


def test_without_scripts_it_has_stills_and_all_the_rest(browser, page):
    with browser.open(page, scripts=False) as tab:
        assert stills(tab) == ["2002", "2003", "2005", "2006"] and tab.texts(BUTTON) == []
        assert len(tab.texts(".legend li")) == 4 and len(tab.texts(".verdict")) == 3
        assert (
            tab.box(".network svg")["width"] > 300 and "Simulated data." in tab.texts("header")[0]
        )
        tab.click("summary")
        assert len(tab.texts("#run-1 table")) == 1


@pytest.mark.long
def test_in_print_the_map_is_stills_and_one_run_is_whole(browser, page, tmp_path):
    alone = tmp_path / "report.html"
    alone.write_text(drawn_fit().to_html(), "utf-8")
    for path, is_whole in ((page, False), (alone, True)):
        with browser.open(path, 700) as tab:
            closed = tab.each("details", "e.open")
            count = "window.shut = document.querySelectorAll('details:not([open])').length"
            tab.value(f"addEventListener('beforeprint', () => {count})")
            assert 1 < len(re.findall(rb"/Type /Page\b", tab.pdf())) < 9
            assert (tab.value("shut") == 0) == is_whole and tab.each("details", "e.open") == closed
            tab.call("Emulation.setEmulatedMedia", media="print")
            assert len(stills(tab)) == 4 and tab.texts(".player, nav") == []


@pytest.mark.long
def test_reduced_motion_is_slow_and_does_not_fade(browser, page):
    found = {}
    for wish in ("no-preference", "reduce"):
        with browser.open(page, prefers_reduced_motion=wish) as tab:
            assert tab.texts(BUTTON) == ["Play"]
            tab.value("window.setInterval = (_, pace) => (window.pace = pace)")
            tab.click(BUTTON)
            fading = tab.each(PLACE, "getComputedStyle(e).transitionDuration")[0]
            found[wish] = tab.value("pace"), fading
    assert found == {"no-preference": (500, "0.12s"), "reduce": (1000, "0s")}


@pytest.mark.long
def test_a_grid_as_large_as_africas_plays(browser, tmp_path):
    counts = np.random.default_rng(0).poisson(0.008, (102**2, 384))
    drawn = drawings(cells(102), list(map(str, range(102**2))), np.minimum(counts, 2), counts)
    path = tmp_path / "large.html"
    core.study_report(replace(drawn_fit(), drawings=drawn.packed()), file=path)
    assert path.stat().st_size < 4e6
    with browser.open(path) as tab:
        tab.each(SLIDER, "e.focus()")
        tab.press("ArrowLeft")
        assert tab.each(PLACE, FILLS) == [COLOURS[min(n, 2)] for n in counts[:, -2]]
        tab.hover(PLACE, 5000)
        assert tab.texts(".card b") == ["5000"] and tab.problems() == []
