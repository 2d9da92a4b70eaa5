import numpy as np
import pytest

from ersim.evaluation.outcomes import run
from ersim.policies.move_up.policy import Triggers
from ersim.policies.move_up.runner import run_policy
from ersim.prepare.world import prepare
from ersim.studies.move_up.crews import crew_cost
from tests.cities import make_city
from tests.policies.move_up.scripted import Scripted

STATIONS = {"A": (0, 0), "B": (3000, 0)}
UNITS = [("M1", "A", "ambulance"), ("E1", "A", "engine")]
MOVABLE = np.array([True, False])
A_DAY_LATER = (86_400, "fire", 500, 0)
ON_CLEARING = {"free_again": "on-clearing"}


def cost(calls, occasions, moves, **options):
    prepared = prepare(make_city([*calls, A_DAY_LATER], STATIONS, UNITS, **options))
    policy = Scripted(occasions, lambda moment: moves)
    return crew_cost(run_policy(prepared, policy, MOVABLE).outcomes, MOVABLE)


def test_without_move_up_a_crew_drives_only_home():
    found = cost([(0, "medical", 1000, 200)], Triggers(), [])
    assert (found.moves_per_unit_day, found.distance_m_per_unit_day) == (0, 1200)


def test_a_move_on_clearing_replaces_the_drive_home_and_is_not_extra():
    found = cost([(0, "medical", 1000, 0)], Triggers(on_clearing=True), [(0, 1)])
    assert (found.moves_per_unit_day, found.extra_moves_per_unit_day) == (1, 0)
    assert found.distance_m_per_unit_day == 2000


def test_a_move_that_a_call_cuts_short_counts_as_far_as_it_went():
    calls = [(0, "fire", 0, 0), (50_100, "medical", 2500, 0)]
    found = cost(calls, Triggers(every_s=50_000), [(0, 1)], rules=ON_CLEARING)
    assert (found.extra_moves_per_unit_day, found.most_moves_in_a_day) == (1, 1)
    assert found.distance_m_per_unit_day == pytest.approx(1000 + 500)


@pytest.mark.parametrize(("x", "y", "road_m"), [(2000, 900, 100 + 3000), (20, 400, 20 + 400)])
def test_distance_by_road_follows_the_route(x, y, road_m):
    bend = [[(0, -300), (0, 1000)], [(0, 1000), (1000, 1000)], [(1000, 1000), (2500, 1000)]]
    city = make_city([(0, "medical", x, y), A_DAY_LATER], {"A": (0, 0)}, UNITS, roads=bend)
    assert crew_cost(run(prepare(city)), MOVABLE).distance_m_per_unit_day == pytest.approx(road_m)
