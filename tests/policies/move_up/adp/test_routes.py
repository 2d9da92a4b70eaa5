from itertools import islice

import numpy as np
import pytest

from ersim.policies.move_up.adp import value_function
from ersim.policies.move_up.adp.reach import hour_at, spot_at
from ersim.policies.move_up.adp.routes import AFTER_MINUTES
from ersim.policies.move_up.adp.value_function import DRAWS
from tests.policies.move_up.adp.towns import clearings, ready, share_table, town


def plain_value(context, table, now_s, idle, posts):
    """The value function, multiplied out afresh."""
    reach, routes, weights, forecast = (
        context.reach,
        context.routes,
        context.weights,
        context.forecast,
    )
    rates = reach.calls_an_hour[hour_at(reach, now_s + routes.after_s[4])]
    driving_s = routes.drive_s[forecast.spot[idle], posts[idle]].sum(dtype=float)
    value = weights.per_drive_s * rates.sum() * driving_s
    for step, after_s in enumerate(routes.after_s):
        free = 1 / (1.001 + weights.busy_odds[step] * rates.sum())
        cover = free * table[routes.ahead[forecast.spot[idle], posts[idle], step]]
        missed = rates * (1 - cover).prod(axis=0)
        for spots, times_s in zip(forecast.cleared_spot, forecast.cleared_s, strict=True):
            for spot, draws in zip(
                *np.unique(spots[times_s <= after_s], return_counts=True), strict=True
            ):
                missed *= 1 - weights.clearing * draws / DRAWS * table[spot]
        value += weights.step[step] * missed.sum()
    return value


@pytest.mark.parametrize("weights", [np.zeros(6), np.array([1, -1, 0.5, 1, 2, 3])])
def test_a_unit_that_clears_takes_the_post_with_the_least_value(weights):
    training, later = town()
    policy = ready(training).with_weights(weights)
    context, table, chosen = policy.context(later), share_table(policy.reach), set()
    for point in islice(clearings(training, later, policy), 80):
        state, values = point.current.state, []
        context.forecast.fixed[:] = ~point.may_move
        value_function.decide_moves(context, point.current, point.unit)
        for post in range(5):
            posts = np.where(np.arange(3) == point.unit, post, state.units["post"])
            now_s = state.cursor["clock_s"][0]
            values.append(plain_value(context, table, now_s, point.may_move, posts))
        assert values[context.forecast.posts[point.unit]] == pytest.approx(min(values))
        chosen.add(context.forecast.posts[point.unit])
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
    training, _ = town()
    score = ready(training).score_on(training.history.sampled(200, stream=(1,)))
    assert score.objective == pytest.approx(score.late_share, abs=0.02)
