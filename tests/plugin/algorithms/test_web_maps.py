"""The map that a result keeps for its page, beside the one that QGIS draws."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from desktop import colour_at, legend, load, memory_layer, picture, result_of, run, square
from every_algorithm import small_runs
from qgis.core import QgsProcessingException

from spillover.core import Result
from spillover.core.report.drawings import ABSENT, Drawings
from spillover.layers.painting.heading import Heading


def drawings_of(algorithm, folder, **parameters):
    return Drawings.unpacked(result_of(algorithm, folder, **parameters)["drawings"])


def at(film, track, period):
    return track.at(film.periods.index(period), len(film.periods))


def values_at(film, readout, period):
    return [readout.values[code] for code in at(film, readout.track, period)]


def test_the_page_has_the_canvass_colours_even_if_no_map_is_asked_for(study, tmp_path):
    files = {"OUTPUT": tmp_path / "map.gpkg", "TABLE": tmp_path / "table.csv"}
    painted = result_of("autologistic", tmp_path, **study, **files)
    alone = result_of("autologistic", tmp_path, **study)
    assert (alone["drawings"], alone["warnings"]) == (painted["drawings"], painted["warnings"])
    drawings, layer = Drawings.unpacked(alone["drawings"]), load(files["OUTPUT"])
    film, table = drawings.film, pd.read_csv(files["TABLE"])
    assert film.title == Heading.of(layer).title and list(legend(layer).items()) == film.swatches
    assert film.names == [f"cell {number}" for number in range(9)]
    for year in (1973, 1985, 1999):
        drawn = picture(layer, f"{year}-01-01", f"{year + 1}-01-01")
        on_canvas = [colour_at(drawn, 10.1 + n % 3, 40.1 + n // 3) for n in range(9)]
        assert [film.swatches[c].colour for c in at(film, film.classes, str(year))] == on_canvas
        fitted = table.query("period == @year")["probability"].to_numpy()
        assert values_at(film, film.readouts[0], str(year)) == pytest.approx(100 * fitted, abs=0.1)
    # The rook's twelve pairs, with the first row of cells in the south.
    assert drawings.webs[0].lines == 12 and drawings.anchors[0][1] > drawings.anchors[6][1]


def test_a_what_if_keeps_the_hatching_of_what_is_unsure(study, tmp_path):
    asked = {**study, "MODEL": "autologistic", "CHANGED": "4", "TABLE": tmp_path / "table.csv"}
    film, table = drawings_of("whatif", tmp_path, **asked).film, pd.read_csv(asked["TABLE"])
    (hatching,) = film.overlays
    unmarked = [n for n, one in enumerate(film.swatches) if one.label.startswith(("No", "Picked"))]
    for period, rows in table.groupby("period"):
        unsure = ((rows["lower"] <= 0) & (rows["upper"] >= 0)).to_numpy()
        moved = ~np.isin(at(film, film.classes, str(period)), unmarked)
        hatched = at(film, hatching.track, str(period)) == 1
        assert not (hatched & ~moved).any() and (hatched >= (unsure & moved)).all()
    assert hatching.form == "hatching" and set(hatching.track.codes) == {0, 1}


def test_each_period_has_its_own_borders(tmp_path):
    fields = "field=id:string&field=start:string&field=end:string"
    rows = [
        (square(0, 0, 2), "a", "1990-01-01", "1991-12-31"),
        (square(0, 0), "a", "1992-01-01", "1993-12-31"),
        (square(1, 1), "b", "1992-01-01", "1993-12-31"),
    ]
    units = memory_layer(f"Polygon?crs=EPSG:4326&{fields}", rows)
    records = memory_layer("None?field=id:string&field=year:integer", [(None, "a", 1991)])
    dated = {"UNITS": units, "ID": "id", "VALID_FROM": "start", "VALID_TO": "end"}
    film = drawings_of("buildpanel", tmp_path, **dated, RECORDS=records, START="year").film
    exists = [list(at(film, film.classes, year) != ABSENT) for year in ("1991", "1992")]
    assert exists == [[True, False, False], [False, True, True]] and film.units == [0, 0, 1]
    network = drawings_of("buildnetwork", tmp_path, **dated)
    assert len(network.shapes) == 2 and network.webs[0].lines == 1


def test_without_a_map_the_network_is_drawn_from_its_own_lines(study, tmp_path):
    drawings = drawings_of("autologistic", tmp_path, **{**study, "UNITS": None})
    assert drawings.film is None and drawings.webs[0].lines == 12


def test_a_table_of_points_is_its_own_map(study, tmp_path):
    rows = [(f"POINT({10 + n % 3} {40 + n // 3})", n, float(n * n)) for n in range(9)]
    points = memory_layer("Point?crs=EPSG:4326&field=id:integer&field=y:double", rows)
    testing = {"DATA": points, "ID": "id", "Y": "y", "NETWORK": study["NETWORKS"][0]}
    drawings = drawings_of("localclusters", tmp_path, **testing, PERMUTATIONS=19)
    assert drawings.film.periods == [""] and len(drawings.shapes) == 9


def test_a_map_that_cannot_be_painted_stops_only_a_run_that_asks_for_it(study, tmp_path):
    fields = "Polygon?crs=EPSG:4326&field=id:integer"
    for ids in ((0, 0), (77, 78)):
        wrong = {**study, "UNITS": memory_layer(fields, [(square(0, 0), id) for id in ids])}
        found = result_of("autologistic", tmp_path, **wrong)
        assert Drawings.unpacked(found["drawings"]).film is None
        assert not any("map" in note for note in found["warnings"] if "shuffl" not in note)
        with pytest.raises(QgsProcessingException):
            run("autologistic", **wrong, OUTPUT="memory:")


@pytest.mark.long
def test_every_run_makes_a_page_from_its_result_alone(study, tmp_path):
    runs, mapless = small_runs(study, tmp_path), []
    runs["exportanimation"]["FIGURE"] = tmp_path / "figure.png"
    runs["exportnetwork"]["FILE"] = tmp_path / "exported.gal"
    for name, given in runs.items():
        result = Result.from_json(json.dumps(result_of(name, tmp_path, **given)))
        page = replace(result, plots=()).to_html()
        assert str(tmp_path) not in page and (result.provenance.sources or "LAYER" in given), name
        if "UNITS" in given and "<figure" not in page:
            mapless.append(name)
    assert mapless == []


@pytest.mark.long
def test_the_bosnian_study_takes_under_two_megabytes(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    units = {"UNITS": data / "bosnia" / "municipalities.gpkg", "ID": "id"}
    window = {"EVENTS": data / "bosnia" / "events.csv", "FIRST": "1992-03", "LAST": "1995-10"}
    fit = {**units, "DATA": "panel.gpkg", "TIME": "period", "NETWORKS": ["queen.gpkg"]}
    steps = [
        ("buildnetwork", {**units, "OUTPUT": "queen.gpkg"}),
        ("aggregateevents", {**units, **window, "TABLE": "panel.gpkg"}),
        ("autologistic", {**fit, "Y": "occurred", "LAGS": 2, "X": "log10_pop;elf;border;elev_m"}),
        ("autologistic", {**fit, "Y": "occurred", "NEIGHBOURS": "previous"}),
        ("countmodel", {**fit, "Y": "events"}),
    ]
    results = [
        run(n, **given, RESULT=f"{at}.json")["RESULT"] for at, (n, given) in enumerate(steps)
    ]
    run("studyreport", RESULTS=results, FILE="study.html")
    page = (tmp_path / "study.html").read_bytes()
    assert len(page) < 2e6 and b"events.csv" in page and b"Sarajevo" in page
