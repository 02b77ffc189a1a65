"""A run's parameters, taken on the main thread and read on the worker."""

from __future__ import annotations

import inspect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Callable

from qgis.core import QgsProcessingContext

from ...core import limits
from ...core.data.columns import fields_called, find_field
from ...core.data.features import Features
from ...core.data.formulas import find_fields, outcome_fields, outcome_term, parse_terms
from ...core.data.headers import without_tags
from ...core.data.missing import MissingCodes, codes_among, parse_missing_codes, without_codes
from ...core.data.names import NAME_FIELDS, name_fields, only_country
from ...core.data.units import Units, read_units
from ...core.errors import SpilloverError, blame, blame_instead
from ...core.networks.assemble import parse_sweep
from ...core.networks.network import Network
from ...core.progress import Progress, in_turn, portion, silent
from ...core.words import quoted
from ...layers.export.subject import Subject
from ...layers.measuring import Raster
from ...layers.painting.networks import read_network_layer
from ...layers.provenance import Store
from ...layers.reading.base import Source
from ...layers.reading.filtering import filter_fields, filtered
from .origins import Origins, rule_of, takes_files
from .parameters import ANY_MAP, ANY_TABLE, Parameter
from .shared import OUTCOMES
from .taking import origin_in, stores_behind, take_source
from .values import as_list, plain_value, unwrapped

_READING = ("source", "multilayer", "file")
_TERMS = ("TERMS", "IMMUNE_TERMS", "ENDOGENOUS", "INSTRUMENTS", "ABSORB")
_FIXED_FIELDS = dict.fromkeys(("NETWORK", "NETWORKS", "TERM_NETWORKS"), ["from_id", "to_id"])
"""By parameter, the fields that its table must have, where no parameter chooses them."""


