import numpy as np
import pytest
import shapely

from ersim.demand import Spike
from ersim.errors import InputError
from ersim.evaluation.holdout import split_plan
from ersim.model.clock import local_time
from ersim.policies.history import History
from ersim.prepare.world import prepare
from ersim.studies.move_up.disruptions import demand_spikes, unit_failures, with_spike_calls
from tests.cities import MONDAY_S
from tests.policies.move_up.scripted import busy_town

DAY_S = 86_400


@pytest.fixture(scope="module")
def town():
    earlier, later = split_plan(prepare(busy_town(days=28, timezone="America/Chicago")))
    return History(earlier), later


def test_spikes_keep_to_the_local_clock_when_it_changes(town):
    monday_s = MONDAY_S + 63 * DAY_S  # the clocks go forward on the Sunday after
    spikes = demand_spikes(town[0], monday_s + 6 * 3600, monday_s + 14 * DAY_S, seed=1)
    starts = [local_time(spike.from_s, "America/Chicago") for spike in spikes]
    week = [*((day, hour) for day in range(5) for hour in (7, 16)), (4, 19), (5, 12)]
    assert [(start.weekday(), start.hour) for start in starts] == 2 * week
    assert all(2 <= spike.factor <= 5 for spike in spikes)


def test_each_area_holds_its_share_of_the_earlier_calls(town):
    spikes = demand_spikes(town[0], MONDAY_S, MONDAY_S + 7 * DAY_S, seed=1)
    xy = town[0].earlier.city.calls.xy
    shares = [shapely.intersects_xy(spike.area, xy).mean() for spike in spikes[-3:]]
    assert shares == pytest.approx([0.3, 0.1, 0.05], abs=0.015)


def test_the_seed_decides_the_spikes(town):
    def factors(seed):
        return [
            each.factor for each in demand_spikes(town[0], MONDAY_S, MONDAY_S + DAY_S, seed=seed)
        ]

    assert factors(1) == factors(1) != factors(2)


def test_a_spike_adds_calls_in_its_area_and_leaves_the_others_their_luck(town):
    history, later = town
    from_s, west = later.city.calls.received_s[0], shapely.box(0, 0, 3000, 200)
    spiked = with_spike_calls(later, history, [Spike(west, from_s, from_s + 7 * DAY_S, 4)], seed=0)
    calls = spiked.city.calls
    added = ~np.isin(calls.key, later.city.calls.key)
    usual = 7 * 40 * (history.earlier.city.calls.xy[:, 0] <= 3000).mean()
    assert added.sum() == pytest.approx(3 * usual, rel=0.15)
    assert calls.xy[added, 0].max() <= 3000
    assert calls.received_s[added].max() <= from_s + 7 * DAY_S
    np.testing.assert_array_equal(spiked.world.needs["stay_s"][~added], later.world.needs["stay_s"])


def test_so_many_movable_units_are_out_at_every_moment():
    movable = np.array([True, False, True, True, True])
    failures = unit_failures(movable, 2, 0, 10 * DAY_S, seed=0)
    for time_s in np.arange(0, 10 * DAY_S, 5000):
        assert len({each.unit for each in failures if each.from_s <= time_s < each.until_s}) == 2
    assert {each.unit for each in failures} == {0, 2, 3, 4}
    assert {each.until_s - each.from_s for each in failures} == {8 * 3600}
    assert set(failures) < set(unit_failures(movable, 3, 0, 10 * DAY_S, seed=0))


def test_the_whole_fleet_cannot_fail():
    with pytest.raises(InputError, match="from 0 to 1"):
        unit_failures(np.array([True, True]), 2, 0, DAY_S, seed=0)
