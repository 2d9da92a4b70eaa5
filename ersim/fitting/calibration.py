"""Matching simulated responses to observed ones, on the earlier half of the log.

Regression gives the speeds of urgent runs out of a station. It says nothing of runs without
siren, or of ambulances that start from wherever they are, so those are found by simulating.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from ersim._support.arrays import Bools, Floats, Ints
from ersim._support.formatting import clock, listing
from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import simulate
from ersim.fitting.arrivals import timed_arrivals
from ersim.fitting.draft import DraftSettings, Values
from ersim.fitting.runs import first_response_s
from ersim.fitting.times import ENOUGH_TIMES, travel_s
from ersim.model.city import City
from ersim.model.durations import Distribution, seconds_at
from ersim.prepare.cache import Cache

_DELAY_SHARES = [0.25, 0.5, 0.75, 0.9]
_BEYOND_CHANCE = 2.5

_MEAN_LIMITS_S = (1, 7200)
# From all but fixed, to nothing for most calls and long for a few.
_VARIATION_LIMITS = (0.1, 3)
_MOST_CALLS = 15_000
_MOST_SEEDS = 6
_TRIP_ROUNDS, _DELAY_ROUNDS, _RESPONSE_ROUNDS = 3, 4, 4
_ENOUGH_FOR_ITS_OWN = 150
# A group with this many observed times is moved half of the way to them.
_HALF_TRUST_AT = 15
_FACTOR_LIMITS = (0.15, 3.0)
_MOST_SCATTER = 0.9
_MEDIAN_AND_P90 = [0.5, 0.9]
_P90_IN_SDS = 1.2816
_NOTED_SLOWING, _NOTED_DELAY_S = 0.15, 15
_HOUSED_SHARE = 0.5
_LEADING_SHARE = 1 / 3

Simulator = Callable[[], pd.DataFrame]


@dataclass(frozen=True, eq=False)
class _Group:
    """One vehicle at one common call type, or at all the other types of one priority."""

    vehicle: str
    call_types: Ints
    runs: pd.DataFrame
    roves: bool
    """Most of its runs are by units that have no station in the roster."""
    settings: list[Values]
    """The vehicle's fitted settings at each of the call types."""

    def among(self, model: pd.DataFrame) -> pd.DataFrame:
        """The simulated runs of this vehicle to the calls at which it was timed."""
        return model[(model["vehicle"] == self.vehicle) & model["row"].isin(self.runs["row"])]


def calibrate(
    runs: pd.DataFrame,
    current: Callable[[], City],
    draft: DraftSettings,
    cache: Cache,
    monitor: Monitor,
) -> None:
    """Set each vehicle's speed, scatter and delay. `current` gives the city as drafted."""
    city, done = current(), 0
    skipped = max(len(city.calls) - _MOST_CALLS, 0)
    calls = city.calls.select(np.arange(len(city.calls)) >= skipped) if skipped else city.calls

    def simulated() -> pd.DataFrame:
        nonlocal done
        rounds = _TRIP_ROUNDS + _DELAY_ROUNDS + _RESPONSE_ROUNDS
        monitor.step("Matching the model to the log", done, rounds)
        done += 1
        return _simulated_runs(replace(current(), calls=calls), cache, monitor.silent())

    # Every value starts as a fitted one, so that none is tuned against a stated one.
    plain = {"travel_speed_factor": 1, "travel_scatter": city.settings.travel.scatter, "delay_s": 0}
    for name, call_type in draft.table("call_types").items():
        for vehicle in call_type["needs"]:
            draft.table("call_types", name, "vehicles", vehicle).update(plain)
    type_of_call = calls.classify(city.settings)
    need_count = np.array([len(kind.needs) for kind in city.settings.call_types.values()])
    runs = runs.assign(row=runs["row"] - skipped, travel_s=travel_s(runs, city.settings.timing))
    runs = timed_arrivals(runs[runs["row"] >= 0], need_count[type_of_call])
    groups = _groups(runs, {unit.name.casefold() for unit in city.units}, draft)
    if groups:
        _match_trips(groups, simulated)
        _match_delays(groups, first_response_s(calls), type_of_call, simulated)
    _match_responses(first_response_s(calls), type_of_call, groups, simulated, draft)
    _describe(groups, draft)
    for call_type in draft.table("call_types").values():
        for own in call_type["vehicles"].values():
            for key in [key for key in plain if own.get(key) == plain[key]]:
                del own[key]


