"""The names of the code systems. The plugin needs them before it has loaded pandas."""

COUNTRIES = {
    "cow": "Correlates of War codes",
    "gw": "Gleditsch-Ward codes",
    "polity": "Polity codes",
    "iso2": "ISO two-letter codes",
    "iso3": "ISO three-letter codes",
    "iso_numeric": "ISO numeric codes",
    "worldbank": "World Bank codes",
    "cow_letters": "Correlates of War letters",
    "name": "Country names",
}
US_STATES = {
    "us_name": "US state names",
    "us_postal": "US postal codes",
    "us_fips": "US FIPS codes",
}
SYSTEMS = {**COUNTRIES, **US_STATES}
NUMBERED = ("cow", "gw", "polity")
NAMED = ("name", "us_name")
AS_THEY_ARE = "same"


def in_words(system: str) -> str:
    """Within a sentence."""
    return "country names" if system == "name" else SYSTEMS[system]
