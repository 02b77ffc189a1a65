"""What follows a file's path is applied or stops the run, and a first row can be overruled."""

import os
import re

import pandas as pd
import pytest
from desktop import frame, load, result_of, run
from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeatureSourceDefinition
from qgis.PyQt.QtWidgets import QToolButton
from sheets import write_xlsx

from spillover.layers.locations import lies_in, same_file
from spillover.layers.reading.sources import FileSource
from spillover.ui.dialogs.columns import Columns
from spillover.ui.dialogs.header_menu import HeaderMenu
from spillover.ui.dialogs.pickers import LayerControl, open_table

ROWS = [[unit, year, 0] for unit in (1, 2) for year in (1990, 1991)]
NAMED = {"ID": "id", "TIME": "year", "Y": "war"}
UNNAMED = {"ID": "field_1", "TIME": "field_2", "Y": "field_3"}


def saved(path, rows):
    if path.suffix == ".xlsx":
        return write_xlsx(path, rows)
    if path.suffix == ".dta":
        pd.DataFrame(rows[1:], columns=rows[0]).to_stata(path, write_index=False)
    else:
        separator = "," if path.suffix == ".csv" else "  "
        path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return path


def panel(path):
    return saved(path, [list(NAMED.values()), *ROWS])


def rows_used(data, fields=NAMED):
    return len(frame(run("buildspells", DATA=data, **fields, TABLE="memory:")["TABLE"]))


@pytest.mark.parametrize("name", ["p.csv", "p.xlsx"])
def test_a_filter_that_qgis_can_apply(tmp_path, name):
    path = panel(tmp_path / name)
    assert rows_used(f"{path}|subset=year = '1991'") == rows_used(path) / 2


@pytest.mark.parametrize("name", ["p.dta", "p.txt", "p.asc"])
def test_a_filter_that_it_cannot_apply_is_named(tmp_path, name):
    path = panel(tmp_path / name)
    assert rows_used(path) == rows_used(f"{path}|layername=p") == 4
    with pytest.raises(QgsProcessingException, match="the filter 'year > 1990' to p.*FILTER"):
        rows_used(f"{path}|subset=year > 1990")
    with pytest.raises(QgsProcessingException, match="cannot filter or limit"):
        rows_used(QgsProcessingFeatureSourceDefinition(str(path), False, 2))


@pytest.mark.parametrize("name", ["p.dta", "p.csv", "p.txt"])
@pytest.mark.parametrize("option", ["|layername=other", "|where=id = 1", "|option:SKIP=2"])
def test_no_other_option_is_ignored(tmp_path, name, option):
    with pytest.raises(QgsProcessingException, match=re.escape(f"'{option}' cannot be applied")):
        rows_used(f"{panel(tmp_path / name)}{option}")


@pytest.mark.parametrize("name", ["p.csv", "p.txt", "p.xlsx"])
def test_a_file_without_a_header_keeps_its_first_row(tmp_path, name):
    path = saved(tmp_path / name, ROWS)
    guessed = result_of("buildspells", tmp_path, DATA=path, **UNNAMED)
    assert guessed["n"] == 4 and "looks like data" in " ".join(guessed["warnings"])
    told = result_of("buildspells", tmp_path, DATA=f"{path}|option:HEADERS=NO", **UNNAMED)
    assert told["n"] == 4 and "looks like data" not in " ".join(told["warnings"])
    assert told["parameters"]["DATA"].endswith("|option:HEADERS=NO")
    assert rows_used(f"{path}|option:HEADERS=YES", {"ID": "1", "TIME": "1990", "Y": "0"}) == 3


@pytest.mark.parametrize("name", ["p.csv", "p.txt", "p.xlsx"])
def test_the_menu_beside_a_layer_overrules_in_both_directions(tmp_path, name):
    layer, button, seen = open_table(str(panel(tmp_path / name))), QToolButton(), []
    menu = HeaderMenu(button, lambda: layer, lambda: seen.append(Columns(layer).head))
    for action in reversed(menu.actions()):
        action.trigger()
        menu.aboutToShow.emit()
        assert [one for one in menu.actions() if one.isChecked()] == [action]
    assert [(table.columns[0], len(table)) for table in seen] == [
        ("field_1", 5),
        ("id", 4),
        ("id", 4),
    ]


def test_a_dialog_offers_the_fields_as_overruled(tmp_path):
    layer = open_table(str(panel(tmp_path / "p.csv")))
    algorithm = QgsApplication.processingRegistry().algorithmById("spillover:buildspells")
    control = LayerControl(algorithm.parameterDefinition("DATA"), None)
    control.set_value(layer.id())
    assert control.columns.names == ["id", "year", "war"]
    control.header_menu.actions()[2].trigger()
    assert control.columns.names == ["field_1", "field_2", "field_3"]


def test_a_filtered_layer_says_where_qgis_took_data_for_names(tmp_path):
    layer = load(saved(tmp_path / "t.csv", [["a", "b"], ["b", "c"], ["c", "a"], ["a", "c"]]))
    layer.setSubsetString("a <> 'z'")
    result = result_of("tienetwork", tmp_path, TIES=layer, FROM="a", TO="b", OUTPUT="memory:")
    assert "took the first row of t.csv for names" in " ".join(result["warnings"])


def test_a_file_gives_only_the_fields_asked_for(tmp_path):
    table = FileSource(panel(tmp_path / "p.csv")).read(["war", "ID"], []).table
    assert (list(table), len(table)) == (["id", "war"], 4)


def test_files_on_a_drive_without_file_numbers_are_told_apart(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "a")
    real = os.stat

    def stat(path, **options):
        found = real(path, **options)
        return os.stat_result((found.st_mode, 0, *found[2:]))

    monkeypatch.setattr(os, "stat", stat)
    assert same_file(tmp_path / "link", tmp_path / "a")
    assert same_file(tmp_path / "b" / ".." / "a", tmp_path / "a")
    assert not same_file(tmp_path / "a", tmp_path / "b")
    assert not lies_in(tmp_path / "a" / "layer.gpkg", tmp_path / "b")
