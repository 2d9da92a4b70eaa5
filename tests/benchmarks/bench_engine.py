"""Scoring `town`: the engine beside the SimPy model, on one thread and the same travel tables."""

import gc
import math
from dataclasses import replace
from functools import partial

from ersim.demo import generate_city
from ersim.evaluation.outcomes import run
from ersim.prepare.cards import running_order
from ersim.prepare.world import prepare
from ersim.travel.network import times_to_bases_s
from tests.benchmarks.timing import best_times_s
from tests.reference.geography import ByTable
from tests.reference.model import Call, Department, Need, Times, Unit
from tests.reference.reading import rules_of


def simpy_scorer(prepared):
    """SimPy gets everything ready-made too, as plain lists: tables, cards and service times."""
    city, world = prepared.city, prepared.world
    stations = range(len(city.stations))
    geography = ByTable(
        world.response_s.T.tolist(),
        [times_to_bases_s(world.ways, world.sites, station).tolist() for station in stations],
    )
    cards = [()] + [tuple(running_order(each, prepared.tables)) for each in city.districts]
    needs = []
    for need in world.needs:
        vehicle = prepared.workload.vehicles[need["vehicle"]]
        times = Times(vehicle, *need[["turnout_s", "usual_turnout_s", "stay_s"]].item())
        by_unit = {unit.name: times for unit in city.units if vehicle in unit.vehicles}
        needs.append(Need(vehicle, by_unit, hospital=int(need["clear_site"])))
    calls = [
        Call(
            received_s=float(call["received_s"] - world.calls["received_s"][0]),
            processing_s=float(call["choose_s"] - call["received_s"]),
            place=int(call["site"]),
            needs=needs[call["first_need"] : call["first_need"] + call["need_count"]],
            card=cards[world.card_of_site[call["site"]]],
            goal_s=float(prepared.goal_s[call["log_row"]]),
        )
        for call in world.calls
    ]

    def score():
        homes = zip(city.units, world.fleet.home.tolist(), strict=True)
        units = [Unit(unit.name, home, unit.vehicles) for unit, home in homes]
        return Department(rules_of(city.settings), units, calls, geography).run().mean_reward()

    return score


def compare(town):
    prepared = prepare(town)
    by_simpy = simpy_scorer(prepared)
    if not math.isclose(run(prepared).reward, by_simpy(), abs_tol=1e-4):
        raise SystemExit("The two models disagree, so their times cannot be compared.")
    gc.freeze()  # or SimPy would pay for collecting the benchmark's own objects
    # The first run finds the processor's caches full of SimPy. A repeat, as in a search, does not.
    engine = partial(run, prepared)
    best_s = best_times_s(15, first=engine, again=engine, simpy=by_simpy)
    first_ns, again_ns, simpy_ns = (1e9 * each_s / len(town.calls) for each_s in best_s.values())
    print(
        f"town, {len(town.calls):,} calls, {town.settings.rules.dispatch} dispatch: "
        f"SimPy {simpy_ns:,.0f} ns a call; engine {first_ns:.0f} ns, "
        f"{simpy_ns / first_ns:.0f} times (target 100); "
        f"run again at once {again_ns:.0f} ns, {simpy_ns / again_ns:.0f} times"
    )


def main():
    town = generate_city("town")
    compare(town)
    compare(replace(town, settings=town.settings.changed({"rules": {"dispatch": "nearest"}})))


if __name__ == "__main__":
    main()
