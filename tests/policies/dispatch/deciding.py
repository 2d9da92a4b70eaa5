"""Policies for tests, and the check that a dispatch policy never sees a future call."""

from dataclasses import dataclass, replace

from ersim.evaluation.holdout import split_plan
from ersim.model.calls import Calls
from ersim.policies.dispatch.runner import run_policy
from ersim.policies.history import History
from ersim.prepare.world import prepare
from tests.cities import make_city


@dataclass
class Scripted:
    decide: object

    def start(self, run):
        return self.decide


def west_then_farther_west(days=6, **options):
    """Each day, a call 90 s from West and 110 s from East, then one 100 s and 300 s from them."""
    calls = [
        (day * 86_400 + gap_s, "medical", x, 0)
        for day in range(days)
        for gap_s, x in ((3600, 900), (3660, -1000))
    ]
    stations = {"West": (0, 0), "East": (2000, 0)}
    return make_city(calls, stations, [(name, name, "ambulance") for name in stations], **options)


def assert_blind_to_the_future(train, city):
    """`train(history)` gives a policy. Moving and delaying the last calls, and changing how long
    the units out at that moment will stay, must change none of its choices before then."""
    table = city.calls.table.copy()
    first_changed = len(table) * 7 // 8
    cut_s = city.calls.received_s[first_changed]  # rounded, as the engine's times are
    table.loc[first_changed:, "received_s"] += 7
    table.loc[first_changed:, "x"] = table["x"][first_changed:].to_numpy()[::-1] + 13

    def run(city, longer_after=None):
        earlier, later = split_plan(prepare(city))
        if longer_after is not None:
            clear_s = longer_after.runs["arrival_s"] + later.world.needs["stay_s"]
            later.world.needs["stay_s"][clear_s > cut_s] += 500
            on_scene = longer_after.runs["arrival_s"] + later.world.needs["scene_s"] > cut_s
            later.world.needs["scene_s"][on_scene] += 500
        decide, choices = train(History(earlier)).start(later), []

        def noting(current, call):
            choice = decide(current, call)
            if later.world.calls["choose_s"][call] < cut_s:
                choices.append(repr(choice))
            return choice

        return run_policy(later, Scripted(noting)), choices

    real, before = run(city)
    _, again = run(replace(city, calls=Calls(table)), real)
    assert real.departures, "the policy always sent the nearest, so this would show nothing"
    assert before == again
