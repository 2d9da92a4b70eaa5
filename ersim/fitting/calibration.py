"""Matching simulated responses to observed ones, on the earlier half of the log.

Regression gives the speeds of urgent runs out of a station. It says nothing of runs without
siren, or of ambulances that start from wherever they are, so those are found by simulating.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ersim.analysis.outcomes import simulate
from ersim.arrays import Floats, Ints
from ersim.fitting.draft import Draft
from ersim.fitting.runs import first_response_s
from ersim.fitting.times import ENOUGH_TIMES, travel_s
from ersim.model.city import City
from ersim.prepare.cache import Cache
from ersim.progress import Monitor
from ersim.wording import listing

_MOST_CALLS = 15_000
_MOST_SEEDS = 6
_VEHICLE_ROUNDS, _RESPONSE_ROUNDS = 3, 6
_ENOUGH_FOR_ITS_OWN = 150
# A group with this many observed times is moved half of the way to them.
_HALF_TRUST_AT = 15
_FACTOR_LIMITS = (0.15, 3.0)
_MOST_SCATTER = 0.9
_SHARES = [0.5, 0.9]
_P90_IN_SDS = 1.2816
_WORTH_A_NOTE = 0.15

Simulator = Callable[[], pd.DataFrame]


def calibrate(
    runs: pd.DataFrame, current: Callable[[], City], draft: Draft, cache: Cache, monitor: Monitor
) -> None:
    """Set the call types' speed factors and scatter. `current` gives the city as drafted."""
    city, done = current(), 0
    skipped = max(len(city.calls) - _MOST_CALLS, 0)
    calls = city.calls.select(np.arange(len(city.calls)) >= skipped) if skipped else city.calls

    def simulated() -> pd.DataFrame:
        nonlocal done
        monitor.step("Matching the model to the log", done, _VEHICLE_ROUNDS + _RESPONSE_ROUNDS)
        done += 1
        return _simulated_runs(replace(current(), calls=calls), cache, monitor.silent())

    runs = runs[runs["row"] >= skipped]
    _match_vehicles(runs.assign(travel_s=travel_s(runs, city.settings.timing)), simulated, draft)
    _match_responses(first_response_s(calls), calls.classify(city.settings), simulated, draft)
    _describe(draft)


def _match_vehicles(runs: pd.DataFrame, simulated: Simulator, draft: Draft) -> None:
    """Each vehicle's median trip, at each priority."""
    call_types = draft.table("call_types")
    names, level = list(call_types), np.array([each["priority"] for each in call_types.values()])
    needed = [(i, need) for i, each in enumerate(call_types.values()) for need in each["needs"]]
    runs = runs[pd.MultiIndex.from_frame(runs[["call_type", "vehicle"]]).isin(needed)]
    seen = runs.groupby(["level", "vehicle"], observed=True)["travel_s"].agg(["median", "count"])
    seen = seen[(seen["count"] >= ENOUGH_TIMES) & (seen["median"] > 0)]
    targets_s: dict[tuple[int, str], Floats] = {}
    for _ in range(_VEHICLE_ROUNDS * bool(len(seen))):
        model = simulated()
        medians_s = model.groupby([level[model["call_type"]], "vehicle"])["travel_s"].median()
        for key, observed_s, times in seen.itertuples():
            if (now_s := medians_s.get(key, 0)) > 0:
                faster = now_s / targets_s.setdefault(key, _toward(now_s, observed_s, times))
                for index in np.flatnonzero(level == key[0]):
                    _speed_up(names[index], {key[1]}, faster, draft)


