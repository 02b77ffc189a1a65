from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingContext, QgsRasterLayer

from ...core.errors import SpilloverError, blame, blame_instead
from ...core.progress import Progress, Ready, in_turn, portion
from ...core.words import counted
from ...layers.locations import file_of
from ..plumbing import parameters as p
from ..plumbing import shared
from ..plumbing.base import Algorithm, Outcome
from ..plumbing.values import Values, as_list, unless, unwrapped

if TYPE_CHECKING:
    import numpy as np

    from ...core.data.features import Features
    from ...core.data.panel import Panel
    from ...core.data.units import Units
    from ...core.geometry.space import Space
    from ...core.prepare.zonal.grid import RasterGrid
    from ...core.prepare.zonal.zones import Zones
    from ..plumbing.inputs import Inputs


class MeasureUnits(Algorithm):
    """Adds each unit's area, a statistic of rasters within it, and the km to the nearest point,
    line or border.

    It works on any map, and on the grids of Count events.
    """

    NAME = "measureunits"
    TITLE = "Measure units"
    GROUP = "prepare"
    PAGE = "measuring.md"

    def parameters(self) -> list[p.Parameter]:
        statistics = {
            "mean": "Mean",
            "sum": "Sum",
            "min": "Least",
            "max": "Greatest",
            "median": "Median",
            "majority": "Most common value",
        }
        return [
            p.layer("UNITS", "Units", "A map or a grid.", p.ANY_MAP),
            p.required_field("ID", "Unit id", "UNITS", "The field to join the measures by."),
            *shared.validity(),
            p.layers("RASTERS", "Rasters", "Each gives a field, or one for each band.", p.RASTER),
            p.choice(
                "STATISTIC",
                "Of their cells, take the",
                statistics,
                "A count of people needs the sum, and a density the mean.",
            ),
            p.layers(
                "DISTANCE_TO",
                "Km to the nearest of",
                "Points, lines, or the borders of polygons. Each layer gives a field.",
            ),
            p.text(
                "PLACES",
                "Km to places",
                "A name, longitude and latitude, as in 'capital: 7.49, 9.06'.",
            ),
            p.switch("BORDER", "Km to the outer border of the units", "The coast is part of it."),
            *p.advanced(
                p.text(
                    "NO_DATA",
                    "Values for no data",
                    "Cells to leave out besides those that a raster declares, as in '-9999; 255'.",
                ),
                shared.name_field_of("UNITS"),
                shared.date_order(),
            ),
            p.map_sink("OUTPUT", "Measured units", "The units with the new fields."),
            p.sink("TABLE", "Measures", "The same without shapes.", by_default=False),
            p.sink(
                "YEARS",
                "Measures by year",
                "For borders that change: a row for each unit and year, to join to a panel.",
                by_default=False,
            ),
            *shared.reports(by_default=False),
        ]

    def unused(self, values: Values) -> set[str]:
        dated = values["VALID_FROM"] or values["VALID_TO"]
        return unless(values["RASTERS"], "STATISTIC", "NO_DATA") | unless(dated, "DATE_ORDER")

    def take_inputs(self, parameters: Mapping[str, Any], context: QgsProcessingContext) -> Inputs:
        inputs = super().take_inputs(parameters, context)
        from ...layers.measuring import Raster
        from ..plumbing.taking import in_project, open_layer

        for given in as_list(unwrapped(parameters.get("RASTERS"), context)):
            layer, file = open_layer(given, context), file_of(given)
            if not isinstance(layer, QgsRasterLayer) or not layer.isValid():
                raise SpilloverError(f"'{given}' cannot be opened as a raster.", "rasters")
            name = file.stem if file and not in_project(layer, context) else layer.name()
            inputs.rasters.append(Raster(layer, name, context.transformContext()))
        return inputs

    def compute(self, inputs: Inputs, progress: Progress) -> Outcome:
        import numpy as np

        from ...core.data.panel import read_panel
        from ...core.data.units import Units, working_shapes
        from ...core.geometry import compat
        from ...core.prepare.fields import free_name
        from ...core.prepare.measures import by_year, parse_no_data, parse_places, with_measures
        from ...layers.measuring import areas
        from ...layers.painting.data_maps import with_shapes
        from ...layers.writing.layer_data import LayerData

        source, notes = inputs.read("UNITS", portion(progress, 0, 0.1), True, True), list[str]()
        if not source.space.known:
            raise SpilloverError(
                "The units have no CRS. Set it in the layer's properties.", "units"
            )
        with blame_instead("data", "units"):
            reading = {"fate": "Did not measure", "name_field": inputs["NAME_FIELD"]}
            rows = read_panel(source.table, inputs["ID"], None, "auto", notes, **reading)
        dated = _dated(inputs, source, len(rows) > len(rows.ids), notes)
        units = Units(rows.ids, rows.unit, rows.period, rows.period, rows.row, source)
        shapes, space = working_shapes(units, notes, portion(progress, 0.1, 0.2)), source.space
        present = np.flatnonzero(compat.present(shapes))
        located, shapes = rows.take(present), shapes[present]
        no_data = parse_no_data(inputs["NO_DATA"] or "")
        zones = _zones(inputs, shapes, space, portion(progress, 0.2, 0.2))
        places = parse_places(inputs["PLACES"] or "")
        progress(0.2, Ready(f"measure {counted(len(shapes), 'shape' if dated else 'unit')}"))
        found = [
            *_statistics(inputs, zones, no_data, located, notes, portion(progress, 0.2, 0.6)),
            *_distances(inputs, shapes, space, places, portion(progress, 0.6, 0.9)),
        ]
        if (compat.dimensions(shapes) == 2).all():
            area = areas(shapes, space, inputs.transforms, portion(progress, 0.9, 1))
            found.append(("area_km2", area))
        if not found:
            raise SpilloverError(
                "Points and lines have no area. Choose a distance to measure.", "distance_to"
            )
        measures: dict[str, np.ndarray] = {}
        for name, values in found:
            measures[free_name(name, "other", measures, notes)] = values
        result = with_measures(source.table, rows, located.row, measures, notes)
        layers = {"OUTPUT": lambda _: with_shapes("Measured units", result, source, found[0][0])}
        if dated:
            own = result.values[list(measures)]
            layers["YEARS"] = lambda _: LayerData("Measures by year", by_year(dated, own))
        return Outcome(result, layers)


