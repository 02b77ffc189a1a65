"""The parameters that several algorithms have."""

from __future__ import annotations

from collections.abc import Mapping

from ...core.data.codes.systems import AS_THEY_ARE, SYSTEMS
from . import parameters as p
from .parameters import Parameter

STEPS = {"day": "Day", "week": "Week", "month": "Month", "quarter": "Quarter", "year": "Year"}
_POLICIES = {"stop": "Stop and list them", "drop": "Leave them out"}
PERIOD_FORMS = "Write it as 1992, 1992-Q2, 1992-05 or 1992-05-17."
OUTCOMES = ("Y", "EVENT", "DURATION")
"""The fields that may be a term, in an algorithm that takes terms."""


def reports(by_default: bool = True) -> list[Parameter]:
    page = "One self-contained page: answer, notes, tables, plots and method."
    result = "Estimates, statistics, tables and warnings as JSON."
    return [
        p.file("REPORT", "Report", "HTML files (*.html)", page, by_default),
        p.file("RESULT", "Result", "JSON files (*.json)", result, by_default),
    ]


def model_outputs(table: str, columns: str) -> list[Parameter]:
    return [
        p.sink("TABLE", table, columns, by_default=False),
        p.sink("ESTIMATES", "Estimates", "The coefficient table.", by_default=False),
        *reports(),
    ]


def covariates(name: str = "X", label: str = "Covariates") -> Parameter:
    return p.fields(name, label, "DATA", "Text fields are taken as categories.")


def categorical() -> Parameter:
    help = "Numeric covariates that stand for groups."
    return p.fields("CATEGORICAL", "Codes to treat as categories", "DATA", help)


def terms(name: str = "TERMS", label: str = "More terms") -> Parameter:
    help = (
        "With semicolons between: log(x), lag(x, 2), diff(x), x^2, a*b, a/b, fill(x, 0), a "
        "condition such as (region='North')*x, or the neighbours' W(x), Wsum(x) and Wany(x)."
    )
    return p.text(name, label, help)


def term_networks() -> Parameter:
    help = "For terms such as W(x, allies). The model gives these no neighbours' term of its own."
    return p.layers("TERM_NETWORKS", "Networks only for terms", help)


def explained_periods() -> list[Parameter]:
    return p.advanced(
        p.text("FIRST", "First period", f"Earlier rows serve only as history. {PERIOD_FORMS}"),
        p.text("LAST", "Last period", f"Later rows are not used. {PERIOD_FORMS}"),
    )


def row_filter(parent: str = "DATA", label: str = "Only rows where") -> Parameter:
    help = "A QGIS expression on the fields. The other rows are treated as if they were not there."
    return p.expression("FILTER", label, parent, help)


def codes(name: str, label: str) -> Parameter:
    systems = {AS_THEY_ARE: "The same in both", **SYSTEMS}
    return p.choice(name, label, systems, "If the two tables have different systems, give both.")


def networks(help: str, optional: bool = False) -> Parameter:
    return p.layers("NETWORKS", "Networks", help, optional=optional)


def date_order() -> Parameter:
    return p.choice(
        "DATE_ORDER",
        "Order of day and month",
        {"auto": "Work it out from the column", "dmy": "Day first", "mdy": "Month first"},
        "For dates such as 01/02/1992.",
    )


def validity() -> list[Parameter]:
    begins = "For borders that change: the date or year on which each shape begins."
    ends = "For borders that change: the last date or year of each shape. Empty means still valid."
    return [
        p.field("VALID_FROM", "Borders valid from", "UNITS", begins),
        p.field("VALID_TO", "Borders valid to", "UNITS", ends),
    ]


def window(otherwise: str) -> list[Parameter]:
    return [
        p.text("FIRST", "First period", f"{PERIOD_FORMS} If empty, that of the first {otherwise}."),
        p.text("LAST", "Last period", f"{PERIOD_FORMS} If empty, that of the last {otherwise}."),
    ]


def unit_id() -> Parameter:
    return p.required_field(
        "ID", "Unit id", "DATA", "The field whose ids are those of the network."
    )


def time(optional: bool = True) -> Parameter:
    help = "Years, quarters, months, dates or whole numbers."
    return p.field("TIME", "Period", "DATA", help, optional)


def panel(timed: bool = False) -> list[Parameter]:
    return [
        p.layer("DATA", "Data", "A table or layer with one row for each unit, or unit and period."),
        unit_id(),
        time(optional=not timed),
    ]


def map_to_paint() -> list[Parameter]:
    return [
        p.layer(
            "UNITS",
            "Paint on",
            "The map to paint on, if the data has no geometry.",
            p.ANY_MAP,
            True,
        ),
        p.field(
            "UNITS_ID", "Its unit id", "UNITS", "If empty, the field named like the data's id."
        ),
        *p.advanced(name_field(), *validity()),
    ]


def name_field() -> Parameter:
    """Text, since a parameter for a field belongs to one layer."""
    help = "A field of the data or of the map. If empty, the one that best tells the units apart."
    return p.text("NAME_FIELD", "Names of places", help)


