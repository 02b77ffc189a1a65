"""The record of its making that a written layer carries, so that the next run can pass it on.

A GeoPackage holds it among its metadata, and a temporary layer as a property. No other can.
"""

from __future__ import annotations

import json
import sqlite3
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from qgis.core import QgsVectorLayer

from ..core.report.provenance import Preparation, Provenance
from .geopackage import first_table, reading
from .locations import file_of, option_of

_SIMULATED = "spillover/simulated"
_PROPERTY, _STANDARD = "spillover/stamp", "urn:spillover:provenance:1"
_TABLES = {
    "gpkg_metadata": """id INTEGER CONSTRAINT m_pk PRIMARY KEY ASC NOT NULL,
        md_scope TEXT NOT NULL DEFAULT 'dataset', md_standard_uri TEXT NOT NULL,
        mime_type TEXT NOT NULL DEFAULT 'text/xml', metadata TEXT NOT NULL DEFAULT ''""",
    "gpkg_metadata_reference": """reference_scope TEXT NOT NULL, table_name TEXT, column_name TEXT,
        row_id_value INTEGER,
        timestamp DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
        md_file_id INTEGER NOT NULL, md_parent_id INTEGER,
        CONSTRAINT crmr_mfi_fk FOREIGN KEY (md_file_id) REFERENCES gpkg_metadata(id),
        CONSTRAINT crmr_mpi_fk FOREIGN KEY (md_parent_id) REFERENCES gpkg_metadata(id)""",
    "gpkg_extensions": """table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL,
        definition TEXT NOT NULL, scope TEXT NOT NULL,
        CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name)""",
}
"""As the GeoPackage standard defines them."""
_REGISTER = """INSERT INTO gpkg_extensions
    SELECT :name, NULL, 'gpkg_metadata', 'http://www.geopackage.org/spec120/#extension_metadata',
    'read-write' WHERE NOT EXISTS (SELECT 1 FROM gpkg_extensions WHERE table_name = :name)"""
_LAST_CHANGE = "SELECT last_change FROM gpkg_contents WHERE table_name = ? COLLATE NOCASE"
_STORED = """SELECT metadata FROM gpkg_metadata JOIN gpkg_metadata_reference ON id = md_file_id
    WHERE md_standard_uri = ? AND table_name = ? COLLATE NOCASE ORDER BY id DESC"""


@dataclass(frozen=True)
class Stamp:
    preparations: tuple[Preparation, ...] = ()
    """The last of them wrote the layer."""
    rule: str = ""
    """Of a network: who counts as a neighbour."""
    edited: bool = False
    """Whether the layer has changed since."""

    def _text(self, state: object) -> str:
        """`state` is something about the layer that an edit would change."""
        runs = [asdict(run) for run in self.preparations]
        return json.dumps({"preparations": runs, "rule": self.rule, "state": state})

    def put_in_package(self, path: Path, table: str) -> None:
        """Raises OSError if it fails."""
        try:
            with closing(sqlite3.connect(path)) as database, database:
                database.execute("PRAGMA synchronous = OFF")
                database.execute("BEGIN IMMEDIATE")
                for name, columns in _TABLES.items():
                    database.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")
                for name in ("gpkg_metadata", "gpkg_metadata_reference"):
                    database.execute(_REGISTER, {"name": name})
                text = self._text(database.execute(_LAST_CHANGE, (table,)).fetchone())
                added = database.execute(
                    "INSERT INTO gpkg_metadata (md_standard_uri, mime_type, metadata) "
                    "VALUES (?, 'application/json', ?)",
                    (_STANDARD, text),
                )
                database.execute(
                    "INSERT INTO gpkg_metadata_reference (reference_scope, table_name, md_file_id) "
                    "VALUES ('table', ?, ?)",
                    (table, added.lastrowid),
                )
        except sqlite3.Error as error:
            raise OSError(str(error)) from None

    def put_on(self, layer: QgsVectorLayer) -> None:
        """With the layer's id, since a style that is pasted takes its properties along."""
        layer.setCustomProperty(_PROPERTY, [layer.id(), self._text([layer.featureCount()])])


def _from_text(text: str, state: object) -> Stamp | None:
    """None if it is not one. `state` is None if it cannot be told."""
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        stored = json.loads(text)
        if runs := Provenance.from_dict(stored).preparations:
            return Stamp(runs, stored["rule"], state not in (None, stored["state"]))
    return None


def _in_package(path: Path, table: str) -> Stamp | None:
    with suppress(sqlite3.Error), reading(path) as database:
        for (text,) in database.execute(_STORED, (_STANDARD, table)):
            return _from_text(text, list(database.execute(_LAST_CHANGE, (table,)).fetchone() or ()))
    return None


def stamp_of(layer: QgsVectorLayer) -> Stamp | None:
    """A file is asked itself, since a later run may have replaced what the project remembers."""
    file = file_of(layer.source())
    if file and file.suffix.lower() == ".gpkg":
        table = option_of(layer.source(), "layername") or first_table(file)
        if "|layerid=" not in layer.source() and (found := _in_package(file, table)):
            return found
    owner, text = layer.customProperty(_PROPERTY) or ("", "")
    state = None if layer.subsetString() else [layer.featureCount()]
    return _from_text(text, state) if owner == layer.id() else None


def mark_simulated(layer: QgsVectorLayer, seed: int) -> None:
    """With the layer's id, as a stamp is, so that real data never get the mark with a style."""
    layer.setCustomProperty(_SIMULATED, [layer.id(), str(seed)])


def simulation_seed(layer: QgsVectorLayer) -> int | None:
    """None unless the layer was marked as simulated."""
    owner, seed = layer.customProperty(_SIMULATED) or ("", "")
    return int(seed) if owner == layer.id() else None
