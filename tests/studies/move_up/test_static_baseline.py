from ersim.evaluation.outcomes import run
from ersim.model.city import Station
from ersim.prepare.world import prepare
from ersim.studies.move_up.static_baseline import counted_rows, floor_outcomes, vehicle_outcomes
from tests.cities import make_city

STATIONS = {"A": (0, 0), "B": (9000, 0), "Shut": Station(name="Shut", x=20_000, y=0, closed=True)}
UNITS = [("M1", "A", "ambulance"), ("E1", "A", "engine")]


def test_the_floor_has_a_movable_unit_at_every_open_station_and_the_others_at_home():
    calls = [(0, "medical", 9500, 0), (1, "medical", 9500, 0), (2, "medical", 20_000, 0)]
    city = make_city([*calls, (3, "fire", 9500, 0)], STATIONS, UNITS, timing={"turnout_s": 30})
    floor = floor_outcomes(run(prepare(city)), "ambulance")
    assert floor["first_response_s"].tolist() == [80, 80, 1130, 980]
    assert floor["late"].tolist() == [False, False, True, True]


def test_a_vehicles_own_response_ignores_whoever_came_sooner():
    crash = {"crash": {"needs": ["engine", "ambulance"], "on_scene_s": 60}}
    units = [("M1", "B", "ambulance"), ("E1", "A", "engine")]
    calls = [(0, "fire", 100, 0), (5000, "crash", 1000, 0)]
    outcomes = run(prepare(make_city(calls, STATIONS, units, call_types=crash)))
    own, rows = vehicle_outcomes(outcomes, "ambulance")
    assert (rows.tolist(), own["first_response_s"][rows].tolist()) == ([1], [800])


def test_urgent_calls_are_those_of_the_top_priority():
    calls = [(0, "fire", 0, 0), (1, "medical", 0, 0), (2, "fire", 0, 0)]
    prepared = prepare(make_city(calls, STATIONS, UNITS, call_types={"fire": {"priority": 2}}))
    assert counted_rows(prepared, urgent_only=True).tolist() == [1]
    assert counted_rows(prepared, urgent_only=False).tolist() == [0, 1, 2]
