"""The fits that the sample's results offer."""

import pytest
from desktop import load, result_of, run

from spillover.ui.samples.democracy import add_sample


@pytest.mark.parametrize(
    ("algorithm", "settings"),
    [
        ("transitionmodel", {"NEIGHBOUR_ONSET": "previous"}),
        ("autologistic", {"METHOD": "pseudo", "CORRECT_BIAS": True}),
        ("countmodel", {}),
        ("coxmodel", {}),
        ("lagmodel", {}),
    ],
)
def test_every_remedy_runs_and_is_not_disowned(project, tmp_path, algorithm, settings):
    sample = add_sample(tmp_path)
    built = run("buildnetwork", **sample.network_parameters(), OUTPUT=tmp_path / "queen.gpkg")
    network = project.addMapLayer(load(built["OUTPUT"]))
    study = {**sample.fits(network)[algorithm], **settings, "CHECK": False, "UNITS": None}
    first = result_of(algorithm, tmp_path, **study)
    assert first["remedies"]
    for words, changes in first["remedies"].items():
        changed = {name.upper(): value for name, value in changes.items()}
        result = result_of(algorithm, tmp_path, **{**study, **changed})
        assert result["reliable"] and set(result["provisos"]) <= set(first["provisos"]), words
