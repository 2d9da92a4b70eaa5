"""A project saved in any released format opens whole, and gives the results that it gave then."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

import ersim
from ersim.fitting.fit import fit_city
from ersim.model.calls import Calls
from ersim.model.scenario import TODAY
from ersim.project.checks import FORMAT_VERSION, PROJECT_TABLE
from ersim.project.contents import Project
from ersim.project.opening import open_project
from ersim.project.saving import save_project
from ersim.studies.closures.result import ClosureRanking
from tests.fitting.generated import true_city, unfitted
from tests.project.formats.make import FOLDER, figures

VERSIONS = range(1, FORMAT_VERSION + 1)


@pytest.mark.parametrize("version", VERSIONS)
def test_every_scenario_gives_its_old_results(version):
    path = FOLDER / f"version-{version}.gpkg"
    expected = json.loads(path.with_suffix(".json").read_text())
    assert [each.name for each in (TODAY, *open_project(path).scenarios)] == list(expected)
    for scenario, old in expected.items():
        now = figures(path, scenario)
        # Growth adds as many calls as it did, but they are generated afresh and differ by chance.
        assert now == pytest.approx(old, rel=0.1 if scenario == "Growth" else 1e-6)
        assert now["calls"] == old["calls"]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_kept_ranking_is_still_read_up_to_date_and_what_a_new_study_finds(version):
    project = open_project(FOLDER / f"version-{version}.gpkg")
    result = project.result("closures", TODAY)
    assert len(ClosureRanking.from_dict(result.figures).closures) == 3
    assert not project.is_stale(result, TODAY)
    again = ersim.open_project(project.on_disk.path).run("closures", repeats=1).as_dict()
    assert [(each["closed"], each["reward"]) for each in again["closures"]] == [
        (each["closed"], pytest.approx(each["reward"])) for each in result.figures["closures"]
    ]


@pytest.mark.parametrize("version", VERSIONS)
def test_every_saved_result_is_shown_and_survives_another_save(version, tmp_path):
    old = ersim.open_project(FOLDER / f"version-{version}.gpkg")
    old.save(tmp_path / "again.gpkg")
    for stored in open_project(tmp_path / "again.gpkg").results:
        result = ersim.open_project(tmp_path / "again.gpkg").result(
            stored.kind, scenario=stored.scenario
        )
        assert result.as_dict() == old.result(stored.kind, scenario=stored.scenario).as_dict()
        assert result.tables and not result.stale


def test_format_1_keeps_reward_as_its_headline_and_knows_its_pooled_units(tmp_path):
    shutil.copy(FOLDER / "version-1.gpkg", path := tmp_path / "old.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE units SET name = 'Ambulance shift 1' WHERE name = 'M3'")
        database.execute(
            f"UPDATE {PROJECT_TABLE} SET value = json_set(value, '$.roster', 'log') "
            "WHERE key = 'origin'"
        )
    city = open_project(path).city
    assert (city.settings.headline.measure, city.settings.headline.calls) == ("reward", "all")
    assert [unit.pooled for unit in city.units] == [False, False, True]


@pytest.mark.parametrize("is_timed", [True, False])
def test_format_1_is_given_the_sources_that_a_fit_now_records(tmp_path, is_timed):
    city = unfitted(true_city(days=30, calls=700))
    stated = {"rules": {"goal_s": 400}, "headline": {"measure": "reward", "calls": "all"}}
    city = replace(city, origin=city.origin.replace(stated_settings=stated))
    city = fit_city(city if is_timed else replace(city, calls=Calls(city.calls.table)))
    save_project(Project(city), path := tmp_path / "old.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        origin = city.origin.model_dump_json(exclude={"fitted_keys"})
        rows = [(origin, "origin"), ("1", "format_version")]
        database.executemany(f"UPDATE {PROJECT_TABLE} SET value = ? WHERE key = ?", rows)
    migrated = open_project(path)
    assert migrated.city.origin.fitted_keys == city.origin.fitted_keys
    assert ("timing" in city.origin.fitted_keys) == is_timed
    save_project(migrated, path)
    assert open_project(path).city.origin == city.origin
