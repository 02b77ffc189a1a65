"""What follows a file's path in a source, as in `panel.csv|subset=year > 2002`."""

from __future__ import annotations

from collections.abc import Collection

from osgeo import gdal
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ..core.errors import SpilloverError
from .locations import file_of

HEADERS = "option:HEADERS"
"""GDAL's own, so that QGIS shows a CSV as it will be read."""
_HEADER_WORDS = {
    **dict.fromkeys(["YES", "TRUE", "ON", "FORCE"], True),
    **dict.fromkeys(["NO", "FALSE", "OFF", "DISABLE"], False),
    "AUTO": None,
}
# QGIS adds these by itself. None changes which rows or cells a table without shapes has.
_WITHOUT_EFFECT = (
    "geometrytype",
    "uniqueGeometryType",
    "option:AUTODETECT_",
    "option:EMPTY_STRING_AS_NULL",
    "option:QUOTED_FIELDS_AS_STRING",
    "option:KEEP_SOURCE_COLUMNS",
    "option:MAX_LINE_SIZE",
)


def options_of(source: str) -> dict[str, str]:
    if source.startswith("file:"):
        query = QUrlQuery(QUrl.fromEncoded(source.encode()))
        return dict(query.queryItems(QUrl.ComponentFormattingOption.FullyDecoded))
    parts = (part.partition("=") for part in source.split("|")[1:] if part)
    return {name: value for name, _, value in parts}


def header_of(source: str) -> bool | None:
    """Whether the source says that the first row holds names. None if it leaves that open."""
    word = options_of(source).get(HEADERS, "AUTO")
    if word.upper() not in _HEADER_WORDS:
        raise SpilloverError(f"{HEADERS} cannot be '{word}'. Use YES or NO.")
    return _HEADER_WORDS[word.upper()]


def with_header(source: str, header: bool | None) -> str:
    """The source, saying that of its first row."""
    word = "YES" if header else "NO"
    if source.startswith("file:"):
        url = QUrl.fromEncoded(source.encode())
        query = QUrlQuery(url)
        query.removeAllQueryItems(HEADERS)
        if header is not None:
            query.addQueryItem(HEADERS, word)
        url.setQuery(query)
        return bytes(url.toEncoded()).decode()
    path, *options = (part for part in source.split("|") if not part.startswith(HEADERS))
    # A filter comes last, since it may itself hold a bar.
    return "|".join([path, *([] if header is None else [f"{HEADERS}={word}"]), *options])


def options_left(source: str, table: str, applied: Collection[str] = ()) -> dict[str, str]:
    """The options that reading the file's one `table` whole would ignore, besides `applied`."""
    same = {("layername", table), ("layername", ""), ("layerid", "0"), ("subset", "")}
    return {
        name: value
        for name, value in options_of(source).items()
        if name not in applied and (name, value) not in same
        if not name.startswith(_WITHOUT_EFFECT)
    }


def unknown_to_gdal(source: str, driver: str) -> dict[str, str]:
    """The open options that this GDAL would ignore, with no more than a line in its log."""
    known = gdal.GetDriverByName(driver).GetMetadataItem("DMD_OPENOPTIONLIST") or ""
    return {
        name: value
        for name, value in options_of(source).items()
        if name.startswith("option:") and name != HEADERS and not name.startswith(_WITHOUT_EFFECT)
        if f"'{name.removeprefix('option:').upper()}'" not in known
    }


def refuse_options(source: str, options: dict[str, str]) -> None:
    """Stop if there are any, since the run would use other rows than those asked for."""
    file = file_of(source)
    name = file.name if file else source
    if "subset" in options:
        raise SpilloverError(
            f"QGIS cannot apply the filter '{options['subset']}' to {name}. Take it off the path "
            "and give it under 'Only rows where' (FILTER), or save those rows as a file."
        )
    if options:
        written = "".join(f"|{option}={value}" for option, value in options.items())
        raise SpilloverError(f"'{written}' cannot be applied to {name}. Take it off the path.")
