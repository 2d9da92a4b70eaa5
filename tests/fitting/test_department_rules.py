"""The fit must find each way of working in a log that has it, and in no other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ersim.evaluation.outcomes import simulate
from ersim.fitting.fit import fit_city
from ersim.model.calls import RESPONSE_TIMES, Calls
from ersim.model.city import Origin, Unit
from ersim.model.clock import hour_of_week
from ersim.model.durations import mean_s
from ersim.prepare.workload import area_factor
from tests.fitting.generated import UNITS, changed, lognormal, true_city, unfitted

URGENT, ROUTINE = "medical, priority 9", "medical, priority 1"


def quickly(log, **stated):
    """Stating a speed spares the fit of travel."""
    stated = {"travel": {"speed_kph": 50}} | stated
    return fit_city(replace(log, origin=log.origin.replace(stated_settings=stated)))


def with_runs(city, runs):
    return changed(replace(city, calls=Calls(city.calls.table, runs.reset_index(drop=True))))


def test_a_log_with_none_of_these_ways_is_given_none(fitted):
    settings = fitted.settings
    kinds = settings.call_types.values()
    assert not (settings.crews or settings.timing.station_extra_s or fitted.origin.fitted_posts)
    assert settings.travel.area_factors is settings.timing.on_scene_factors is None
    assert (settings.travel.model, settings.travel.scatter_correlation) == ("taxicab", 0)
    assert settings.rules.divert_to_save_s is None
    assert not any("|" in need for kind in kinds for need in kind.needs)
    assert not any(o.cancel_share or o.keep_free for k in kinds for o in k.vehicles.values())


@pytest.fixture(scope="module")
def mixed_log():
    kinds = {
        "routine": {"needs": ["ambulance", "engine"], "vehicles": {"engine": {"share": 0.2}}},
        "fire": {"vehicles": {"ladder": {"cancel_share": 0.4, "cancel_after_s": 100}}},
    }
    return unfitted(true_city(days=120, calls=3000, call_types=kinds))


def test_a_need_on_a_share_of_calls_and_cancellations_are_recovered(mixed_log):
    kinds = quickly(mixed_log).settings.call_types
    assert kinds[ROUTINE].needs == ("ambulance", "engine")
    assert kinds[ROUTINE].shares == pytest.approx([1, 0.2], abs=0.04)
    ladder = kinds["fire"].vehicles["ladder"]
    assert ladder.cancel_share == pytest.approx(0.4, abs=0.06)
    assert ladder.cancel_after_s == 100
    assert mean_s(ladder.on_scene_s or kinds["fire"].on_scene_s) == 1500


def test_stated_needs_are_on_every_call_and_never_cancelled(mixed_log):
    stated = {ROUTINE: {"needs": ["ambulance", "engine"]}, "fire": {"needs": ["engine", "ladder"]}}
    outcomes = simulate(quickly(mixed_log, call_types=stated))
    assert len(outcomes.runs) == 2 * len(outcomes.calls)
    assert not outcomes.runs["cancelled"].any()


def test_a_vehicle_that_goes_when_the_usual_one_does_not_stands_in_for_it():
    kinds = {"medical": {"needs": ["ambulance", "engine|ladder"], "vehicles": {}}}
    log = unfitted(true_city(days=12, calls=1500, call_types=kinds))
    found = quickly(log).settings.call_types
    assert sorted(found[URGENT].needs) == ["ambulance", "engine|ladder"]
    # A third of these calls got no ambulance, but only because none was free.
    assert found[URGENT].shares == [1, 1]
    assert sorted(found["fire"].needs) == ["engine", "engine", "ladder"]


def test_only_the_family_that_stands_in_is_sent_of_units_that_share_a_type():
    kinds = {
        "medical": {"needs": ["ambulance", "engine|car"]},
        "fire": {"needs": ["engine", "van"]},
    }
    units = [*UNITS, ("RRV1", "West", "car"), ("VAN1", "Middle", "van")]
    log = unfitted(true_city(days=12, calls=1500, units=units, call_types=kinds))
    typed = log.calls.responses["unit_type"].astype(str)
    # A family that only the later half has must not shift the others' numbers.
    late = log.calls.responses["key"] == 1400
    typed = typed.replace({"car": "support", "van": "support"}).mask(late, "boat")
    city = quickly(changed(log, unit_type=typed))
    assert sorted(city.settings.call_types[URGENT].needs) == ["ambulance", "engine|rrv"]
    vehicles = {unit.name: unit.vehicles for unit in city.units}
    assert (vehicles["RRV1"], vehicles["VAN1"]) == (("rrv",), ("support",))


def test_routine_calls_that_are_held_to_keep_units_free_are_recognised():
    units = [*UNITS[:4], *((f"Z{n}", "Middle", "ambulance") for n in range(6))]
    kinds = {"routine": {"vehicles": {"ambulance": {"keep_free": 2}}}}
    rules = {"free_again": "on-clearing", "no_unit_free": "queue"}
    log = unfitted(true_city(days=20, calls=3500, units=units, call_types=kinds, rules=rules))
    found = quickly(log).settings.call_types
    assert found[ROUTINE].vehicles["ambulance"].keep_free == 2
    assert found[URGENT].vehicles["ambulance"].keep_free is None
    assert mean_s(found[ROUTINE].call_processing_s) == pytest.approx(150, abs=15)


def test_units_that_leave_a_routine_call_for_an_urgent_one_show_diversion(short_log):
    runs = short_log.calls.responses
    priority = short_log.calls.table["priority"].astype(str).to_numpy()[runs["key"]]
    ambulances = runs[runs["unit_type"] == "ambulance"].assign(
        priority=priority[runs["unit_type"] == "ambulance"]
    )
    urgent = ambulances[ambulances["priority"] == "9"].iloc[:120:8]
    routine = ambulances[ambulances["priority"] == "1"]
    # Each was first sent to the routine call before, and cleared it as it was sent to this one.
    before = routine.iloc[np.searchsorted(routine["dispatched_s"], urgent["dispatched_s"]) - 1]
    left = urgent.assign(
        key=before["key"].to_numpy(), hospital="", **dict.fromkeys(RESPONSE_TIMES, np.nan)
    )
    left["dispatched_s"], left["cleared_s"] = urgent["dispatched_s"] - 1, urgent["dispatched_s"]
    city = quickly(with_runs(short_log, pd.concat([runs, left.drop(columns="priority")])))
    assert city.settings.rules.divert_to_save_s is not None
    assert city.settings.call_types[ROUTINE].needs == ("ambulance",)


def test_an_on_call_crew_is_found_with_its_hours_and_its_failures_to_muster():
    by_night = [1.5 if hour < 8 else 1.0 for hour in range(24)]
    crews = {"retained": {"turnout_s": lognormal(300, 40), "turnout_hour_factors": by_night}}
    units = [*UNITS[1:], Unit(name="X7", station="West", vehicles=("engine",), crew="retained")]
    kinds = {"medical": {"needs": ["ambulance", "engine", "engine", "engine"]}}
    log = unfitted(true_city(days=120, calls=3000, units=units, crews=crews, call_types=kinds))
    runs = log.calls.responses
    hour = hour_of_week(runs["dispatched_s"].to_numpy(), "UTC") % 24
    failed = (runs["unit"] == "X7") & (hour >= 9) & (hour < 17) & (runs["key"] % 10 < 3)
    unseen = {name: runs[name].mask(failed) for name in ("en_route_s", "arrived_s")}
    cleared_s = runs["cleared_s"].mask(failed, runs["dispatched_s"] + 420)
    city = quickly(changed(log, cleared_s=cleared_s, **unseen))

    assert {unit.name for unit in city.units if unit.crew} == {"X7"}
    [crew] = city.settings.crews.values()
    turnout_s = mean_s(crew.turnout_s) * np.array(crew.turnout_hour_factors)
    assert turnout_s[[3, 15]] == pytest.approx([450, 300], rel=0.06)
    assert np.array(crew.no_muster_share)[[3, 13]] == pytest.approx([0, 0.3], abs=0.07)
    assert crew.give_up_s == 420
    assert mean_s(city.settings.call_types["fire"].vehicles["engine"].turnout_s) < 90


def test_a_crew_that_only_the_roster_names_gets_an_assumed_turnout(short_log):
    units = (
        *true_city(calls=1).units,
        Unit(name="V1", station="East", vehicles=("engine",), crew="v"),
    )
    city = quickly(replace(short_log, units=units, origin=Origin(roster="stated")))
    assert city.settings.crews["v"].turnout_s == 300
    assert "crews" not in city.origin.fitted_keys


@pytest.fixture(scope="module")
def uneven():
    """Middle's crews are 40 s slow, and so is the ground in the east, where stays are long too."""
    grid = {"west_m": 0.0, "south_m": 0.0, "cell_m": 4000.0}
    truth = true_city(
        timing={
            "station_extra_s": {"Middle": 40.0},
            "on_scene_factors": grid | {"rows": [[1.0, 1.0, 1.6]] * 3},
        },
        travel={
            "area_factors": grid | {"rows": [[1.0, 1.0, 0.65]] * 3},
            "scatter_correlation": 0.5,
        },
    )
    return unfitted(truth)


