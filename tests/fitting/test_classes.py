import numpy as np
import pandas as pd
import pytest

from ersim.fitting.classes import Classifier
from ersim.fitting.fit import fit_city
from ersim.fitting.priorities import rank_priorities
from ersim.fitting.times import empirical
from ersim.fitting.vehicles import identify_vehicles
from ersim.model.calls import Calls
from ersim.model.durations import Distribution, seconds_at
from tests.cities import make_calls, make_city


def vehicles_of(units, unit_types="", *, transports=False, arrived_s=np.nan):
    responses = pd.DataFrame({"unit": units, "unit_type": unit_types}, dtype="category")
    transported = np.full(len(units), transports)
    return list(identify_vehicles(responses.assign(arrived_s=arrived_s), transported)["vehicle"])


TYPES = {
    "Medical": """321.0; 322 - Motor vehicle accident with injuries; MEDICAL||OTHER||MEDICAL_ALARM;
        Medical Incident; Hemorrhage/Laceration; Abdominal Pain/Problems; Heart Problems/AICD;
        Diabetic Problem; Allergic Reaction/Stings; Choking; Pregnancy/Childbirth/Miscarriage;
        Back Pain; Burns/Explosion; Carbon Monoxide/Inhalation/HAZMAT; Convulsions; Headache;
        Psychiatric/Abnormal Behavior; Stab/Gunshot; Unknown Problem (Man Down); Animal Bites;
        Medical Alarm; 10D4; 06-D-02 Not alert; 26A; 911 Medical; ChestPain; Aid Response; RTC;
        Arrêt cardiaque; Secours à personne; Dolor torácico; Doença súbita; Atemnot;
        Dizziness; Fire: VEHICLE ACCIDENT; Verkehrsunfall; Reanimatie; Onwelwording""",
    "Alarm": """745; 740A - Unnecessary alarm; PUBSERV||ALARMS_NONMED||FIRE_ALARM; Fire Alarm; AFA;
        NOEMERG||FALSE_ALARM||ACCIDENTAL_ALARM; Accidental alarm; Commercial Fire Alarm; 52C3G;
        Public Service - Alarms (Non Medical) - Fire / Smoke Alarm; Alarm, non-medical; CO detector;
        Sprinkler activation, no fire; Alarme incendie; Falsa alarma; Brandmeldeanlage;
        Automatische brandmelding; Automatic Fire Alarm; Zone 3 alarm""",
    "Building fire": """111; FIRE||STRUCTURE_FIRE||ROOM_AND_CONTENTS_FIRE; 69E6; 69-D-5; 2nd Alarm;
        Structure Fire - 2nd Alarm; Fire - Residential; BOXHI - HIRISE Structure Fire; 3 Alarm Fire;
        House fire with injuries; Fire in Building; Feu de bâtiment; Incendio de vivienda;
        Incêndio urbano; Wohnungsbrand; Brand woning""",
    "Fire": """131 - Passenger vehicle fire; FIRE||OUTSIDE_FIRE||UTILITY_INFRASTRUCTURE_FIRE; 67B1;
        Brush Fire 2nd Alarm; Cooking fire, confined to container; Electrical Fire; Fire;
        Commercial vehicle fire; Non-structure fire; Smoke Investigation (Outside); Feu de forêt;
        Incendio forestal; Gas stove fire; Florestal; Containerbrand; Buitenbrand""",
    "Rescue": """353; RESCUE||WATER||PERSON_IN_WATER_STANDING; 72D1; MVA with entrapment;
        Elevator / Escalator Rescue; Lift Release; Sauvetage; Rescate; Wasserrettung""",
    "Hazard": """412; HAZSIT||HAZARD_NONCHEM||MOTOR_VEHICLE_COLLISION; 60C1; Wires Down; Fuel Spill;
        Gas Leak (Natural and LP Gases); Fuite de gaz; Chute d'arbre; Queda de árvore; Ölspur""",
    "Service": """554; PUBSERV||CITIZEN_ASSIST||LIFT_ASSIST; 53A2; Lift Assist; Lockout; Water leak;
        Citizen Assist / Service Call; Inondation; Türöffnung; Wateroverlast""",
    "Other": "611; NOEMERG||CANCELLED; Cat in tree; Mutual Aid; Dispatched & canceled en route",
}


