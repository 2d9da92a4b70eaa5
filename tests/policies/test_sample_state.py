"""A rollout has what a dispatcher knows, and nothing of the real future."""

import math

import numpy as np
import pytest

from ersim.engine.loop import advance
from ersim.engine.simulation import Simulation, Stop
from ersim.evaluation.outcomes import run
from ersim.model.clock import hour_of_week
from ersim.policies.history import History
from ersim.policies.layout import into_week_s
from ersim.policies.rollout import calendar_from, decision_state
from ersim.policies.sample_state import add_future, need_count, rewind, sample_state
from ersim.prepare.world import prepare
from tests.all_rules import FURTHER, city_with
from tests.cities import MONDAY_S, make_city, three_in_a_row

STATIONS = {"A": (0, 0), "B": (3000, 0)}
UNITS = [("M1", "A", "ambulance"), ("E1", "B", "engine")]


def paused(calls, at_s, seed=0, **options):
    never_seen = (90_000, "fire", 3000, 0)
    prepared = prepare(make_city([*calls, never_seen], STATIONS, UNITS, **options), seed=seed)
    simulation = Simulation(prepared.world)
    simulation.advance(until_s=MONDAY_S + at_s)
    return simulation, prepared, History(prepared).rollout(prepared, most_calls=50)


def sampled_clearings(simulation, prepared, rollout, draws=4000):
    current, units = decision_state(simulation, prepared), []
    for draw in range(draws):
        sample_state(current, rollout, draw)
        units.append(rollout.start.units[0].copy())
    return np.array(units)


def finish(rollout):
    rewind(rollout)
    advance(rollout.world, rollout.state, rollout.runs, rollout.via_s, 0, math.inf)
    return rollout.runs[: need_count(rollout)]


def test_with_nothing_left_to_chance_a_rollout_of_the_queue_ends_as_the_real_run_does():
    calls = [(10 * n, kind, 500 * n, 0) for n, kind in enumerate(["medical", "fire"] * 3)]
    transports = {"medical": {"transport_share": 1, "at_hospital_s": 300}}
    simulation, prepared, rollout = paused(
        calls,
        45,
        hospitals={"Far": (9000, 0), "Near": (0, 900)},
        call_types=transports,
        rules={"no_unit_free": "queue", "free_again": "on-clearing"},
    )
    simulation.advance(stop_at=[Stop.AT_CALL])
    sample_state(decision_state(simulation, prepared), rollout, 0)
    assert finish(rollout)["arrival_s"] == pytest.approx(
        run(prepared).runs["arrival_s"][2:-1], abs=0.01
    )


def test_the_time_left_on_scene_is_drawn_afresh_given_the_time_spent():
    varying = {"medical": {"on_scene_s": {"distribution": "empirical", "quantiles": [0, 1000]}}}
    seen = []
    for seed in range(12):
        simulation, prepared, rollout = paused(
            [(0, "medical", 0, 0)], 400, seed, call_types=varying
        )
        if simulation.state.units["clear_s"][0] > MONDAY_S + 400:
            seen.append(
                sampled_clearings(simulation, prepared, rollout, 1000)["clear_s"] - MONDAY_S
            )
    assert len(seen) > 3
    for clear_s in seen:  # whatever the real time is, it is uniform from 400 to 1,000 s
        assert np.quantile(clear_s, [0, 0.5, 1]) == pytest.approx([400, 700, 1000], abs=35)


def test_whether_and_where_a_unit_on_scene_will_transport_is_not_known():
    kind = {"transport_share": 0.5, "at_hospital_s": 100, "destinations": {"H1": 1, "H2": 3}}
    hospitals = {"H1": (1000, 0), "H2": (2000, 0)}
    stopped = paused([(0, "medical", 0, 0)], 300, hospitals=hospitals, call_types={"medical": kind})
    clear_s = sampled_clearings(*stopped)["clear_s"] - MONDAY_S
    shares = [np.mean(np.isclose(clear_s, each_s)) for each_s in (600, 800, 900)]
    assert shares == pytest.approx([0.5, 0.125, 0.375], abs=0.025)


