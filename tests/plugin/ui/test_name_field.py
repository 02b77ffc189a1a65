"""The dialogs offer the data's fields and the map's for the places' names."""

from desktop import memory_layer


def test_names_are_chosen_among_the_fields_of_the_data_and_the_map(workbench):
    def table(fields):
        return memory_layer(f"None?field=id:integer&{fields}", [], "table").id()

    units = memory_layer("Polygon?crs=EPSG:4326&field=id:integer&field=seat:string", [], "map")
    page = workbench.open("diagnose").turn_to("autocorrelation")
    page.fill({"DATA": table("field=label:string"), "UNITS": units.id(), "NAME_FIELD": "seat"})
    box = page.rows["NAME_FIELD"].control.box
    assert [box.itemText(at) for at in range(1, box.count())] == ["id", "label", "seat"]
    assert page.parameters()["NAME_FIELD"] == "seat"
    page.fill({"UNITS": None})
    assert "NAME_FIELD" not in page.parameters()
