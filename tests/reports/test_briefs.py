import re

import numpy as np
import pytest
import shapely

from ersim._support.formatting import clock
from ersim._support.progress import Monitor
from ersim._support.table import PERCENT
from ersim.errors import InputError
from ersim.evaluation.measures import MEASURES
from ersim.evaluation.outcomes import simulate
from ersim.evaluation.scenario_comparison import compare_scenario
from ersim.model.city import District
from ersim.model.edits import MoveUnit, UnitsFate
from ersim.model.growth import BuildOut, GrowCitywide
from ersim.model.scenario import TODAY, Scenario
from ersim.reports.briefs.effects import Effects
from ersim.studies.growth.study import study_growth
from ersim.version import __version__
from tests.cities import make_city, three_in_a_row
from tests.reports.towns import DAY_S, growing, pages, sheets, three_stations, with_log, written

CLOSE_ALDER = TODAY.closing(["Alder"])
RANDOM_TURNOUT = {"timing": {"turnout_s": {"distribution": "exponential", "mean": 60}}}


def text_of(*arguments, **options):
    return " ".join(pages(written(*arguments, **options)))


def island_city():
    """Each day has 100 calls at Town, and one on an island 4 km away that has its own station."""
    calls = [
        (day * DAY_S + at * 800, "fire", 4000 * (at == 100), 100)
        for day in range(10)
        for at in range(101)
    ]
    return make_city(
        calls,
        {"Town": (0, 0), "Pier": (4000, 0)},
        [("E1", "Town", "engine"), ("E2", "Pier", "engine")],
        districts=[
            District(name="Mainland", shape=shapely.box(-500, -500, 500, 500)),
            District(name="Island", shape=shapely.box(3500, -500, 4500, 500)),
        ],
    )


def test_a_district_that_loses_minutes_is_in_the_finding_though_the_mean_hardly_moves(tmp_path):
    first = pages(written("closure", island_city(), tmp_path / "a.pdf", TODAY.closing(["Pier"])))[0]
    assert "closing Pier makes mean first response 4.0 s slower, from 0:10 to 0:14" in first
    assert (
        "hides a local loss: Island, where Pier is first due, waits 6 min 40 s longer on average "
        "over its 10 calls, from 0:10 to 6:50"
    ) in first
    assert "Island: +6 min 40 s" in first  # on the map
    assert "Of 1,010 calls, 10 (1.0%) wait over a minute longer" in first


def test_with_no_closure_it_takes_the_least_harmful_and_says_so(tmp_path):
    text = text_of("closure", three_in_a_row(), tmp_path / "a.pdf")
    assert "No station was named, so this is the least harmful closure: Station 3." in text
    assert "33.3 s slower" in text  # one call in six loses 200 s
    assert "The least harmful closures" in text


def test_the_chosen_closure_starts_from_the_scenario_and_takes_the_fate_of_units(tmp_path):
    moved = Scenario(name="Moved", edits=(MoveUnit(unit="M1", station="Station 2"),))
    units = UnitsFate(action="stand-down")
    about = sheets(written("closure", three_in_a_row(), tmp_path / "a.xlsx", moved, units=units))
    facts = {row["Item"]: row["Value"] for row in about["About"]}
    assert (facts["Scenario"], facts["Compared with"]) == ("Moved, and close Station 1", "Moved")
    assert "stood down" in facts["Edits"]


def test_other_edits_are_not_passed_off_as_the_closure(tmp_path):
    both = CLOSE_ALDER.replace(edits=(*CLOSE_ALDER.edits, MoveUnit(unit="E3", station="Birch")))
    text = text_of("closure", three_stations(), tmp_path / "a.pdf", both)
    assert "closing Alder, with the plan's other changes, makes" in text


@pytest.mark.parametrize(("kind", "scenario"), [("closure", CLOSE_ALDER), ("growth", growing())])
def test_the_pdf_and_workbook_have_the_figures_of_the_simulation(tmp_path, kind, scenario):
    city = three_stations(**RANDOM_TURNOUT)
    results = compare_scenario(city, scenario, seed=4)
    text = text_of(kind, city, tmp_path / "a.pdf", scenario, seed=4)
    book = sheets(written(kind, city, tmp_path / "a.xlsx", scenario, seed=4))
    for (key, measure), row in zip(MEASURES.items(), book["Figures"], strict=True):
        before, after = (measure.of(s) for s in (results.overall.before, results.overall.after))
        change = results.overall.differences[key]
        assert (row["Before"], row["After"], row["Change"]) == pytest.approx(
            (before, after, change.change), abs=1e-6
        )
        shown = [measure.show(before), measure.show(after), measure.show_change(change.change)]
        assert " ".join([measure.label, *shown, change.show_interval(measure)]) in text
    assert {row["District"]: row["After (s)"] for row in book["Districts"]} == pytest.approx(
        {name: each.after.first_response_s.mean for name, each in results.districts.items()}
    )
    assert {row["Unit"]: row["Runs after"] for row in book["Units"]} == {
        load.unit: load.runs for load in results.units
    }