class Inputs:
    subject: Subject
    """Set by the algorithm that draws layers instead of reading them."""

    def __init__(
        self,
        definitions: Sequence[Parameter],
        parameters: Mapping[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.notes: list[str] = []
        self._values: dict[str, Any] = {}
        self._sources: dict[str, list[Source]] = {}
        self._fields_of: dict[str, list[str]] = defaultdict(list)
        self._headers: dict[Source, list[str]] = {}
        self._targets: dict[str, str | None] = {}
        self._filters: dict[str, str] = {}
        self.transforms = context.transformContext()
        self.rasters: list[Raster] = []
        """Added by the algorithm that measures them."""
        self.networks_read: dict[Source, Network] = {}
        self.backdrop: Features | None = None
        """The `UNITS`, if their shapes have been read."""
        self.map_outputs = [
            d.name() for d in definitions if d.type() == "sink" and d.dataType() == ANY_MAP
        ]
        tables = []
        for definition in definitions:
            name, given = definition.name(), parameters.get(definition.name())
            plain = unwrapped(given, context)
            if definition.isDestination():
                self._targets[name] = plain
            elif definition.type() == "multilayer" and definition.layerType() != ANY_TABLE:
                self._values[name] = [
                    one if isinstance(one, str) else one.publicSource() for one in as_list(plain)
                ]
            elif definition.type() in ("source", "multilayer"):
                self._values[name] = None
                tables.append((name, definition.type() == "multilayer", given, plain))
            else:
                self._values[name] = plain_value(definition, parameters, context)
                if definition.type() == "expression" and self[name]:
                    self._filters[definition.parentLayerParameterName()] = self[name]
                if definition.type() == "field":
                    self._fields_of[definition.parentLayerParameterName()].append(name)

        for name, several, given, plain in tables:
            items = as_list(plain) if several else [] if plain is None else [given]
            places = [source.location for source in self._take(name, items, context)]
            self._values[name] = places if several else next(iter(places), None)
        read = [
            item
            for name in (one.name() for one in definitions if one.type() in _READING)
            for value in (self[name], unwrapped(parameters.get(name), context))
            for item in as_list(value)
        ]
        self._stores = stores_behind(read, context)
        files = {
            name: [origin_in(one, context) for one in as_list(self[name])]
            for name in (one.name() for one in definitions if takes_files(one))
        }
        self.origins = Origins(definitions, self._sources, files)

    def _take(self, name: str, items: list[Any], context: QgsProcessingContext) -> list[Source]:
        plain = (one for one in self._fields_of[name] if not self._may_be_term(one))
        chosen = [field for one in plain for field in self._chosen(one)]
        fields = _FIXED_FIELDS.get(name, chosen)
        with blame(name.lower()):
            self._sources[name] = [take_source(item, context, self.notes, fields) for item in items]
        return self._sources[name]

    def _chosen(self, parameter: str) -> list[str]:
        """The fields of a parameter that takes one or several."""
        value = self[parameter]
        return [field for field in (value if isinstance(value, list) else [value]) if field]

    def _takes_term(self, parameter: str) -> bool:
        return parameter in OUTCOMES and "TERMS" in self._values and bool(self[parameter])

    def _may_be_term(self, parameter: str) -> bool:
        """As far as can be told before the table is opened."""
        with suppress(SpilloverError):
            return self._takes_term(parameter) and bool(outcome_term(self[parameter], []))
        return False

    def _needed(self, parameter: str, known: Sequence[str]) -> list[str]:
        """The fields that it chooses, or those of an outcome that is a term."""
        if self._takes_term(parameter):
            return outcome_fields(self[parameter], known)
        return self._chosen(parameter)

    def close(self) -> None:
        """Let go of the files now. A traceback may keep this object for long."""
        for source in (source for sources in self._sources.values() for source in sources):
            source.close()
        for raster in self.rasters:
            raster.close()
        if hasattr(self, "subject"):
            self.subject.close()

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def get(self, name: str) -> Any:
        """None also if the algorithm has no such parameter."""
        return self._values.get(name)

    def has_layer(self, name: str) -> bool:
        return bool(self._sources.get(name))

    def record(self, unused: set[str]) -> dict[str, Any]:
        """Every input as it was used, for the result."""
        return {name: None if name in unused else value for name, value in self._values.items()}

    def options_for(self, function: Callable[..., object]) -> dict[str, Any]:
        """Every input that a function of `core` has an argument for, but its data and networks.

        Its arguments are the parameters' names in lower case, with `from_` for `FROM`.
        """
        names = {name.rstrip("_").upper(): name for name in inspect.signature(function).parameters}
        options = {
            names[name]: value
            for name, value in self._values.items()
            if name in names and name not in self._sources
        }
        if "TERM_NETWORKS" in names and self._sources.get("TERM_NETWORKS"):
            options["term_networks"] = self.networks("TERM_NETWORKS", silent)
        if "sweep" in options:
            options["sweep"] = parse_sweep(options["sweep"] or "")
        if "missing" in options:
            options["missing"] = self._codes_left()
        return options

    def missing_codes(self) -> MissingCodes:
        return parse_missing_codes(self._values.get("MISSING") or "")

    def _codes_left(self) -> MissingCodes:
        """The missing-value codes, less those that a filter has used and no other table needs."""
        codes = self.missing_codes()
        for name, text in self._filters.items() if codes else ():
            others = (s for other, own in self._sources.items() if other != name for s in own)
            with blame("filter"):
                used = codes_among(codes, filter_fields(text, self.field_names(name)))
            needed = codes_among(used, [f for s in others for f in self._header(s)] if used else [])
            codes = {f: own for f, own in codes.items() if f not in used or f in needed}
        return codes

    def _header(self, source: Source) -> list[str]:
        """Kept, since a sheet or a filtered text file is parsed anew at each asking."""
        if source not in self._headers:
            self._headers[source] = source.field_names()
        return self._headers[source]

    def opened(self, name: str, progress: Progress = silent) -> Source:
        source = self.source(name)
        if source is None:
            raise SpilloverError(f"Choose a layer or table for {name}.", name.lower())
        with blame(name.lower()):
            source.open(progress)
            self._header(source)
        return source

    def field_names(self, name: str) -> list[str]:
        return self._header(self.opened(name))

    def event(self) -> str:
        """The outcome in words, such as 'war' or 'regime = military'."""
        value = self._values.get("EVENT_VALUE")
        return f"{self['Y']} = {value}" if value else str(self["Y"])

    def wants(self, output: str) -> bool:
        return self.target(output) is not None

    def target(self, output: str) -> str | None:
        return self._targets.get(output)

    def reads(self, target: Store) -> bool:
        """Whether any input's values come from there, however indirectly."""
        return any(map(target.overlaps, self._stores))

    def size(self) -> int:
        """Roughly how many rows all the inputs have."""
        return sum(source.size for sources in self._sources.values() for source in sources)

    def source(self, name: str) -> Source | None:
        return next(iter(self._sources[name]), None)

    def sources(self, name: str) -> list[Source]:
        return self._sources[name]

    def name_of(self, name: str) -> str:
        return self._sources[name][0].name

    def read(
        self,
        name: str,
        progress: Progress,
        geometry: bool = False,
        everything: bool = False,
        also: Sequence[str] = (),
        named: bool = False,
    ) -> Features:
        """The fields that parameters choose from a layer, and those of `also` that it has.

        With `everything`, all the fields that a new table can take along. If `named`, also those
        that may name its units.
        """
        source = self.opened(name, portion(progress, 0, 0.1))
        known = self._header(source)
        wanted = {field.lower() for field in (self._carried(source) if everything else also)}
        wanted |= {field.lower() for field in self._naming(name)} if named else set()
        limits.require_within(
            source.size, limits.UNIT_PERIODS, "rows", "Filter the table.", name.lower()
        )
        fields = [field for field in known if field.lower() in wanted]
        for parameter in self._fields_of[name]:
            with blame(parameter.lower()):
                fields += [find_field(known, field) for field in self._needed(parameter, known)]
        for parameter in _TERMS if name == "DATA" else ():
            with blame_instead("terms", parameter.lower()), blame(parameter.lower()):
                for formula in parse_terms(self._values.get(parameter)).values():
                    fields += find_fields(formula, known)
        if name in self._filters:
            with blame("filter"):
                fields += filter_fields(self._filters[name], known)
        with blame(name.lower()):
            read = without_tags(source.read(fields, self.notes, progress, geometry), self.notes)
        if name in self._filters:
            read = self._filtered(read, name, progress)
            source.origin = replace(source.origin, filter=self._filters[name], kept=len(read.table))
        if name == "UNITS" and read.geometry is not None:
            self.backdrop = read
            source.origin = replace(source.origin, country=only_country(read.table))
        return read

    def naming_fields(self) -> list[str]:
        """Those that any table might have for a row's id, period and name."""
        chosen = (self._values.get(name) or "" for name in ("ID", "TIME", "NAME_FIELD"))
        return [*chosen, *NAME_FIELDS]

    def _carried(self, source: Source) -> list[str]:
        """Its own fields, or only the naming ones if it has too many for a layer."""
        count, table = len(self._header(source)), str(self._targets.get("TABLE"))
        if count <= limits.LAYER_FIELDS or table.lower().endswith(".csv"):
            return source.own_fields()
        self.notes.append(
            f"'{source.name}' has {count:,} fields, too many for a layer, so only the "
            "chosen ones were kept. To keep all, save the table as CSV."
        )
        return self.naming_fields()

    def _filtered(self, read: Features, name: str, progress: Progress) -> Features:
        text, order = self._filters[name], self._values.get("DATE_ORDER") or "auto"
        with blame("filter"):
            fields = filter_fields(text, list(read.table.columns))
            codes = codes_among(self.missing_codes(), fields)
            table = without_codes(read.table, codes, fields, self.notes)
            return filtered(replace(read, table=table), text, order, self.notes, progress)

    def networks(self, name: str, progress: Progress, with_places: bool = False) -> list[Network]:
        if self.needs_places and not self._sources.get("UNITS"):
            with_places = with_places or not self.opened("DATA").has_shapes
        with blame(name.lower()):
            for source, share in in_turn(self._sources[name], progress):
                network = read_network_layer(source, self.notes, share, with_places)
                self.networks_read[source] = replace(network, rule=rule_of(source))
        return [self.networks_read[source] for source in self._sources[name]]

    @property
    def needs_places(self) -> bool:
        """Whether Conley errors must take their coordinates from a map."""
        return self._values.get("ERRORS") == "conley" and not (self.get("LON") or self.get("LAT"))

    @property
    def keeps_page(self) -> bool:
        return self.wants("RESULT") or self.wants("REPORT")

    def name_field_in(self, name: str) -> str | None:
        """`NAME_FIELD` as this layer spells it, if it has that field."""
        chosen = (self._values.get("NAME_FIELD") or "").strip()
        known = self.field_names(name) if chosen and self._sources.get(name) else []
        return (
            chosen if chosen in known else next(iter(fields_called(known, [chosen.lower()])), None)
        )

    def _naming(self, name: str) -> list[str]:
        """The layer's fields that may name its units."""
        chosen, layers = self._values.get("NAME_FIELD"), ("DATA", "UNITS")
        if chosen and not any(map(self.name_field_in, layers)):
            given = [one for one in layers if self._sources.get(one)]
            where = " or ".join("the data" if one == "DATA" else "the map" for one in given)
            fields = dict.fromkeys(field for one in given for field in self.field_names(one))
            raise SpilloverError(
                f"There is no field '{chosen}' in {where} to take names from. The fields are "
                f"{quoted(fields, 30)}.",
                "name_field",
            )
        return [*name_fields(self.field_names(name)), *filter(None, [self.name_field_in(name)])]

    def optional_units(self, progress: Progress) -> Features | None:
        if not self.source("UNITS"):
            return None
        return self.read("UNITS", progress, geometry=True, named=True)

    def units(self, id_parameter: str, progress: Progress) -> Units:
        id = self[id_parameter] or self["ID"]
        features = self.read("UNITS", progress, geometry=True, also=[id], named=True)
        with blame_instead("id", id_parameter.lower()):
            if id.lower() not in map(str.lower, features.table.columns) and not self[id_parameter]:
                raise SpilloverError(f"The map has no field '{id}'. Choose its id field.", "id")
            options = self.options_for(read_units)
            options.update(id=id, name_field=self.name_field_in("UNITS"))
            return read_units(features, notes=self.notes, **options)
