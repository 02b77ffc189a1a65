"""What the dialog of a join guesses, and what it calls its table."""

from desktop import frame, memory_layer

from spillover.ui.dialogs.pickers import open_table


def csv(folder, name, text):
    (folder / f"{name}.csv").write_text(text)
    return open_table(str(folder / f"{name}.csv"))


def test_pairs_come_last_and_are_not_joined_by_their_row_numbers(workbench, tmp_path):
    people = csv(tmp_path, "people", "ccode,people\n2,1.5\n3,2.5\n")
    fields = "None?field=fid:integer&field=ccode1:integer&field=ccode2:integer"
    ties = [(2, 3), (2, 3), (3, 2), (3, 2)]
    pairs = memory_layer(fields, [(None, at + 1, *tie) for at, tie in enumerate(ties)])
    csv(tmp_path, "panel", "ccode,year,y\n2,2001,0\n2,2002,1\n3,2001,1\n3,2002,0\n")
    page = workbench.open("prepare").turn_to("jointable")
    assert page["OTHER"] == people.id()
    page.fill({"OTHER": pairs.id()})
    assert page["OTHER_ID"] != "fid"


def test_fields_are_guessed_again_when_the_first_row_becomes_data(workbench, tmp_path):
    data = csv(tmp_path, "data", "id,v\nAsh,1.5\nElm,2.5\nOak,4\n")
    other = csv(tmp_path, "other", "Ash,north\nElm,south\nOak,east\n")
    page = workbench.open("prepare").turn_to("jointable")
    page.fill({"DATA": data.id(), "OTHER": other.id()})
    assert page["OTHER_ID"] == "Ash"
    page.rows["OTHER"].control.header_menu.actions()[-1].trigger()
    assert page["OTHER_ID"] == "field_1"


def test_the_table_is_named_after_a_field_that_is_new(workbench, project, finish, tmp_path):
    data = csv(tmp_path, "data", "id,name,v\n1,Ash,1.5\n2,Elm,2.5\n")
    other = csv(tmp_path, "other", "id,name,rain\n1,Ash,30\n2,Elm,40\n")
    dialog = workbench.open("prepare")
    dialog.turn_to("jointable").fill({"DATA": data.id(), "OTHER": other.id()})
    finish(dialog)
    (joined,) = project.mapLayersByName("data with rain")
    assert list(frame(joined)["rain"]) == [30, 40]
