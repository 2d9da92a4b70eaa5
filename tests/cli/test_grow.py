import json
from dataclasses import replace

import geopandas
import pytest

from ersim.cli.commands import main
from ersim.model.city import Station
from ersim.project.contents import Project
from ersim.project.opening import open_project
from ersim.project.saving import save_project
from tests.growing import EAST, town

pytestmark = pytest.mark.usefixtures("few_runs")


@pytest.fixture
def ersim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    city = town()
    city = replace(city, stations=(*city.stations, Station(name="B", x=900, y=900)))
    save_project(Project(city), tmp_path / "p.gpkg")
    outline = geopandas.GeoSeries([EAST], crs=city.crs)
    outline.to_crs(4326).to_file("east.geojson")
    outline.translate(0, 500_000).to_crs(4326).to_file("far.geojson")

    def run(line):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        out, err = capsys.readouterr()
        return err if ended.value.code else json.loads(out) if "--json" in line else out

    return run


def test_other_commands_can_use_the_saved_scenario(ersim):
    grown = ersim("grow p.gpkg --area east.geojson --calls-per-year 1000 --name S --json")
    calls = [grown[key]["calls"] for key in ("baseline", "existing_area", "new_area", "scenario")]
    assert calls == pytest.approx([600, 600, 164, 764], abs=1)
    simulated = ersim("simulate p.gpkg --scenario S --json")
    assert simulated["repeats"] == grown["repeats"]
    for key, figure in grown["scenario"].items():
        assert simulated[key] == pytest.approx(figure)
    once = "p.gpkg --scenario S --repeats 1 --json"
    assert ersim(f"closures {once}")["baseline"] == ersim(f"grow {once}")["scenario"]
    assert ersim("report p.gpkg running-orders --scenario S -o r.csv --json")["scenario"] == "S"


def test_growth_can_build_on_other_growth(ersim):
    ersim("grow p.gpkg --area east.geojson --calls-per-year 1000 --name S")
    text = ersim(
        "grow p.gpkg --scenario S --citywide 0.02 --years 2030-2031 --name T --new-station"
    )
    assert all(part in text for part in ("Citywide growth", "2031", "S has 1,000", "latitude"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--area east.geojson", "--calls-per-year"),
        ("--area far.geojson --calls-per-year 5", "far.geojson"),
        ("--area none.geojson --calls-per-year 5", "none.geojson"),
        ("--area east.geojson --calls-per-year inf", "finite"),
        ("--area east.geojson --like Nowhere", "no district"),
        ("--area east.geojson --calls-per-year 5 --years 2040-2030", "before the first"),
        ("--area east.geojson --calls-per-year 5 --goal-share 90", "give 0.9"),
        ("--citywide 0.02", "--years"),
    ],
)
def test_bad_input_is_explained_and_saves_nothing(ersim, tmp_path, flags, message):
    assert message in ersim(f"grow p.gpkg --name S {flags}")
    assert not open_project(tmp_path / "p.gpkg").scenarios
