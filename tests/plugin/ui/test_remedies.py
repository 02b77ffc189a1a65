"""A finding in the panel: its map, and the fits that it offers."""

import numpy as np
import pytest
from desktop import frame, legend, load, result_of, run
from null_worlds import numbers


@pytest.fixture
def trait(study, tmp_path):
    """Nine cells whose outcome has a lasting trait, rising from the first row to the last."""
    table = numbers(np.random.default_rng(0), 9, 40)
    table.assign(y=table["y"] + table["x"] + 2 * (table["id"] // 3)).to_csv(
        tmp_path / "trait.csv", index=False
    )
    return {**study, "DATA": str(tmp_path / "trait.csv"), "TIME": "t", "METHOD": "ml"}


def test_the_lasting_differences_are_painted(trait, tmp_path):
    layer = run("lagmodel", **trait, LASTING_MAP="memory:")["LASTING_MAP"]
    assert list(frame(layer).sort_values("id")["lasting"]) == pytest.approx(
        np.repeat([-2, 0, 2], 3), abs=0.7
    )
    assert not layer.temporalProperties().isActive() and any(
        "higher" in label for label in legend(layer)
    )
    result = result_of("lagmodel", tmp_path, **trait)
    assert result["statistics"]["finding"] == "shared_causes"
    assert list(result["tables"]["diffusion_steps"][0]) == ["step", "estimate", "lower", "upper"]


def test_a_remedy_is_one_click_from_the_verdict(trait, workbench, project, finish, qtbot):
    layers = project.addMapLayers([load(trait["NETWORKS"][0]), load(trait["DATA"]), trait["UNITS"]])
    dialog, dock = workbench.open("fit"), workbench.dock
    page = dialog.turn_to("lagmodel")
    page.fill({"DATA": layers[1].id(), "TIME": "t", "Y": "y", "X": ["x"], "LEVEL": 0.9})
    finish(dialog)
    first = dock.result
    assert "lasting differences" in dock.answer.label.text()
    page.fill({"X": [], "LEVEL": 0.99})
    for words, changed in (
        ("as an error model", {"DEPENDENCE": "error"}),
        ("with unit and period effects", {"FIXED_EFFECTS": "both", "CORRECT_BIAS": True}),
        ("by two-stage least squares", {"METHOD": "iv", "ERRORS": "auto"}),
    ):
        dock.runs.setCurrentIndex(dock.runs.count() - 1)
        beside = [check for check in dock.answer.checks if check.row.remedy == words]
        assert bool(beside) == ("FIXED_EFFECTS" in changed)
        link = beside[0] if beside else dock.remedies
        link.linkActivated.emit(str(list(first.remedies).index(words)))
        qtbot.waitUntil(lambda: dialog.run is None, timeout=30_000)
        given = dock.result.parameters.items()
        assert {n: v for n, v in given if v is not None and v != first.parameters[n]} == changed
