"""Maps and networks as SVG. A map is written as stills, in whose place the script puts a player."""

from __future__ import annotations

import json
from collections.abc import Iterable
from html import escape

import numpy as np
from matplotlib.colors import to_rgb

from ..drafting import FINE_GRID
from ..drawings import ABSENT, Drawings, Film, Overlay, Web, still_periods

HATCHING = (
    '<svg class="definitions" aria-hidden="true"><pattern id="hatching" width="14" height="14" '
    'patternUnits="userSpaceOnUse" patternTransform="rotate(45)"><path d="M7 0v14" '
    'stroke="#1e1e1e" stroke-width="2.2" stroke-opacity=".8"/></pattern></svg>'
)
"""Once on a page, for all its maps."""
_LUMA, _DARK = (0.299, 0.587, 0.114), 0.55
_KEYS = {
    "hatching": '<path d="M0 8l8-8M0 16L16 0M8 16l8-8" stroke="#1e1e1e"/>',
    "circle": '<circle cx="8" cy="8" r="4.5" fill="{}" stroke="#fff"/>',
    "patch": '<path d="M.5 .5h15v15h-15z" fill="{}" stroke="#7d7d7d" stroke-width=".6"/>',
}


def _svg(drawings: Drawings, words: str, content: Iterable[str]) -> str:
    kind = "fine" if len(drawings.shapes) >= FINE_GRID else "coarse"
    box = f"0 0 {int(drawings.width)} {int(drawings.height)}"
    opening = f'<svg class="{kind}" viewBox="{box}" role="img" aria-label="{escape(words)}">'
    return f"{opening}{_path('insets', drawings.insets)}{''.join(content)}</svg>"


def _path(kind: str, outline: str, fill: str = "") -> str:
    colour = f' fill="{escape(fill)}"' if fill else ""
    return f'<path class="{escape(kind)}"{colour} d="{escape(outline)}"/>' if outline else ""


def _outline(drawings: Drawings, chosen: np.ndarray) -> str:
    return "".join(drawings.shapes[at] for at in np.flatnonzero(chosen).tolist())


def _marker(drawings: Drawings, overlay: Overlay) -> str:
    """A path that starts from a shape's middle. Hatching has none, since it fills the shape."""
    r = 4 if len(drawings.shapes) >= FINE_GRID else 9
    arc = f"a{r} {r} 0 1 0"
    return f"m-{r} 0{arc} {2 * r} 0{arc}-{2 * r} 0z" if overlay.form == "circle" else ""


def _overlay(drawings: Drawings, overlay: Overlay, where: np.ndarray) -> str:
    marker = _marker(drawings, overlay)
    if not marker:
        return _path("hatching", _outline(drawings, where))
    anchors = (drawings.anchors[at] for at in np.flatnonzero(where).tolist())
    return _path(overlay.form, "".join(f"M{x} {y}{marker}" for x, y in anchors), overlay.colour)


def _kinds(film: Film) -> list[str]:
    """The class of a shape in each colour. A dark one needs a pale border."""
    lightness = (np.dot(to_rgb(one.colour), _LUMA) for one in film.swatches)
    return ["place dark" if one < _DARK else "place" for one in lightness]


def _fills(drawings: Drawings, film: Film, classes: np.ndarray) -> list[str]:
    """Shape by shape, since one may lie on another. Those of a fine grid go colour by colour."""
    if len(classes) >= FINE_GRID:
        pairs = [(_outline(drawings, classes == at), at) for at in range(len(film.swatches))]
    else:
        pairs = [(path, at) for path, at in zip(drawings.shapes, classes) if at != ABSENT]
    kinds = _kinds(film)
    return [_path(kinds[at], path, film.swatches[at].colour) for path, at in pairs]


def _still(drawings: Drawings, film: Film, period: int) -> str:
    name, count = film.periods[period], len(film.periods)
    marks = (_overlay(drawings, one, one.track.at(period, count) == 1) for one in film.overlays)
    content = [*_fills(drawings, film, film.classes.at(period, count)), *marks]
    picture = _svg(drawings, ", ".join(filter(None, [f"Map: {film.title}", name])), content)
    return f"<div><b>{escape(name)}</b>{picture}</div>"


def _legend(film: Film) -> str:
    entries = [("patch", one.colour, one.label) for one in film.swatches]
    entries += [(one.form, one.colour, one.label) for one in film.overlays]
    items = "".join(
        f'<li><svg viewBox="0 0 16 16" aria-hidden="true">{_KEYS[form].format(escape(colour))}'
        f"</svg><bdi>{escape(label)}</bdi></li>"
        for form, colour, label in entries
    )
    return f'<ul class="legend">{items}</ul>'


def _data(drawings: Drawings, film: Film) -> str:
    """For the script. With no `<` in it, no name can end the element or open a comment."""
    data = {
        **film._asdict(),
        "overlays": [{**one._asdict(), "marker": _marker(drawings, one)} for one in film.overlays],
        "readouts": [one._asdict() for one in film.readouts],
        "kinds": _kinds(film),
        "shapes": drawings.shapes,
        "anchors": drawings.anchors,
    }
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json">{text}</script>'


def _small(kind: str, text: str) -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def map_figure(drawings: Drawings, credit: str) -> str:
    """Nothing, if the run has no map and nothing to say about that."""
    remarks = ["Insets have their own scale." if drawings.insets else "", drawings.remark, credit]
    film, foot = drawings.film, _small("credit", " ".join(filter(None, remarks)))
    if film is None and drawings.still:
        image = (
            f'<img alt="Map of the result" src="data:image/png;base64,{escape(drawings.still)}">'
        )
        return f'<figure class="map">{image}{foot}</figure>'
    if film is None:
        return _small("credit", drawings.remark)
    heading = "" if film.legend == film.title else f" <small>{escape(film.legend)}</small>"
    stills = [_still(drawings, film, at) for at in still_periods(film.opening, len(film.periods))]
    return (
        f'<figure class="map"><figcaption><b>{escape(film.title)}</b>{heading}</figcaption>\n'
        f'{_legend(film)}\n<div class="stills">{"".join(stills)}</div>\n'
        f"{_small('caution', film.caution)}{foot}"
        f"{_data(drawings, film) if film.plays else ''}</figure>"
    )


def network_figure(drawings: Drawings, web: Web, name: str) -> str:
    """Over the land of the map's last period, unless the links themselves fill the picture."""
    film, shown = drawings.film, np.full(len(drawings.shapes), len(drawings.shapes) < FINE_GRID)
    if film:
        shown &= film.classes.at(len(film.periods) - 1, len(film.periods)) != ABSENT
    density = "links" if web.lines < 1000 else "links many" if web.lines < 5000 else "links dense"
    content = [
        *(_path("land", drawings.shapes[at]) for at in np.flatnonzero(shown).tolist()),
        _path(density, web.links),
        _path("nodes", web.nodes),
        _path("islands", web.islands),
    ]
    words = "A line joins neighbours." + (" An orange dot has none." if web.islands else "")
    picture = _svg(drawings, f"Picture of the network {name}", content)
    return f'<figure class="network">{picture}<figcaption>{words}</figcaption></figure>'