def _match_responses(
    first_s: Floats, type_of_call: Ints, simulated: Simulator, draft: Draft
) -> None:
    """The median and 90th percentile of first response: by priority, and for common types."""
    call_types, timed = draft.table("call_types"), np.isfinite(first_s)
    names, level = list(call_types), np.array([each["priority"] for each in call_types.values()])
    common = np.bincount(type_of_call[timed], minlength=len(names)) >= _ENOUGH_FOR_ITS_OWN
    group_of_type = np.where(common, np.arange(len(names)), -level)
    targets_s: dict[int, Floats] = {}
    for _ in range(_RESPONSE_ROUNDS):
        model = simulated()
        first = model[timed[model["row"]]].sort_values("response_s", kind="stable")
        first = first.drop_duplicates(["seed", "row"])
        for group, own in first.groupby(group_of_type[first["call_type"]]):
            seen_s = first_s[timed & (group_of_type[type_of_call] == group)]
            if len(seen_s) < ENOUGH_TIMES or not (trip_s := own["travel_s"].median()) > 0:
                continue
            now_s = np.quantile(own["response_s"], _SHARES)
            target_s = _toward(now_s, np.quantile(seen_s, _SHARES), len(seen_s))
            faster, more_variance = _step(now_s, targets_s.setdefault(group, target_s), trip_s)
            for index in np.flatnonzero(group_of_type == group):
                call_type = call_types[names[index]]
                _speed_up(names[index], set(call_type["needs"]), faster, draft)
                scatter = call_type.get("travel_scatter", draft.table("travel")["scatter"])
                variance = np.clip(scatter**2 + more_variance, 0, _MOST_SCATTER**2)
                call_type["travel_scatter"] = round(float(np.sqrt(variance)), 3)


def _toward(start_s: Floats, observed_s: Floats, times: int) -> Floats:
    return start_s + (observed_s - start_s) * times / (times + _HALF_TRUST_AT)


def _step(now_s: Floats, target_s: Floats, trip_s: float) -> tuple[float, float]:
    """The changes of speed and variance that would reach the target if all spread were travel's."""
    wanted_s = max(trip_s + target_s[0] - now_s[0], trip_s / 2)
    spread_now = np.log1p((now_s[1] - now_s[0]) / trip_s) / _P90_IN_SDS
    spread_wanted = np.log1p((target_s[1] - target_s[0]) / wanted_s) / _P90_IN_SDS
    return trip_s / wanted_s, spread_wanted**2 - spread_now**2


def _speed_up(name: str, vehicles: set[str], faster: float, draft: Draft) -> None:
    for vehicle in draft.table("call_types", name)["needs"]:
        if vehicle in vehicles:
            vehicles = vehicles - {vehicle}
            own = draft.table("call_types", name, "vehicles", vehicle)
            factor = np.clip(own.get("travel_speed_factor", 1) * faster, *_FACTOR_LIMITS)
            own["travel_speed_factor"] = round(float(factor), 3)


def _simulated_runs(city: City, cache: Cache, monitor: Monitor) -> pd.DataFrame:
    """A row a need, over several seeds if the log is short. Mutual aid has no `travel_s`."""
    frames = []
    for seed in range(min(-(-_MOST_CALLS // len(city.calls)), _MOST_SEEDS)):
        outcomes = simulate(city, seed=seed, cache=cache, monitor=monitor)
        world, workload, runs = outcomes.prepared.world, outcomes.prepared.workload, outcomes.runs
        needs, calls = world.needs, world.calls[world.needs["call"]]
        drive_s = world.response_s[calls["site"], np.maximum(runs["post"], 0)]
        from_station_s = (world.rules.start_up_s + drive_s) * needs["travel_scale"]
        # A unit sent from the road has no turnout.
        reach_s = runs["arrival_s"] - runs["sent_s"]
        turned_out = np.isclose(reach_s, needs["turnout_s"] + from_station_s, atol=0.01)
        columns = {
            "seed": seed,
            "row": calls["log_row"],
            "call_type": workload.type_of_call[calls["log_row"]],
            "vehicle": pd.Categorical.from_codes(needs["vehicle"], workload.vehicles),
            "travel_s": np.where(
                runs["unit"] >= 0, reach_s - needs["turnout_s"] * turned_out, np.nan
            ),
            "response_s": runs["arrival_s"] - calls["received_s"],
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _describe(draft: Draft) -> None:
    marked: dict[str, float] = {}
    for call_type in draft.table("call_types").values():
        urgency = "urgent" if call_type["priority"] == 1 else "other"
        for vehicle, own in call_type.get("vehicles", {}).items():
            marked.setdefault(f"{vehicle} to {urgency} calls", own.get("travel_speed_factor", 1))
    text = "Speed and scatter are tuned by call type to match the earlier half's responses."
    if slow := [f"{name} {f:.0%}" for name, f in marked.items() if f < 1 - _WORTH_A_NOTE]:
        text += (
            " Some trips are slower than the roads explain, as without siren or from farther "
            f"away: {listing(slow, most=4)} of the speed."
        )
    draft.note("fitted", "travel", text)