def _dated(inputs: Inputs, source: Features, repeated: bool, notes: list[str]) -> Units | None:
    """The units, if their borders change."""
    from ...core.data.units import read_units

    if inputs["VALID_FROM"] or inputs["VALID_TO"]:
        units = read_units(source, notes=notes, **inputs.options_for(read_units))
        if units.dated and inputs["BORDER"]:
            notes.append(
                "The outer border is that of all the shapes together, whatever their dates."
            )
        return units if units.dated else None
    if repeated:
        notes.append(
            "Some ids have several shapes, and each was measured alone. If borders change, choose "
            "the fields that date them, to get the measures by year."
        )
    return None


def _zones(
    inputs: Inputs, shapes: np.ndarray, space: Space, progress: Progress
) -> dict[RasterGrid, Zones]:
    """The units on each of the rasters' grids. A raster too large for them is refused."""
    from ...core.data.units import require_polygons
    from ...core.geometry.outlines import Outlines
    from ...core.prepare.zonal.statistics import require_measurable
    from ...core.prepare.zonal.zones import lay_over

    if not inputs.rasters:
        return {}
    require_polygons(shapes, "A raster's statistic")
    outlines, zones = Outlines.of(shapes), {}
    for raster in inputs.rasters:
        if raster.grid not in zones:
            zones[raster.grid] = lay_over(outlines, space, raster.grid, progress)
        require_measurable(raster, zones[raster.grid])
    return zones


def _statistics(
    inputs: Inputs,
    zones: Mapping[RasterGrid, Zones],
    no_data: list[float],
    rows: Panel,
    notes: list[str],
    progress: Progress,
) -> Iterator[tuple[str, np.ndarray]]:
    """A field for each band. `rows` are those of the zones."""
    from ...core.prepare.measures import field_name
    from ...core.prepare.zonal.notes import notes_on
    from ...core.prepare.zonal.statistics import Measurement

    statistic = inputs["STATISTIC"]
    for raster, share in in_turn(inputs.rasters, progress):
        found = Measurement(raster, zones[raster.grid], no_data).take(statistic, share)
        if not found.weights.any():
            raise SpilloverError(
                f"'{raster.name}' has no value within any unit. Check both layers' CRS.", "rasters"
            )
        notes += [note for note in notes_on(found, rows) if note not in notes]
        for band, values in enumerate(found.values, 1):
            words = [str(band), statistic] if raster.bands > 1 else [statistic]
            yield field_name(raster.name, *words), values


def _distances(
    inputs: Inputs,
    shapes: np.ndarray,
    space: Space,
    places: Mapping[str, np.ndarray],
    progress: Progress,
) -> Iterator[tuple[str, np.ndarray]]:
    """The units themselves, as a target, stand for their outer border."""
    from ...core.geometry import compat
    from ...core.geometry.space import LONLAT
    from ...core.prepare.measures import field_name
    from ...core.prepare.nearest import centres_of, km_to_nearest, outer_border

    targets = [(name, points, LONLAT) for name, points in places.items()]
    for source in inputs.sources("DISTANCE_TO"):
        other = source.read([], inputs.notes, portion(progress, 0, 0), geometry=True)
        own = None if other.geometry is None else compat.as_shapes(other.geometry)
        if own is None or not compat.present(own).any() or not other.space.known:
            raise SpilloverError(
                f"'{source.name}' needs shapes and a CRS to be measured to.", "distance_to"
            )
        own = own[compat.present(own)]
        if source.location == inputs["UNITS"] and len(own) == len(shapes):
            with blame("distance_to"):
                own = outer_border(compat.as_shapes(shapes), space)
            inputs.notes.append(
                f"'{source.name}' is the units, so the km are to their outer border."
            )
        targets.append((source.name, own, other.space))
    if inputs["BORDER"]:
        targets.append(("border", outer_border(compat.as_shapes(shapes), space), space))
    centres = centres_of(shapes, space) if targets else shapes
    for (name, own, own_space), share in in_turn(targets, progress):
        yield field_name("km_to", name), km_to_nearest(centres, own, own_space, share)
