import numpy as np
import pandas as pd
import pytest

from ersim.fitting.classes import class_of
from ersim.fitting.fit import fit_city
from ersim.fitting.priorities import rank_priorities
from ersim.fitting.times import empirical
from ersim.fitting.vehicles import identify_vehicles
from ersim.model.calls import Calls
from ersim.model.durations import Distribution, seconds_at
from tests.cities import make_calls, make_city


@pytest.mark.parametrize(
    ("log_type", "name"),
    [
        ("111", "Building fire"),
        ("131 - Passenger vehicle fire", "Fire"),
        ("321.0", "Medical"),
        ("353", "Rescue"),
        ("745", "Alarm"),
        ("FIRE||STRUCTURE_FIRE||ROOM_AND_CONTENTS_FIRE", "Building fire"),
        ("HAZSIT||HAZARD_NONCHEM||MOTOR_VEHICLE_COLLISION", "Hazard"),
        ("PUBSERV||ALARMS_NONMED||FIRE_ALARM", "Alarm"),
        ("Fire Alarm", "Alarm"),
        ("Medical Incident", "Medical"),
        ("Cat in tree", "Other"),
    ],
)
def test_classes(log_type, name):
    assert class_of(log_type).name == name


def test_nfirs_and_neris_types_of_one_class_share_a_call_type():
    types = ["311", "321", "MEDICAL||ILLNESS||STROKE_CVA", "111"] * 6
    city = fit_city(make_city([(n, name, 0, 0) for n, name in enumerate(types)], {"A": (0, 0)}, []))
    names = np.array(list(city.settings.call_types))[city.calls.classify(city.settings)]
    assert list(names[:4]) == ["Medical", "Medical", "Medical", "Building fire"]


@pytest.mark.parametrize(
    ("names", "urgent"),
    [(["10", "2", ""], "2"), (["Non-emergency", "Emergency", "A"], "Emergency")],
)
def test_with_no_times_urgency_goes_by_wording_then_number(names, urgent):
    table = make_calls([(n, "fire", 0, 0) for n in range(3)]).table
    assert rank_priorities(Calls(table.assign(priority=pd.Categorical(names)))).urgent == [urgent]


@pytest.mark.parametrize(
    ("unit", "unit_type", "transports", "vehicle"),
    [
        ("54", "MEDIC", False, "ambulance"),
        ("KM9", "PRIVATE", True, "ambulance"),
        ("QRV1", "SUPPORT", False, "support"),
        ("T3", "TRUCK", False, "ladder"),
        ("BR1", "Brush Truck", False, "brush truck"),
        ("E1", "ALS Engine", True, "engine"),
        ("E12", "", False, "engine"),
        ("231TK26", "", False, "ladder"),
    ],
)
def test_vehicles(unit, unit_type, transports, vehicle):
    responses = pd.DataFrame({"unit": [unit], "unit_type": [unit_type]}, dtype="category")
    assert identify_vehicles(responses, np.array([transports]), (), ())["vehicle"][0] == vehicle


def test_letters_that_stand_for_areas_are_not_read_as_vehicles():
    responses = pd.DataFrame(
        {"unit": ["A21", "F28", "G38", "T11"], "unit_type": ""}, dtype="category"
    )
    assert set(identify_vehicles(responses, np.zeros(4, bool), (), ())["vehicle"]) == {"engine"}


def test_one_freak_time_does_not_inflate_the_mean():
    times_s = np.r_[np.random.default_rng(0).exponential(600, 2000), 80_000]
    drawn_s = seconds_at(Distribution(**empirical(times_s)), np.linspace(0, 1, 100_001))
    assert drawn_s.mean() == pytest.approx(times_s.mean(), rel=0.02)
