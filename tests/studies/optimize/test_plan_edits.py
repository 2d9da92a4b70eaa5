from ersim.model.city import Unit
from ersim.studies.optimize.plan_edits import journeys


def units(*crews):
    return [
        Unit(name=f"U{number}", station=station, vehicles=vehicles.split("+"))
        for number, (station, vehicles) in enumerate(crews)
    ]


def test_vehicles_are_followed_whether_they_move_with_a_crew_or_change_hands():
    before = units(("A", "engine+ladder"), ("B", "engine"), ("C", "engine+ambulance"))
    after = units(("D", "engine+ladder"), ("B", "engine+ambulance"), ("C", "engine"))
    assert journeys(before, after) == [("A", "D"), ("C", "B")]
