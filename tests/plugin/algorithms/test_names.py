"""Places go by name, from counting events to a forecast."""

import numpy as np
import pandas as pd
import pytest
from desktop import frame, memory_layer, result_of, run, square
from qgis.core import QgsApplication, QgsProcessingException

STATES = ["Borno", "Yobe", "Kano", "Abia", "Edo", "Oyo"]
SEATS = ["Maiduguri", "Damaturu", "Dala", "Umuahia", "Benin", "Ibadan"]


@pytest.fixture
def nigeria(tmp_path):
    """The inputs of an analysis, whose table has no names."""
    fields = "field=id:integer&field=NAME_0:string&field=NAME_1:string&field=seat:string"
    rows = [(square(at, 9), at + 1, "Nigeria", STATES[at], SEATS[at]) for at in range(6)]
    units = memory_layer(f"Polygon?crs=EPSG:4326&{fields}", rows, "states")
    panel = pd.DataFrame({"id": np.repeat(range(1, 7), 20), "year": [*range(2000, 2020)] * 6})
    panel.assign(y=np.random.default_rng(0).integers(2, size=120)).to_csv(tmp_path / "panel.csv")
    network = run("buildnetwork", UNITS=units, ID="id", OUTPUT=tmp_path / "net.gpkg")["OUTPUT"]
    data = str(tmp_path / "panel.csv")
    return {
        "DATA": data,
        "ID": "id",
        "TIME": "year",
        "Y": "y",
        "UNITS": units,
        "NETWORKS": [network],
    }


QUICK = {"PATHS": 20, "BACKTEST": 0, "HORIZON": 1}


@pytest.mark.parametrize("outputs", [{}, {"OUTPUT": "memory:"}])
@pytest.mark.parametrize(("chosen", "names"), [(None, STATES), ("SEAT", SEATS)])
def test_a_table_without_names_takes_the_maps(nigeria, tmp_path, outputs, chosen, names):
    found = result_of("forecast", tmp_path, **nigeria, **QUICK, **outputs, NAME_FIELD=chosen)
    assert found["names"] == dict(zip("123456", names))


def test_a_painted_layer_has_the_chosen_names(nigeria):
    painted = run("autologistic", **nigeria, CHECK=False, NAME_FIELD="seat", OUTPUT="memory:")
    assert list(frame(painted["OUTPUT"])["name"]) == SEATS


def test_a_name_field_must_be_in_the_data_or_the_map(nigeria):
    with pytest.raises(QgsProcessingException, match="no field 'town' in the data or the map"):
        run("autologistic", **nigeria, NAME_FIELD="town")


def test_a_map_that_is_not_painted_need_not_fit(nigeria, tmp_path):
    found = result_of("forecast", tmp_path, **nigeria, **QUICK, UNITS_ID="NAME_0")
    assert found["names"] == {}


def test_every_algorithm_with_places_takes_a_name_field():
    for algorithm in QgsApplication.processingRegistry().providerById("spillover").algorithms():
        has = {one.name() for one in algorithm.parameterDefinitions()}
        # One that starts from a fit takes the fit's.
        assert bool(has & {"NAME_FIELD", "FIT"}) == bool(has & {"DATA", "UNITS"}), algorithm.name()


def test_an_export_gives_its_file(nigeria, tmp_path):
    file = tmp_path / "states.gal"
    found = result_of("exportnetwork", tmp_path, NETWORK=nigeria["NETWORKS"][0], FILE=file)
    assert found["files"] == [str(file)] and file.exists()
    assert found["answer"] == "Saved the network of 6 places as a GAL file."
