"""What the panel offers next will run, on what the last run made."""

import numpy as np
import pandas as pd
import pytest
from desktop import grid_layer, load, memory_layer, run, small_panel
from every_algorithm import small_runs

from spillover.core.errors import SpilloverError
from spillover.core.report.result import Result
from spillover.layers.painting.playback import is_animated
from spillover.ui.dialogs.columns import is_network
from spillover.ui.dialogs.usual_network import NetworkOffer
from spillover.ui.pages.catalogue import PAGES
from spillover.ui.panel.steps import next_steps
from spillover.ui.project.opening import add_results, nodes_in


def follow(workbench, words):
    dock = workbench.dock
    dock.steps.linkActivated.emit(str(list(next_steps(dock.result)).index(words)))
    return next(dialog for dialog in workbench.dialogs.values() if dialog.isVisible())


def trial_of(dialog, qtbot):
    """What the dialog finds when it tries its choices."""
    dialog.trials.cancel()
    with qtbot.waitSignal(dialog.trials.done, timeout=30_000) as tried:
        dialog._pause.start(0)
    return tried.args[0]


def build_the_usual(dialog, qtbot):
    offer = dialog.page.findChild(NetworkOffer)
    assert offer.isVisible()
    offer.click()
    qtbot.waitUntil(lambda: offer.run is None, timeout=30_000)
    return offer


def run_in_project(workbench, name, inputs, folder):
    """As a dialog would, but without the report, which is slow. Gives the ids of its layers."""
    page = next(one for pages in PAGES.values() for one in pages if name == one.ALGORITHM.NAME)
    is_fit = page in (*PAGES["fit"], *PAGES["choose"])
    files = {} if is_fit else {output: folder / f"{output}.gpkg" for output in page.FILES}
    folder.mkdir()
    run(name, **inputs, **files, RESULT=folder / "result.json")
    workbench.dock.add(folder / "result.json")
    made = [(str(file), f"{name} {output}") for output, file in files.items() if file.exists()]
    return [layer.id() for layer in add_results(name, made)]


@pytest.mark.parametrize("tool", ["networks", "prepare", "diagnose", "fit", "choose", "simulate"])
def test_every_step_that_is_offered_will_run(tool, study, workbench, project, qtbot, tmp_path):
    runs, followed = small_runs(study, tmp_path), 0
    # Two events in two months are too few to test or fit.
    runs.pop("aggregateevents")
    # Nothing follows these, and they are slow.
    del runs["exportanimation"], runs["recoverycheck"]
    runs["exportnetwork"]["FILE"] = tmp_path / "exported.gal"
    runs["convertcodes"].update(DATA=study["DATA"], TIME="year")
    tables = [study["DATA"], runs["lagduration"]["DATA"]] if tool == "fit" else [study["DATA"]]
    project.addMapLayers([load(file) for file in (*runs["lagmodel"]["NETWORKS"], *tables)])
    for name in sorted({page.ALGORITHM.NAME for page in PAGES[tool]} & set(runs)):
        made = run_in_project(workbench, name, runs[name], tmp_path / name)
        for words in next_steps(workbench.dock.result):
            dialog = follow(workbench, words)
            page = dialog.page
            takes_output = tool in ("networks", "prepare") or "LAYER" in page.rows
            if made and takes_output and words != "Choose network":
                chosen = [page[n] for n in ("DATA", "OTHER", "NETWORK", "LAYER") if n in page.rows]
                assert set(made) & {*chosen, *page.parameters().get("NETWORKS", ())}, (name, words)
            if "CHANGED" in page.rows:
                page.fill({"CHANGED": "4"})
            if words == "Join a table":
                page.fill({"OTHER": study["UNITS"].id()})
            assert not page.unanswered(), (name, words, page.unanswered())
            found = trial_of(dialog, qtbot)
            assert not isinstance(found, SpilloverError), (name, words, found)
            dialog.hide()
            followed += 1
    assert followed >= 2


