"""Where the data came from, in words: each source with its filters, and each step since."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape

from ...words import counted, listing
from ..provenance import Origin, Preparation, Provenance

_SHORT_FILTER = 80
_KINDS = {"temporary": "A temporary layer, with no record of how it was made."}
_LIMITS = (
    "Only a GeoPackage or a temporary layer that Spillover wrote records the steps behind it. Any "
    "other file is listed as a source, however it was made."
)


def _called(source: Origin) -> str:
    if source.file and source.table:
        return f"{source.file} ({source.table})"
    return source.file or source.name


def _in_brief(source: Origin, with_filters: bool) -> str:
    filters = "; ".join(filter(None, [source.layer_filter, source.filter]))
    filters = filters if len(filters) <= _SHORT_FILTER else "filtered"
    return (source.file or source.name) + (f" ({filters})" if filters and with_filters else "")


def files_line(provenance: Provenance, with_filters: bool) -> str:
    names = dict.fromkeys(_in_brief(one, with_filters) for one in provenance.first_sources())
    return f"Data: {listing(names, 6)}." if names else ""


def credit_line(provenance: Provenance, with_filters: bool = False) -> str:
    """As under a chart: the sources' names, and the credits that their layers carry."""
    names = files_line(provenance, with_filters)
    return " ".join([names, *provenance.credits()]) if names else ""


def _code(text: str) -> str:
    return f"<code>{escape(text)}</code>"


def _use(source: Origin) -> list[str]:
    """Sentences in HTML on the rows that were taken."""
    said = []
    if source.layer_filter:
        said.append(f"The layer was filtered by {_code(source.layer_filter)}.")
    if source.selected_from is not None:
        said.append(f"Only some of its {source.selected_from:,} rows were selected.")
    if source.read is not None:
        said.append(f"{counted(source.read, 'row')} read.")
    if source.filter:
        kept = "was applied" if source.kept is None else f"kept <b>{source.kept:,}</b>"
        said.append(f"The filter {_code(source.filter)} {kept}.")
    if source.joined:
        said.append(f"It had fields joined from {escape(listing(source.joined))}.")
    if source.edited:
        said.append("It had been edited since." if source.made_by else "It had unsaved edits.")
    return said


def _source(source: Origin, roles: Sequence[str]) -> str:
    said = [*filter(None, [_KINDS.get(source.kind)]), *_use(source)]
    credits = "".join(f'<p class="rights">{escape(credit)}</p>' for credit in source.credits)
    return (
        f"<li><b><bdi>{escape(_called(source))}</bdi></b> "
        f"<small>{escape(', '.join(dict.fromkeys(roles)))}</small>"
        f"<p>{' '.join(said)}</p>{credits}</li>"
    )


def _sources(provenance: Provenance) -> str:
    """A file that several runs read alike is listed once."""
    roles: dict[Origin, list[str]] = {}
    for one in provenance.first_sources():
        alike = replace(one, name=one.file or one.name, parameter="", role="")
        roles.setdefault(alike, []).append(one.role)
    return f'<ul class="sources">{"".join(_source(*pair) for pair in roles.items())}</ul>'


def _input(source: Origin, numbers: Mapping[str, int]) -> str:
    """A source's rows have been told above, and those of an earlier step's layer are told here."""
    if source.made_by not in numbers:
        return f"<li>{escape(source.role)}: <bdi>{escape(_called(source))}</bdi></li>"
    said = " ".join([f"from step {numbers[source.made_by]}.", *_use(source)])
    return f"<li>{escape(source.role)}: {said}</li>"


def _step(
    run: Preparation, numbers: Mapping[str, int], links: Mapping[str, tuple[str, str]]
) -> str:
    inputs = "".join(_input(source, numbers) for source in run.sources)
    if run.key in links:
        anchor, title = links[run.key]
        return f'<li><a href="#{anchor}">{escape(title)}</a><ul>{inputs}</ul></li>'
    account = f'<p class="account">{escape(run.verdict)}</p>' if run.verdict else ""
    return f"<li><b>{escape(run.title)}</b><ul>{inputs}</ul>{account}</li>"


def data_section(
    provenance: Provenance, runs: Sequence[Preparation], links: Mapping[str, tuple[str, str]]
) -> str:
    """`runs` are those on the page, and `links` has the anchor and heading of each by its key."""
    steps = {run.key: run for run in [*provenance.preparations, *runs] if run.sources}
    numbers = {key: at for at, key in enumerate(steps, 1)}
    parts = [_sources(provenance)] if provenance.sources else []
    if provenance.preparations:
        items = "".join(_step(run, numbers, links) for run in steps.values())
        parts.append(f'<h3>From the sources to the findings</h3><ol class="steps">{items}</ol>')
    unrecorded = [links[run.key][1] for run in runs if not run.sources]
    if parts and unrecorded:
        parts.append(f"<p>There is no record of the data of {escape(listing(unrecorded))}.</p>")
    return "\n".join([*parts, f'<p class="credit">{_LIMITS}</p>']) if parts else ""