@pytest.mark.parametrize("has_turnouts", [True, False])
def test_a_slow_station_is_told_from_slow_ground(uneven, has_turnouts):
    log = uneven if has_turnouts else changed(uneven, en_route_s=np.nan)
    settings = fit_city(log).settings
    extra_s = {"West": 0, "East": 0} | settings.timing.station_extra_s
    assert extra_s["Middle"] - extra_s["West"] == pytest.approx(40, abs=10)
    assert extra_s["East"] - extra_s["West"] == pytest.approx(0, abs=12)
    places = np.array([[1000.0, 2500], [3500, 2500], [7000, 2500]])
    speed = area_factor(settings.travel.area_factors, places)
    assert speed / speed[0] == pytest.approx([1, 1, 0.65**0.75], abs=0.08)
    stay = area_factor(settings.timing.on_scene_factors, places)
    assert stay / stay[0] == pytest.approx([1, 1, 1.6**0.75], abs=0.12)
    assert settings.travel.scatter_correlation == pytest.approx(0.5, abs=0.12)


def test_stated_times_are_not_altered_by_station_or_area(uneven):
    stated = {"timing": {"turnout_s": 50}, "call_types": {"fire": {"on_scene_s": 900}}}
    timing = quickly(uneven, **stated).settings.timing
    assert (timing.station_extra_s, timing.on_scene_factors) == ({}, None)


