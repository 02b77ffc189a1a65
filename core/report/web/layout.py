"""The page itself: the question, each run, the fits side by side, the network and the data."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from ...progress import Progress, in_turn, portion, silent
from ...version import VERSION
from ...words import as_noun, listing
from ..drawings import Drawings, Web
from ..opening import cautions
from ..page import answer_html, list_html, opening_html, sheet_html
from ..provenance import NetworkWords, Provenance
from ..record import Record
from ..tables import sheets
from .figures import HATCHING, map_figure, network_figure
from .folds import fold, folds_of, plots_html
from .sources import credit_line, data_section

_HERE = Path(__file__).parent
_SHARP_PLOTS, _DPI, _THRIFTY_DPI = 6, 200, 120
"""A page with more plots than the first has them less sharp, to stay small enough to send."""


class Chapter(NamedTuple):
    """A run on the page."""

    heading: str
    result: Record
    anchor: str
    drawings: Drawings


class Part(NamedTuple):
    anchor: str
    heading: str
    body: str
    """In HTML, with the heading."""


def _country_of(result: Record) -> str:
    return next((one.country for one in result.provenance.sources if one.country), "")


def question_of(results: Sequence[Record]) -> str:
    """What the fits among them ask; nothing if there is none."""
    outcomes = filter(None, (one.labels.get("outcome:fitted") for one in results))
    named = listing(dict.fromkeys(map(as_noun, outcomes)), 3)
    fits = [one for one in results if "outcome:fitted" in one.labels]
    countries = {_country_of(one) for one in fits}
    where = f" in {min(countries)}" if len(countries) == 1 and all(countries) else ""
    if any(one.provenance.is_simulated() for one in fits):
        where += " in these simulated data"
    return f"Is there a spread of {named} between neighbours{where}?" if named else ""


def _pictures(chapters: Sequence[Chapter]) -> dict[str, tuple[Drawings, Web]]:
    """By network, a picture of it: one on a run's map or else on land, if any run has that."""
    best_last = sorted(
        (one.drawings for one in chapters), key=lambda one: (bool(one.film), bool(one.shapes))
    )
    return {web.key: (drawings, web) for drawings in best_last for web in drawings.webs}


def _network(words: NetworkWords, picture: tuple[Drawings, Web] | None) -> str:
    rule = words.rule or "It was given as a table of links, with no record of their making."
    text = f"<h3>{escape(words.name)}</h3><p><b>{escape(rule)}</b></p><p>{escape(words.shape)}</p>"
    figure = network_figure(*picture, words.name) if picture else ""
    return f'<div class="beside"><div>{text}</div>{figure}</div>'


def _networks(provenance: Provenance, chapters: Sequence[Chapter]) -> str:
    pictures, networks = _pictures(chapters), {one.key: one for one in provenance.networks[::-1]}
    return "\n".join(_network(one, pictures.get(key)) for key, one in reversed(networks.items()))


def _comparison(compared: Record, dpi: int, progress: Progress) -> str:
    sheet = sheets(compared)[0]
    several = sheet.table.shape[1] > 2
    answer = f'<p class="verdict">{answer_html(compared)}</p>' if several else ""
    notes = [note for note in compared.warnings if note not in compared.proviso_parts]
    plots = plots_html(compared, dpi, progress) if several else ""
    return (
        f"{answer}{list_html(cautions(compared), 'provisos')}{list_html(notes, 'warnings')}"
        f"{sheet_html(sheet)}{fold('Plot', plots)}"
    )


def _heading(words: str) -> str:
    return f"<h2>{escape(words)}</h2>\n"


def _headed(anchor: str, heading: str, body: str) -> Part:
    return Part(anchor, heading, body and _heading(heading) + body)


def _look(drawings: Drawings) -> tuple[object, ...]:
    """What a map shows, without the values for the hover, in which fits of one outcome differ."""
    film = drawings.film and drawings.film._replace(readouts=(), opening=0)
    return film, drawings.shapes if film else (), drawings.still, drawings.remark


def _runs(chapters: Sequence[Chapter], dpi: int, progress: Progress) -> Iterator[tuple[str, str]]:
    """Each one's opening and its detail. A map that several have is shown with the first."""
    seen, alone = [], len(chapters) == 1
    for (heading, result, _, drawings), share in in_turn(chapters, progress):
        share(0, "Laying out the page")
        is_new = _look(drawings) not in seen
        figure = map_figure(drawings, credit_line(result.provenance)) if is_new else ""
        seen.append(_look(drawings))
        words = ("" if alone else _heading(heading)) + opening_html(result)
        opening = f'<div class="beside"><div>{words}</div>{figure}</div>\n'
        yield opening, folds_of(result, alone, dpi, share)