@pytest.mark.parametrize(
    ("kind", "scenario"), [("closure", CLOSE_ALDER), ("growth", growing()), ("cover", CLOSE_ALDER)]
)
def test_every_page_says_where_it_came_from(tmp_path, kind, scenario):
    for page in pages(written(kind, three_stations(), tmp_path / "a.pdf", scenario, seed=7)):
        assert "Testville" in page and f"Scenario: {scenario.name}" in page
        assert f"Calls of 1 Jan 2024 to 10 Jan 2024 · seed 7 · ersim {__version__}" in page


def test_the_unit_that_takes_up_the_load_is_listed(tmp_path):
    gone = TODAY.closing(["Alder"], UnitsFate(action="stand-down"))
    text = text_of("closure", three_stations(), tmp_path / "a.pdf", gone)
    assert re.search(r"Busy after E2 Birch 10 20 \+10 \S+ \S+ Runs over", text)


def test_it_says_whether_the_model_could_be_checked(tmp_path):
    assert "cannot be checked" in text_of("closure", three_stations(), tmp_path / "a.pdf")
    city = island_city()
    city = with_log(city, [(key, "E1", 30, 60, 120, 700) for key in city.calls.key])
    text = text_of("closure", city, tmp_path / "a.pdf", TODAY.closing(["Pier"]))
    assert "All calls 505 2:00" in text and "checked on the later 505" in text


def test_the_growth_brief_gives_the_new_area_and_each_year(tmp_path):
    city, scenario = three_stations(), growing(build_out=BuildOut(first_year=2030, last_year=2031))
    study = study_growth(city, scenario)
    text = text_of("growth", city, tmp_path / "a.pdf", scenario)
    assert f"the first unit takes {clock(study.new_area.first_response_s.mean)} on average" in text
    assert "a plan with 1,460 more calls a year" in text
    for year in study.years[1:]:
        on_time = PERCENT(year.overall.value, year.overall.low, year.overall.high).text
        assert f"{year.year} {year.calls_per_year:,.0f} {on_time}" in text


def test_the_longest_brief_keeps_to_four_pages(tmp_path):
    years = BuildOut(first_year=2030, last_year=2041)
    areas = [growing(f"The long meadow beside the river, phase {n}").edits[0] for n in range(8)]
    scenario = Scenario(
        name="All " * 40, edits=(*areas, GrowCitywide(share_per_year=0.02, build_out=years))
    )
    names = [f"{'Northern Approaches ' * 3}{n}" for n in range(3)]
    path = written("growth", three_stations(names), tmp_path / "a.pdf", scenario, new_station=True)
    assert 2 <= len(pages(path)) <= 4
    assert "What a new station would win back" in " ".join(pages(path))


def test_a_growth_brief_needs_growth(tmp_path):
    with pytest.raises(InputError, match="'Close Alder' has no growth"):
        written("growth", three_stations(), tmp_path / "a.pdf", CLOSE_ALDER)


def test_on_a_short_log_the_hardest_hit_is_judged_over_many_replays():
    """One crew serves both ends, so whether it is free depends on luck at the last call."""
    calls = [
        (day * DAY_S + at * 1200, "fire", 2000 * (at % 2), 100)
        for day in range(10)
        for at in range(12)
    ]
    fire = {"needs": ["engine"], "on_scene_s": {"distribution": "exponential", "mean": 400}}
    city = make_city(
        calls,
        {"West": (0, 0), "East": (2000, 0)},
        [("E1", "West", "engine")],
        districts=[
            District(name="Left", shape=shapely.box(-500, -500, 500, 500)),
            District(name="Right", shape=shapely.box(1500, -500, 2500, 500)),
        ],
        call_types={"fire": fire},
    )
    moved = Scenario(name="Moved", edits=(MoveUnit(unit="E1", station="East"),))
    lost_s = [
        np.mean(after[::2] - before[::2])
        for seed in range(20)
        for after, before in [
            [simulate(city, plan, seed=seed).calls["first_response_s"] for plan in (moved, TODAY)]
        ]
    ]
    assert abs(lost_s[0] - np.mean(lost_s)) > 1
    effects = Effects(compare_scenario(city, moved), Monitor())
    assert effects.hardest == "Left"
    assert effects.hardest_change.change == pytest.approx(np.mean(lost_s))
    assert effects.clear_changes_s["Left"] == pytest.approx(np.mean(lost_s))
    assert "in many replays" in effects.local()
