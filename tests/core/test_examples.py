import runpy

import pandas as pd
import pytest


def test_the_fourteen_networks_of_1998(root, data, tmp_path):
    pytest.importorskip("geopandas", reason="geopandas is on the newest stack only")
    runpy.run_path(str(root / "examples" / "fourteen_networks.py"))["main"](data, tmp_path)
    matrix = pd.read_csv(tmp_path / "correlations.csv", index_col=0)
    ties = {}
    for name in matrix.index:
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert table["from_id"].nunique() == 187
        ties[name] = table.dropna(subset=["to_id"]).set_index(["from_id", "to_id"])["weight"]
    assert (len(ties), len(ties["Geography CONT"]), len(ties["Geography KNN4"])) == (
        14,
        2 * 765,
        4 * 187,
    )
    linked = pd.DataFrame(ties).reset_index(drop=True).reindex(range(187 * 186)).fillna(0)
    pd.testing.assert_frame_equal(matrix, linked.corr())


@pytest.mark.long
def test_the_democracy_study_gives_the_figures_in_the_manual(root, data, tmp_path):
    pytest.importorskip("geopandas", reason="geopandas is on the newest stack only")
    results = runpy.run_path(str(root / "examples" / "democracy.py"))["main"](data, tmp_path)
    manual = (root / "docs" / "democracy-study.md").read_text()
    for name in ("fourteen", "thresholds"):
        best = results[name].tables["networks"].sort_values("probability").iloc[-1]
        assert f"{best['network'].removeprefix('point ')} ({best['probability']:.2f})" in manual
    assert list(results["arab_spring"].tables["largest"]["id"][:2]) == ["620", "615"]
    assert (tmp_path / "arab_spring.png").stat().st_size > 10_000
