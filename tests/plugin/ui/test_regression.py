"""A regression, from its dialog to its maps."""

import numpy as np
import pytest
from desktop import frame, load, memory_layer, result_of, run, small_panel, square
from qgis.core import QgsProcessingException

from spillover.layers.painting.heading import Heading
from spillover.layers.painting.timeline import timeline_in


@pytest.fixture
def given(study):
    return {name: study[name] for name in ("DATA", "ID", "TIME", "UNITS")}


def test_the_dialog_fits_without_a_network_and_paints_four_maps(given, workbench, project, finish):
    data = project.addMapLayer(load(given["DATA"]))
    dialog = workbench.open("fit")
    page = dialog.turn_to("regression")
    page.fill({"DATA": data.id(), "Y": "y", "X": ["x"], "FAMILY": "logit"})
    menu = page.rows["ABSORB"].control.menu
    menu.aboutToShow.emit()
    menu.actions()[0].trigger()
    assert (page["ABSORB"], page["ERRORS"], page["NETWORKS"]) == ("id", "cluster", None)
    assert {"ENDOGENOUS", "EXPOSURE", "CUTOFF_KM"} <= page.irrelevant()
    finish(dialog)
    layers = (node.layer() for node in project.layerTreeRoot().children()[0].findLayers())
    titles = [Heading.of(layer).title for layer in layers if layer.isSpatial()]
    assert set(titles) == {"Y over time", "Risk of y", "Residuals", "Fixed effects on y"}
    assert "clustered by unit" in workbench.dock.result.verdict


def test_the_map_of_levels_plays_only_if_they_change(given, tmp_path):
    table = small_panel().assign(country=lambda rows: rows["id"] // 3)
    table.to_csv(tmp_path / "nested.csv", index=False)
    given = {**given, "DATA": str(tmp_path / "nested.csv"), "Y": "x", "X": "y"}
    still, changing = (
        run("regression", **given, ABSORB=keys, LEVELS_MAP=tmp_path / f"{at}.gpkg")["LEVELS_MAP"]
        for at, keys in enumerate(["id; year", "id; country*year"])
    )
    assert timeline_in(load(changing)) and not timeline_in(load(still))
    b = result_of("regression", tmp_path, **given, ABSORB="id; year")["estimates"]["y"]["estimate"]
    means = (table.x - b * table.y).groupby(table["id"]).mean()
    levels = frame(still).astype({"id": int}).sort_values("id")["place_level"]
    assert levels.tolist() == pytest.approx((means - means.mean()).tolist())


def test_several_rows_of_a_place_are_painted_as_their_mean(given, tmp_path):
    given = {**given, "TIME": None, "Y": "x", "X": "y", "RESIDUAL_MAP": tmp_path / "map.gpkg"}
    written = run("regression", **given, TABLE=tmp_path / "table.gpkg")
    rows, painted = (frame(written[name]).astype({"id": int}) for name in ("TABLE", "RESIDUAL_MAP"))
    means = rows.groupby("id")["residual"].mean()
    assert np.allclose(painted.sort_values("id")["residual"].astype(float), means)


def test_rows_without_ids_are_painted_on_their_own_shapes(given, tmp_path):
    rows = [(square(at, 0), at**2, at % 3) for at in range(8)]
    shapes = memory_layer("Polygon?crs=EPSG:4326&field=y:double&field=x:double", rows)
    written = run("regression", DATA=shapes, Y="y", X="x", OUTPUT=tmp_path / "fitted.gpkg")
    x, y = np.arange(8) % 3, np.arange(8) ** 2
    assert np.allclose(
        frame(written["OUTPUT"])["fitted"].astype(float), np.polyval(np.polyfit(x, y, 1), x)
    )
    with pytest.raises(QgsProcessingException, match="A map needs the field of the units' ids"):
        run("regression", **{**given, "ID": None}, Y="x", X="y")
