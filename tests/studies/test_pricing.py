"""Savings in the studies' results, as they are made and after the prices change."""

from dataclasses import replace

import pytest

from ersim.errors import InputError
from ersim.evaluation.side_by_side import side_by_side
from ersim.model.scenario import TODAY
from ersim.project.contents import Project
from ersim.project.model_changes import with_costs
from ersim.studies.registry import find_study
from ersim.studies.saved import keeping, saved_result
from tests.cities import three_in_a_row

PRICES = {"currency": "$", "station_per_year": 100_000, "unit_per_year": {"ambulance": 900_000}}


def priced(**more):
    return Project(three_in_a_row(costs=PRICES | more))


def run(name, project, **options):
    study = find_study(name)
    return study.run(project, study.options_type.given(options))


def test_simulate_gives_the_saving_and_its_items():
    result = run("simulate", priced(), close=["3"], stand_down=True)
    assert result.as_dict()["saving_per_year"] == 1_000_000
    assert result.all_details[0] == "It saves $1,000,000 a year."
    assert list(result.tables["saving"].data_frame()["saving_per_year"]) == [1e5, 9e5, 1e6]


def test_without_prices_nothing_is_said_of_money():
    project = Project(three_in_a_row())
    result = run("simulate", project, close=["3"])
    assert "saving_per_year" not in result.as_dict()
    assert "saving" not in result.tables
    assert result.all_details == list(result.details)
    with pytest.raises(InputError, match="Give a price"):
        run("closures", project, per_saving=True)


@pytest.mark.parametrize("stand_down", [False, True])
def test_each_closure_has_the_saving_of_both_fates(stand_down):
    for each in run("closures", priced(), stand_down=stand_down).as_dict()["closures"]:
        assert each["saving_if_moved_per_year"] == 100_000
        assert each["saving_if_stood_down_per_year"] == 1_000_000
        assert each["saving_per_year"] == (1_000_000 if stand_down else 100_000)


def test_a_saved_ranking_by_money_follows_new_prices_without_a_new_run():
    project = priced()
    project = keeping(project, run("closures", project, per_saving=True), save=True)
    dear = {"costs": {"stations": {"Station 1": {"per_year": 1_000_000}}}}
    project = replace(project, city=with_costs(project.city, dear))
    result = saved_result(project, find_study("closures"), TODAY)
    assert not result.provenance.stale
    assert result.as_dict()["least_harmful"] == [["Station 3"]]
    assert result.headline.startswith("Closing Station 1 does the least harm for the money saved")
    assert result.proposals[0].label == "Close Station 1"
    first = result.tables["closures"].data_frame().iloc[0]
    # Three of six calls a day are 200 s slower.
    assert first["change_per_million_saved"] == pytest.approx(100)


def test_a_proposed_fleet_is_priced_and_priced_again():
    project = priced()
    result = run("allocate", project, units=4)
    assert result.as_dict()["saving_per_year"] == -900_000
    project = keeping(project, result, save=True)
    cheap = with_costs(project.city, {"costs": {"unit_per_year": {"ambulance": 5}}})
    again = saved_result(replace(project, city=cheap), find_study("allocate"), TODAY)
    assert again.all_details[0] == "It costs $5 more a year."
    assert again.as_dict()["saving_per_year"] == -5


def test_a_figure_for_a_misspelt_station_is_warned_of():
    result = run("simulate", priced(stations={"Staton 1": {"per_year": 1}}))
    assert any("Staton 1" in each for each in result.warnings)


def test_scenarios_side_by_side_have_their_costs():
    city = priced().city
    table = side_by_side(city, [TODAY, TODAY.closing(["Station 3"])]).table(city.settings.costs)
    assert table.rows[1] == ["Cost a year", "$3,000,000", "$2,900,000", "−$100,000"]