def _groups(runs: pd.DataFrame, housed: Collection[str], draft: DraftSettings) -> list[_Group]:
    call_types = list(draft.table("call_types").values())
    level, groups = np.array([each["priority"] for each in call_types]), []
    for vehicle, sent in runs.groupby("vehicle", observed=True):
        needed = np.array([each["needs"].count(vehicle) for each in call_types])
        needing, own = np.flatnonzero(needed), sent[sent["place"] < needed[sent["call_type"]]]
        named = own["unit"].astype(str).str.casefold()
        roves = named.isin([*housed, ""]).mean() < _HOUSED_SHARE
        timed = np.bincount(own["call_type"], minlength=len(level))
        labels = np.where(timed >= _ENOUGH_FOR_ITS_OWN, np.arange(len(level)), -level)[needing]
        for priority in np.unique(level[needing]):
            alike = needing[level[needing] == priority]
            if timed[needing[labels == -priority]].sum() < ENOUGH_TIMES:
                labels[labels == -priority] = labels[needing == alike[timed[alike].argmax()]][0]
        for label in np.unique(labels):
            members = needing[labels == label]
            if len(seen := own[own["call_type"].isin(members)]) >= ENOUGH_TIMES:
                settings = [call_types[index]["vehicles"][vehicle] for index in members]
                groups.append(_Group(vehicle, members, seen, roves, settings))
    return groups


def _match_trips(groups: list[_Group], simulated: Simulator) -> None:
    """The median and 90th percentile of each vehicle's drive."""
    targets_s: dict[_Group, Floats] = {}
    for _ in range(_TRIP_ROUNDS):
        model = simulated()
        for group in groups:
            seen_s, model_s = group.runs["travel_s"].dropna(), group.among(model)["travel_s"]
            if len(seen_s) < ENOUGH_TIMES or not (seen_s.median() > 0 and model_s.median() > 0):
                continue
            now_s = model_s.quantile(_MEDIAN_AND_P90).to_numpy()
            target_s = _toward(now_s, seen_s, _MEDIAN_AND_P90)
            # Distance spreads trips too, so chance alone would move the scatter a long way.
            like_s = now_s[1] * seen_s.median() / now_s[0]
            if (
                abs(_excess_in_sds(np.array([like_s]), seen_s.to_numpy(), [0.9])[0])
                < _BEYOND_CHANCE
            ):
                target_s[1] = now_s[1] * target_s[0] / now_s[0]
            target_s = targets_s.setdefault(group, target_s)
            # A roving unit is late for where it starts. Slowing it would stretch every move.
            if not (group.roves and target_s[0] > now_s[0]):
                for own in group.settings:
                    _adjust(own, *_step(now_s, target_s, now_s[0]))


def _match_delays(
    groups: list[_Group], first_s: Floats, type_of_call: Ints, simulated: Simulator
) -> None:
    """Whatever of each vehicle's response is more than processing, turnout and the drive.

    The vehicle that usually comes first answers for first response, even at the calls to which
    it was not really sent.
    """
    targets: dict[_Group, tuple[bool, Floats]] = {}
    for round_number in range(_DELAY_ROUNDS):
        model = simulated().sort_values("response_s", kind="stable")
        model = model.drop_duplicates(["seed", "row", "vehicle"])
        first = model[np.isfinite(first_s)[model["row"]]].drop_duplicates(["seed", "row"])
        for group in list(targets) if round_number else groups:
            own = group.among(model)
            theirs = first[first["call_type"].isin(group.call_types)]
            leads = (theirs["vehicle"] == group.vehicle).mean() > _LEADING_SHARE
            leads = targets[group][0] if round_number else leads and not group.roves
            now_s = np.quantile((theirs if leads else own)["response_s"], _DELAY_SHARES)
            if not round_number:
                seen_s = group.runs["response_s"][group.runs["place"] == 0].to_numpy()
                seen_s = first_s[theirs["row"].unique()] if leads else seen_s
                if _excess_in_sds(now_s, seen_s, _DELAY_SHARES).max() < _BEYOND_CHANCE:
                    continue
                targets[group] = leads, _toward(now_s, seen_s, _DELAY_SHARES)
            target_s = np.quantile(own["response_s"], _DELAY_SHARES) + targets[group][1] - now_s
            prompt_s = (own["response_s"] - own["delay_s"]).to_numpy()
            delay = _closest_delay(prompt_s, own["turned_out"].to_numpy(), target_s)
            for settings in group.settings:
                settings["delay_s"] = delay
        if not targets:
            return


