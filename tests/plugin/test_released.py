"""Programs written against a release keep working, and its files open whole."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from desktop import colour_at, colour_for, legend, picture, result_of

from spillover.core import Result

RELEASES = sorted((Path(__file__).resolve().parents[1] / "released").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return tmp_path / "release"


def test_the_interface_has_only_grown(release, root):
    now = runpy.run_path(str(root / "scripts" / "release.py"))["interface"]()
    for name, before in json.loads((release / "interface.json").read_text()).items():
        added = set(now[name]) - set(before)
        assert set(before) <= set(now[name]), name
        assert all("=" in entry or entry.startswith(("output", "**")) for entry in added), (
            f"{name} requires more"
        )
        by_place = [entry for entry in before if not entry.startswith("*") and ":" not in name]
        assert now[name][: len(by_place)] == by_place


def test_its_result_opens_and_its_network_gives_that_result_again(release, tmp_path):
    stored = json.loads((release / "result.json").read_text())
    opened = Result.from_json(json.dumps(stored))
    assert {key: json.loads(opened.to_json())[key] for key in stored if key != "format"} == {
        k: v for k, v in stored.items() if k != "format"
    }
    assert opened.to_html().count("<img") == len(stored["plots"])
    again = result_of("autologistic", tmp_path, **{**stored["parameters"], "UNITS": None})
    assert set(stored) <= set(again) and all(
        set(stored[part]) <= set(again[part]) for part in ("statistics", "tables")
    )
    for term, values in stored["estimates"].items():
        assert {key: again["estimates"][term][key] for key in values} == pytest.approx(values)


def test_its_project_opens_with_its_styles_animation_and_results(
    release, project, workbench, iface
):
    assert project.read(str(release / "project.qgs"))
    (fitted,), (network,) = map(project.mapLayersByName, ("fitted", "network"))
    assert "Link between neighbours" in legend(network) and network.featureCount() == 22
    assert iface.mapCanvas().temporalController().totalFrameCount() >= 24
    drawn = picture(fitted, "2002-03-01", "2002-04-01")
    rows = pd.read_csv(release / "fitted.csv").query("period == '2002-03'")
    colours = [colour_at(drawn, at % 2 + 0.2, at // 2 + 0.2) for at in range(6)]
    if json.loads((release / "result.json").read_text())["version"] in ("1.0.0", "1.1.0"):
        assert drawn[2] == ["2002-03"]
        assert colours == [colour_for(fitted, 100 * p, "probability") for p in rows["probability"]]
    else:
        # Later releases paint the spread, in which a place with an event is new or goes on.
        active = {legend(fitted)[words] for words in ("New this month", "Ongoing")}
        assert drawn[2] == ["March 2002"]
        assert [colour in active for colour in colours] == (rows["observed"] == 1).tolist()
    assert workbench.dock.result.algorithm == "autologistic"
