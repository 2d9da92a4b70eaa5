"""A project saved in any released format opens whole, and gives the results that it gave then."""

import json

import pytest

import ersim
from ersim.model.scenario import TODAY
from ersim.project.checks import FORMAT_VERSION
from ersim.project.opening import open_project
from ersim.studies.closures import ClosureRanking
from tests.project.formats.make import FOLDER, figures

VERSIONS = range(1, FORMAT_VERSION + 1)


@pytest.mark.parametrize("version", VERSIONS)
def test_every_scenario_gives_its_old_results(version):
    path = FOLDER / f"version-{version}.gpkg"
    expected = json.loads(path.with_suffix(".json").read_text())
    assert [each.name for each in (TODAY, *open_project(path).scenarios)] == list(expected)
    for scenario, old in expected.items():
        assert figures(path, scenario) == pytest.approx(old, rel=1e-6)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_kept_ranking_is_still_read_up_to_date_and_what_a_new_study_finds(version):
    project = open_project(FOLDER / f"version-{version}.gpkg")
    result = project.result("closures", TODAY)
    assert len(ClosureRanking.from_dict(result.figures).closures) == 3
    assert not project.is_stale(result, TODAY)
    again = ersim.rank_closures(project.on_disk.path)
    assert [(each["closed"], each["reward"]) for each in again["closures"]] == [
        (each["closed"], pytest.approx(each["reward"])) for each in result.figures["closures"]
    ]