def _match_responses(
    first_s: Floats,
    type_of_call: Ints,
    groups: list[_Group],
    simulated: Simulator,
    draft: DraftSettings,
) -> None:
    """The median and 90th percentile of first response: by priority, and for common types."""
    call_types, timed = list(draft.table("call_types").values()), np.isfinite(first_s)
    level = np.array([each["priority"] for each in call_types])
    common = np.bincount(type_of_call[timed], minlength=len(level)) >= _ENOUGH_FOR_ITS_OWN
    group_of_type = np.where(common, np.arange(len(level)), -level)
    roving = {(i, group.vehicle) for group in groups if group.roves for i in group.call_types}
    matched = {group_of_type[index] for group in groups for index in group.call_types}
    targets_s: dict[int, Floats] = {}
    for _ in range(_RESPONSE_ROUNDS):
        model = simulated()
        first = model[timed[model["row"]]].sort_values("response_s", kind="stable")
        first = first.drop_duplicates(["seed", "row"])
        for group, own in first.groupby(group_of_type[first["call_type"]]):
            seen_s = first_s[timed & (group_of_type[type_of_call] == group)]
            if len(seen_s) < ENOUGH_TIMES or not (trip_s := own["travel_s"].median()) > 0:
                continue
            now_s = np.quantile(own["response_s"], _MEDIAN_AND_P90)
            target_s = _toward(now_s, seen_s, _MEDIAN_AND_P90)
            if group in matched:  # its vehicles' own times count for as much
                target_s = (now_s + target_s) / 2
            target_s = targets_s.setdefault(group, target_s)
            for index in np.flatnonzero(group_of_type == group):
                for vehicle in set(call_types[index]["needs"]):
                    if (index, vehicle) not in roving:
                        settings = call_types[index]["vehicles"][vehicle]
                        _adjust(settings, *_step(now_s, target_s, trip_s))


def _toward(start_s: Floats, seen_s: Floats, shares: list[float]) -> Floats:
    trust = len(seen_s) / (len(seen_s) + _HALF_TRUST_AT)
    return np.asarray(start_s + (np.quantile(seen_s, shares) - start_s) * trust)


def _step(now_s: Floats, target_s: Floats, trip_s: float) -> tuple[float, float]:
    """The changes of speed and variance that would reach the target if all spread were travel's."""
    wanted_s = max(trip_s + target_s[0] - now_s[0], trip_s / 2)
    spread_now = np.log1p((now_s[1] - now_s[0]) / trip_s) / _P90_IN_SDS
    spread_wanted = np.log1p((target_s[1] - target_s[0]) / wanted_s) / _P90_IN_SDS
    return trip_s / wanted_s, spread_wanted**2 - spread_now**2


def _adjust(own: Values, faster: float, more_variance: float) -> None:
    factor = np.clip(own["travel_speed_factor"] * faster, *_FACTOR_LIMITS)
    variance = np.clip(own["travel_scatter"] ** 2 + more_variance, 0, _MOST_SCATTER**2)
    own["travel_speed_factor"] = round(float(factor), 3)
    own["travel_scatter"] = round(float(np.sqrt(variance)), 3)