def test_straight_lines_are_taken_where_they_fit_better_than_a_grid():
    log = unfitted(true_city(days=40, calls=1000, travel={"model": "straight-line"}))
    travel = fit_city(log).settings.travel
    assert (travel.model, travel.speed_kph) == ("straight-line", pytest.approx(50, rel=0.06))


def test_blurred_positions_and_clocks_do_not_flatten_the_effect_of_distance(logged):
    table, runs = logged.calls.table, logged.calls.responses
    off_m = np.random.default_rng(1).normal(0, 350, (2, len(table)))
    blurred = Calls(table.assign(x=table["x"] + off_m[0], y=table["y"] + off_m[1]), runs)
    log = changed(
        replace(logged, calls=blurred), **{n: runs[n] // 60 * 60 + 30 for n in RESPONSE_TIMES}
    )
    assert fit_city(log).settings.travel.speed_kph == pytest.approx(50, rel=0.08)


def test_units_that_were_out_nearby_do_not_flatten_the_effect_of_distance(logged):
    runs = logged.calls.responses
    medical = (logged.calls.table["type"] == "medical").to_numpy()[runs["key"]]
    swapped = medical & (runs["unit"] == "X7") & (runs["key"] % 3 == 0)
    log = changed(logged, unit=runs["unit"].mask(swapped, "X3"))
    stated = replace(log, units=true_city(calls=1).units, origin=Origin(roster="stated"))
    assert fit_city(stated).settings.travel.speed_kph == pytest.approx(50, rel=0.04)


def test_ambulances_that_roam_wait_at_posts_amid_their_calls_and_a_refit_replaces_them():
    kinds = {name: {"vehicles": {"ambulance": {"turnout_s": 5}}} for name in ("medical", "routine")}
    units = [*UNITS[:4], *((f"Z{n}", "Middle", "ambulance") for n in range(6))]
    truth = true_city(days=20, calls=1500, units=units, call_types=kinds)
    log = replace(unfitted(truth), origin=Origin(roster="log", districts="first-due"))
    runs = log.calls.responses
    day = (
        ((runs["dispatched_s"] - runs["dispatched_s"].min()) // 86_400 % 5).astype(int).astype(str)
    )
    names = runs["unit"].astype(str)
    once = quickly(changed(log, unit=names.mask(runs["unit_type"] == "ambulance", names + day)))

    posts = {each.name for each in once.stations if each.kind == "post"}
    assert {unit.station for unit in once.units if "ambulance" in unit.vehicles} == posts != set()
    assert {district.name for district in once.districts} == {
        f"{name} area" for name in ("West", "Middle", "East")
    }
    assert not {(each.x, each.y) for each in once.origin.fitted_posts} & set(
        map(tuple, log.calls.xy)
    )
    twice = fit_city(once)
    assert (twice.stations, twice.units) == (once.stations, once.units)
