import geopandas as gpd
import shapely

from ersim_app.importing.dialog import PeopleDialog
from ersim_app.importing.launcher import add_people
from tests.app.driving import settle
from tests.app.importing.steps import press, select


def test_residents_added_to_an_open_project_are_reported_until_undone(
    window, workspace, choose_file, tmp_path
):
    city, path = window.document.city, tmp_path / "people.gpkg"
    outline = shapely.multipoints(city.calls.xy).envelope.buffer(500)
    gpd.GeoDataFrame({"pop": [4321]}, geometry=[outline], crs=city.crs).to_file(path)
    add_people(window.importing, window.document)
    settle(window)
    dialog = window.findChild(PeopleDialog)
    assert not dialog.go_button.isEnabled()
    choose_file(path)
    press(window, select(dialog, "population").choose_button)
    press(window, dialog.go_button)
    assert "of 4,321 residents" in workspace.results.residents.text()
    window.document.undo()
    settle(window)
    assert workspace.results.residents.text() == ""
