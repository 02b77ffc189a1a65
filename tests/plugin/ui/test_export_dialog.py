"""The Export dialog, from the panel's link to the file that opens."""

from pathlib import Path

import pytest
from desktop import load, run
from file_dialogs import answer_file_dialog
from PIL import Image
from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QObject, Qt, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices

from spillover.core.report.tables import sheets
from spillover.layers.painting.heading import Heading
from spillover.layers.writing.files import file_stem
from spillover.ui.export.saving import ask_where
from spillover.ui.pages.studyreport import StudyReportPage
from spillover.ui.panel.steps import next_steps
from spillover.ui.project.opening import add_results


class Opened(QObject):
    def __init__(self):
        super().__init__()
        self.files = []

    @pyqtSlot(QUrl)
    def note(self, url):
        self.files.append(Path(url.toLocalFile()))


@pytest.fixture
def opened():
    handler = Opened()
    QDesktopServices.setUrlHandler("file", handler, "note")
    yield handler.files
    QDesktopServices.unsetUrlHandler("file")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "paper").mkdir()
    QgsSettings().setValue("spillover/export_folder", str(tmp_path / "paper"))
    return tmp_path / "paper"


@pytest.fixture
def fitted(study, workbench, tmp_path):
    """A fit's map, with the fit in the panel."""
    files = {"OUTPUT": tmp_path / "map.gpkg", "RESULT": tmp_path / "result.json"}
    run("autologistic", **study, **files)
    workbench.dock.add(files["RESULT"])
    return add_results("Fit", [(str(files["OUTPUT"]), "map")])[0]


def follow(workbench, words):
    dock = workbench.dock
    dock.steps.linkActivated.emit(str(list(next_steps(dock.result)).index(words)))
    return workbench.dialogs["export"]


def test_a_figure_takes_three_clicks_and_a_gif_three_more(
    fitted, workbench, folder, opened, finish, qtbot
):
    dialog, name = follow(workbench, "Export"), file_stem(Heading.of(fitted).title)
    assert dialog.isVisible() and dialog.page["LAYER"] == fitted.id()
    qtbot.waitUntil(lambda: dialog.preview.image is not None, timeout=30_000)
    assert dialog.frameGeometry().width() < 1366 and dialog.frameGeometry().height() < 700
    dialog.page.fill({"FIRST": "1998"})
    answer_file_dialog("")
    finish(dialog)
    assert opened == [folder / f"{name}.pdf"] and opened[0].read_bytes().startswith(b"%PDF")
    result = workbench.dock.result
    assert result.answer == "Saved a figure of 3 maps." and result.statistics["frames"] == 0
    assert QUrl.fromLocalFile(
        str(opened[0])
    ).fileName() in workbench.dock.answer.label.text().replace("&nbsp;", " ")
    (sheet,) = sheets(result)
    assert sheet.table.to_numpy()[:, :2].tolist() == [["A figure of 3 maps", "1998 to 2000"]]

    assert follow(workbench, "Animation") is dialog and dialog.tabs.currentIndex() == 1
    answer_file_dialog("")
    finish(dialog)
    with Image.open(opened[1]) as gif:
        assert gif.n_frames == 3 and opened[1] == folder / f"{name}.gif"
    assert sorted(folder.iterdir()) == sorted(opened)
    assert "Figure" in next_steps(workbench.dock.result)


def test_it_opens_on_the_map_on_show_and_saves_it_even_if_it_is_removed_meanwhile(
    fitted, workbench, project, folder, opened, qtbot, tmp_path
):
    workbench.actions["export"].trigger()
    dialog = workbench.dialogs["export"]
    dialog.page.fill({"TITLE": "Of the first map"})
    dialog.hide()
    (other,) = add_results("Another", [(str(tmp_path / "map.gpkg"), "other")])
    project.layerTreeRoot().findLayer(
        project.addMapLayer(load(fitted.source()))
    ).setItemVisibilityChecked(False)
    workbench.actions["export"].trigger()
    assert (dialog.page["LAYER"], dialog.page["TITLE"]) == (other.id(), None)

    qtbot.mouseClick(dialog.tabs, Qt.MouseButton.LeftButton, pos=dialog.tabs.tabRect(1).center())
    page = dialog.page
    page.fill({"FIRST": "1998", "WIDTH": 320})
    for box in (page.view, page.others, page.frames):
        box.setChecked(True)
    answer_file_dialog(None)
    dialog.start()
    assert dialog.run is None and dialog.isVisible() and not list(folder.iterdir())

    answer_file_dialog("war 1.5")
    dialog.start()
    project.removeMapLayer(other)
    qtbot.waitUntil(lambda: dialog.run is None, timeout=60_000)
    assert opened == [folder / "war 1.5.gif"]
    with Image.open(opened[0]) as gif:
        assert gif.n_frames == len(list((folder / "war 1.5 frames").iterdir())) == 3


def test_no_file_is_replaced_unasked_and_the_folder_is_remembered(iface, folder, tmp_path):
    def asked(*answers):
        answer_file_dialog(*answers)
        return ask_where(iface.mainWindow(), "War: 1992/93", "PDF (*.pdf);;PNG (*.png)")

    (folder / "War  1992 93.pdf").touch()
    (folder / "old.pdf").touch()
    assert asked("") == folder / "War  1992 93 2.pdf"
    assert asked("old", None) is None
    assert asked(str(tmp_path / "new.PNG")) == tmp_path / "new.PNG"
    assert asked("").parent == tmp_path


def test_a_web_page_of_the_study_takes_three_clicks(
    study, workbench, folder, opened, finish, tmp_path
):
    def add(name, algorithm, **parameters):
        run(algorithm, **parameters, RESULT=tmp_path / f"{name}.json")
        workbench.dock.add(tmp_path / f"{name}.json")

    building = {"UNITS": study["UNITS"], "ID": "id"}
    add("used", "buildnetwork", **building, OUTPUT=tmp_path / "queen.gpkg")
    add("unused", "buildnetwork", **building, MEASURE="centroid")
    study = {**study, "NETWORKS": [str(tmp_path / "queen.gpkg")]}
    add("plain", "autologistic", **{**study, "X": []})
    workbench.dock.bar.rename("No covariate; <b>")
    add("full", "autologistic", **study)
    dialog = workbench.open_page(StudyReportPage)
    ticked = dialog.page["RESULTS"]
    assert [Path(path).stem for path in ticked] == ["full", "plain", "used"]
    answer_file_dialog("")
    finish(dialog)
    assert opened == [folder / "study.html"] == list(map(Path, workbench.dock.result.files))
    page = opened[0].read_text("utf-8")
    assert "(2) No covariate, &lt;b&gt;" in page and "panel.csv" in page
    assert str(tmp_path) not in page and page.count('<figure class="map"') == 1
    assert workbench.open_page(type(dialog.page)).page["RESULTS"] == ticked
