from dataclasses import replace

import pytest

from ersim.fitting.agreement import DistrictError, GroupAgreement, WorkloadAgreement
from ersim.fitting.first_due import FirstDueBusy
from ersim.fitting.plausibility import REFUSED_SPEEDS
from ersim.fitting.trust import Evidence, in_words, judge, overall_trust
from ersim.model.city import Note, Origin
from tests.fitting.generated import true_city


def group(name, by, error=0.0):
    gap = {"share": error, "interval": (error - 0.02, error + 0.02)}
    return GroupAgreement(
        name=name,
        by=by,
        calls=100,
        observed_s={"p50": 300, "p90": 500},
        simulated_s={"p50": 300 * (1 + error), "p90": 500 * (1 + error)},
        difference={"p50": gap, "p90": gap},
    )


def districts(off, total=88):
    return tuple(group(str(n), "district", 0.2 * (n < off)) for n in range(total))


def error(model, earlier, worse=False):
    shares = {"model_share": model, "earlier_share": earlier}
    return DistrictError(districts=88, calls=8800, model_is_worse=worse, **shares)


def busy(share=0.072, lost_s=54):
    return FirstDueBusy(
        vehicle="engine",
        calls=2000,
        busy_calls=144,
        observed_share=0.072,
        simulated_share=share,
        observed_s=54,
        simulated_s=lost_s,
        share_interval=(0.06, 0.085),
        interval_s=(31, 78),
    )


def ambulances(runs=1000):
    figures = {"observed_runs": 1000, "observed_busy_s": None, "simulated_busy_s": 1}
    return (WorkloadAgreement(name="ambulance", simulated_runs=runs, **figures),)


def evidence(off=0, city_error=0.0, **changes):
    overall = (group(name, "overall", city_error) for name in ("urgent", "all"))
    sound = {
        "groups": (*overall, *districts(off)),
        "district_error": error(0.04, 0.045),
        "first_due_busy": busy(),
        "vehicle_response": (group("ambulance to urgent calls", "vehicle"),),
        "ambulance_districts": districts(0),
        "vehicles": ambulances(),
    }
    return Evidence(**sound | changes, later_calls=100, later_days=30)


def not_good(found, city=None):
    verdicts = judge(found, city or true_city(calls=1))
    return {purpose: own.trust for purpose, own in verdicts.items() if own.trust != "good"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {}),
        ({"off": 25}, {"districts": "poor"}),
        ({"off": 12}, {"districts": "fair"}),
        ({"district_error": error(0.056, 0.044, worse=True)}, {"districts": "poor"}),
        ({"district_error": error(0.056, 0.044)}, {"districts": "fair"}),
        ({"district_error": error(0.02, 0.01, worse=True)}, {}),
        ({"first_due_busy": busy(0.13, 37)}, {"closures": "poor"}),
        ({"first_due_busy": busy(0.09, 37)}, {}),
        ({"first_due_busy": busy(0.07, 20)}, {"closures": "poor"}),
        ({"first_due_busy": None}, {"closures": "unchecked"}),
        ({"ambulance_districts": districts(5, 10)}, {"ambulance_placement": "poor"}),
        ({"vehicles": ambulances(600)}, {"ambulance_placement": "poor"}),
        ({"ambulance_unexplained_s": 180}, {"ambulance_placement": "fair"}),
        ({"vehicle_response": ()}, {"ambulance_placement": "unchecked"}),
    ],
)
def test_each_purpose_is_judged_on_its_own_evidence(changes, expected):
    assert not_good(evidence(**changes)) == expected


def test_a_model_that_fails_for_districts_is_not_called_good():
    verdicts = judge(found := evidence(off=25), true_city(calls=1))
    assert overall_trust(verdicts) == "fair"
    assert "cannot be trusted for districts" in in_words(found, verdicts)[0]


def test_wrong_city_wide_times_fail_every_purpose():
    assert list(not_good(evidence(city_error=0.3)).values()) == ["poor"] * 4


@pytest.mark.parametrize(("stated", "expected"), [(False, ["ambulance_placement"]), (True, [])])
def test_a_fitted_delay_fails_ambulance_placement_and_a_stated_one_does_not(stated, expected):
    def delay(value):
        return {"call_types": {"medical": {"vehicles": {"ambulance": {"delay_s": value}}}}}

    city = true_city(calls=1, **delay(180))
    origin = Origin(fitted_keys=delay(True), stated_settings=delay(180) if stated else {})
    assert list(not_good(evidence(), replace(city, origin=origin))) == expected


def test_refused_speeds_fail_all_that_turns_on_distance():
    origin = Origin(notes=(Note(kind="warning", topic=REFUSED_SPEEDS, text="Too fast."),))
    found = not_good(evidence(), replace(true_city(calls=1), origin=origin))
    assert found == dict.fromkeys(["districts", "closures", "ambulance_placement"], "poor")