@pytest.fixture
def counted(workbench, project, finish, tmp_path):
    """Count events by month on a grid of nine cells, from dates written in some form."""

    def count(form="%Y-%m-%d"):
        rng = np.random.default_rng(0)
        days = pd.Timestamp("1990-01-01") + pd.to_timedelta(rng.integers(0, 900, 150), "D")
        places = {"longitude": rng.uniform(10, 13, 150), "latitude": rng.uniform(40, 43, 150)}
        pd.DataFrame({"date": days.strftime(form), **places}).to_csv(tmp_path / "events.csv")
        project.addMapLayer(load(tmp_path / "events.csv"))
        grid_layer()
        finish(workbench.open("prepare"))
        return workbench.history.entries[0].path.parent

    return count


def test_from_counted_events_to_a_fit_without_a_network(counted, workbench, project, qtbot, finish):
    folder = counted()
    exported = project.mapLayer(follow(workbench, "Export").page["LAYER"])
    assert is_animated(exported) and project.layerTreeRoot().findLayer(exported).isVisible()
    dialog = follow(workbench, "Fit a model")
    page = dialog.page
    assert page["DATA"] in [node.layerId() for node in nodes_in(folder)] and not page["NETWORKS"]
    page.fill({"LAGS": 2, "METHOD": "pseudo"})
    offer = build_the_usual(dialog, qtbot)
    network = workbench.dock.result
    assert (network.parameters["MEASURE"], network.statistics["links"]) == ("queen", 40)
    assert dialog.isVisible() and not offer.isVisible()
    assert is_network(project.mapLayer(page["NETWORKS"][0]))
    finish(dialog)
    assert workbench.dock.runs.count() == 3 and workbench.dock.result.parameters["LAGS"] == 2
    assert "Choose network" not in next_steps(workbench.dock.result)
    finish(follow(workbench, "Add a network"))
    assert "Choose&nbsp;network" in workbench.dock.steps.text()


def test_points_are_linked_to_their_nearest_on_the_map_that_has_the_ids(
    workbench, project, qtbot, tmp_path
):
    table = small_panel()
    table.assign(id=[f"town {id}" for id in table["id"]]).to_csv(tmp_path / "t.csv", index=False)
    project.addMapLayer(load(tmp_path / "t.csv"))
    dialog = workbench.open("diagnose")
    assert not dialog.page.findChild(NetworkOffer).isVisible()
    grid_layer()
    qtbot.wait(10)
    build_the_usual(dialog, qtbot)
    assert "No map in the project" in dialog.page.rows["NETWORK"].problem.text()
    towns = [(f"POINT({10 + at**1.5 / 10} 40)", f"town {at}") for at in range(9)]
    memory_layer("Point?crs=EPSG:4326&field=label:string", towns)
    build_the_usual(dialog, qtbot)
    assert workbench.dock.result.statistics["links"] == 9 * 4
    assert not isinstance(trial_of(dialog, qtbot), SpilloverError)


@pytest.mark.parametrize(("form", "offered"), [("%Y-%m-%d", True), ("%Y-%m", False)])
def test_local_shocks_offer_weeks_if_the_dates_tell_them(
    form, offered, counted, workbench, finish, tmp_path
):
    table = nodes_in(counted(form))[-1].layer()
    checks = pd.DataFrame([{"name": "local_shocks", "check": "Local", "outcome": "failed"}])
    given = {"parameters": {"DATA": table.publicSource()}, "tables": {"checks": checks}}
    (tmp_path / "fit.json").write_text(Result("autologistic", "t", "v", 1, **given).to_json())
    workbench.dock.add(tmp_path / "fit.json")
    (check,) = workbench.dock.answer.checks
    assert ("Try&nbsp;weeks" in check.text()) == offered
    if offered:
        check.linkActivated.emit("remedy")
        dialog = workbench.dialogs["prepare"]
        assert dialog.isVisible() and dialog.run is None
        finish(dialog)
        assert workbench.dock.result.step == "week"