def name_field_of(layer: str) -> Parameter:
    """For an algorithm that has only one layer to take names from."""
    help = "If empty, the field that best tells the units apart."
    return p.field("NAME_FIELD", "Names of places", layer, help)


def missing_codes() -> Parameter:
    return p.text(
        "MISSING",
        "Missing-value codes",
        "For any field that is read, as in 'polity: -66, -77; gdp: -9'.",
    )


def unmatched() -> Parameter:
    return p.choice(
        "UNMATCHED", "Ids that a network lacks", _POLICIES, "What to do with such rows."
    )


def uncovered() -> Parameter:
    help = "What to do with the rows of such periods."
    policies = {**_POLICIES, "islands": "Keep them, with no ties"}
    return p.choice("UNCOVERED", "Periods that a network lacks", policies, help)


def repeated(policies: Mapping[str, str] = _POLICIES) -> Parameter:
    return p.choice(
        "REPEATED",
        "Repeated ids or unit-periods",
        policies,
        "Leaving out keeps one of several copies that agree, and none of copies that differ.",
    )


def invalid(faults: str) -> Parameter:
    return p.choice("INVALID", "Impossible times", _POLICIES, f"What to do with {faults}.")


def data_cleaning(for_repeats: Mapping[str, str] = _POLICIES) -> list[Parameter]:
    repeats = repeated(for_repeats)
    return p.advanced(row_filter(), missing_codes(), unmatched(), repeats, date_order())


def event_value() -> Parameter:
    return p.text(
        "EVENT_VALUE",
        "Value that marks an event",
        "Needed unless the field is 0/1, yes/no or true/false. Every other value counts as none.",
    )


def once() -> Parameter:
    return p.switch(
        "ONCE",
        "It happens only once, and lasts",
        "As an adoption does. A unit stays at 1 after its first event, whatever its later rows say "
        "or if it has none. An event-history file, whose rows end at the event, needs this.",
    )


def level() -> Parameter:
    return p.number("LEVEL", "Level of intervals", 0.95, "0.95 gives 95% intervals.", 0.5, 0.9999)


def seed() -> Parameter:
    return p.number("SEED", "Random seed", 1, "The same seed and data give the same numbers.")


def network(optional: bool = False) -> Parameter:
    help = "A layer or table with the fields from_id and to_id."
    return p.layer("NETWORK", "Network", help, optional=optional)


def period(help: str) -> Parameter:
    return p.text("PERIOD", "Period", f"{help} {PERIOD_FORMS}")


def normalise(by_sender: bool = False) -> Parameter:
    scales = {
        "row": "By row: each unit's weights sum to 1",
        "minmax": "Min-max",
        "spectral": "By the largest eigenvalue",
        "none": "Not at all",
        **({"sender": "By sender: its count is shared out"} if by_sender else {}),
    }
    return p.choice("NORMALISE", "Normalise weights", scales, "Done after rows have been left out.")


def plain_islands(**more: str) -> Parameter:
    policies = {"keep": "Keep, with a spatial lag of 0", "drop": "Leave out", **more}
    return p.choice("ISLANDS", "Units without neighbours", policies, "What to do with islands.")


def weight_handling() -> list[Parameter]:
    return [normalise(), plain_islands(uniform="Tie equally to all others")]


def tie_share() -> Parameter:
    help = "Below 1, a unit's ties split this share of its weight, and all other units the rest."
    return p.number("TIE_SHARE", "Share of the weight for ties", 1.0, help, 0.001, 1)


def diagnostic(permutations: int, least_permutations: int) -> list[Parameter]:
    """What the tests for clustering take."""
    return [
        *panel(),
        p.required_field("Y", "Variable", "DATA", "A number, or a yes/no field."),
        network(),
        p.number(
            "PERMUTATIONS",
            "Permutations",
            permutations,
            "More give finer p values.",
            least_permutations,
            99_999,
        ),
        *map_to_paint(),
        *p.advanced(*weight_handling(), event_value(), level(), seed()),
        *data_cleaning(),
    ]


def fixed_effects(help: str) -> Parameter:
    kinds = {
        "none": "None",
        "unit": "For units",
        "period": "For periods",
        "both": "For units and periods",
    }
    return p.choice("FIXED_EFFECTS", "Fixed effects", kinds, help)


def check() -> Parameter:
    return p.switch(
        "CHECK",
        "Check for shared causes",
        "In a panel, tests whether the neighbours' effect survives controls and a placebo.",
        True,
    )


def neighbours_map(help: str) -> Parameter:
    return p.map_sink("NEIGHBOURS_MAP", "Map of what neighbours add", help)


def spread_maps() -> list[Parameter]:
    return [
        neighbours_map("The fitted value, less that with no neighbour active."),
        p.map_sink(
            "PATHWAYS",
            "Pathways",
            "Arrows to each onset (from_id) from the neighbours that were active before (to_id), "
            "with their share of its fitted risk.",
        ),
    ]


def lasting_map() -> Parameter:
    return p.map_sink(
        "LASTING_MAP",
        "Map of lasting differences",
        "What the check for shared causes put down to the place itself.",
    )
