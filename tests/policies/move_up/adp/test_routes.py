from itertools import islice

import numpy as np
import pytest

from ersim.policies.move_up.adp import outlook_run
from ersim.policies.move_up.adp.outlook import DRAWS
from ersim.policies.move_up.adp.reach import hour_at, spot_at
from ersim.policies.move_up.adp.routes import AFTER_MINUTES
from tests.policies.move_up.adp.towns import clearings, ready, share_table, town


def plain_value(planner, table, now_s, idle, posts):
    """The value function, multiplied out afresh."""
    reach, routes, weights, outlook = (
        planner.reach,
        planner.routes,
        planner.weights,
        planner.outlook,
    )
    rates = reach.calls_an_hour[hour_at(reach, now_s + routes.after_s[4])]
    driving_s = routes.drive_s[outlook.spot[idle], posts[idle]].sum(dtype=float)
    value = weights.per_drive_s * rates.sum() * driving_s
    for step, after_s in enumerate(routes.after_s):
        free = 1 / (1.001 + weights.busy_odds[step] * rates.sum())
        cover = free * table[routes.ahead[outlook.spot[idle], posts[idle], step]]
        missed = rates * (1 - cover).prod(axis=0)
        for spots, times_s in zip(outlook.cleared_spot, outlook.cleared_s, strict=True):
            for spot, draws in zip(
                *np.unique(spots[times_s <= after_s], return_counts=True), strict=True
            ):
                missed *= 1 - weights.clearing * draws / DRAWS * table[spot]
        value += weights.step[step] * missed.sum()
    return value


@pytest.mark.parametrize("weights", [np.zeros(6), np.array([1, -1, 0.5, 1, 2, 3])])
def test_a_unit_that_clears_takes_the_post_with_the_least_value(weights):
    brief, later = town()
    policy = ready(brief).weighted(weights)
    planner, table, chosen = policy.planner(later), share_table(policy.reach), set()
    for moment in islice(clearings(brief, later, policy), 80):
        state, values = moment.current.state, []
        planner.outlook.settled[:] = ~moment.may_move
        outlook_run.decide(planner, moment.current, moment.unit)
        for post in range(5):
            posts = np.where(np.arange(3) == moment.unit, post, state.units["post"])
            now_s = state.cursor["clock_s"][0]
            values.append(plain_value(planner, table, now_s, moment.may_move, posts))
        assert values[planner.outlook.posts[moment.unit]] == pytest.approx(min(values))
        chosen.add(planner.outlook.posts[moment.unit])
    assert len(chosen) > 2


def test_a_route_is_where_a_unit_would_be_at_each_time_ahead():
    policy = ready(town()[0])
    # From the first station to the last is 8 km, at 600 m a minute.
    expected = [
        spot_at(policy.reach.grid, 600 * minutes, 0.0) if 600 * minutes < 8000 else 4
        for minutes in AFTER_MINUTES
    ]
    assert policy.routes.ahead[0, 4].tolist() == expected


def test_the_demand_out_of_reach_foretells_the_late_share():
    brief, _ = town()
    trial = ready(brief).try_on(brief.history.sampled(200, stream=(1,)))
    assert trial.guide == pytest.approx(trial.late_share, abs=0.02)
