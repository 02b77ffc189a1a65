"""Scripts keep the uncorrected estimates, dialogs preselect the corrected, and both are whole."""

import pytest
from desktop import load, result_of


def corrected(result):
    return {row.pop("term"): row for row in result["tables"]["corrected"]}


@pytest.mark.parametrize("algorithm", ["autologistic", "transitionmodel"])
def test_a_script_chooses_the_correction_and_a_dialog_preselects_it(
    algorithm, study, tmp_path, workbench, project, finish
):
    given = {**study, "FIXED_EFFECTS": "unit", "NEIGHBOUR_ONSET": "previous"}
    plain = result_of(algorithm, tmp_path, **given)
    chosen = result_of(algorithm, tmp_path, **given, CORRECT_BIAS=True)
    assert chosen["estimates"] == corrected(plain) != plain["estimates"]
    assert "Once corrected" in plain["verdict"] and "Once corrected" not in chosen["verdict"]
    for term, row in chosen["estimates"].items():
        assert chosen["covariance"][term][term] == pytest.approx(row["se"] ** 2)
    layers = project.addMapLayers([load(study["NETWORKS"][0]), load(study["DATA"]), study["UNITS"]])
    dialog = workbench.open("fit")
    page = dialog.turn_to(algorithm)
    page.fill({"DATA": layers[1].id(), "TIME": "year", "Y": "y", "X": ["x"]})
    page.fill({"FIXED_EFFECTS": "unit"})
    finish(dialog)
    assert workbench.dock.result.estimates.to_dict("index") == chosen["estimates"]


def test_a_question_corrects_these_models_whatever_the_lag_models_switch_says(study, tmp_path):
    given = {**study, "FIXED_EFFECTS": "unit"}
    fit = result_of("autologistic", tmp_path, **given, CORRECT_BIAS=True)
    given.update(MODEL="autologistic", NETWORKS=study["NETWORKS"] * 2, SPLITS=0)
    averaged = result_of("choosenetwork", tmp_path, **given, CORRECT_BIAS=False)["estimates"]
    assert averaged["lag1"]["estimate"] == pytest.approx(fit["estimates"]["lag1"]["estimate"])