def test_whether_a_unit_on_its_way_will_be_cancelled_is_drawn_given_that_it_has_not_been():
    after = {"distribution": "empirical", "quantiles": [0, 400]}
    own = {"ambulance": {"cancel_share": 0.5, "cancel_after_s": after}}
    kinds = {"fire": {"needs": ["engine", "ambulance"], "vehicles": own}}
    seen = set()
    for seed in range(8):  # it is due at 300 s, and it is 100 s now
        stopped = paused([(0, "fire", 3000, 0)], 100, seed, call_types=kinds)
        if stopped[0].state.units["clear_s"][0] > MONDAY_S + 100:
            seen.add(bool(stopped[0].runs["cancelled"][1]))
            units = sampled_clearings(*stopped, draws=600)
            clear_s, home_s = (units[key] - MONDAY_S for key in ("clear_s", "home_s"))
            cancelled = clear_s < 300
            assert cancelled.mean() == pytest.approx(0.25 / 0.875, abs=0.06)
            assert home_s == pytest.approx(np.where(cancelled, 2 * clear_s, 1200), abs=0.01)
    assert seen == {True, False}


def test_other_draws_for_the_calls_in_hand_give_the_same_sample():
    prepared = prepare(city_with(*FURTHER, days=1, rules={"no_unit_free": "queue"}))
    simulation, rollout = (
        Simulation(prepared.world),
        History(prepared).rollout(prepared, most_calls=0),
    )
    on_the_way = waiting = 0
    while simulation.advance(stop_at=[Stop.AT_CALL]) == Stop.AT_CALL and simulation.call < 60:
        other, now_s = simulation.fork(), simulation.clock_s
        needs, units = prepared.world.needs.copy(), other.state.units
        other.world = other.world._replace(needs=needs)
        for key in ("turnout_s", "travel_scale", "unexplained_s", "muster_draw", "turnout_rank"):
            needs[key] += 1
        needs["cancel_s"] = 5000
        for index in np.flatnonzero((units["clear_s"] > now_s) & (units["need"] >= 0)):
            if (its := other.runs[units["need"][index]])["arrival_s"] > now_s:
                its["arrival_s"] += 50
                its["turnout_s"] += 50
                its["cancelled"] = not its["cancelled"]
                for key in ("clear_s", "leave_s", "home_s", "wake_s", "busy_s"):
                    units[key][index] += 50
                on_the_way += 1
        samples = []
        for each in (simulation, other):
            sample_state(decision_state(each, prepared), rollout, 0)
            in_hand = rollout.world.needs[: need_count(rollout)]
            samples.append((rollout.start.units.tolist(), in_hand.tolist()))
        assert samples[0] == samples[1]
        waiting += simulation.state.cursor["waiting"][0]
    assert on_the_way > 10 and waiting > 10


def test_the_hospital_is_known_once_the_unit_has_left_for_it():
    kind = {"transport_share": 1, "at_hospital_s": 100, "destinations": {"H1": 1, "H2": 1}}
    hospitals = {"H1": (1000, 0), "H2": (2000, 0)}
    stopped = paused([(0, "medical", 0, 0)], 650, hospitals=hospitals, call_types={"medical": kind})
    real = stopped[0].state.units[0]
    sampled = sampled_clearings(*stopped, draws=20)
    assert set(sampled["origin_site"]) == {real["origin_site"]}
    assert sampled["home_s"] == pytest.approx(real["home_s"], abs=0.01)


@pytest.mark.parametrize(
    ("factor", "expected"), [(1, [3, 2, 1]), (2.5, [7.5, 2, 1]), (0, [0, 2, 1])]
)
def test_futures_come_at_the_logged_rate_of_each_place_times_its_weight(factor, expected):
    prepared = prepare(three_in_a_row())
    history, simulation = History(prepared), Simulation(prepared.world)
    x = prepared.world.sites["x"]
    futures = history.futures(np.where(x[history.stock.world.calls["site"]] == 0, factor, 1.0))
    simulation.advance(until_s=MONDAY_S + 43_200)
    rollout, current = (
        history.rollout(prepared, most_calls=200),
        decision_state(simulation, prepared),
    )
    counts = np.zeros(3)
    for draw in range(300):
        sample_state(current, rollout, draw)
        add_future(rollout, futures, simulation.clock_s + 7 * 86_400, 200)
        calls = rollout.world.calls[: rollout.start.cursor["end_call"][0]]
        assert (np.diff(calls["choose_s"], prepend=simulation.clock_s) > 0).all()
        counts += np.bincount((x[calls["site"]] // 2000).astype(int), minlength=3)
    assert counts / 300 / 7 == pytest.approx(expected, rel=0.2)


def test_the_calendar_follows_the_clocks_through_their_changes():
    times_s = MONDAY_S + np.arange(0, 3e7, 9973)
    calendar = calendar_from(MONDAY_S, "America/Edmonton")
    hours = [into_week_s(calendar, time_s) // 3600 for time_s in times_s]
    assert hours == hour_of_week(times_s, "America/Edmonton").tolist()
