from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ersim.fitting.roster import default_roster, roster_from_log
from ersim.fitting.runs import observed_runs
from ersim.fitting.shifts import hours_text
from ersim.model.city import Station, Unit
from ersim.model.clock import DAY_S, HOUR_S
from ersim.model.duty import parse_hours
from tests.cities import MONDAY_S, make_city
from tests.fitting.generated import UNITS, changed, true_city, unfitted

VEHICLES = {"engine", "ladder", "ambulance"}


def roster_of(city):
    return roster_from_log(city, observed_runs(city.calls), VEHICLES).units


def week_of(hours):
    on_duty = np.full(168, not hours)
    for start_s, end_s in parse_hours(hours):
        on_duty[np.arange(start_s // HOUR_S, end_s // HOUR_S) % 168] = True
    return on_duty


def test_stations_vehicles_and_hours_are_recovered(fitted):
    assert set(fitted.units) == set(true_city(calls=1).units)


def test_a_night_shift_is_recovered():
    night = Unit(name="Z8", station="Middle", vehicles=("ambulance",), hours="Tue-Sat 22:00-06:00")
    assert night in roster_of(unfitted(true_city(units=[*UNITS[:-1], night])))


def test_units_that_crews_take_turns_in_are_pooled_by_the_hour():
    day = [
        Unit(name=f"Z{n}", station="Middle", vehicles=("ambulance",), hours="08:00-20:00")
        for n in (5, 6)
    ]
    city = unfitted(true_city(days=42, calls=4000, units=[*UNITS[:-1], *day]))
    runs = city.calls.responses
    shift = (runs["dispatched_s"] - MONDAY_S - 8 * HOUR_S) // (12 * HOUR_S)
    random = np.random.default_rng(1)
    vans = np.array([random.permutation(20) for _ in range(100)])
    crew = pd.factorize(runs["unit"])[0]
    names = "M" + pd.Series(vans[shift.astype(int), crew]).astype(str)
    ambulance = runs["unit_type"] == "ambulance"
    units = roster_of(changed(city, unit=names.where(ambulance, runs["unit"].astype(str))))
    on_duty = sum(week_of(unit.hours) for unit in units if unit.vehicles == ("ambulance",))
    assert on_duty.sum() == pytest.approx(7 * (2 * 24 + 2 * 12), rel=0.05)
    # Runs show the start and end of a shift only to within one wait, which is hours here.
    assert set(on_duty.reshape(7, 24)[:, 11:17].ravel()) == {4}
    assert set(on_duty.reshape(7, 24)[:, :7].ravel()) == {2}


def test_a_station_column_outranks_the_positions_of_calls(short_log):
    runs = short_log.calls.responses
    city = changed(short_log, station=np.where(runs["unit"] == "X7", "East", ""))
    assert {unit.name: unit.station for unit in roster_of(city)}["X7"] == "East"


def test_a_unit_that_was_replaced_gives_way_to_its_successor(logged):
    runs = logged.calls.responses
    renamed = (runs["unit"] == "X7") & (runs["dispatched_s"] > MONDAY_S + 120 * DAY_S)
    units = roster_of(changed(logged, unit=runs["unit"].astype(str).mask(renamed, "X8")))
    assert [u.name for u in units if (u.station, *u.vehicles) == ("West", "engine")] == ["X8"]


def test_a_visiting_unit_is_left_out(logged):
    runs = logged.calls.responses
    visits = (runs["unit"] == "X7") & (runs["key"] % 100 == 0)
    units = roster_of(changed(logged, unit=runs["unit"].astype(str).mask(visits, "County 4")))
    assert len(units) == len(UNITS)


def test_a_unit_that_leaves_its_areas_work_to_others_is_left_out(logged):
    runs = logged.calls.responses
    near_middle = np.abs(logged.calls.xy[runs["key"], 0] - 4000) < 1000
    # Middle has no ladder, so a spare posted there would take all its ladder calls.
    spare = (runs["unit"] == "Y1") & near_middle & (runs["key"] % 12 == 0)
    units = roster_of(changed(logged, unit=runs["unit"].astype(str).mask(spare, "Y9")))
    assert spare.sum() > 10
    assert [unit.name for unit in units if unit.vehicles == ("ladder",)] == ["Y1"]


def test_months_missing_from_the_log_are_not_time_off(logged):
    day = (logged.calls.received_s - MONDAY_S) / DAY_S
    city = replace(logged, calls=logged.calls.select((day < 40) | (day > 130)))
    assert set(roster_of(city)) == set(true_city(calls=1).units)


def test_no_station_is_given_more_units_than_it_can_house(short_log):
    stations = [s.replace(capacity=1) if s.name == "East" else s for s in short_log.stations]
    homes = [unit.station for unit in roster_of(replace(short_log, stations=tuple(stations)))]
    assert (homes.count("East"), len(homes)) == (1, len(UNITS))


def test_the_default_roster_fits_each_station():
    stations = {str(room): Station(name=str(room), x=0, y=0, capacity=room) for room in (0, 1, 5)}
    units = default_roster(make_city([(0, "fire", 0, 0)], stations, [])).units
    crews = [(unit.station, "+".join(unit.vehicles)) for unit in units]
    assert crews == [("1", "engine+ambulance"), ("5", "engine"), ("5", "ambulance")]


@pytest.mark.parametrize("seed", range(20))
def test_any_hours_are_worded_so_that_they_read_back(seed):
    random = np.random.default_rng(seed)
    on_duty = np.repeat(random.random(168) < 0.7, random.integers(1, 30, 168))[:168]
    assert np.array_equal(week_of(hours_text(on_duty)), on_duty)