def _simulated_runs(city: City, cache: Cache, monitor: Monitor) -> pd.DataFrame:
    """A row a need, over several seeds if the log is short. Mutual aid has no `travel_s`."""
    frames = []
    for seed in range(min(-(-_MOST_CALLS // len(city.calls)), _MOST_SEEDS)):
        outcomes = simulate(city, seed=seed, cache=cache, monitor=monitor)
        world, workload, runs = outcomes.prepared.world, outcomes.prepared.workload, outcomes.runs
        needs, calls, ours = world.needs, world.calls[world.needs["call"]], runs["unit"] >= 0
        reach_s, turned_out = runs["arrival_s"] - runs["sent_s"], runs["from_station"]
        columns = {
            "seed": seed,
            "row": calls["log_row"],
            "call_type": workload.type_of_call[calls["log_row"]],
            "vehicle": pd.Categorical.from_codes(needs["vehicle"], workload.vehicles),
            "turned_out": turned_out,
            "delay_s": workload.delay_s * turned_out,
            "travel_s": np.where(ours, reach_s - needs["turnout_s"] * turned_out, np.nan),
            "response_s": runs["arrival_s"] - calls["received_s"],
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def _describe(groups: list[_Group], draft: DraftSettings) -> None:
    slow: dict[str, str] = {}
    late: dict[str, str] = {}
    roving = {group.vehicle for group in groups if group.roves}
    for call_type in draft.table("call_types").values():
        urgency = "urgent" if call_type["priority"] == 1 else "other"
        for vehicle, own in call_type["vehicles"].items():
            name, factor = f"{vehicle} to {urgency} calls", own["travel_speed_factor"]
            slow.setdefault(name, f"{name} {factor:.0%}" * (factor < 1 - _NOTED_SLOWING))
            mean_s = own["delay_s"] and own["delay_s"]["mean"]
            late.setdefault(name, f"{name} {clock(mean_s)}" * (mean_s >= _NOTED_DELAY_S))
    text = "Speed and scatter are tuned by call type and vehicle to match the earlier half."
    if named := listing(filter(None, slow.values()), most=4):
        text += f" Some trips are slower than the roads explain: {named} of the speed."
    if named := listing(filter(None, late.values()), most=4):
        text += f" Some units take longer than turnout and the drive, on average by: {named}."
    draft.note("fitted", "travel", text)
    if roving:
        text = (
            f"The log does not say where these start from: {listing(sorted(roving))}. Their extra "
            "time is taken for a delay, which moving them does not change."
        )
        draft.note("assumed", "travel", text)


def _excess_in_sds(model_s: Floats, seen_s: Floats, shares: list[float]) -> Floats:
    """How many more of the times seen lie beyond each of the model's quantiles than should."""
    due = np.array(shares)
    within = (seen_s[:, None] <= model_s).mean(axis=0)
    return np.asarray((due - within) / np.sqrt(due * (1 - due) / len(seen_s)))


def _closest_delay(prompt_s: Floats, delayed: Bools, target_s: Floats) -> Values:
    """Added to the `delayed` ones of `prompt_s`, it best gives `target_s` at `_DELAY_SHARES`."""
    uniform_draws = np.random.default_rng(0).permutation(
        (np.arange(len(prompt_s)) + 0.5) / len(prompt_s)
    )

    def errors(logs: Floats) -> Floats:
        mean_s, variation = np.exp(logs)
        delay = Distribution(distribution="weibull", mean=mean_s, sd=mean_s * variation)
        model_s = np.quantile(prompt_s + delayed * seconds_at(delay, uniform_draws), _DELAY_SHARES)
        return np.asarray(np.log((model_s + 1) / (np.maximum(target_s, 0) + 1)))

    gap_s = np.clip((target_s - np.quantile(prompt_s, _DELAY_SHARES)).mean(), 10, 3600)
    bounds = np.log([_MEAN_LIMITS_S, _VARIATION_LIMITS]).T
    # Quantiles move in small jumps, which a wide step sees past.
    found = least_squares(errors, np.log([gap_s, 0.7]), bounds=bounds, diff_step=0.02, max_nfev=20)
    mean_s, variation = np.exp(found.x).tolist()
    return {"distribution": "weibull", "mean": round(mean_s, 1), "sd": round(mean_s * variation, 1)}
