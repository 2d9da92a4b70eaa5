from dataclasses import replace

import numpy as np
import pytest

from ersim.engine.simulation import Simulation, Stop
from ersim.policies.erlang import erlang_b
from ersim.policies.move_up.adp.reach import covering_spot, hour_at
from ersim.policies.rollout import decision_state
from ersim.prepare.other_calls import with_calls
from ersim.reproductions.maxwell.basis import fill_basis, list_late_arrivals
from tests.cities import make_city
from tests.policies.move_up.adp.towns import PAPER, clearings, ready, share_table, split_city, town


def basis_of(context, current):
    values = np.zeros(6)
    unreachable, _ = list_late_arrivals(
        context.basis, current, context.rollout, context.candidates.late_s
    )
    fill_basis(context.basis, context.sums, current.world, current.state, unreachable, values)
    return values


def worked_case(last_call_y=3000, *, urgent_only=False):
    """Stations A, B and C are 200 s apart, each beside a zone, and the goal is 250 s.

    The zones have 3, 2 and 1 calls an hour, so A reaches 5 and C reaches 3. One unit stands at A,
    one is just leaving A for C, and one has been sent from C to a call.
    """
    calls = [(7200 * number, "medical", 2000 * (number % 3), 100) for number in range(60)]
    city = make_city(
        [*calls, (7200 * 60, "minor", 4000, last_call_y)],
        {"A": (0, 0), "B": (2000, 0), "C": (4000, 0)},
        [("M1", "A", "ambulance"), ("M2", "A", "ambulance"), ("M3", "C", "ambulance")],
        rules={"free_again": "on-clearing", "goal_s": 250},
        call_types={
            "medical": {"priority": 1},
            "minor": {"needs": ["ambulance"], "on_scene_s": 600, "priority": 2},
        },
    )
    training, later = split_city(city, urgent_only=urgent_only)
    policy, rates = ready(training, variant=PAPER), np.tile([3.0, 2.0, 1.0], (168, 1))
    policy = replace(
        policy,
        reach=policy.reach._replace(calls_an_hour=rates, citywide=rates.sum(axis=1)),
        spot_calls_an_hour=rates @ share_table(policy.reach).T,
        kappa=0.2,
        service_hours=0.5,
    )
    log = with_calls(later, later.city.calls.select(later.city.calls.table["type"] == "minor"))
    simulation = Simulation(log.world)
    simulation.advance(stop_at=[Stop.AFTER_CALL])
    simulation.move_up(1, 2)
    return basis_of(policy.context(log), decision_state(simulation, log))


@pytest.mark.parametrize(
    ("number", "expected"),
    [
        (1, 1),
        (2, 1),  # the call is 300 s away
        (3, 1),  # neither unit at A reaches the third zone
        (4, (3 + 2) * 0.5 / (1 + 1 + 0.5) + 1),  # two units, with a load of 0.2 * 0.5 * (5 + 5)
        (5, 0),
        (6, 3 * 0.5 / 1.5 + 2 * 0.32 / (1 + 0.8 + 0.32) + 1 * 0.3 / 1.3),
    ],
)
def test_each_basis_function_against_a_worked_case(number, expected):
    assert worked_case()[number - 1] == pytest.approx(expected)


def test_a_call_that_will_be_reached_in_time_is_not_unreachable():
    assert worked_case(last_call_y=2400)[1] == 0


def test_a_late_call_that_is_not_urgent_need_not_count():
    assert worked_case(urgent_only=True)[1] == 0


def test_the_running_sums_equal_the_printed_definitions_all_through_a_run():
    training, later = town()
    policy = ready(training, variant=PAPER)
    context, reach, table = policy.context(later), policy.reach, share_table(policy.reach)

    def printed(spots, time_s):
        rates, reaches = reach.calls_an_hour[hour_at(reach, time_s)], table[spots]
        servers = reaches.sum(axis=0).astype(int)
        loads = policy.kappa * (reaches @ rates) @ reaches * policy.service_hours
        return [rates @ (servers == 0), rates @ list(map(erlang_b, loads, servers))]

    seen = set()
    for point in clearings(training, later, policy):
        world, state = point.current.world, point.current.state
        now_s = state.cursor["clock_s"][0]
        spots = [covering_spot(reach, world, state, unit) for unit in range(3)]
        next_call_s = now_s + 3600 / reach.citywide[hour_at(reach, now_s)]
        posts = state.units["post"][point.may_move]
        expected = printed(spots, now_s) + printed(posts, next_call_s)
        assert basis_of(context, point.current)[2:] == pytest.approx(expected, abs=1e-9)
        seen.add(tuple(expected))
    assert len(seen) > 100
