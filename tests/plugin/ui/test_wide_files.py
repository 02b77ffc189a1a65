"""A Stata file with more fields than a layer can have."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from desktop import frame, run
from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QApplication

from spillover.ui.dialogs.pickers import add_file


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    path = tmp_path_factory.mktemp("wide") / "wide.dta"
    names = ["country_id", "year", *(f"v{at}" for at in range(2, 2010))]
    table = pd.DataFrame(np.arange(2 * 2010.0).reshape(2, -1), columns=names)
    pyreadstat.write_dta(table, str(path), column_labels={"v1500": "Free and fair elections"})
    return str(path)


def when_asked(answer):
    def look():
        window = QApplication.activeModalWidget()
        if not hasattr(window, "search"):
            QTimer.singleShot(10, look)
            return
        try:
            answer(window)
        finally:
            window.close()

    QTimer.singleShot(0, look)


def test_the_user_searches_and_ticks_the_fields_to_copy(wide, iface, qtbot):
    seen = []

    def answer(window):
        window.tick.click()
        seen.append((window.count.text(), window.ok.isEnabled()))
        window.search.setText("v")
        window.untick.click()
        window.search.setText("ELECTIONS free")
        window.tick.click()
        window.ok.click()

    when_asked(answer)
    layer = add_file(wide, iface.mainWindow())
    assert seen == [("2,010 ticked: too many", False)]
    assert layer.fields().names() == ["fid", "country_id", "year", "v1500"]
    assert [row["v1500"] for row in layer.getFeatures()] == [1500, 3510]
    assert layer.attributeAlias(3) == "Free and fair elections"


def test_cancelling_the_choice_adds_nothing(wide, iface, qtbot):
    when_asked(lambda window: qtbot.keyClick(window, Qt.Key.Key_Escape))
    assert add_file(wide, iface.mainWindow()) is None
    assert not QgsProject.instance().mapLayers()


def test_processing_joins_the_chosen_fields(wide, tmp_path):
    (tmp_path / "own.csv").write_text("country_id\n2010\n0\n")
    written = run(
        "jointable",
        DATA=tmp_path / "own.csv",
        ID="country_id",
        OTHER=wide,
        FIELDS=["v7"],
        TABLE=tmp_path / "joined.gpkg",
    )
    assert frame(written["TABLE"]).set_index("country_id")["v7"].to_dict() == {2010: 2017, 0: 7}


def test_a_step_that_carries_all_fields_along_keeps_the_chosen_ones(wide, tmp_path):
    (tmp_path / "links.csv").write_text("from_id,to_id\n0,2010\n2010,0\n")
    written = run(
        "spatiallag",
        DATA=wide,
        ID="country_id",
        Y=["v7"],
        NETWORK=tmp_path / "links.csv",
        TABLE=tmp_path / "lagged.gpkg",
        RESULT=tmp_path / "lagged.json",
    )
    assert list(frame(written["TABLE"])["lag_v7"]) == [2017, 7]
    assert "only the chosen ones were kept" in (tmp_path / "lagged.json").read_text()