@pytest.mark.parametrize("name", TYPES)
def test_classes(name):
    log_types = [each.strip() for each in TYPES[name].split(";")]
    found = {each: Classifier().class_of(each).name for each in log_types}
    assert found == dict.fromkeys(log_types, name)


def test_a_users_term_outranks_ours_and_a_correction_outranks_both(tmp_path, monkeypatch):
    monkeypatch.setenv("ERSIM_VOCABULARY_DIR", str(tmp_path))
    (tmp_path / "classes.toml").write_text('[words]\nMedical = ["Lift assist", "Sig. 7"]')
    (tmp_path / "vehicles.toml").write_text('[letters]\nambulance = ["R"]')
    assert [Classifier().class_of(each).name for each in ("LIFT ASSIST", "sig 7")] == [
        "Medical"
    ] * 2
    assert Classifier({"lift assist": "Rescue"}).class_of("Lift Assist").name == "Rescue"
    assert vehicles_of(["R5", "E1"]) == ["ambulance", "engine"]


def test_a_default_need_takes_the_rosters_word_for_the_vehicle():
    units = [("P1", "A", "pumper"), ("P2", "A", "pumper"), ("M1", "A", "medic")]
    city = fit_city(make_city([(n, "Choking", 0, 0) for n in range(6)], {"A": (0, 0)}, units))
    assert city.settings.call_types["Choking"].needs == ("medic",)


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
        ("A211", "Pump Ladder", False, "engine"),
        ("E3", "Paramedic Engine", False, "engine"),
        ("U1", "ALS_AMB", False, "ambulance"),
        ("E12", "", False, "engine"),
        ("231TK26", "", False, "ladder"),
    ],
)
def test_vehicles(unit, unit_type, transports, vehicle):
    assert vehicles_of([unit], unit_type, transports=transports) == [vehicle]


def test_letters_that_stand_for_areas_are_not_read_as_vehicles():
    assert set(vehicles_of(["A21", "F28", "G38", "T11"])) == {"engine"}


@pytest.mark.parametrize(
    "names",
    [
        "QFE1 QFL1 QFM2 QFBATT1 DWE7",
        "SPFDENG1 SPFDTRK1 SPFDMED2 SPFDBC1 SPFDE7",
        "XFD-E1 XFD-L1 XFD_M2 XFD.BC1 OCFA-E7",
        "31E1 31TK1 31A2 31B1 E7A",
        "FE1 FL1 FM2 FB1 FE7",
        "HLF20 DLK23 RTW1 ELW1 LF10",
    ],
)
def test_a_vehicle_shows_through_an_agencys_prefix(names):
    assert vehicles_of(names.split()) == ["engine", "ladder", "ambulance", "chief", "engine"]


def test_numbers_are_nfirs_codes_only_if_all_can_be():
    assert vehicles_of(["411", "461"], ["11", "76"]) == ["engine", "ambulance"]
    assert vehicles_of(["411", "461"], ["11", "33"]) == ["11", "33"]


def test_a_unit_that_never_arrives_is_no_vehicle_unless_chance_or_its_fleet_explains_it():
    units = ["E1"] * 20 + ["TRASH"] * 5 + ["E99"] * 9 + ["E2"] * 2 + ["M1"] * 20
    arrived_s = [300.0 if unit == "E1" else np.nan for unit in units]
    assert dict(zip(units, vehicles_of(units, arrived_s=arrived_s), strict=True)) == {
        "E1": "engine",
        "TRASH": "none",
        "E99": "none",
        "E2": "engine",
        "M1": "ambulance",
    }


def test_one_freak_time_does_not_inflate_the_mean():
    times_s = np.r_[np.random.default_rng(0).exponential(600, 2000), 80_000]
    drawn_s = seconds_at(Distribution(**empirical(times_s)), np.linspace(0, 1, 100_001))
    assert drawn_s.mean() == pytest.approx(times_s.mean(), rel=0.02)