def _header(title: str, question: str, provenance: Provenance, contents: Sequence[Part]) -> str:
    """A title that asks a question of its own needs no other."""
    asked = f'<p class="question">{escape(question)}</p>' if question and "?" not in title else ""
    credit = credit_line(provenance, with_filters=True)
    links = "".join(f'<a href="#{one.anchor}">{escape(one.heading)}</a>' for one in contents)
    return (
        f"<header><h1>{escape(title)}</h1>{asked}"
        + (f'<p class="credit">{escape(credit)}</p>' if credit else "")
        + (f'<nav aria-label="Contents">{links}</nav>' if links else "")
        + "</header>\n"
    )


def _document(title: str, kind: str, body: str) -> str:
    """Its policy lets the browser fetch nothing, and run no script but this one."""
    style, script = ((_HERE / name).read_text("utf-8") for name in ("page.css", "player.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
        f"script-src 'sha256-{digest}'"
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>\n<style>{style}</style>'
        f'</head>\n<body class="{kind}">{HATCHING}\n{body}'
        f"<footer>Made with Spillover {VERSION}, a QGIS plugin.</footer>\n"
        f"<script>{script}</script></body></html>\n"
    )


def _chapters(runs: Sequence[tuple[str, Record]]) -> tuple[list[Chapter], list[Chapter]]:
    """The findings, and the runs that only prepared the data for others on the page."""
    behind = {run.key for _, result in runs for run in result.provenance.preparations}
    findings, preparing = list[Chapter](), list[Chapter]()
    for at, (heading, result) in enumerate(runs, 1):
        chapter = Chapter(heading, result, f"run-{at}", Drawings.unpacked(result.drawings))
        (preparing if result.as_preparation().key in behind else findings).append(chapter)
    return findings, preparing


def _study_parts(chapters: Sequence[Chapter], provenance: Provenance) -> tuple[Part, Part]:
    """The networks and the data."""
    steps = [one.result.as_preparation() for one in chapters]
    links = {step.key: (one.anchor, one.heading) for step, one in zip(steps, chapters)}
    heading = "The networks" if len({one.key for one in provenance.networks}) > 1 else "The network"
    return (
        _headed("network", heading, _networks(provenance, chapters)),
        _headed("data", "The data", data_section(provenance, steps, links)),
    )


def web_page(
    title: str,
    runs: Sequence[tuple[str, Record]],
    comparisons: Sequence[Record] = (),
    progress: Progress = silent,
) -> str:
    """`runs` have their headings, and `comparisons` are results of `compare_models`."""
    findings, preparing = _chapters(runs)
    chapters = findings + preparing
    results = [one.result for one in chapters]
    provenance = Provenance.joined([result.provenance for result in results])
    dpi = _DPI if sum(len(one.plots) for one in results) <= _SHARP_PLOTS else _THRIFTY_DPI
    bodies = list(_runs(chapters, dpi, portion(progress, 0, 0.9)))
    tables = [_comparison(one, dpi, portion(progress, 0.9, 0.9)) for one in comparisons]
    several = sum(len(one.parameters["results"]) for one in comparisons) > 1
    fits = _headed("fits", "The fits side by side" if several else "The fit", "\n".join(tables))
    network, data = _study_parts(chapters, provenance)
    if len(runs) > 1:
        own = [Part(one.anchor, one.heading, "".join(body)) for one, body in zip(chapters, bodies)]
        parts = [*own[: len(findings)], fits, network, data, *own[len(findings) :]]
    else:
        opening, detail = Part("run-1", "", bodies[0][0]), Part("detail", "", bodies[0][1])
        # Where there is nothing else to see, the network's picture comes first.
        has_table = len(results[0].estimates) or "note:regression" in results[0].labels
        is_bare = not has_table and not chapters[0].drawings.film
        parts = [opening, network, detail, data] if is_bare else [opening, detail, network, data]
    parts = [part for part in parts if part.body]
    contents = parts[: len(parts) - len(preparing)] if len(runs) > 1 else []
    header = _header(title, question_of(results), provenance, contents)
    sections = "".join(f'<section id="{one.anchor}">{one.body}</section>\n' for one in parts)
    main = f"<main>\n{sections}</main>\n"
    return _document(title, "study" if len(runs) > 1 else "alone", header + main)


def run_page(result: Record, progress: Progress = silent) -> str:
    return web_page(result.title, [(result.title, result)], progress=progress)
