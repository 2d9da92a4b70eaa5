from dataclasses import replace

import pytest
import shapely

from ersim.errors import InputError
from ersim.evaluation.outcomes import simulate
from ersim.evaluation.scenario_comparison import compare_overall
from ersim.model.city import District
from ersim.model.description import contents_line
from ersim.model.edits import MoveUnit, RemoveStation, SetRunningOrder, fate_of_units
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.cards import running_order, with_pooled_posts
from ersim.prepare.districts import first_due_areas
from ersim.prepare.edits import apply_edits
from ersim.prepare.tables import Tables
from ersim.project.contents import Project
from ersim.studies.closures.study import rank_closures
from ersim.studies.simulate import STUDY, SimulateOptions
from tests.cities import border_town


def edited(city, *edits):
    return apply_edits(city, Scenario(name="Plan", edits=edits), Cache())


def test_only_our_stations_are_counted_and_ranked():
    city = border_town()
    assert "2 stations, 2 posts, 1 neighbouring station and 4 units" in contents_line(city)
    assert {each.closed for each in rank_closures(city).closures} == {("West",), ("East",)}


@pytest.mark.parametrize(("name", "kind"), [("Post 1", "post"), ("County", "neighbour's station")])
def test_neither_closes_nor_takes_our_engines(name, kind):
    for edits in (
        TODAY.closing([name]).edits,
        TODAY.closing(["West"], fate_of_units(name)).edits,
        [MoveUnit(unit="E1", station=name)],
    ):
        with pytest.raises(InputError, match=f"'{name}' is a {kind}"):
            edited(border_town(), *edits)


def test_the_crews_of_a_closed_station_pass_a_nearer_post_and_neighbour():
    after = edited(border_town(), *TODAY.closing(["East"]).edits)
    assert [unit.name for unit in after.units_at("West")] == ["E1", "E2"]


def test_a_post_has_no_first_due_area_even_where_every_unit_is_posted():
    city = border_town()
    for units in (city.units, tuple(unit for unit in city.units if unit.pooled)):
        areas = first_due_areas(Tables(replace(city, units=units), Cache()))
        assert {each.name for each in areas} == {"West area", "East area", "County area"}


def test_posts_are_on_no_card_but_answer_nearest_first():
    near_east = District(name="Near East", shape=shapely.box(2500, -500, 4200, 500))
    city = border_town(districts=[near_east], rules={"dispatch": "running-order"})
    tables, names = Tables(city, Cache()), city.station_names
    assert [names[at] for at in running_order(near_east, tables)] == ["East", "County", "West"]
    in_turn = [names[at] for at in with_pooled_posts(near_east, tables)]
    assert in_turn == ["East", "Post 2", "County", "Post 1", "West"]
    calls = simulate(city).call_table().query("call_type == 'medical' and district != ''")
    assert set(calls["first_unit"]) == {"M2"}
    with pytest.raises(InputError, match="is a post"):
        edited(city, SetRunningOrder(district="Near East", running_order=["Post 1"]))


def test_outcomes_count_the_calls_that_a_neighbour_reaches_first():
    today = compare_overall(border_town())
    assert today.as_dict()["neighbours_first"] == 10
    closed = compare_overall(border_town(), TODAY.closing(["East"]))
    assert closed.neighbours_note.endswith("at 20 calls, against 10 before.")


def test_a_removed_post_hands_on_its_units_and_a_neighbour_takes_its_own():
    city = border_town(timing={"station_extra_s": {"County": 30, "West": 5}})
    after = edited(city, RemoveStation(station="Post 2"), RemoveStation(station="County"))
    assert {unit.name: unit.station for unit in after.units} == {
        "E1": "West",
        "E2": "East",
        "M1": "Post 1",
        "M2": "Post 1",
    }
    assert after.settings.timing.station_extra_s == {"West": 5}
    with pytest.raises(InputError, match="Close it instead"):
        edited(city, RemoveStation(station="West"))


def test_stopping_a_vehicle_is_one_option_of_a_simulation():
    own = {"needs": ["ambulance", "engine"], "vehicles": {"engine": {"share": 1}}}
    project = Project(border_town(call_types={"medical": own}))
    compared = STUDY.run(project, SimulateOptions(stop_sending=["engine=medical"])).working
    runs = [{e.unit: e.runs for e in loads} for loads in (compared.baseline_units, compared.units)]
    assert (runs[0]["E2"], runs[1]["E2"]) == (20, 10)
