import shutil

from ersim.fitting.classes import classes_of_city
from ersim.project.opening import open_project
from ersim_app.importing.meanings import MeaningsDialog
from tests.app.driving import pick
from tests.app.importing.steps import drop, press, read_report


def correct(guesses, name, meaning):
    guesses.search.setText(name)
    guesses.list.selectAll()
    pick(guesses.choice, meaning)


def test_a_vehicle_and_a_class_are_corrected_before_the_import(
    window, shared, choose_file, tmp_path
):
    logs = shared / "misreads" / "logs"
    calls = shutil.copy(logs / "prefixed_units.csv", tmp_path / "calls.csv")
    dialog = drop(window, calls, logs / "two_stations.csv")
    press(window, dialog.meanings_button)
    page = dialog.findChild(MeaningsDialog)
    shown = [page.vehicles.list.topLevelItem(at).text(2) for at in range(4)]
    assert shown == ["Chief", "Engine", "Ladder", "Left out"]
    correct(page.vehicles, "qfl", "Engine")
    correct(page.classes, "UTLM", "Service")
    press(window, page.keep_button)
    path = choose_file(tmp_path / "made.gpkg")
    press(window, dialog.go_button)
    assert "'QFL1' is engine" in read_report(window)
    city = open_project(path).city
    assert [unit.vehicles[0] for unit in city.units] == ["chief", "engine", "engine"]
    assert classes_of_city(city)["UTLM"].name == "Service"
