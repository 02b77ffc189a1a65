"""The words of the interface in QGIS's language, from `resources/i18n/<language>.ts`.

Qt Linguist's own format is read as it is, so the plugin needs no compiled file.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QXmlStreamReader

FOLDER = Path(__file__).resolve().parents[2] / "resources" / "i18n"


def read_catalogue(path: Path) -> dict[str, str]:
    """Every source text, with its finished translation or else ''."""
    reader, found, source = QXmlStreamReader(path.read_bytes()), {}, ""
    while not reader.atEnd():
        reader.readNext()
        if reader.isStartElement() and reader.name() == "source":
            source = reader.readElementText()
        elif reader.isStartElement() and reader.name() == "translation":
            found[source] = (
                "" if reader.attributes().hasAttribute("type") else reader.readElementText()
            )
    return found


@cache
def catalogue() -> dict[str, str]:
    locale = QgsApplication.locale() or ""
    paths = (FOLDER / f"{name}.ts" for name in (locale, locale.split("_")[0]))
    return next((read_catalogue(path) for path in paths if path.is_file()), {})


def tr(text: str) -> str:
    return catalogue().get(text) or text
